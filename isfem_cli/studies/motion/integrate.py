"""Fly many draws at once, each with its own steps, from switch to switch until it reaches a limit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.studies.motion.crossings import Crossings, first_crossings
from isfem_cli.studies.motion.dynamics import Dynamics
from isfem_cli.studies.motion.holds import RESTING, Holds
from isfem_cli.studies.motion.steps import Step
from isfem_cli.studies.motion.trace import Trace

_TOLERANCE = {False: 1e-6, True: 1e-5}  # of an explicit and a stiff step, against the flight's travel, speed and fluxes
_SMALLEST_SCALE = 1e-9  # of the way between the limits
_FIRST_STEP, _LONGEST_STEP = 1e-4, 0.02  # of the duration
_FIRST_SLIP = 1e-8  # of the duration
_TWITCH = 1e-5  # of the way: a part that falls back to its limit from no further has not left it
_MOST_STEPS = 200_000
_STEPS_TO_JUDGE, _LEAST_HEADWAY = 4000, 0.02  # so many steps must cover this share of the duration


@dataclass(frozen=True)
class Flown:
    """The ends of all the flights, and their paths."""

    last: Array  # (rows of y, flights)
    stopped: Array  # −1 at the lower limit, +1 at the upper one, 0 at neither
    trace: Trace

    @property
    def times(self) -> Array:
        return self.trace.times(self.last)

    @cached_property
    def states(self) -> Array:
        """(rows of y, times, the first flights)."""
        return self.trace.states(self.last)


def fly(
    dynamics: Dynamics, start: Array, limits: Array, duration: float, trace: Trace, progress: Callable[[float], None]
) -> Flown:
    """`start` is y without the time, and `limits` are (2, flights). One that starts held at a limit has not ended."""
    with np.errstate(all="ignore"):
        fleet, judged = _Fleet(dynamics, start, limits, duration, trace), 0.0
        for count in range(1, _MOST_STEPS + 1):
            if not len(fleet.flying):
                stopped = (fleet.y[1] >= limits[1]).astype(int) - (fleet.y[1] <= limits[0])
                return Flown(fleet.y, stopped, fleet.trace)
            slowest = fleet.y[0, fleet.flying].min()
            if count % _STEPS_TO_JUDGE == 0:
                if slowest - judged < _LEAST_HEADWAY * duration:
                    break
                judged = slowest
            progress(slowest / duration)
            fleet.advance()
    raise fleet.too_slow(slowest)


class _Fleet:
    """The state y of all flights, and the steps of those still under way."""

    def __init__(self, dynamics: Dynamics, start: Array, limits: Array, duration: float, trace: Trace) -> None:
        self._dynamics, self._limits, self._duration, self._origin = dynamics, limits, duration, start
        count, floor = start.shape[1], _SMALLEST_SCALE * np.ptp(limits)
        self._scales = np.array([np.full(count, floor), np.abs(start[1]) + floor / duration])
        if len(start) > 2:  # one scale for all the fluxes
            self._scales = np.vstack([self._scales, 1e-4 * np.abs(start[2:]).max(axis=0) + 1e-15])
        self._take = Step.stiff if dynamics.stiff else Step.explicit
        self._holds, self.trace = Holds(dynamics, limits, duration, self._scales[:2]), trace
        self.flying = np.arange(count)
        self.y = self._holds.start(self.flying, np.vstack([np.zeros(count), start]))
        self._length = np.full(count, _FIRST_STEP * duration)
        self._rates = np.full((len(start) - 1, count), np.nan)  # at the state, where it is known
        self._steps, self._switched, self._least_slip = np.zeros((3, count))

    def advance(self) -> None:
        """Try one step of each flight. It counts up to its first switch, if it is accurate that far."""
        flights, start = self.flying, self.y[:, self.flying]
        modes = self._dynamics.modes(flights, start)
        length = np.minimum(self._length[flights], self._duration - start[0])
        first = self._first_rates(flights, start, modes)
        step = self._take(lambda y, lag: self._holds.rates(flights, y, modes, lag), start, first, length)
        scales = np.maximum(self._scales[:, flights], self._sizes(flights, step.at(1.0)))
        allowed = _TOLERANCE[self._dynamics.stiff] * scales[np.minimum(np.arange(len(step.error)), 2)]
        error = np.nan_to_num((np.abs(step.error) / allowed).max(axis=0), nan=np.inf)
        shortest = 16 * np.spacing(np.maximum(start[0], 1e-9 * self._duration))
        forced = length <= shortest
        if len(lost := np.flatnonzero(forced & ~np.isfinite(step.error).all(axis=0))[:1]):
            beyond = start[:, lost] + 4 * length[lost] * np.array([[1], start[2, lost], *first[:, lost]])
            raise self._dynamics.undefined(flights[lost], beyond)
        wanted = length * np.clip(0.85 * error ** (-0.25 if self._dynamics.stiff else -0.2), 0.1, 5)

        rows = np.flatnonzero((error <= 1) | forced)
        step = step.of(rows)
        crossings = self._crossings(flights[rows], step)
        strain = self._strain(flights[rows], step, crossings, modes[:, rows], allowed[1:, rows])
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
        elif len(self.y) > 3 and not self._dynamics.stiff:
            cause = "a circuit is far quicker than the flight, or the force changes too steeply"
            fix = "shorten `duration`; give a coil whose L/R hardly matters a `current`; write a steep ramp as a jump"
        else:
            cause = "the force changes too steeply"
            fix = "shorten `duration`; look for a division by zero; write a steep ramp as a jump, with `where`"
        return NumericalError(f"the motion cannot be followed past {time:.3g} s: {cause}", "motion.force", fix)

    def _sizes(self, flights: Array, y: Array) -> Array:
        moved = np.abs(y[1:] - self._origin[:, flights])
        return np.array([moved[0], np.abs(y[2]), *([moved[2:].max(axis=0)] if len(y) > 3 else [])])

    def _first_rates(self, flights: Array, y: Array, modes: Array) -> Array:
        if len(rows := np.flatnonzero(np.isnan(self._rates[0, flights]))):
            found = self._holds.rates(flights[rows], y[:, rows], modes[:, rows])
            self._rates[:, flights[rows]] = found
            if len(lost := rows[~np.isfinite(found).all(axis=0)][:1]):
                raise self._dynamics.undefined(flights[lost], y[:, lost])
        return self._rates[:, flights]

    def _crossings(self, flights: Array, step: Step) -> Crossings:
        """Of the switches, then of the lower and the upper limit, and last of whatever holds the flight."""
        own, (low, high) = self._holds.own_switches(flights, step.start), self._limits[:, flights]

        def watch(rows: Array, y: Array) -> Array:
            switches = np.where(own[:, rows], np.nan, self._dynamics.switches(flights[rows], y))
            slip = self._holds.slip(flights[rows], y)
            slip = np.where(y[0] > step.start[0, rows], slip, np.minimum(slip, 0))  # it is held, whatever rounding says
            return np.vstack([switches, low[rows] - y[1], y[1] - high[rows], slip])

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
                covered = share[rows] * cut.length
                # A quick circuit's rate tells little, unless it is given the time to settle.
                lag, claimed = covered / 4 if self._dynamics.stiff else None, cut.rates_at(each)
                y = cut.at(each)
                y[3:] -= 0 if lag is None else lag * claimed[1:]
                missed = np.abs(self._holds.rates(flights[rows], y, modes[:, rows], lag) - claimed) * covered
                strain[rows[(missed > 20 * allowed[:, rows]).any(axis=0)]] += 2
        return strain

    def _accept(self, flights: Array, step: Step, share: Array, crossed: Array) -> None:
        # A pull that is only a field's rounding would end step after step at once, and free nothing.
        slipping, least = crossed[-1] & ~crossed[:-1].any(axis=0), self._least_slip[flights]
        share = np.where(slipping, np.clip(least / step.length, share, 1), share)
        self._least_slip[flights] = np.where(slipping, np.maximum(8 * least, _FIRST_SLIP * self._duration), 0)
        y, event = step.at(share), crossed.any(axis=0)
        y[0, y[0] >= self._duration - 2 * np.spacing(self._duration)] = self._duration
        self.trace.record(flights, step, y[0])
        self._scales[:, flights] = np.maximum(self._scales[:, flights], self._sizes(flights, y))
        self._steps[flights] += 1
        self._switched[flights] += event
        arrived, way = crossed[-3:-1].any(axis=0), np.ptp(self._limits[:, flights], axis=0)
        twitched = arrived & (self._scales[0, flights] < _TWITCH * way) & (self._origin[1, flights] == 0)
        y[2, twitched], self._holds.of[flights[twitched]] = 0, RESTING
        going = (twitched | ~arrived) & (y[0] < self._duration)
        y[1] = np.clip(y[1], *self._limits[:, flights])
        holds = self._holds.of[flights]
        y[:, going] = self._holds.update(flights[going], y[:, going], crossed[:, going])
        unbroken = (share == 1) & ~event & (holds == self._holds.of[flights])
        self.y[:, flights], self._rates[:, flights] = y, np.where(unbroken, step.last_rates, np.nan)
        if not going.all():
            self.flying = np.setdiff1d(self.flying, flights[~going], assume_unique=True)
