"""The places at which a part of a formula is evaluated, other than the sweep point itself."""

from dataclasses import dataclass, replace

from isfem_cli.case.formula import Formula
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.syntax import NEGATE, Call, Name, Node


@dataclass(frozen=True)
class Where:
    """The place at which a formula is evaluated: in the flawed or the sound part, and with some parameters moved."""

    sound: bool = False
    along: tuple[str, ...] = ()  # they run through their sweeps
    fixed: tuple[tuple[str, Node], ...] = ()  # they stand at a value that is known beforehand
    nudged: tuple[str, ...] = ()  # by a derivative
    pinned: tuple[str, ...] = ()  # they stand at a value that differs from draw to draw

    @property
    def moved(self) -> set[str]:
        return {*self.along, *dict(self.fixed), *self.nudged, *self.pinned}

    def running(self, parameter: str) -> "Where":
        reset = self._without(parameter)
        return replace(reset, along=(*reset.along, parameter))

    def fixing(self, parameter: str, value: Node) -> "Where":
        reset = self._without(parameter)
        return replace(reset, fixed=(*reset.fixed, (parameter, value)))

    def nudging(self, parameter: str) -> "Where":
        return replace(self, nudged=(*self.nudged, parameter))

    def pinning(self, parameter: str) -> "Where":
        nudged, pinned = _others(self.nudged, parameter), _others(self.pinned, parameter)
        return replace(self, nudged=nudged, pinned=(*pinned, parameter))

    def _without(self, parameter: str) -> "Where":
        fixed = tuple(each for each in self.fixed if each[0] != parameter)
        along, nudged, pinned = (_others(each, parameter) for each in (self.along, self.nudged, self.pinned))
        return Where(self.sound, along, fixed, nudged, pinned)


# A simulated call, and where it is evaluated.
Reading = tuple[Call, Where]


def _others(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return tuple(each for each in names if each != name)


def parameter_of(call: Call) -> str:
    """Of a function over a parameter."""
    parameter = call.arguments[1]
    assert isinstance(parameter, Name)
    return parameter.name


def parts_of(call: Call, key: str = "") -> tuple[Formula, list[Formula]]:
    """Of a function over a parameter: the formula that it follows, and the arguments that stay where the call is."""
    followed, _, *rest = call.arguments
    if REDUCTIONS[call.function].less_third:
        return Formula(Call("+", (followed, Call(NEGATE, tuple(rest)))), key), []
    return Formula(followed, key), [Formula(each, key) for each in rest]
