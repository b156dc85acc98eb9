"""Fly many draws at once, each with its own steps, from switch to switch until it reaches a limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.studies.motion.crossings import Crossings, first_crossings
from isfem_cli.studies.motion.dynamics import Dynamics
from isfem_cli.studies.motion.holds import Holds
from isfem_cli.studies.motion.steps import Step
from isfem_cli.studies.motion.trace import Trace

_TOLERANCE = 1e-6  # of a step, against the flight's own travel and speed
_SMALLEST_SCALE = 1e-9  # of the way between the limits
_FIRST_STEP, _LONGEST_STEP = 1e-4, 0.02  # of the duration
_MOST_STEPS = 200_000
_STEPS_TO_JUDGE, _LEAST_HEADWAY = 4000, 0.02  # so many steps must cover this share of the duration


@dataclass(frozen=True)
class Flown:
    """The ends of all the flights, and the band of their paths."""

    final: Array  # (position | velocity | time, draws)
    stopped: Array  # −1 at the lower limit, +1 at the upper one, 0 at neither
    times: Array
    bands: Array  # (times, position | velocity, first draw | mean | 2.5 % | 97.5 %)


def fly(dynamics: Dynamics, start: Array, limits: Array, duration: float, progress: Callable[[float], None]) -> Flown:
    """`start` is (position | velocity, draws). A flight that is held at a limit from the start has not yet ended."""
    with np.errstate(all="ignore"):
        fleet, judged = _Fleet(dynamics, start, limits, duration), 0.0
        for count in range(1, _MOST_STEPS + 1):
            if not len(fleet.flying):
                time, position, velocity = fleet.y
                stopped = (position >= limits[1]).astype(int) - (position <= limits[0])
                return Flown(np.array([position, velocity, time]), stopped, *fleet.trace.bands(fleet.y))
            slowest = fleet.y[0, fleet.flying].min()
            if count % _STEPS_TO_JUDGE == 0:
                if slowest - judged < _LEAST_HEADWAY * duration:
                    break
                judged = slowest
            progress(slowest / duration)
            fleet.advance()
    raise fleet.too_slow(slowest)


class _Fleet:
    """The state (time | position | velocity, flights) of all flights, and the steps of those still under way."""

    def __init__(self, dynamics: Dynamics, start: Array, limits: Array, duration: float) -> None:
        self._dynamics, self._limits, self._duration, self._origin = dynamics, limits, duration, start[0]
        count, floor = start.shape[1], _SMALLEST_SCALE * np.ptp(limits)
        self._scales = np.array([np.full(count, floor), np.abs(start[1]) + floor / duration])
        self._holds, self.trace = Holds(dynamics, limits, duration, self._scales), Trace(start, duration)
        self.flying = np.arange(count)
        self.y = self._holds.start(self.flying, np.vstack([np.zeros(count), start]))
        self._length = np.full(count, _FIRST_STEP * duration)
        self._acceleration = np.full(count, np.nan)  # at the state, where it is known
        self._steps, self._switched = np.zeros((2, count))

    def advance(self) -> None:
        """Try one step of each flight. It counts up to its first switch, if it is accurate that far."""
        flights, start = self.flying, self.y[:, self.flying]
        modes = self._dynamics.modes(flights, start)
        length = np.minimum(self._length[flights], self._duration - start[0])
        first = self._first_acceleration(flights, start, modes)
        step = Step.take(lambda y: self._holds.acceleration(flights, y, modes), start, first, length)
        allowed = _TOLERANCE * np.maximum(self._scales[:, flights], self._sizes(flights, step.at(1.0)))
        error = np.nan_to_num((np.abs(step.error) / allowed).max(axis=0), nan=np.inf)
        shortest = 16 * np.spacing(np.maximum(start[0], 1e-9 * self._duration))
        forced = length <= shortest
        if len(lost := np.flatnonzero(forced & ~np.isfinite(step.error).all(axis=0))[:1]):
            beyond = start[:, lost] + 4 * length[lost] * np.array([[1], start[2, lost], first[lost]])
            raise self._dynamics.undefined(flights[lost], beyond)
        wanted = length * np.clip(0.85 * error**-0.2, 0.1, 5)

        rows = np.flatnonzero((error <= 1) | forced)
        step = step.of(rows)
        crossings = self._crossings(flights[rows], step)
        strain = self._strain(flights[rows], step, crossings, modes[:, rows], allowed[1, rows])
        covered = crossings.after * step.length
        bearable = np.where(strain > 0.1, covered * np.maximum(0.8 / strain, 0.1), np.inf)
        wanted[rows] = np.minimum(wanted[rows], bearable)
        self._length[flights] = np.clip(wanted, shortest, _LONGEST_STEP * self._duration)
        good = np.flatnonzero((strain <= 1) | (covered <= shortest[rows]))
        self._accept(flights[rows[good]], step.of(good), crossings.after[good], crossings.crossed[:, good])

    def too_slow(self, time: float) -> NumericalError:
        flight = self.flying[self.y[0, self.flying].argmin()]
        if self._switched[flight] > 0.2 * self._steps[flight]:
            cause, fix = "the force switches or swings too often", "shorten `duration`, or use the force's mean"
        else:
            cause = "the force changes too steeply"
            fix = "shorten `duration`; look for a division by zero; write a steep ramp as a jump, with `where`"
        return NumericalError(f"the motion cannot be followed past {time:.3g} s: {cause}", "motion.force", fix)

    def _sizes(self, flights: Array, y: Array) -> Array:
        return np.abs([y[1] - self._origin[flights], y[2]])

    def _first_acceleration(self, flights: Array, y: Array, modes: Array) -> Array:
        if len(rows := np.flatnonzero(np.isnan(self._acceleration[flights]))):
            found = self._holds.acceleration(flights[rows], y[:, rows], modes[:, rows])
            self._acceleration[flights[rows]] = found
            if len(lost := rows[~np.isfinite(found)][:1]):
                raise self._dynamics.undefined(flights[lost], y[:, lost])
        return self._acceleration[flights]

    def _crossings(self, flights: Array, step: Step) -> Crossings:
        """Of the switches, then of the lower and the upper limit, and last of whatever holds the flight."""
        own, (low, high) = self._holds.own_switches(flights, step.start), self._limits

        def watch(rows: Array, y: Array) -> Array:
            switches = np.where(own[:, rows], np.nan, self._dynamics.switches(flights[rows], y))
            return np.vstack([switches, low - y[1], y[1] - high, self._holds.slip(flights[rows], y)])

        return first_crossings(watch, step)

    def _strain(self, flights: Array, step: Step, crossings: Crossings, modes: Array, allowed: Array) -> Array:
        """Above 1 for a step that may have passed over something, although its stages agree with each other."""
        share, strain = crossings.before, np.zeros(len(flights))
        if len(first := self._dynamics.paces(flights, step.start)):
            paces = np.array([first, *(self._dynamics.paces(flights, step.at(each * share)) for each in (0.5, 1))])
            strain = np.fmax.reduce(np.abs(np.diff(paces, axis=0)).sum(axis=0), axis=0, initial=0)
        # The stages may all lie beside a narrow pulse, but the step was cut short at its edge or its middle.
        rows = np.flatnonzero((crossings.after < 1) & ~crossings.crossed[-3:].any(axis=0))
        if len(rows):
            cut = step.of(rows)
            for each in (share[rows] / 2, share[rows]):
                true = self._holds.acceleration(flights[rows], cut.at(each), modes[:, rows])
                missed = np.abs(true - cut.acceleration_at(each)) * share[rows] * cut.length
                strain[rows[missed > 20 * allowed[rows]]] += 2
        return strain

    def _accept(self, flights: Array, step: Step, share: Array, crossed: Array) -> None:
        y, event = step.at(share), crossed.any(axis=0)
        y[0, y[0] >= self._duration - 2 * np.spacing(self._duration)] = self._duration
        self.trace.record(flights, step, y[0])
        self._scales[:, flights] = np.maximum(self._scales[:, flights], self._sizes(flights, y))
        self._steps[flights] += 1
        self._switched[flights] += event
        going = ~crossed[-3:-1].any(axis=0) & (y[0] < self._duration)
        y[1] = np.clip(y[1], *self._limits)
        holds = self._holds.of[flights]
        y[:, going] = self._holds.update(flights[going], y[:, going], crossed[:, going])
        unbroken = (share == 1) & ~event & (holds == self._holds.of[flights])
        self.y[:, flights], self._acceleration[flights] = y, np.where(unbroken, step.last_acceleration, np.nan)
        if not going.all():
            self.flying = np.setdiff1d(self.flying, flights[~going], assume_unique=True)
