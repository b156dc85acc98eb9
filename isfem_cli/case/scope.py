"""Evaluate formulas, for one set of inputs or for arrays of them."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.equations import Columns, forms_of
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import ANGLES, ARITHMETIC, CONSTANTS, SOUND
from isfem_cli.case.implicit import Branch, Equations, solve
from isfem_cli.case.names import Names, Where
from isfem_cli.case.reductions import REDUCTIONS, Curve
from isfem_cli.case.syntax import Call, Name, Node, Number
from isfem_cli.errors import InputError


class Scope:
    """The values of a case's names, each worked out when first needed.

    `given` replaces definitions, `draw` gives a random variable's values, and `field` those of a simulated call.
    Inside a function over a parameter, such as `peak`, values have a further axis in front.
    `nominal` gives the same scope at the inputs' means, unless this is that one.
    """

    def __init__(
        self,
        names: Names,
        given: Mapping[str, Any],
        draw: Callable[[str], Any] | None = None,
        field: "Reader | None" = None,
        branch: Branch | None = None,
        where: Where | None = None,
        nominal: Callable[[], "Scope"] | None = None,
    ) -> None:
        self._names, self._nominal = names, nominal
        self._values = {name: np.asarray(value) for name, value in {**CONSTANTS, **given}.items()}
        self._draw = draw
        self._field, self._branch = field, branch or Branch()
        self._given, self.where = dict(given), where or Where()

    def __call__(self, formula: Formula) -> Array:
        """The formula's value, which is NaN or infinite wherever it is undefined."""
        with np.errstate(all="ignore"):
            for name in self._names.needs(formula.names):
                if name not in self._values:
                    self._resolve(name)
            return self._evaluate(formula)

    def real(self, formula: Formula) -> Array:
        value = self(formula)
        if np.iscomplexobj(value):
            raise InputError("this value must be real", formula.key, "take `abs`, `real` or `imag` of it")
        return value

    def number(self, formula: Formula) -> float:
        value = float(self.real(formula))
        if not np.isfinite(value):
            raise self.not_finite(formula)
        return value

    def positive(self, formula: Formula) -> float:
        if (value := self.number(formula)) <= 0:
            raise InputError(f"this value must be positive, but it is {value:g}", formula.key, "raise it above 0")
        return value

    def integer(self, formula: Formula, lowest: int, highest: int) -> int:
        value = self.number(formula)
        if value != round(value) or not lowest <= value <= highest:
            message = f"`{formula.key.rpartition('.')[2]}` cannot be {value:g}"
            raise InputError(message, formula.key, f"give a whole number from {lowest} to {highest}")
        return round(value)

    def not_finite(self, formula: Formula, where: str = "") -> InputError:
        """Blame the first definition that is not finite, since the others only inherit the fault."""
        names = self._names
        behind = (names.definitions[name] for name in names.needs(formula.names) if name in names.definitions)
        cause = next((each for each in behind if not np.isfinite(self(each)).all()), formula)
        if lost := [n for n in names.needs(formula.names) if n in names.unknowns and np.isnan(self._values[n]).any()]:
            fix = "give it a `start` nearer its solution, and check that there is one"
            return InputError(
                f"the equation of `{lost[0]}` has no solution that could be found{where}", f"unknowns.{lost[0]}", fix
            )
        fix = "look for a division by zero, or the root or logarithm of a negative value"
        return InputError(f"the formula is not finite{where}", cause.key, fix)

    def _resolve(self, name: str) -> None:
        if name in self._names.definitions:
            self._values[name] = self._evaluate(self._names.definitions[name])
        elif name in self._names.unknowns:
            self._solve_unknowns()
        elif self._draw:
            self._values[name] = np.asarray(self._draw(name))

    def _solve_unknowns(self) -> None:
        """The solver sees the draws, and the points of any `peak` around them, as one row of columns."""
        names, forms = self._names, forms_of(self._names)
        for name in forms.outside:
            if name not in self._values:
                self._resolve(name)
        known = {name: self._values[name] for name in forms.outside if name in self._values}
        fields = {call: self(formula) for call, formula in forms.fields.items()}
        starts = [self.real(unknown.start) for unknown in names.unknowns.values()]

        def in_all_draws(formulas: list[Formula], guess: Iterable[Array]) -> list[Array]:
            trial, guessed = copy(self), dict(zip(names.unknowns, guess, strict=True))
            trial._values, trial._given = self._values | guessed, self._given | guessed
            return [trial.real(each) for each in formulas]

        def in_columns(formulas: list[Formula], guess: Array, draws: Array) -> Array:
            if forms.nested:
                return columns.in_turns(partial(in_all_draws, formulas), guess, draws)
            given = {name: columns.pick(value, draws) for name, value in known.items()}
            given.update(zip(names.unknowns, guess, strict=True))
            trial = Scope(names, given, field=lambda call, _: columns.pick(fields[call], draws))
            return np.array([trial(each).real for each in formulas])

        columns = Columns(np.broadcast_shapes(*map(np.shape, in_all_draws(forms.residuals, starts) + starts)))
        poles = partial(in_columns, forms.poles) if forms.poles else None
        equations = Equations(partial(in_columns, forms.residuals), forms.feedback, poles)
        roots = solve(equations, np.array([columns.flat(each) for each in starts], dtype=float), self._branch)
        self._values.update({name: row.reshape(columns.shape) for name, row in zip(names.unknowns, roots, strict=True)})

    def _evaluate(self, formula: Formula) -> Array:
        try:
            return np.asarray(_compiled(formula)(self))
        except InputError as error:
            error.key = error.key or formula.key
            raise

    def _simulated(self, call: Call) -> Array:
        assert self._field
        return np.asarray(self._field(call, self))

    def parameter(self, name: str) -> Array:
        """One that has been given."""
        return self._values[name]

    def within(self, where: Where, given: Mapping[str, Any]) -> "Scope":
        """The same draws in the sound part, or at other values of some parameters."""
        outer = self._nominal
        nominal = cache(lambda: outer().within(where, given)) if outer else None
        return Scope(self._names, {**self._given, **given}, self._draw, self._field, self._branch, where, nominal)

    def _in_sound_part(self, call: Call) -> Array:
        return self.within(self.where.inside(call), {})(_as_formula(call.arguments[0]))

    def _reduced(self, call: Call) -> Array:
        where, inner = self.where.inside(call), _as_formula(call.arguments[0])
        parameter, depth = where.along[-1], len(where.along)

        def at(x: Array) -> Array:
            values = self.within(where, {parameter: x})(inner)
            return np.broadcast_to(values, np.broadcast_shapes(values.shape, x.shape))

        points = np.unique(Scope(self._names.whole, {}).swept(parameter)).reshape((-1,) + (1,) * depth)
        cheap = depth == 1 and self._names.is_plain(inner)
        value = REDUCTIONS[call.function].reduce(Curve(at, points, not self._names.sweep[parameter].values, cheap))
        return value.reshape(()) if value.size == 1 else value

    def _unwrapped(self, angle: Array, call: Call) -> Array:
        """A draw within a quarter turn of the nominal angle stays beside it, and does not jump at ±π."""
        if not self._nominal:
            return angle
        centre = self._nominal()(_as_formula(call))
        return np.where(np.abs(angle - centre) > 1.5 * np.pi, angle + 2 * np.pi * np.sign(centre), angle)

    def swept(self, parameter: str) -> list[float]:
        sweep = self._names.sweep[parameter]
        if not (sweep.first and sweep.to and sweep.points):
            return [self.number(value) for value in sweep.values or []]
        count = self.integer(sweep.points, 1, limits.SWEEP_POINTS)
        return _spaced(self.number(sweep.first), self.number(sweep.to), count)


