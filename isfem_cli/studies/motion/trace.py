"""The paths of the flights at common times, for the trajectory's table and picture."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.studies.motion.steps import Step

_INTERVALS = 512
_MOST_FLIGHTS = 8193  # the first of a quasi-random sequence stand for the rest
_FIRST_SHARE = 2.0**-8


class Trace:
    """The flights' positions and velocities at evenly spaced times, whose spacing doubles when one outlasts them."""

    def __init__(self, start: Array, duration: float) -> None:
        self._spacing = duration * _FIRST_SHARE / _INTERVALS
        self._states = np.empty((_INTERVALS + 1, 2, min(start.shape[1], _MOST_FLIGHTS)))
        self._states[0] = start[:, :_MOST_FLIGHTS]

    def record(self, flights: Array, step: Step, until: Array) -> None:
        """The flights' numbers rise."""
        rows = np.arange(np.searchsorted(flights, _MOST_FLIGHTS))
        while until.max(initial=0) > self._spacing * _INTERVALS:
            self._spacing *= 2
            self._states[: _INTERVALS // 2 + 1] = self._states[::2]
        slots, last = (step.start[0, rows] / self._spacing).astype(int) + 1, (until[rows] / self._spacing).astype(int)
        while (due := slots <= last).any():
            if not due.all() or len(rows) < len(step.length):
                step, rows, slots, last = step.of(np.flatnonzero(due)), rows[due], slots[due], last[due]
            y = step.at((slots * self._spacing - step.start[0]) / step.length)
            self._states[slots, 0, flights[rows]], self._states[slots, 1, flights[rows]] = y[1:]
            slots = slots + 1

    def bands(self, final: Array) -> tuple[Array, Array]:
        """The times, and (times, position | velocity, first flight | mean | 2.5 % | 97.5 %).

        `final` is (time | position | velocity, flights). A flight that has ended rests where it did.
        """
        count = min(int(np.ceil(final[0].max() / self._spacing)), _INTERVALS) + 1
        final, bands = final[:, :_MOST_FLIGHTS], []
        last = (final[0] / self._spacing).astype(int)
        for slot in range(count):
            state = np.where(slot <= last, self._states[slot], final[1:] * [[1], [0]])
            spread = np.quantile(state[:, 1:], [0.025, 0.975], axis=1)
            bands.append(np.column_stack([state[:, 0], state[:, 1:].mean(axis=1), *spread]))
        return self._spacing * np.arange(count), np.array(bands)
