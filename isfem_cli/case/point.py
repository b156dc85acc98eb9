"""A case at one set of parameter values: its laws, and its formulas as functions of the draw."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.implicit import Branch
from isfem_cli.case.laws import random_inputs
from isfem_cli.case.load import Case
from isfem_cli.case.margins import Margin
from isfem_cli.case.moving_laws import MovingLaws
from isfem_cli.case.names import Names
from isfem_cli.case.places import Where
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.case.spans import Spans
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Fixed, Normal, Uniform
from isfem_cli.chaos.random_function import RandomFunction


@dataclass(frozen=True)
class Tail:
    """The end of a law that was cut off, where it turns unphysical."""

    dimension: int
    side: int  # −1 for the lower end
    probability: float


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """A case at one set of parameter values, with what a study asks of it there."""

    case: Case
    parameters: Mapping[str, float]
    inputs: RandomInputs
    means: Mapping[str, float]
    names: Names  # the case's, unless the study varies some parameters as inputs
    asked: Sequence[Formula]
    order: int | None  # of the chaos, where it is fixed
    assembled: bool  # whether the Galerkin system is to be factorised whole
    slack: float = 1.0  # it multiplies the case's mesh tolerance
    branch: Branch = field(default_factory=Branch)
    tails: Sequence[Tail] = ()  # that were cut off its laws
    laws: MovingLaws | None = None  # unless the study has put others in place of the case's
    spans: Spans = field(default_factory=dict)  # of a point as its field sees it; they are its last variables
    settled: frozenset[Formula] = frozenset()  # the same here as at an earlier point, and so not asked again

    @classmethod
    def of(cls, case: Case, parameters: Mapping[str, float]) -> "SweepPoint":
        scope, chaos = Scope(case.names, parameters), case.file.chaos
        inputs, means = random_inputs(case.file, scope)
        order = scope.integer(chaos.order, 1, limits.CHAOS_ORDER) if chaos.order else None
        assembled, names = chaos.solver == "assembled", case.names
        # A variable without spread here may have some where its law is moved to.
        laws = dict(zip(inputs.names, inputs.laws, strict=True))
        still = [name for name in means if isinstance(laws[name], Fixed)]
        if moving := {name: Normal(means[name], 0.0) for name in still if names.moved & names.in_law(name)}:
            inputs = replace(inputs, laws=list((laws | moving).values()))
        return cls(case, parameters, inputs, means, names, case.asked, order, assembled, laws=MovingLaws(case))

    def moved(self, parameters: Mapping[str, float]) -> "SweepPoint":
        """At other values of some parameters."""
        point = replace(self, parameters={**self.parameters, **parameters})
        changed = (name for name, value in parameters.items() if self.parameters.get(name) != value)
        if not self.laws or set(self.case.law_parameters).isdisjoint(changed):
            return point
        there = SweepPoint.of(self.case, point.parameters)
        inputs = there.inputs.with_fields(self.inputs.fields)
        return replace(point.without_spans(), inputs=inputs, means=there.means, tails=()).with_spans(self.spans)

    def with_spans(self, spans: Spans) -> "SweepPoint":
        """As the field sees it: each span is one more variable, and the unknowns have no equations."""
        if not spans:
            return self
        point = replace(self, names=self.names.freeing(spans.keys() & self.names.unknowns.keys()), spans=spans)
        added = {point.variable_of(name): span for name, span in spans.items()}
        return replace(
            point,
            inputs=self.inputs.with_variables(len(self.means), {name: x.law for name, x in added.items()}),
            means={**self.means, **{name: span.centre for name, span in added.items()}},
        )

    def without_spans(self) -> "SweepPoint":
        if not self.spans:
            return self
        means = dict(list(self.means.items())[: -len(self.spans)])
        tails = [tail for tail in self.tails if tail.dimension < len(means)]
        inputs = self.inputs.with_variables(len(means), {})
        return replace(self, inputs=inputs, means=means, names=self.names.solving(), tails=tails, spans={})

    def variable_of(self, spanned: str) -> str:
        return spanned if spanned in self.case.file.unknowns else f"{spanned} (as it is moved)"

    def spanning(self, ranges: Mapping[str, tuple[float, float]]) -> "SweepPoint":
        """With each variable, and any parameter that has a range, independent and uniform over that range."""
        laws = [Uniform(low, high) if low < high else Fixed(low) for low, high in ranges.values()]
        return replace(
            self,
            parameters={name: value for name, value in self.parameters.items() if name not in ranges},
            inputs=RandomInputs(list(ranges), laws, np.eye(len(laws))),
            means={name: (low + high) / 2 for name, (low, high) in ranges.items()},
            branch=Branch(),
            tails=(),
            laws=None,
        )

    @property
    def margins(self) -> dict[str, Margin]:
        """The case's, but for those that are settled."""
        return {name: each for name, each in self.case.margins.items() if each.formula not in self.settled}

    def without(self, settled: frozenset[Formula]) -> "SweepPoint":
        return replace(self, asked=[each for each in self.asked if each not in settled], settled=settled)

    @property
    def compared(self) -> list[Formula]:
        """What is asked, with each failure as the sides of its comparisons."""
        margins = [each for each in self.case.margins.values() if each.formula in self.asked]
        sides = [side for margin in margins for each in margin.comparisons for side in (each.low, each.high)]
        return [*(each for each in self.asked if each not in self.case.file.failure.values()), *sides]

    def fixed(self, where: Where) -> dict[str, float]:
        """The values that each `at` gives its parameter there, if they are known beforehand."""
        scope = Scope(self.names, self.parameters) if where.fixed else None
        return {name: scope.number(Formula(value, "outputs")) for name, value in where.fixed if scope}

    def swept(self, parameter: str) -> Array:
        """Its distinct values in the case's sweep, rising."""
        return np.unique(Scope(self.case.names, {}).swept(parameter))

    @cached_property
    def nominal(self) -> Scope:
        return self.scope(None)

    def scope(
        self,
        u: Array | None,
        field: Reader | None = None,
        nominal: Callable[[], Scope] | None = None,
    ) -> Scope:
        """At some draws or, for None, at the inputs' means. With a field, `nominal` gives its scope at the means."""
        draw = self.means.__getitem__ if u is None else lambda name: self.inputs.value(name, u)
        nominal = None if u is None else nominal if field else lambda: self.nominal
        offsets = {name: np.asarray(draw(self.variable_of(name))) for name in self._offset}
        follow = partial(self.followed, u) if self.laws else None
        return Scope(self.names, self.parameters, draw, field, self.branch, nominal, follow, offsets)

    def scope_in(self, u: Array) -> Scope:
        """In one draw, with single numbers for values."""
        values = self.values_at(u)
        offsets = {name: np.asarray(values[self.variable_of(name)]) for name in self._offset}
        follow = partial(self.followed, u[None]) if self.laws else None
        return Scope(self.names, self.parameters, values.get, follow=follow, offsets=offsets)

    @property
    def _offset(self) -> list[str]:
        return [name for name, span in self.spans.items() if span.width and name not in self.case.file.unknowns]

    def followed(self, u: Array | None, name: str, moved: Mapping[str, Array]) -> Array:
        """A variable's values in some draws or, for None, its mean, where some parameters of its law have moved."""
        assert self.laws
        if u is None:
            return self.laws.value(self.parameters, moved, lambda _, means: np.asarray(means[name]))
        index = self.inputs.names.index(name)
        if self.inputs.laws[index] == self._uncut.laws[index]:
            own = np.delete(u, range(len(self.means) - len(self.spans), len(self.means)), axis=1) if self.spans else u
            return self.laws.value(self.parameters, moved, lambda inputs, _: inputs.value(name, own))
        # Its law is cut off, and stays so at the same share.
        score = self._uncut.laws[index].to_normal(self.inputs.value(name, u))
        return self.laws.value(self.parameters, moved, lambda inputs, _: inputs.laws[index].from_normal(score))

    @cached_property
    def _uncut(self) -> RandomInputs:
        return SweepPoint.of(self.case, self.parameters).inputs

    def reaching(self, formulas: Iterable[Formula]) -> set[str]:
        """The names behind these formulas, with the parameters of their variables' laws."""
        used = self.names.used_by(formulas)
        in_laws = (self.names.in_law(name) for name in used if self.laws and name in self.names.random)
        return set(used).union(*in_laws)

    def dimensions(self, formulas: Iterable[Formula]) -> tuple[int, ...]:
        """The columns of u that reach these formulas other than through the field."""
        if not self.spans:
            return self.inputs.dimensions(name for name in self.names.used_by(formulas) if name in self.means)
        used = self.reaching(formulas)
        moved = [self.variable_of(name) for name in self.spans if name in used]
        return self.inputs.dimensions([*(name for name in used if name in self.means), *moved])

    def function(self, formula: Formula) -> RandomFunction:
        """A real value that needs no field."""
        nominal, dimensions = self.nominal.number(formula), self.dimensions([formula])
        if not dimensions:
            return RandomFunction.constant(nominal)
        return RandomFunction(lambda u: np.broadcast_to(self.scope(u).real(formula), len(u)), dimensions, nominal)

    def positive(self, formula: Formula) -> RandomFunction:
        """The same, for one that must be above zero at the inputs' means."""
        self.nominal.positive(formula)
        return self.function(formula)

    def values_at(self, u: Array) -> dict[str, float]:
        """Each variable's own value at one draw; a random field's at its mean score."""
        u = u.copy()
        for each in self.inputs.fields.values():
            u[each.columns[0]] = each.modes(each.modes.points).mean(axis=0) @ u[each.columns]
        return {name: float(self.inputs.value(name, u[None])[0]) for name in self.means}
