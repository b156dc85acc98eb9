"""The paths of the flights at common times, for the trajectory's table and picture."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.studies.motion.steps import Step

_INTERVALS = 512
_MOST_FLIGHTS, _MOST_WITH_FLUXES = 8193, 257  # the first of a quasi-random sequence stand for the rest
_FIRST_SHARE = 2.0**-8
_AT_ONCE = 8192


class Trace:
    """The flights' states at evenly spaced times, whose spacing doubles when one outlasts them."""

    def __init__(self, start: Array, duration: float, expected: float = 0.0) -> None:
        """It follows the first flights, whose `start` it is given. The longest is `expected` to last about so long."""
        self._spacing = duration * 2 ** np.floor(np.log2(max(expected / duration, _FIRST_SHARE))) / _INTERVALS
        self._motions = np.empty((_INTERVALS + 1, 2, min(start.shape[1], _MOST_FLIGHTS)))
        self._fluxes = np.empty((_INTERVALS + 1, len(start) - 2, min(start.shape[1], _MOST_WITH_FLUXES)))
        self._motions[0], self._fluxes[0] = start[:2, :_MOST_FLIGHTS], start[2:, :_MOST_WITH_FLUXES]

    def record(self, flights: Array, step: Step, until: Array) -> None:
        """The flights' numbers rise."""
        rows = np.arange(np.searchsorted(flights, self._motions.shape[2]))
        while until.max(initial=0) > self._spacing * _INTERVALS:
            self._spacing *= 2
            for kept in (self._motions, self._fluxes):
                kept[: _INTERVALS // 2 + 1] = kept[::2]
        slots, last = (step.start[0, rows] / self._spacing).astype(int) + 1, (until[rows] / self._spacing).astype(int)
        counts = np.maximum(last + 1 - slots, 0)
        rows, slots = (
            np.repeat(rows, counts),
            np.repeat(slots + counts - np.cumsum(counts), counts) + np.arange(counts.sum()),
        )
        for start in range(0, len(rows), _AT_ONCE):
            some, due = rows[start : start + _AT_ONCE], slots[start : start + _AT_ONCE]
            part, own = step.of(some), flights[some]
            y = part.at((due * self._spacing - part.start[0]) / part.length)
            self._motions[due, 0, own], self._motions[due, 1, own] = y[1:3]
            few = slice(np.searchsorted(own, _MOST_WITH_FLUXES))
            self._fluxes[due[few], :, own[few]] = y[3:, few].T

    def times(self, final: Array) -> Array:
        """`final` are the last states of all flights."""
        return self._spacing * np.arange(min(int(np.ceil(final[0].max() / self._spacing)), _INTERVALS) + 1)

    def bands(self, final: Array) -> Array:
        """(times, position | velocity, 4), as `band_of` has them. A flight that has ended rests where it did."""
        slots, final = range(len(self.times(final))), final[:3, :_MOST_FLIGHTS]
        last = (final[0] / self._spacing).astype(int)
        return np.array([band_of(np.where(x <= last, self._motions[x], final[1:] * [[1], [0]])) for x in slots])

    def states(self, final: Array) -> Array:
        """(rows of y, times, the first flights). One that has ended keeps its last state, and its last time."""
        count, times = self._fluxes.shape[2], self.times(final)
        clock = np.broadcast_to(times[:, None, None], (len(times), 1, count))
        states = np.hstack([clock, self._motions[: len(times), :, :count], self._fluxes[: len(times)]])
        last = (final[0, :count] / self._spacing).astype(int)
        return np.where(np.arange(len(times))[:, None, None] <= last, states, final[:, :count]).swapaxes(0, 1)


def band_of(values: Array) -> Array:
    """From (..., flights) to (..., first flight | the others' mean | 2.5 % | 97.5 %)."""
    spread = np.quantile(values[..., 1:], [0.025, 0.975], axis=-1)
    return np.stack([values[..., 0], values[..., 1:].mean(axis=-1), *spread], axis=-1)
