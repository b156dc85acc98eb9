"""The force, the mass and the drives of a case as an equation of motion."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import ARITHMETIC, CONSTANTS
from isfem_cli.case.places import Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.case.syntax import Call, Name, Node, Number
from isfem_cli.errors import InputError
from isfem_cli.studies.motion.draws import Draws
from isfem_cli.studies.motion.program import FLIGHTS, POSITION, TIME, VELOCITY, Program

# From the flights, and the values of the position and the driven parameters: the field functions.
FieldReader = Callable[[Array, Mapping[str, Array]], Reader]


class OutOfRangeError(Exception):
    """The signal that a driven parameter has left the range that the field or a law was expanded over."""


class Equation:
    """The `Dynamics` of a case's [motion], in the position's own unit, which is `si` metres or radians.

    `resting` holds each driven parameter's own values, and `ranges` the bounds of the position and of those driven
    parameters that must stay within some.
    """

    def __init__(
        self,
        point: SweepPoint,
        si: float,
        draws: Draws,
        field: FieldReader | None,
        resting: Mapping[str, Array],
        ranges: Mapping[str, Array],
    ) -> None:
        table = point.case.file.motion
        assert table
        inertia = table.mass or table.inertia
        assert inertia
        self._point, self._names, self._table, self._inertia = point, point.case.names, table, inertia
        self._draws, self._field, self._resting, self._ranges = draws, field, resting, ranges
        self._program = program = Program()
        self._driving: list[str] = []  # the drives whose formulas are being read
        self._read: dict[tuple[object, ...], int] = {}
        low, high = ranges[table.position]
        self._state = {
            "time": TIME,
            "velocity": program.call("*", VELOCITY, program.constant(si)),
            table.position: program.custom(lambda x: np.minimum(np.maximum(x, low), high), [POSITION]),
        }
        with np.errstate(all="ignore"):
            self._force, self._mass = self._formula(table.force), self._formula(inertia)
            self._result = program.custom(partial(_acceleration, si), [self._force, self._mass])
            self._watched = program.watch(self._result)
        self.on_velocity = np.array([VELOCITY in program.operations[x].inputs for x in self._watched.switches], bool)

    def acceleration(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        return self._rows([self._result], flights, y, modes)[0]

    def modes(self, flights: Array, y: Array) -> Array:
        return self._rows(self._watched.comparisons, flights, y)

    def switches(self, flights: Array, y: Array, modes: Array | None = None) -> Array:
        return self._rows(self._watched.switches, flights, y, modes)

    def paces(self, flights: Array, y: Array) -> Array:
        return self._rows(self._watched.paces, flights, y)

    def undefined(self, flight: Array, y: Array) -> Exception:
        when = f" at {y[0, 0]:.3g} s"
        given = {name: self._name(name) for name in [*self._state, *self._table.drive]}
        values = dict(zip(given, self._program.run(list(given.values()), flight, y), strict=True))
        for name in (name for name in self._table.drive if not np.isfinite(values[name]).all()):
            return self._scope(flight, values | {name: self._resting[name][flight]}).not_finite(
                self._table.drive[name], when
            )
        if not self._rows([self._mass], flight, y) > 0:
            return InputError("this value must be positive in every flight", self._inertia.key, "bound its law")
        return self._scope(flight, values, self._field and self._field(flight, values)).not_finite(
            self._table.force, when
        )

    def _rows(self, wanted: Sequence[int], flights: Array, y: Array, modes: Array | None = None) -> Array:
        rows = np.empty((len(wanted), len(flights)))
        if rows.size:
            fixed = None if modes is None else dict(zip(self._watched.comparisons, modes, strict=True))
            try:
                for row, value in zip(rows, self._program.run(wanted, flights, y, fixed), strict=True):
                    row[:] = value.real
            except InputError as error:
                error.key = error.key or self._table.force.key
                raise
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
        return self._program.custom(partial(_read, node, Scope(self._names, {})), [self._reading()])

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
        moving = [name for name in [self._table.position, *self._table.drive] if name in used]
        field = [self._reading()] if self._names.simulated_calls_in(sides) else []
        values = self._of_moving(moving, lambda _, values: values)
        explicit = [
            self._node(node)
            for formula in self._names.behind(sides)
            for node in formula.nodes
            if isinstance(node, Call)
            and self._names.unknowns.keys().isdisjoint(self._names.used_by([formula.part(node)]))
        ]

        def scope(flights: Array, values: Mapping[str, Array], *others: Any) -> Scope:
            return self._scope(flights, values, others[0] if field else None)

        return self._program.custom(scope, [FLIGHTS, values, *field, *explicit], costly=True)

    def _reading(self) -> int:
        field, moving = self._field, [self._table.position, *self._table.drive]
        assert field
        return self._once(Where, lambda: self._of_moving(moving, field, costly=True))

    def _of_moving(
        self, names: Sequence[str], function: Callable[[Array, dict[str, Array]], Any], costly: bool = False
    ) -> int:
        """An operation that takes the flights and the values of these parameters."""

        def apply(flights: Array, *values: Array) -> Any:
            moving = {name: np.broadcast_to(x, len(flights)) for name, x in zip(names, values, strict=True)}
            for name in moving.keys() & self._ranges.keys():
                finite, (low, high) = moving[name][np.isfinite(moving[name])], self._ranges[name]
                if ((finite < low) | (finite > high)).any():
                    raise OutOfRangeError(name, finite)
            return function(flights, moving)

        return self._program.custom(apply, [FLIGHTS, *map(self._name, names)], costly)


def _read(call: Call, scope: Scope, read: Reader) -> Array:
    return read(call, scope)


def _real(key: str, value: Array) -> Array:
    if np.iscomplexobj(value):
        raise InputError("this value must be real", key, "take `abs`, `real` or `imag` of it")
    return value


def _acceleration(si: float, force: Array, mass: Array) -> Array:
    return force / np.where(mass > 0, mass * si, np.nan)
