"""The local maxima of a posterior, by Levenberg and Marquardt's method from many starts at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.posterior.mixture import Gaussian
from isfem_cli.posterior.target import Target, squares

_MOST_STEPS, _SETTLED = 150, 1e-4  # the gain in −2 log π that the next step promises
_MOST_PEAKS = 40
_NEGLIGIBLE = 45.0  # in the logarithm of a peak's mass, against the largest
_START_VALUES = 2000  # starts × variables


@dataclass(frozen=True)
class Peak:
    """A local maximum, with the misfits r and their Jacobian J = left · diag(stiffness) · axes there."""

    u: Array
    misfits: Array
    left: Array  # (count, dimension), with zeros where there are fewer data than variables
    stiffness: Array
    axes: Array  # (dimension, dimension), in rows

    @classmethod
    def at(cls, target: Target, u: Array) -> "Peak":
        (misfits,), (jacobian,) = target.slopes(u[None])
        padded = np.vstack([jacobian, np.zeros((max(target.dimension - target.count, 0), target.dimension))])
        left, stiffness, axes = np.linalg.svd(padded, full_matrices=False)
        return cls(u, misfits, left[: target.count], stiffness, axes)

    @property
    def log_density(self) -> float:
        return -float(self.u @ self.u + self.misfits @ self.misfits) / 2

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return self.log_density - float(np.log1p(self.stiffness**2).sum()) / 2

    def gaussian(self, power: float = 1.0) -> Gaussian:
        """The posterior of the model that is linearised here, whose precision is I + power · JᵀJ."""
        precisions = 1 + power * self.stiffness**2
        gradient = self.axes @ self.u + power * self.stiffness * (self.misfits @ self.left)
        # At a kink or an edge the gradient is not zero, and the peak itself is the better centre.
        centre = self.u if power == 1 else self.u - (gradient / precisions) @ self.axes
        return Gaussian(centre, self.axes, 1 / np.sqrt(precisions))


def climbed(target: Target, starts: Array, normals: Array | None = None) -> tuple[Array, Array]:
    """From each start the nearest maximum, and its log density. Given unit `normals`, each keeps to its plane."""
    u, root, identity = starts.copy(), np.sqrt(target.power), np.eye(target.dimension)
    cost = squares(u) + target.power * target.chi_squared(u)
    damping, active = np.ones(len(u)), np.flatnonzero(np.isfinite(cost))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here = u[active]
        misfits, jacobian = (root * each for each in target.slopes(here))
        free = identity if normals is None else identity - normals[active, :, None] * normals[active, None]
        jacobian = jacobian @ free
        curvatures, axes = np.linalg.eigh(jacobian.mT @ jacobian)
        precisions = 1 + np.maximum(curvatures, 0)
        own = (here[:, None] @ free @ axes)[:, 0]
        gradient = own + (misfits[:, None] @ jacobian @ axes)[:, 0]
        damped = precisions + damping[active, None]
        step = (axes @ (gradient / damped)[..., None])[..., 0]
        trial = here - step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
        trial, reached = _back_on_ridge(target, trial, jacobian, axes, damped)
        better = reached < cost[active]
        u[active[better]], cost[active[better]] = trial[better], reached[better]
        damping[active] = np.where(better, damping[active] / 5, np.maximum(damping[active] * 8, 0.1))
        promising = (gradient**2 / precisions).sum(axis=1) > _SETTLED
        active = active[promising & (np.abs(step).max(axis=1) > 1e-11)]
    return u, -cost / 2


def _back_on_ridge(target: Target, trial: Array, jacobian: Array, axes: Array, damped: Array) -> tuple[Array, Array]:
    """A straight step leaves a thin, curved ridge. Further steps with the same Jacobian return to it, if that helps."""
    best, least = trial.copy(), np.full(len(trial), np.inf)
    for _ in range(3):
        misfits = np.sqrt(target.power) * target.misfits(trial)
        better = (cost := squares(trial) + squares(misfits)) < least
        best[better], least[better] = trial[better], cost[better]
        gradient = (np.nan_to_num(misfits)[:, None] @ jacobian @ axes)[:, 0]
        trial = trial - (axes @ (gradient / damped)[..., None])[..., 0]
    return best, least


def scattered_starts(target: Target, random: np.random.Generator) -> Array:
    """From the prior and from far beyond it: some as they fall, and the best of many more."""
    count = min(max(_START_VALUES // target.dimension, 24), 160)
    u = random.standard_normal((20 * count, target.dimension)) * random.choice([1, 1, 2, 4], (20 * count, 1))
    costs = target.chi_squared(u)
    defined = np.flatnonzero(np.isfinite(costs))
    return u[np.union1d(defined[: 3 * count // 4], defined[np.argsort(costs[defined])[: count // 4]])]


def peaks_from(target: Target, starts: Array, known: Sequence[Peak] = ()) -> list[Peak]:
    """The distinct ones, with those already known, the heaviest first."""
    u, heights = climbed(target, starts)
    found = list(known)
    waiting = np.array([index for index in np.argsort(-heights) if np.isfinite(heights[index])], dtype=int)
    for peak in found:
        waiting = waiting[peak.gaussian().distances(u[waiting]) > 1]
    while len(waiting) and len(found) < 2 * _MOST_PEAKS:
        found.append(peak := Peak.at(target, u[waiting[0]]))
        waiting = waiting[peak.gaussian().distances(u[waiting]) > 1]
    found.sort(key=lambda each: -each.log_mass)
    return [each for each in found[:_MOST_PEAKS] if each.log_mass > found[0].log_mass - _NEGLIGIBLE]
