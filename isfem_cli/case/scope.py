"""Evaluate formulas, for one set of inputs or for arrays of them."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.curves import Curve
from isfem_cli.case.derivatives import derivative
from isfem_cli.case.equations import Columns, forms_of
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import ANGLES, ARITHMETIC, CONSTANTS, NOMINAL, SOUND
from isfem_cli.case.implicit import Branch, Equations, solve
from isfem_cli.case.names import Names
from isfem_cli.case.places import Where, parameter_of, parts_of
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.syntax import Call, Name, Node, Number
from isfem_cli.errors import InputError

# From a variable's name and the values of the parameters that have moved in its law: the variable's values.
Follow = Callable[[str, Mapping[str, Array]], Array]


class Scope:
    """The values of a case's names, each worked out when first needed.

    `given` replaces definitions, `draw` gives a random variable's values, and `field` those of a simulated call.
    Inside a function over a parameter, such as `peak`, values have a further axis in front.
    `nominal` gives the same scope at the inputs' means, unless this is that one. `offsets` are added to some names.
    """

    def __init__(
        self,
        names: Names,
        given: Mapping[str, Any],
        draw: Callable[[str], Any] | None = None,
        field: "Reader | None" = None,
        branch: Branch | None = None,
        nominal: Callable[[], "Scope"] | None = None,
        follow: Follow | None = None,
        offsets: Mapping[str, Array] | None = None,
    ) -> None:
        self._names, self._nominal, self._draw, self._follow = names, nominal, draw, follow
        self._field, self._branch = field, branch or Branch()
        self._given, self._offsets, self.where = dict(given), dict(offsets or {}), Where()
        self._pinned: dict[str, Array] = {}  # in place of their own values
        self._depth = 0  # the axes in front of the draws
        self.is_trial = False  # whether its unknowns are only guesses
        self.draws: Array | None = None  # which of the draws each of its columns is, unless it has them all
        self._level: dict[tuple, Array] = {}  # shared with the scopes within it
        self._watch: Callable[[Call, Where, Curve], None] | None = None
        self._forget()

    def watched(self, watch: Callable[[Call, Where, Curve], None]) -> "Scope":
        """The same, which shows `watch` each curve that a function over a parameter follows."""
        scope = self.within(self.where, {})
        scope._watch, scope._level = watch, {}
        return scope

    def of_draws(self, values: Array) -> Array:
        """From values (..., all the draws or 1), those that its columns stand for."""
        return values if self.draws is None or values.shape[-1] == 1 else values[..., self.draws]

    def _forget(self) -> None:
        given = {**CONSTANTS, **self._given}
        shifted = self._offsets.keys() | self._pinned.keys()
        self._values = {name: np.asarray(value) for name, value in given.items() if name not in shifted}
        self._own: dict[str, Array] = {}  # of the shifted names: their values if they were not

    def __call__(self, formula: Formula) -> Array:
        """The formula's value, which is NaN or infinite wherever it is undefined."""
        with np.errstate(all="ignore"):
            for name in self._names.needs(formula.surface_names, here=True):
                if name not in self._values:
                    self._resolve(name)
            return self._evaluate(formula)

    def value(self, name: str) -> Array:
        return self._values[name] if name in self._values else self(_as_formula(Name(name)))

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
        names, needed = self._names, self._names.needs(formula.surface_names, here=True)
        behind = (names.definitions[name] for name in needed if name in names.definitions)
        cause = next((each for each in behind if not np.isfinite(self(each)).all()), formula)
        solved = [name for name in names.used_by([formula]) if name in names.unknowns and name in self._values]
        if lost := [name for name in solved if np.isnan(self._values[name]).any()]:
            fix = "give it a `start` nearer its solution, and check that there is one"
            return InputError(
                f"the equation of `{lost[0]}` has no solution that could be found{where}", f"unknowns.{lost[0]}", fix
            )
        fix = "look for a division by zero, or the root or logarithm of a negative value"
        fix += "; or for a `crossing` of a level that is never reached" * ("crossing" in names.calls_in([cause]))
        return InputError(f"the formula is not finite{where}", cause.key, fix)

    def _resolve(self, name: str) -> None:
        names = self._names
        if name in names.unknowns and name not in self._given:
            self._solve_unknowns()
            return
        if name in self._given:
            own = np.asarray(self._given[name])
        elif name in names.definitions:
            own = self._evaluate(names.definitions[name])
        elif self._draw:
            own = np.asarray(self._drawn(name, self._draw))
        else:
            return
        if name in self._offsets or name in self._pinned:
            self._own[name], own = own, self._pinned.get(name, own) + self._offsets.get(name, 0)
        self._values[name] = own

    def _drawn(self, name: str, draw: Callable[[str], Any]) -> Any:
        moved = self.where.moved | self._offsets.keys()
        if self._follow and moved and name in self._names.random and (own := moved & self._names.in_law(name)):
            return self._follow(name, {each: self.value(each) for each in sorted(own)})
        return draw(name)

    def _solve_unknowns(self) -> None:
        """The solver sees the draws, and the points of any `peak` around them, as one row of columns."""
        names, forms = self._names, forms_of(self._names)
        # A field that uses the unknowns is read by whatever has been pinned, and by the laws that have moved.
        moved = self.where.moved if names.field_unknowns else set()
        drawn = [name for name in names.random if moved and moved & names.in_law(name)]
        at_hand = [*names.needs(forms.at_hand, here=True), *(self._pinned if moved else ()), *drawn]
        known = {name: self.value(name) for name in at_hand}
        fields = {call: self(formula) for call, formula in forms.fields.items()}
        starts = [self.real(unknown.start) for unknown in names.unknowns.values()]

        def in_all_draws(formulas: list[Formula], guess: Iterable[Array]) -> list[Array]:
            trial, guessed = copy(self), dict(zip(names.unknowns, guess, strict=True))
            trial._values, trial._given, trial.is_trial = self._values | guessed, self._given | guessed, True
            trial._own = dict(self._own)
            return [trial.real(each) for each in formulas]

        def in_columns(formulas: list[Formula], guess: Array, draws: Array) -> Array:
            if forms.nested:
                return columns.in_turns(partial(in_all_draws, formulas), guess, draws)

            def read(call: Call, scope: Scope) -> Array:
                return columns.pick(fields[call], draws) if call in fields else self._read(call, scope)

            trial = self._in_columns(columns, draws, known)
            trial._values.update(zip(names.unknowns, guess, strict=True))
            trial._field = read
            return np.array([np.broadcast_to(trial(each).real, len(draws)) for each in formulas])

        columns = Columns(np.broadcast_shapes(*map(np.shape, in_all_draws(forms.residuals, starts) + starts)))
        poles = partial(in_columns, forms.poles) if forms.poles else None
        equations = Equations(partial(in_columns, forms.residuals), forms.feedback, poles)
        roots = solve(equations, np.array([columns.flat(each) for each in starts], dtype=float), self._branch)
        self._values.update({name: row.reshape(columns.shape) for name, row in zip(names.unknowns, roots, strict=True)})
        for formula in forms.residuals if names.field_unknowns else ():
            self(formula)  # so that the field's reader learns where the roots lie

    def _in_columns(self, columns: Columns, picks: Array, known: Mapping[str, Array]) -> "Scope":
        """A trial scope of some of its columns, in one row."""

        def picked(values: Mapping[str, Any]) -> dict[str, Array]:
            return {name: columns.pick(value, picks) for name, value in values.items() if columns.holds(value)}

        trial = copy(self)
        trial._values, trial._given, trial._own = picked(known), picked(self._given), picked(self._own)
        trial._pinned, trial._offsets = picked(self._pinned), picked(self._offsets)
        trial._nominal, trial.is_trial = None, True
        trial.draws = picks % columns.shape[-1] if columns.shape else picks
        return trial

    def _evaluate(self, formula: Formula) -> Array:
        try:
            return np.asarray(_compiled(formula)(self))
        except InputError as error:
            error.key = error.key or formula.key
            raise

    def _read(self, call: Call, scope: "Scope") -> Array:
        assert self._field
        return np.asarray(self._field(call, scope))

    def parameter(self, name: str) -> Array:
        """One that has been given, before anything is added to it."""
        return np.asarray(self._given[name])

    def own(self, name: str) -> Array:
        """A name's value, had it been neither pinned nor nudged."""
        value = self.value(name)
        return self._own.get(name, value)

    def coordinate(self, name: str, nudged: bool = True) -> Array:
        """The place in a name's `Span`: an unknown's value or, for any other, how far it is from its own."""
        if name in self._names.unknowns:
            return self.value(name)
        pinned = self._pinned[name] - self.own(name) if name in self._pinned else np.zeros(())
        return pinned + self._offsets.get(name, 0) if nudged else pinned

    def within(
        self,
        where: Where,
        given: Mapping[str, Any],
        pinned: Mapping[str, Array] | None = None,
        offsets: Mapping[str, Array] | None = None,
        deeper: bool = False,
    ) -> "Scope":
        """The same draws in the sound part, or with some parameters given, pinned or nudged."""
        inner, outer, reset = copy(self), self._nominal, {*given, *(pinned or ())}
        if outer:
            inner._nominal = cache(lambda: outer().within(where, given, pinned, offsets, deeper))
        inner._given, inner.where, inner._depth = {**self._given, **given}, where, self._depth + deeper
        inner._pinned = {**{name: x for name, x in self._pinned.items() if name not in reset}, **(pinned or {})}
        inner._offsets = {name: x for name, x in self._offsets.items() if name not in reset}
        inner._offsets |= {name: x + inner._offsets.get(name, 0) for name, x in (offsets or {}).items()}
        inner._forget()
        return inner

    def _in_sound_part(self, call: Call) -> Array:
        return self.within(self._names.inside(call, self.where), {})(_as_formula(call.arguments[0]))

    def _at_means(self, call: Call) -> Array:
        return (self._nominal() if self._nominal else self)(_as_formula(call.arguments[0]))

    def _reduced(self, call: Call) -> Array:
        """One that is level along the searches around it, as a gain is along a scan, is worked out only once."""
        where = self.where
        if self.is_trial or where.pinned or where.nudged or not self._names.is_level(call, where.along):
            return self._worked_out(call)
        if (key := (call, where.sound, where.fixed)) not in self._level:
            value = self._worked_out(call)
            self._level[key] = value.reshape(value.shape[-1:]) if self._depth else value
        return self._level[key]

    def _worked_out(self, call: Call) -> Array:
        names, parameter, reduce = self._names, parameter_of(call), REDUCTIONS[call.function].reduce
        where, (followed, others) = names.inside(call, self.where), _parts(call)
        further = [self.real(each) for each in others]
        if not reduce:
            return self._displaced(where, parameter, followed, *further)

        def at(x: Array) -> Array:
            values = self.within(where, {parameter: x}, deeper=True)(followed)
            return np.broadcast_to(values, np.broadcast_shapes(values.shape, x.shape))

        swept = Scope(names.whole, {}).swept(parameter)
        points = np.unique(swept).reshape((-1,) + (1,) * (self._depth + 1))
        cheap = not self._depth and names.is_plain(followed)
        curve = Curve(at, points, not names.sweep[parameter].values, cheap, swept[0] > swept[-1])
        value = reduce(curve, *further)
        if self._watch and not self.is_trial:
            self._watch(call, where, curve)
        return value.reshape(()) if value.size == 1 else value

    def _displaced(self, where: Where, parameter: str, formula: Formula, value: Array | None = None) -> Array:
        """The formula with the parameter at a value or, without one, its derivative. One unknown holds the others."""
        own = self.value(parameter)
        if np.iscomplexobj(own):
            raise InputError(f"`{parameter}` is complex, so nothing can be taken along it", fix="use its real part")
        if parameter in self._names.unknowns:
            held = {name: self.value(name) for name in self._names.unknowns}

            def moved_to(x: Array) -> Array:
                return self.within(where, held | {parameter: x})(formula)

            return derivative(lambda step: moved_to(own + step), own) if value is None else moved_to(value)
        if value is None:
            return derivative(lambda step: self.within(where, {}, offsets={parameter: step})(formula), own)
        if parameter in where.pinned:
            return self.within(where, {}, {parameter: value})(formula)
        return self.within(where, {parameter: value})(formula)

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
        if node.function == NOMINAL:
            return lambda scope: scope._at_means(node)
        if node.function in REDUCTIONS:
            return lambda scope: scope._reduced(node)
        if node.function not in ARITHMETIC:
            return lambda scope: scope._read(node, scope)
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


_parts = lru_cache(maxsize=256)(parts_of)


@cache
def _spaced(first: float, last: float, count: int) -> list[float]:
    spaced = np.linspace(first, last, count)
    tidy = np.where(np.abs(spaced) < 1e-14 * np.abs(spaced).max(), 0.0, spaced)
    return [float(f"{value:.14g}") for value in tidy]  # 0.3, not 0.30000000000000004
