"""Steps in time by backward differences of order 1 to 4, with their length and order chosen for a stated error.

They damp whatever is too quick for them, as eddy currents need. Each step ends with ẋ = α x + β, where the polynomial
through the new x and the last few gives α and β. Only those few are kept, so memory does not grow with the steps.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.waveform import Pace

_GROWTH = {1: 4.0, 2: 2.2, 3: 1.5, 4: 1.27}  # of a step, up to which each order stays stable
_FIRST_STEP = 1e-4  # after a switch, against the time to whatever comes next
_SAME = 1e-11  # two times, against the last
_OF_LARGEST = 0.01  # the least size of a field that has died away
_OF_COMING = 1e-5  # and of one that has yet to rise, against a rough guess of what it will be
_MOST_STEPS, _MOST_FAILURES = 400_000, 30


class Stepper(Protocol):
    """An equation in time, for a state x of any shape."""

    def solve(self, time: float, alpha: float, beta: Array, guess: Array, jumps: bool) -> Array | None:
        """x, with ẋ = α x + β. None if a shorter step is needed. With `jumps`, x may lie far from the guess."""

    def sizes(self, x: Array) -> Array:
        """Some norms, in each of which the error is to be small."""


def march(
    stepper: Stepper, steady: Array, instants: Array, pace: Pace, tolerance: float
) -> Iterator[tuple[int, Array, Array]]:
    """x and ẋ at each instant, by its number, from a steady state before 0. At a switch, they are those before it."""
    order = np.argsort(instants, kind="stable").tolist()
    end, x, steps = float(instants.max()), steady, 0
    while order and instants[order[0]] <= _SAME * end:
        yield order.pop(0), x, 0 * x
    largest = stepper.sizes(x)
    stops = [0.0, *pace.switches[pace.switches < end * (1 - _SAME)].tolist(), end]
    for start, stop in pairwise(stops) if order else ():
        first = min(_FIRST_STEP * min(stop - start, instants[order[0]] - start, pace.longest), pace.first)
        if not largest.any():  # else the faintest foot of a pulse would be followed to all its digits
            rough = stepper.solve(stop * (1 - _SAME), 1 / (stop - start), 0 * x, x, True)
            largest = largest if rough is None else _OF_COMING * stepper.sizes(rough)
        for times, states in _steps(stepper, x, (start, stop), first, pace.longest, tolerance, largest):
            x, steps = states[0], steps + 1
            while order and instants[order[0]] <= times[0] + _SAME * end * (times[0] == stop):
                index = order.pop(0)
                values, slopes = _lagrange(times, min(instants[index], stop))
                yield index, _combined(values, states), _combined(slopes, states)
            if steps > _MOST_STEPS:
                raise NumericalError(
                    f"the field takes too many steps, by the time {times[0]:.6g} s",
                    fix="end the sweep of `time` sooner",
                )


def _steps(
    stepper: Stepper,
    x: Array,
    span: tuple[float, float],
    length: float,
    longest: float,
    tolerance: float,
    largest: Array,
) -> Iterator[tuple[list[float], list[Array]]]:
    """Between two switches: after each step, the last times and states that its polynomial goes through, latest first.

    The first is very short, and takes up any jump. `largest` follows the sizes.
    """
    start, stop = span
    inside = stop - min(_SAME * stop, (stop - start) / 4)  # where a source still has its value from before the switch
    jumped = stepper.solve(start + length, 1 / length, -x / length, x, True)
    if jumped is None:
        raise _failure(start, "Newton's method does not follow the jump of a source")
    times, states, order, failures = [start + length], [jumped], 1, 0
    while times[0] < stop:
        # The rest is shared out evenly, so that no sliver is left at the end.
        count = np.ceil((stop - times[0]) / min(length, longest) - 1e-9)
        time = stop if count <= 1 else times[0] + (stop - times[0]) / count
        length, slopes = time - times[0], _lagrange([time, *times[:order]], time)[1]
        guess = _extrapolated(times, states, order, time)
        new = stepper.solve(min(time, inside), slopes[0], _combined(slopes[1:], states), guess, False)
        growth = {order: 0.25}
        if new is not None:
            sizes = stepper.sizes(new)
            allowed = tolerance * np.maximum(sizes, _OF_LARGEST * largest) + 1e-300
            growth = _growth(stepper, [time, *times], [new, *states], order, allowed)
        if growth[order] < 0.8:
            length, failures = length * max(growth[order], 0.1), failures + 1
            order = max(order - (failures > 1), 1)
            if failures > _MOST_FAILURES or length < 1e-15 * stop:
                raise _failure(
                    times[0], "Newton's method does not converge" if new is None else "no step is short enough"
                )
            continue
        assert new is not None
        np.maximum(largest, sizes, out=largest)
        times, states, failures = [time, *times[:4]], [new, *states[:4]], 0
        yield times[: order + 1], states[: order + 1]
        order = max(growth, key=lambda each: (growth[each], each))
        length *= growth[order]


def _growth(stepper: Stepper, times: list[float], states: list[Array], order: int, allowed: Array) -> dict[int, float]:
    """For this order and its neighbours, by how much the step could be longer for the error that is allowed."""
    found = {order: 1.0}
    for each in range(max(order - 1, 1), min(order + 1, 4, len(times) - 2) + 1):
        missed = states[0] - _extrapolated(times[1:], states[1:], each, times[0])
        alpha = sum(1 / (times[0] - past) for past in times[1 : each + 1])
        error = float((stepper.sizes(missed) / allowed).max()) / (alpha * (times[0] - times[each + 1]))
        found[each] = min(0.8 * max(error, 1e-12) ** (-1 / (each + 1)), _GROWTH[each]) if np.isfinite(error) else 0.1
    return found


def _extrapolated(times: list[float], states: list[Array], order: int, time: float) -> Array:
    return _combined(_lagrange(times[: order + 1], time)[0], states)


def _combined(weights: Sequence[float], states: Sequence[Array]) -> Array:
    total = weights[0] * states[0]
    for weight, state in zip(weights[1:], states[1:], strict=False):
        total += weight * state
    return total


def _lagrange(times: Sequence[float], time: float) -> tuple[list[float], list[float]]:
    """The weights of a polynomial's values at these times, in its value and its slope at another."""
    values, slopes = [], []
    for own in times:
        value, slope = 1.0, 0.0
        for other in times:
            if other != own:
                value, slope = value * (time - other) / (own - other), (slope * (time - other) + value) / (own - other)
        values.append(value)
        slopes.append(slope)
    return values, slopes


def _failure(time: float, why: str) -> NumericalError:
    fix = "check the sources near that time for a pole, and a B-H table for a jump or a wrong unit"
    return NumericalError(f"a step in time fails at {time:.6g} s: {why}", fix=fix)
