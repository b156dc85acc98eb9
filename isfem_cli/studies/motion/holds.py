"""Flights that are held: at rest by friction or a stop, or on a switch from both sides of which the force points back.

On a switch g(t, x, v) = 0 a flight slides with the acceleration a₀ = −(g_t + g_x v) / g_v that keeps it there. It stays
while the acceleration is below a₀ just above the switch, and above a₀ just below it (Filippov's sliding mode).
"""

from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.studies.motion.dynamics import Dynamics

FREE, RESTING = -2, -1  # any other hold is the number of the switch that the flight slides on
_NUDGE = 1e-10  # of a flight's scales: how far "just above" is
_LAST_RATTLE = 1e-7  # of a flight's travel: a swing about a jump in the force that counts as rest


class Holds:
    """The hold on each flight: none, rest, or the switch that it slides on.

    `scales` are (position | velocity, flights), and their owner keeps them up to date. `limits` are (2, flights).
    """

    def __init__(self, dynamics: Dynamics, limits: Array, duration: float, scales: Array) -> None:
        self._dynamics, self._limits, self._instant, self._scales = dynamics, limits, 1e-7 * duration, scales
        self.of = np.full(scales.shape[1], FREE)

    def rates(self, flights: Array, y: Array, modes: Array, lag: Array | None = None) -> Array:
        """As the dynamics give them. A held flight's circuits run on."""
        holds = self.of[flights]
        if (free := holds == FREE).all() or len(y) > 3:
            found = self._free(flights, y, modes, lag)
            found[0, ~free] = 0
        else:
            found = np.zeros((1, len(flights)))
            found[:, free] = self._free(flights[free], y[:, free], modes[:, free], None)
        if (sliding := holds >= 0).any():
            found[0, sliding] = self._on_switch(flights[sliding], y[:, sliding], modes[:, sliding])[1]
        return found

    def slip(self, flights: Array, y: Array) -> Array:
        """Positive where a held flight breaks free, and NaN for a free one."""
        found = np.full(len(flights), np.nan)
        if (held := self.of[flights] != FREE).any():
            found[held] = self._pull(flights[held], y[:, held])[0]
        return found

    def own_switches(self, flights: Array, y: Array) -> Array:
        """(switches, flights): those that a flight slides on, whose signs are only rounding."""
        own = np.zeros((len(self._dynamics.on_velocity), len(flights)), dtype=bool)
        if (sliding := self.of[flights] >= 0).any():
            flights, y = flights[sliding], y[:, sliding]
            above, below = (self._dynamics.switches(flights, self._nudged(flights, y, side)) for side in (1, -1))
            own[:, sliding] = (above > 0) != (below > 0)
        return own

    def start(self, flights: Array, y: Array) -> Array:
        """The states at time 0. Whatever is at rest then is held, unless a force already pulls it away."""
        self.of[flights[(y[2] == 0) & ~np.isinf(self._dynamics.acceleration(flights, y))]] = RESTING
        return self._release(flights, y)

    def update(self, flights: Array, y: Array, crossed: Array) -> Array:
        """Release and catch flights at the end of a step, in which these switches were crossed. Gives their states."""
        y, event = y.copy(), crossed.any(axis=0)
        if len(rows := np.flatnonzero(self.of[flights] >= 0)):
            on = self._on_switch(flights[rows], y[:, rows])[0]
            near = np.abs(on[2] - y[2, rows]) <= 1e-4 * self._scales[1, flights[rows]]
            y[:, rows[near]] = on[:, near]
            self.of[flights[rows[~near]]] = FREE  # the switch itself has jumped
        y[:, event] = self._release(flights[event], y[:, event])
        slow = event & (self.of[flights] != RESTING) & (np.abs(y[2]) <= 1e-2 * self._scales[1, flights])
        if len(rows := np.flatnonzero(slow)):
            self._catch_at_rest(flights, y, rows)
        on_velocity = crossed[: len(self._dynamics.on_velocity)] & self._dynamics.on_velocity[:, None]
        if len(rows := np.flatnonzero(on_velocity.any(axis=0) & (self.of[flights] == FREE))):
            self._catch_on_switch(flights, y, rows, on_velocity[:, rows].argmax(axis=0))
        return y

    def _catch_at_rest(self, flights: Array, y: Array, rows: Array) -> None:
        flights, before = flights[rows], self.of[flights[rows]]
        self.of[flights] = RESTING
        pull = self._pull(flights, y[:, rows] * (np.arange(len(y)) != 2)[:, None])[0]
        (travel, fastest), speed = self._scales[:, flights], np.abs(y[2, rows])
        caught = (pull <= 0) & ((speed <= 1e-9 * fastest) | (speed**2 <= -2 * pull * _LAST_RATTLE * travel))
        self.of[flights[~caught]], y[2, rows[caught]] = before[~caught], 0

    def _catch_on_switch(self, flights: Array, y: Array, rows: Array, switches: Array) -> None:
        flights = flights[rows]
        self.of[flights] = switches
        pull, _, on = self._pull(flights, y[:, rows])
        caught = (pull <= 0) & (np.abs(on[2] - y[2, rows]) <= 1e-6 * self._scales[1, flights])
        self.of[flights[~caught]], y[:, rows[caught]] = FREE, on[:, caught]

    def _release(self, flights: Array, y: Array) -> Array:
        y = y.copy()
        if len(rows := np.flatnonzero(self.of[flights] != FREE)):
            pull, side, on = self._pull(flights[rows], y[:, rows])
            freed = ~(pull <= 0)
            y[:, rows[freed]] = self._nudged(flights[rows], on, side)[:, freed]
            self.of[flights[rows[freed]]] = FREE
        return y

    def _pull(self, flights: Array, y: Array) -> tuple[Array, Array, Array]:
        """The acceleration away from the hold, which is negative if it holds; its direction; and the state on it."""
        keeping, resting = np.zeros(len(flights)), self.of[flights] == RESTING
        if not resting.all():
            y = y.copy()
            y[:, ~resting], keeping[~resting] = self._on_switch(flights[~resting], y[:, ~resting])
        around = np.hstack([self._nudged(flights, y, 1), y, self._nudged(flights, y, -1)])
        up, on, down = self._dynamics.acceleration(np.tile(flights, 3), around).reshape(3, -1) - keeping
        low, high = self._limits[:, flights]
        up[resting & (y[1] >= high)], down[resting & (y[1] <= low)] = -np.inf, np.inf
        pull = np.maximum(up, -down)
        # A formula may hold the part by its own word, as static friction at `velocity == 0` does.
        pull = np.where(on == 0, np.fmin(pull, 0), pull)
        either_way = (up > 0) & (down < 0) & np.isfinite(on)
        return pull, np.where(np.where(either_way, on > 0, up > -down), 1, -1), y

    def _nudged(self, flights: Array, y: Array, side: Array | int) -> Array:
        by = self._nudges(flights, y)
        by[1] *= self.of[flights] == RESTING
        return y + side * by

    def _nudges(self, flights: Array, y: Array) -> Array:
        by = np.zeros(y.shape)
        by[1:3] = _NUDGE * self._scales[:, flights] + 8 * np.spacing(np.abs(y[1:3]))
        return by

    def _on_switch(self, flights: Array, y: Array, modes: Array | None = None) -> tuple[Array, Array]:
        """The state with the velocity that puts it on its switch, and the acceleration that keeps it there."""
        modes = self._dynamics.modes(flights, y) if modes is None else modes
        zero, dv = np.zeros(len(flights)), 1e-6 * self._scales[1, flights] + 1e-9 * np.abs(y[2])
        linking = self._dynamics.rates(flights, y, modes)[1:] if len(y) > 3 else y[3:]
        along = self._instant * np.array([zero + 1, y[2], zero, *linking])
        across = np.array([zero, zero, dv, *np.zeros(linking.shape)])
        points, each = np.hstack([y, y + along, y - along, y + across]), np.tile(flights, 4)
        values = self._dynamics.switches(each, points, np.tile(modes, 4))[self.of[each], np.arange(len(each))]
        here, later, earlier, faster = values.reshape(4, -1)
        slope = (faster - here) / dv
        return np.array([y[0], y[1], y[2] - here / slope, *y[3:]]), (earlier - later) / (2 * self._instant * slope)

    def _free(self, flights: Array, y: Array, modes: Array, lag: Array | None) -> Array:
        def again(lost: Any, y: Array) -> Array:
            return self._dynamics.rates(flights[lost], y, None, None if lag is None else lag[lost])

        found = self._dynamics.rates(flights, y, modes, lag)
        # A branch need not be defined past its own switch.
        if len(modes) and (lost := ~np.isfinite(found).all(axis=0)).any():
            found[:, lost] = again(lost, y[:, lost])
        # A sign that is written v / abs(v) has no value at the very switch.
        if (lost := np.isnan(found).any(axis=0)).any():
            sides = (y[:, lost] + side * self._nudges(flights[lost], y[:, lost]) for side in (1, -1))
            found[:, lost] = np.mean([again(lost, each) for each in sides], axis=0)
        return found
