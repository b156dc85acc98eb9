"""The force, the mass, the drives and the circuits of a case as an equation of motion."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.final import position_unit
from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.functions import ARITHMETIC, CONSTANTS
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call, Name, Node, Number
from isfem_cli.errors import InputError
from isfem_cli.studies.motion.coils import Wiring
from isfem_cli.studies.motion.draws import Draws
from isfem_cli.studies.motion.field import Field, Instant, OutOfRangeError, Supplies, Values
from isfem_cli.studies.motion.program import FLIGHTS, FLUXES, LAG, POSITION, TIME, VELOCITY, Program

OF_CIRCUITS = "current", "emf"  # the field functions that a flight knows by itself


@dataclass(frozen=True)
class Path:
    """One flight at some times."""

    time: Array
    velocity: Array  # in SI
    mass: float
    parameters: Values  # the position, the drives and the circuits' currents


class Equation:
    """The `Dynamics` of a case's [motion], in the position's own unit, which is `si` metres or radians."""

    def __init__(
        self,
        point: SweepPoint,
        wiring: Wiring,
        draws: Draws,
        resting: Values,
        ranges: Mapping[str, Array],
        bounded: Collection[str],
        field_values: Callable[[Array, Values], Values],
    ) -> None:
        """`resting` holds the first values of all that moves. What is `bounded` must stay within its range.

        `field_values` adds the random variables to the values of those.
        """
        table = point.case.file.motion
        assert table
        inertia = table.mass or table.inertia
        assert inertia
        self.si = si = position_unit(point.case.file)
        self._point, self._names, self._table, self._inertia = point, point.case.names, table, inertia
        self._draws, self._resting, self._ranges, self._bounded = draws, resting, ranges, bounded
        self._wiring, self._field_values = wiring, field_values
        self._field: Field | None = None
        self._numbers = np.arange(len(resting[table.position]))
        self._program = program = Program()
        self._given_field = program.custom(lambda: None, [])  # its value is passed to each run
        self._driving: list[str] = []  # the drives whose formulas are being read
        self._read: dict[tuple[object, ...], int] = {}
        self._given = [name for name in resting if name not in (each.parameter for each in wiring.circuits)]
        low, high = ranges[table.position]
        self._state = {
            "time": TIME,
            "velocity": program.call("*", VELOCITY, program.constant(si)),
            table.position: program.custom(lambda x: np.minimum(np.maximum(x, low), high), [POSITION]),
        }
        with np.errstate(all="ignore"):
            self._voltages = [self._formula(each.voltage) for each in wiring.circuits]
            self._resistances = [self._formula(each.resistance) for each in wiring.circuits]
            self._force, self._mass = self._formula(table.force), self._formula(inertia)
            self._result = program.custom(partial(_acceleration, si), [self._force, self._mass])
            self._rates = program.custom(lambda acceleration: [acceleration], [self._result])
            if point.asked:
                self._rates = program.custom(lambda own, field: [own, *field.rates], [self._result, self._instant()])
            self._watched = program.watch(self._rates)
        self.on_velocity = np.array([VELOCITY in program.operations[x].inputs for x in self._watched.switches], bool)

    def through(self, field: Field | None, flights: Array) -> "Equation":
        """For these flights alone, which it numbers anew."""
        other = copy(self)
        other._field, other._numbers = field, flights
        return other

    @property
    def stiff(self) -> bool:
        return bool(self._field and self._field.stiff)

    def rates(self, flights: Array, y: Array, modes: Array | None = None, lag: Array | None = None) -> Array:
        rows = np.empty((len(y) - 2, len(flights)))
        for row, value in (
            zip(rows, self._run([self._rates], flights, y, modes, lag)[0], strict=True) if rows.size else ()
        ):
            row[:] = value
        return rows

    def acceleration(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        return self._rows([self._result], flights, y, modes)[0]

    def currents(self, flights: Array, y: Array) -> Array:
        """(coils that voltages drive, points)."""
        with np.errstate(all="ignore"):
            return self._run([self._instant()], flights, y)[0].currents

    def unloaded(self, names: Sequence[str], flights: Array, y: Array) -> Array:
        """(names, points): the drives' values and, of a coil that a voltage drives, the current that it settles at."""
        circuits = zip(self._wiring.circuits, self._voltages, self._resistances, strict=True)
        with np.errstate(all="ignore"):
            settled = {each.parameter: self._program.call("/", voltage, ohms) for each, voltage, ohms in circuits}
            return self._rows([settled.get(name) or self._name(name) for name in names], flights, y)

    def path(self, y: Array) -> Path:
        """Of its first flight, from some states."""
        flights, currents = np.zeros(y.shape[1], dtype=int), (each.parameter for each in self._wiring.circuits)
        values = dict(zip(self._given, self.unloaded(self._given, flights, y), strict=True))
        values |= dict(zip(currents, self.currents(flights, y), strict=True))
        return Path(y[0], y[2] * self.si, float(self._rows([self._mass], flights, y).min()), values)

    def modes(self, flights: Array, y: Array) -> Array:
        return self._rows(self._watched.comparisons, flights, y)

    def switches(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        return self._rows(self._watched.switches, flights, y, modes)

    def paces(self, flights: Array, y: Array) -> Array:
        return self._rows(self._watched.paces, flights, y)

    def undefined(self, flight: Array, y: Array) -> Exception:
        when, own = f" at {y[0, 0]:.3g} s", self._numbers[flight]
        given = {name: self._name(name) for name in [*self._state, *self._given]}
        values = dict(zip(given, self._run(list(given.values()), flight, y), strict=True))
        for name in (name for name in self._table.drive if not np.isfinite(values[name]).all()):
            return self._scope(own, values | {name: self._resting[name][own]}).not_finite(self._table.drive[name], when)
        for circuit, voltage, ohms in zip(self._wiring.circuits, self._voltages, self._resistances, strict=True):
            if not self._rows([ohms], flight, y) > 0:
                return InputError(
                    f"this value is not positive in some flight{when}", circuit.resistance.key, "bound it"
                )
            if not np.isfinite(self._rows([voltage], flight, y)):
                return self._scope(own, values).not_finite(circuit.voltage, when)
        if not self._rows([self._mass], flight, y) > 0:
            return InputError("this value must be positive in every flight", self._inertia.key, "bound its law")
        field = self._run([self._instant()], flight, y)[0].read if self._field else None
        return self._scope(own, values, field).not_finite(self._table.force, when)

    def _run(
        self, wanted: Sequence[int], flights: Array, y: Array, modes: Array | None = None, lag: Array | None = None
    ) -> list[Any]:
        fixed = {} if modes is None else dict(zip(self._watched.comparisons, modes, strict=True))
        try:
            return self._program.run(
                wanted, self._numbers[flights], y, {**fixed, LAG: lag, self._given_field: self._field}
            )
        except InputError as error:
            error.key = error.key or self._table.force.key
            raise

    def _rows(self, wanted: Sequence[int], flights: Array, y: Array, modes: Array | None = None) -> Array:
        rows = np.empty((len(wanted), len(flights)))
        for row, value in zip(rows, self._run(wanted, flights, y, modes), strict=True) if rows.size else ():
            row[:] = value.real
        return rows

    def _scope(self, flights: Array, moving: Mapping[str, Array], field: Any = None) -> Scope:
        given, draw = (
            {**self._point.parameters, **moving},
            partial(self._draws.value, flights=flights, moving=moving),
        )
        return Scope(self._names, given, draw, field, self._point.branch)

    def _formula(self, formula: Formula) -> int:
        return self._program.custom(partial(_real, formula.key), [self._node(formula.tree)])

    def _node(self, node: Node) -> int:
        if isinstance(node, Number):
            return self._program.constant(node.value)
        if isinstance(node, Name):
            return self._name(node.name)
        if node.function in ARITHMETIC:
            return self._program.call(node.function, *map(self._node, node.arguments))
        if node.function == "current" and (own := self._wiring.parameters.get(named_arguments(node)[0])) in self._given:
            return self._name(str(own))
        return self._program.custom(partial(_read, node, Scope(self._names, {})), [self._instant()])

    def _once(self, key: object, read: Callable[[], int]) -> int:
        if (known := (key, *self._driving)) not in self._read:
            self._read[known] = read()
        return self._read[known]

    def _name(self, name: str) -> int:
        return self._state[name] if name in self._state else self._once(name, lambda: self._definition(name))

    def _definition(self, name: str) -> int:
        program, names, fixed = self._program, self._names, {**CONSTANTS, **self._point.parameters}
        if name in self._driving:
            return program.constant(self._resting[name])  # a drive has no memory
        if name in self._table.drive:
            self._driving.append(name)
            driven = self._formula(self._table.drive[name])
            self._driving.pop()
            return driven
        if name in self._resting:
            return program.constant(self._resting[name])
        if name in fixed:
            return program.constant(fixed[name])
        if name in names.definitions:
            return self._node(names.definitions[name].tree)
        if name in names.random:
            if not (followed := self._draws.follows(name)):
                return program.constant(self._draws.value(name, slice(None), {}))
            return self._of_moving(followed, partial(self._draws.value, name))
        return program.custom(lambda scope: scope(Formula(Name(name))), [self._once(Scope, self._unknowns)])

    def _unknowns(self) -> int:
        """A scope that solves them. Their formulas go along only so that their switches are watched."""
        sides = [unknown.equation for unknown in self._names.unknowns.values()]
        used = set(self._names.used_by(sides))
        used |= {each for name in used & self._names.random.keys() for each in self._draws.follows(name)}
        moving = [name for name in self._given if name in used]
        field = [self._instant()] if self._names.simulated_calls_in(sides) else []
        values = self._of_moving(moving, lambda _, values: values)
        explicit = [
            self._node(node)
            for formula in self._names.behind(sides)
            for node in formula.nodes
            if isinstance(node, Call)
            and self._names.unknowns.keys().isdisjoint(self._names.used_by([formula.part(node)]))
        ]

        def scope(flights: Array, values: Mapping[str, Array], *others: Any) -> Scope:
            return self._scope(flights, values, others[0].read if field else None)

        return self._program.custom(scope, [FLIGHTS, values, *field, *explicit], costly=True)

    def _instant(self) -> int:
        def new() -> int:
            moving = self._of_moving(self._given, lambda _, values: values)
            state = [self._given_field, FLIGHTS, moving, FLUXES, LAG]
            return self._program.custom(self._field_at, [*state, *self._voltages, *self._resistances], costly=True)

        return self._once(Instant, new)

    def _field_at(
        self, field: Field, flights: Array, moving: Values, fluxes: Array, lag: Array | None, *sources: Array
    ) -> Instant:
        coils, parameters = [each.coil for each in self._wiring.circuits], self._wiring.parameters
        both = np.array([np.broadcast_to(each, len(flights)) for each in sources]).reshape(2, len(coils), len(flights))
        supplies = Supplies(fluxes, both[0], np.where(both[1] > 0, both[1], np.nan), lag)
        instant = field.at(self._field_values(flights, moving), supplies)

        def read(call: Call, scope: Scope) -> Array:
            if call.function not in OF_CIRCUITS or (coil := named_arguments(call)[0]) not in parameters:
                return instant.read(call, scope)
            if coil not in coils:
                return moving[parameters[coil]]
            return (instant.currents if call.function == "current" else instant.rates)[coils.index(coil)]

        return Instant(read, instant.currents, instant.rates)

    def _of_moving(self, names: Sequence[str], function: Callable[[Array, dict[str, Array]], Any]) -> int:
        """An operation that takes the flights and the values of these parameters."""

        def apply(flights: Array, *values: Array) -> Any:
            moving = {name: np.broadcast_to(x, len(flights)) for name, x in zip(names, values, strict=True)}
            for name in moving.keys() & self._bounded:
                finite, (low, high) = moving[name][np.isfinite(moving[name])], self._ranges[name]
                if ((finite < low) | (finite > high)).any():
                    raise OutOfRangeError(name, finite)
            return function(flights, moving)

        return self._program.custom(apply, [FLIGHTS, *map(self._name, names)])


def _read(call: Call, scope: Scope, instant: Instant) -> Array:
    return instant.read(call, scope)


def _real(key: str, value: Array) -> Array:
    if np.iscomplexobj(value):
        raise InputError("this value must be real", key, "take `abs`, `real` or `imag` of it")
    return value


def _acceleration(si: float, force: Array, mass: Array) -> Array:
    return force / np.where(mass > 0, mass * si, np.nan)
