"""The outputs and margins of a group, as linear functions of a pilot's values."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.models.field_pilot import Pilot
from isfem_cli.models.goals import Gauge

_TANGENTS = 6
_STEP = 1e-3  # of a value's scatter


class LinearGoals:
    """Each goal's tangents in a few draws, which see both sides of an `abs` or a `max`."""

    def __init__(self, gauges: Sequence[Gauge], pilot: Pilot, gradients: Array) -> None:
        """`gradients` (values, normals) are those of the pilot's values by the fields' normals."""
        normals = np.random.default_rng(0).standard_normal((gradients.shape[1], _TANGENTS // 2))
        shifts = gradients @ np.hstack([normals, -normals])
        found = [each for gauge in gauges for each in _tangents(gauge, pilot.rows_of(gauge.readout), shifts)]
        self.keys = [key for key, _, _ in found]
        self.other_variance = np.array([variance for _, _, variance in found])  # that no random field causes
        self._owner = np.repeat(np.arange(len(found)), [len(tangents) for _, tangents, _ in found])
        self.tangents = np.vstack([np.zeros((0, len(gradients))), *(tangents for _, tangents, _ in found)])

    def total(self, squares: Array) -> Array:
        """From a square for each tangent (tangents, ...) to its mean for each goal."""
        sums = np.zeros((len(self.keys), *squares.shape[1:]))
        np.add.at(sums, self._owner, squares)
        return sums

    def squared(self, parts: Iterable[Array]) -> Array:
        """Each goal's variance, from its tangents' gradients (tangents, normals) in several parts."""
        return self.total((np.hstack(list(parts)) ** 2).sum(axis=1))

    def spread(self, values: Array) -> Array:
        """From goals to their tangents."""
        return values[self._owner]


def _tangents(gauge: Gauge, rows: Array, shifts: Array) -> Iterator[tuple[str, Array, float]]:
    """For each goal its key, tangents (tangents, values) whose squares sum to the mean square, and other variance."""
    used = np.flatnonzero(rows.any(axis=0))
    nominal, inputs = gauge.values(None), gauge.readout.point.inputs
    least = 1e-9 * np.abs(nominal) @ np.abs(rows[:, used]) + 1e-300
    steps = np.maximum(_STEP * np.abs(shifts[used]).max(axis=1), least)
    slopes = np.zeros((len(gauge.goals), _TANGENTS, rows.shape[1]))
    for draw, shift in enumerate(shifts.T):
        table = (nominal + rows @ shift)[:, None] + np.column_stack([0 * nominal, rows[:, used] * steps])
        with np.errstate(all="ignore"):
            found = gauge.at_medians(table)
            slopes[:, draw, used] = np.nan_to_num((found[:, 1:] - found[:, :1]) / steps, posinf=0, neginf=0)
    others = np.delete(gauge.gradients(None), [j for each in inputs.fields.values() for j in each.columns], axis=1)
    for goal, own, other in zip(gauge.goals, slopes, others, strict=True):
        if own.any():
            mix, sizes, _ = np.linalg.svd(own[:, used] * steps, full_matrices=False)
            tangents = mix.T[sizes > 1e-4 * sizes[0]] @ own / np.sqrt(_TANGENTS)
            yield goal.key, tangents, float(other @ other)
        else:  # a step shows no slope, so the values stand in for it
            yield from ((goal.key, np.eye(1, rows.shape[1], each), 0.0) for each in used.tolist())