# The values of a simulated call, in the scope where it is evaluated.
Reader = Callable[[Call, Scope], Any]


@lru_cache(maxsize=32768)
def _compiled(formula: Formula) -> Callable[[Scope], Any]:
    """The tree as nested closures: an optimiser evaluates it thousands of times, on arrays too small to matter."""

    def build(node: Node, signed: bool = True) -> Callable[[Scope], Any]:
        if isinstance(node, Number):
            value = np.asarray(node.value)[()]
            return lambda _: value
        if isinstance(node, Name):
            return lambda scope: scope._values[node.name]
        if node.function == SOUND:
            return lambda scope: scope._in_sound_part(node)
        if node.function in REDUCTIONS:
            return lambda scope: scope._reduced(node)
        if node.function not in ARITHMETIC:
            return lambda scope: scope._simulated(node)
        apply = ARITHMETIC[node.function].apply
        arguments = [build(each, signed=node.function != "abs") for each in node.arguments]
        if node.function in ANGLES and signed:  # an angle's size has no jump
            return lambda scope: scope._unwrapped(apply(*[each(scope) for each in arguments]), node)
        if len(arguments) == 2:
            first, second = arguments
            return lambda scope: apply(first(scope), second(scope))
        return lambda scope: apply(*[each(scope) for each in arguments])

    return build(formula.tree)


@lru_cache(maxsize=256)
def _as_formula(node: Node) -> Formula:
    return Formula(node)


@cache
def _spaced(first: float, last: float, count: int) -> list[float]:
    spaced = np.linspace(first, last, count)
    tidy = np.where(np.abs(spaced) < 1e-14 * np.abs(spaced).max(), 0.0, spaced)
    return [float(f"{value:.14g}") for value in tidy]  # 0.3, not 0.30000000000000004
