"""A case at one set of parameter values: its laws, and its formulas as functions of the draw."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.implicit import Branch
from isfem_cli.case.laws import random_inputs
from isfem_cli.case.load import Case
from isfem_cli.case.names import Names
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Fixed, Uniform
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

    @classmethod
    def of(cls, case: Case, parameters: Mapping[str, float]) -> "SweepPoint":
        scope, chaos = Scope(case.names, parameters), case.file.chaos
        inputs, means = random_inputs(case.file, scope)
        order = scope.integer(chaos.order, 1, limits.CHAOS_ORDER) if chaos.order else None
        return cls(case, parameters, inputs, means, case.names, case.asked, order, chaos.solver == "assembled")

    def moved(self, parameters: Mapping[str, float]) -> "SweepPoint":
        """At other values of parameters that reach no law."""
        return replace(self, parameters={**self.parameters, **parameters})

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
        )

    @property
    def compared(self) -> list[Formula]:
        """What is asked, with each failure as the sides of its comparisons."""
        margins = [each for each in self.case.margins.values() if each.formula in self.asked]
        sides = [side for margin in margins for each in margin.comparisons for side in (each.low, each.high)]
        return [*(each for each in self.asked if each not in self.case.file.failure.values()), *sides]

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
        return Scope(self.names, self.parameters, draw, field, self.branch, nominal=nominal)

    def dimensions(self, formulas: Iterable[Formula]) -> tuple[int, ...]:
        """The columns of u that reach these formulas other than through the field."""
        return self.inputs.dimensions(name for name in self.names.used_by(formulas) if name in self.means)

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
