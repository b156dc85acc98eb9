"""Newton's method on many small systems at once, and the test of whether a point is a root."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array

# From guesses (unknowns, columns) and the draw that each column belongs to: the residuals, in the same shape.
Residual = Callable[[Array, Array], Array]

_TOLERANCE = 1e-12
_STALLED = 1e-9  # the step that is accepted once rounding prevents a smaller one
_DIFFERENCE = 1e-7
_SHORTER = 0.5 ** np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 31, 38])
_FEW = 2000  # columns, below which a call of the residual costs much the same whatever their number


@dataclass(frozen=True)
class Iterates:
    """The last iterate of Newton's method, for each column."""

    x: Array  # (unknowns, columns)
    converged: Array
    jacobian: Array  # (columns, equations, unknowns)


def newton(residual: Residual, start: Array, draws: Array, iterations: int, floor: float = 0.0) -> Iterates:
    """Damped steps x ← x − λ J⁻¹ r(x), until J⁻¹ r is negligible beside x itself. The start sets no tolerance.

    `floor` is a size for the finite differences of an unknown that is nearly zero.
    """
    found = Iterates(start.copy(), np.zeros(len(draws), dtype=bool), np.full((len(draws), *[len(start)] * 2), np.nan))
    x, r, columns = start, residual(start, draws), np.arange(len(draws))
    going = np.isfinite(r).all(axis=0)
    for _ in range(iterations):
        if not going.all():
            x, r, columns, draws = x[:, going], r[:, going], columns[going], draws[going]
        if not len(columns):
            break
        size = np.where(x != 0, np.abs(x), np.where(r != 0, np.minimum(np.abs(r), 1), 1e-3)) + floor
        jacobian = _jacobian(residual, x, r, draws, _DIFFERENCE * size)
        if floor:
            jacobian[~_alike(jacobian, _jacobian(residual, x, r, draws, -_DIFFERENCE * size))] = np.nan
        steady = _alike(jacobian, found.jacobian[columns])
        found.jacobian[columns] = jacobian
        inverse = _inverse(jacobian)
        step = _times(inverse, r)
        done = _within(step, _TOLERANCE, x) | ((x == 0) & (r == 0)).all(axis=0)
        going = ~done & np.isfinite(step).all(axis=0)
        x, r, moved = _descend(residual, x, r, draws, inverse, step, going)
        # A Jacobian that has stopped changing need not be taken again to judge the new point.
        done |= steady & _within(step, 1e-4, x) & _within(_times(inverse, r), _TOLERANCE, x)
        if (stalled := ~done & (~moved | (floor > 0))).any():
            done[stalled] = _only_rounding(residual, x[:, stalled], r[:, stalled], draws[stalled], step[:, stalled])
        found.x[:, columns], found.converged[columns] = x, done
        going = moved & ~done
    return found


def _descend(
    residual: Residual, x: Array, r: Array, draws: Array, inverse: Array, step: Array, going: Array
) -> tuple[Array, Array, Array]:
    """The next x and r, and which columns moved.

    Progress is measured by the next Newton step, which no scaling of the equations can distort.
    """
    if not going.any():
        return x, r, going
    size = np.abs(x) + np.abs(step) + 1e-300
    length = np.square(step / size).sum(axis=0)
    trial = x - step
    trial[np.abs(trial) < _DIFFERENCE * np.abs(x)] = 0  # a root at zero is never reached by relative steps
    trial_r = residual(trial, draws)
    moved = going & (np.square(_times(inverse, trial_r) / size).sum(axis=0) < length)
    if moved.all():
        return trial, trial_r, moved
    x, r, shares = np.where(moved, trial, x), np.where(moved, trial_r, r), _SHORTER
    while len(shares) and len(waiting := np.flatnonzero(going & ~moved)):
        now, shares = np.split(shares, [max(1, _FEW // len(waiting))])
        each = np.repeat(waiting, len(now))
        trial = x[:, each] - np.tile(now, len(waiting)) * step[:, each]
        trial_r = residual(trial, draws[each])
        better = np.square(_times(inverse[each], trial_r) / size[:, each]).sum(axis=0) < length[each]
        improved, first = np.unique(each[better], return_index=True)
        x[:, improved], r[:, improved] = trial[:, better][:, first], trial_r[:, better][:, first]
        moved[improved] = True
    return x, r, moved


def _only_rounding(residual: Residual, x: Array, r: Array, draws: Array, step: Array) -> Array:
    """Whether what is left of the residual is rounding, as where large terms cancel to a tiny root.

    Rounding is as rough a long way off as it is nearby. A jump, a pole or a smooth minimum is not.
    """
    settled = (np.abs(step) <= _STALLED * np.abs(x)) | (np.abs(r) <= 1e-15 * np.abs(x)) & (x != 0)
    passes = _within(step, _STALLED, x)
    tiny = np.flatnonzero(~passes & (settled | (np.abs(r) < 1e-9)).all(axis=0))
    if not len(tiny):
        return passes
    x, r, settled = x[:, tiny], np.abs(r[:, tiny]), settled[:, tiny]
    rough = np.ones_like(settled)
    for spacing in (37.3, 1371.7):
        nearby = x[..., None] + spacing * r[..., None] * np.sqrt(np.arange(2, 14))
        values = residual(nearby.reshape(len(x), -1), np.repeat(draws[tiny], 12)).reshape(nearby.shape)
        line = np.vander(np.sqrt(np.arange(2, 14)), 2)
        scatter = np.abs(values - values @ line @ np.linalg.pinv(line)).max(axis=-1)
        rough &= (scatter > 0.05 * r) & (scatter < 1e4 * r) & (scatter < 0.2 * np.ptp(values, axis=-1))
    passes[tiny] = (settled | rough).all(axis=0) & rough.any(axis=0)
    return passes


def _within(step: Array, share: float, x: Array) -> Array:
    return np.asarray((np.abs(step) <= share * np.abs(x)).all(axis=0))


def _alike(first: Array, second: Array) -> Array:
    """Whether two Jacobians agree to a tenth of each row's largest entry, for each column."""
    close = np.abs(first - second) <= 0.1 * np.abs(first).max(axis=2, keepdims=True)
    return np.asarray(close.all(axis=(1, 2)))


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,jc->ic", matrices, vectors)


def _jacobian(residual: Residual, x: Array, r: Array, draws: Array, h: Array) -> Array:
    """J[column, i, j] = ∂r_i/∂x_j, by one-sided differences with the steps h."""
    count = len(x)
    moved = x[:, None] + np.eye(count)[..., None] * h
    residuals = residual(moved.reshape(count, -1), np.concatenate([draws] * count)).reshape(moved.shape)
    return ((residuals - r[:, None]) / ((x + h) - x)).transpose(2, 0, 1)


def _inverse(jacobian: Array) -> Array:
    """NaN where the Jacobian is singular or not finite."""
    if jacobian.shape[1] == 1:
        return np.where(np.isfinite(jacobian) & (jacobian != 0), 1 / jacobian, np.nan)
    usable = np.isfinite(np.linalg.slogdet(jacobian).logabsdet)[:, None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, jacobian, np.eye(jacobian.shape[1]))), np.nan)
