"""Formulas as one list of operations on the state of flights, from which their switches can be read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.functions import ARITHMETIC
from isfem_cli.case.syntax import COMPARISONS, NEGATE

FLIGHTS, TIME, POSITION, VELOCITY, FLUXES, LAG = range(6)  # the first operations, whose values are given
_TRUTHS = (*COMPARISONS, "and", "or", "not")
_RADIANS_A_STEP = 2.0
_EXPONENT_A_STEP, _LARGEST_EXPONENT = 8.0, 40.0


@dataclass(frozen=True)
class Operation:
    """One value, as a function of earlier ones."""

    function: str  # its name in the formula language, if it has one
    apply: Callable[..., Any]
    arguments: tuple[int, ...]
    inputs: frozenset[int]  # which parts of the state reach it
    costly: bool = False


@dataclass(frozen=True)
class Watched:
    """The operations that tell where a value may change abruptly. See `Dynamics`."""

    comparisons: list[int]
    switches: list[int]
    paces: list[int]


class Program:
    """A list of operations, each known by its index. What cannot change in flight is worked out once."""

    def __init__(self) -> None:
        self.operations = [Operation("", np.asarray, (), frozenset({each} - {FLIGHTS})) for each in range(LAG + 1)]
        self._constants: dict[int, Array] = {}
        self._known: dict[object, int] = {}
        self._plans: dict[tuple[int, ...], list[int]] = {}

    def constant(self, value: Any) -> int:
        """One number, or one for each flight."""
        value = np.asarray(value)
        if (key := (value.dtype, value.tobytes())) not in self._known:
            self._known[key] = self.custom(value.__getitem__ if value.ndim else lambda _: value, [FLIGHTS])
            self._constants[self._known[key]] = value
        return self._known[key]

    def call(self, function: str, *arguments: int) -> int:
        if function == "mod":  # so that it jumps only through a `floor`
            periods = self.call("floor", self.call("/", *arguments))
            return self._difference(arguments[0], self.call("*", arguments[1], periods))
        if (key := (function, arguments)) not in self._known:
            apply = ARITHMETIC[function].apply
            if all(each in self._constants for each in arguments):
                self._known[key] = self.constant(apply(*(self._constants[each] for each in arguments)))
            else:
                self._known[key] = self.custom(apply, arguments, function=function)
        return self._known[key]

    def custom(
        self, apply: Callable[..., Any], arguments: Sequence[int], costly: bool = False, function: str = ""
    ) -> int:
        used = [self.operations[each] for each in arguments]
        inputs = frozenset[int]().union(*(each.inputs for each in used))
        self.operations.append(
            Operation(function, apply, tuple(arguments), inputs, costly or any(x.costly for x in used))
        )
        return len(self.operations) - 1

    def run(self, wanted: Sequence[int], flights: Array, y: Array, fixed: dict[int, Any] | None = None) -> list[Any]:
        """The values of these operations. Those in `fixed` are taken as given."""
        values: dict[int, Any] = {FLIGHTS: flights, TIME: y[0], POSITION: y[1], VELOCITY: y[2]}
        values |= {FLUXES: y[3:], LAG: None, **(fixed or {})}
        for index in self._plan(tuple(wanted)):
            if index not in values:
                operation = self.operations[index]
                values[index] = operation.apply(*[values[each] for each in operation.arguments])
        return [values[each] for each in wanted]

    def _plan(self, wanted: tuple[int, ...]) -> list[int]:
        if wanted not in self._plans:
            needed = set(wanted)
            for index in range(max(wanted, default=0), 0, -1):
                if index in needed:
                    needed.update(self.operations[index].arguments)
            self._plans[wanted] = sorted(needed)
        return self._plans[wanted]

    def watch(self, result: int) -> Watched:
        """A formula jumps only at a comparison or a `floor`. A narrow pulse has some inner zero at its middle."""
        comparisons, switches, paces = [], [], []
        for index, gate in sorted(self._gates(result).items()):
            operation = self.operations[index]
            if not operation.inputs:
                continue
            if operation.function in COMPARISONS:
                comparisons.append(index)
                switches += [self._gated(each, gate) for each in self._sides(operation)]
            if operation.function == "floor":
                comparisons.append(index)
                switches.append(self._gated(self.custom(_zigzag, operation.arguments), gate))
            # The field is smooth, so a zero that only it can tell marks no pulse.
            switches += [self._gated(each, gate) for each in self._marks(operation) if self._cheap_and_moving(each)]
            paces += [self._gated(each, gate) for each in self._paces(operation) if self._cheap_and_moving(each)]
        return Watched(comparisons, list(dict.fromkeys(switches)), list(dict.fromkeys(paces)))

    def _cheap_and_moving(self, index: int) -> bool:
        return bool(self.operations[index].inputs) and not self.operations[index].costly

    def _difference(self, first: int, second: int) -> int:
        return self.call("+", first, self.call(NEGATE, second))

    def _sides(self, comparison: Operation) -> list[int]:
        """Values that become positive, or cease to be, exactly where the comparison changes."""
        left, right = comparison.arguments
        above, below = self._difference(left, right), self._difference(right, left)
        return {">": [above], "<=": [above], "<": [below], ">=": [below]}.get(comparison.function, [above, below])

    def _marks(self, operation: Operation) -> list[int]:
        arguments = list(operation.arguments)
        match operation.function:
            case "min" | "max":
                return [self._difference(a, b) for i, a in enumerate(arguments) for b in arguments[:i]]
            case "abs" | "exp" | "**" | "atan2":
                return arguments
            case "*" if all(self.operations[each].inputs for each in arguments):
                return [each for each in arguments if self.operations[each].function not in (*_TRUTHS, "exp")]
            case "sin":
                return [self.call("cos", *arguments)]  # at its crests
            case "cos":
                return [self.call("sin", *arguments)]
        return []

    def _paces(self, operation: Operation) -> list[int]:
        if operation.function in ("sin", "cos", "tan"):
            return [self.call("/", operation.arguments[0], self.constant(_RADIANS_A_STEP))]
        if operation.function == "floor":
            return [self.call("*", operation.arguments[0], self.constant(2.0))]
        if operation.function == "exp":
            return [self.custom(_exponent_pace, operation.arguments)]
        return []

    def _gates(self, result: int) -> dict[int, int | None]:
        """For each operation behind the result, a truth that is false while it has no effect; None if it always has."""
        gates: dict[int, int | None] = {result: None}
        for index in reversed(self._plan((result,))):
            for argument, condition in self._conditions(self.operations[index]):
                terms = [each for each in (gates[index], condition) if each is not None]
                gate = self.call("and", *terms) if len(terms) == 2 else next(iter(terms), None)
                if (other := gates.get(argument, gate)) != gate:
                    gate = None if gate is None or other is None else self.call("or", gate, other)
                gates[argument] = gate
        return gates

    def _conditions(self, operation: Operation) -> list[tuple[int, int | None]]:
        """Each argument, with the truth under which it counts."""
        arguments = operation.arguments
        conditions: list[int | None] = [None] * len(arguments)
        truths = [self.operations[each].function in _TRUTHS for each in arguments]
        if operation.function == "where":
            conditions[1:] = arguments[0], self.call("not", arguments[0])
        elif operation.function == "and" or (operation.function == "*" and truths[0]):
            conditions[1:] = arguments[:-1]
        elif operation.function == "*" and truths[1]:
            conditions[0] = arguments[1]
        cheap = [None if each is None or self.operations[each].costly else each for each in conditions]
        return list(zip(arguments, cheap, strict=True))

    def _gated(self, index: int, gate: int | None) -> int:
        return index if gate is None else self.call("where", gate, index, self.constant(np.nan))


def _zigzag(x: Array) -> Array:
    """It is positive exactly where floor(x) is even."""
    whole = np.floor(x)
    return (1 - 2 * (whole % 2)) * np.maximum(np.minimum(x - whole, whole + 1 - x), 1e-300)


def _exponent_pace(exponent: Array) -> Array:
    size = np.clip(exponent.real, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return size / _EXPONENT_A_STEP + np.abs(exponent.imag) / _RADIANS_A_STEP
