"""From a coil's formula of `time` to its waveform, with the times at which it switches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.places import Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import TIME, Coil
from isfem_cli.case.syntax import COMPARISONS, NEGATE, Call, Node
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.galerkin.waveform import Pace, Waveform

_FIRST_INTERVALS, _MOST_INTERVALS = 256, 2**21
_RADIANS = 0.5  # of a wave, in one interval of the search
_MOST_SWITCHES = 20_000
_LITTLE = 1e-3  # a change of a source, against its size
_CLOSE = 1e-13  # two times, against the last


def waveform_of(point: SweepPoint, coil: Coil) -> Waveform:
    formula = coil.current or coil.voltage
    assert formula
    nodes = [(each, node) for each in point.names.behind([formula]) for node in each.nodes if isinstance(node, Call)]
    timed = [(each, node) for each, node in nodes if TIME in point.names.used_by([each.part(node)])]
    marks = [each.part(mark) for each, node in timed for mark in _marks(node)]
    phases = [each.part(phase) for each, node in timed for phase in _phases(node)]

    level = None if TIME in point.names.used_by([formula]) else point.function(formula).remembering()

    def at(times: Array, u: Array | None) -> Array:
        if level:
            return np.zeros((len(times), 1)) + (level.nominal if u is None else level(u))
        (values,) = _values(point, [formula], times, u)
        if not np.isfinite(values).all() and u is None:
            when = times[~np.isfinite(values[:, 0])][0]
            raise InputError(f"the formula is not finite at the time {when:g}", formula.key, "guard it with `where`")
        return values

    @lru_cache(maxsize=4)
    def pace(end: float, draw: tuple[float, ...] | None) -> Pace:
        u = None if draw is None else np.array([draw])
        of_marks, of_phases = (lambda t, own=own: _values(point, own, t, u)[..., 0] for own in (marks, phases))
        found = _pace(of_marks, of_phases, end, formula.key)
        return replace(
            found, first=_first_step(lambda t: _values(point, [formula], t, u)[0, :, 0], found.switches, end)
        )

    dimensions = point.dimensions([*marks, *phases])
    before = point.function(coil.initial_current) if coil.initial_current else RandomFunction.constant(0.0)
    return Waveform(before, at, lambda end, u: pace(end, None if u is None or not dimensions else tuple(u)), dimensions)


def trace_of(point: SweepPoint, coil: Coil) -> RandomFunction:
    """A sum of its values at a few times, in which currents cancel only if they always do."""
    formula, times = coil.current or coil.voltage, np.geomspace(1.234e-9, 987.6, 60)
    assert formula
    weights, before = 1 + np.sin(np.arange(len(times)) ** 2) / 2, waveform_of(point, coil).before

    def summed(u: Array | None) -> Array:
        return weights @ np.arctan(np.nan_to_num(_values(point, [formula], times, u)[0]) * 1e-12) * 1e12

    return RandomFunction(summed, point.dimensions([formula]), float(summed(None)[0])) + before


def _values(point: SweepPoint, formulas: Sequence[Formula], times: Array, u: Array | None) -> Array:
    """(formulas, times, draws)."""
    scope = (point.nominal if u is None else point.scope(u)).within(Where(), {TIME: times[:, None]}, deeper=True)
    shape = len(times), 1 if u is None else len(u)
    return np.array([np.broadcast_to(scope.real(each), shape) for each in formulas], float).reshape(-1, *shape)


def _difference(first: Node, second: Node) -> Node:
    return Call("+", (first, Call(NEGATE, (second,))))


def _marks(call: Call) -> Iterator[Node]:
    """Values whose sign changes at a jump, a kink, or the middle of what may be a narrow pulse."""
    arguments = call.arguments
    if call.function in COMPARISONS:
        yield _difference(*arguments)
        # Between two crests, a wave passes a level only once.
        waves = (x for each in arguments for x in Formula(each).nodes if isinstance(x, Call))
        yield from (Call(_CRESTS[x.function], x.arguments) for x in waves if x.function in _CRESTS)
    elif call.function in ("min", "max"):
        yield from (_difference(a, b) for index, a in enumerate(arguments) for b in arguments[:index])
    elif call.function in ("abs", "**", "sqrt", "tanh", "atan2"):
        yield arguments[0]
    elif call.function == "exp":
        products = (x for x in Formula(arguments[0]).nodes if isinstance(x, Call) and x.function == "*")
        yield from (factor for each in products for factor in each.arguments)
    elif call.function in ("floor", "mod"):
        yield Call("sin", tuple(_phases(call)))


_CRESTS = {"sin": "cos", "cos": "sin"}


def _phases(call: Call) -> Iterator[Node]:
    """Angles, in each radian of which something may happen."""
    if call.function in ("sin", "cos", "tan"):
        yield call.arguments[0]
    elif call.function in ("floor", "mod"):
        periods = Call("/", call.arguments) if call.function == "mod" else call.arguments[0]
        yield Call("*", (Formula.read(np.pi).tree, periods))


def _pace(marks: Callable[[Array], Array], phases: Callable[[Array], Array], end: float, key: str) -> Pace:
    """Both take times, and give (values, times)."""
    count = _FIRST_INTERVALS
    while True:
        times = np.linspace(_CLOSE * end, end, count + 1)
        turns = np.nan_to_num(np.abs(np.diff(phases(times))), posinf=0)
        quickest = np.quantile(turns, 0.9, axis=1).max(initial=0)  # a phase may jump, as that of a sawtooth does
        if quickest <= _RADIANS:
            break
        count *= 2 ** int(np.ceil(np.log2(quickest / _RADIANS)))
        if count > _MOST_INTERVALS:
            raise _too_many("periods", key)
    switches = np.zeros(0)
    # Past a switch, a value may change its sign again within the same interval.
    while len(
        fresh := _changes(marks, np.unique([*times, *(switches - _CLOSE * end), *(switches + _CLOSE * end)]), end)
    ) > len(switches):
        switches = fresh
        if len(switches) > _MOST_SWITCHES:
            raise _too_many("switches", key)
    return Pace(switches, end / count / quickest if quickest else np.inf)


def _first_step(source: Callable[[Array], Array], switches: Array, end: float) -> float:
    starts = np.append(0, switches)
    room = np.diff(starts, append=end)
    steps = np.geomspace(np.minimum(20 * _CLOSE * end, room / 4), room / 2, 40)
    values = np.nan_to_num(source((starts + steps).ravel())).reshape(steps.shape)
    changed = np.abs(values - values[0]) > _LITTLE * np.abs(values).max(axis=0)
    return float(steps[changed].min(initial=np.inf)) / 4


def _changes(marks: Callable[[Array], Array], times: Array, end: float) -> Array:
    """Where each value changes its sign between two of these times, by bisection."""
    signs = marks(times) > 0
    which, places = np.nonzero(np.diff(signs, axis=1))
    low, high, at_low = times[places], times[places + 1], signs[which, places]
    while len(low) and (high - low).max() > _CLOSE * end / 50:
        same = (marks(middle := (low + high) / 2)[which, np.arange(len(low))] > 0) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    found = np.sort(low[low > 10 * _CLOSE * end])
    return found[np.diff(found, prepend=-np.inf) > 10 * _CLOSE * end]


def _too_many(what: str, key: str) -> InputError:
    return InputError(
        f"the source has too many {what} to be followed", key, "end the sweep of `time` sooner, or give its mean"
    )
