"""A case at one set of parameter values: its laws, and its formulas as functions of the draw."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.implicit import Branch
from isfem_cli.case.load import Case
from isfem_cli.case.names import Where
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.reliability.limit_state import Tally
from isfem_cli.studies.laws import random_inputs


@dataclass(frozen=True)
class Tail:
    """The end of a law that was cut off, where it turns unphysical."""

    dimension: int
    side: int  # −1 for the lower end
    probability: float


@dataclass(frozen=True, eq=False)
class Instance:
    case: Case
    parameters: Mapping[str, float]
    inputs: RandomInputs
    means: Mapping[str, float]
    tally: Tally = field(default_factory=Tally)
    branch: Branch = field(default_factory=Branch)
    tails: Sequence[Tail] = ()  # that were cut off its laws

    @classmethod
    def of(cls, case: Case, parameters: Mapping[str, float]) -> "Instance":
        return cls(case, parameters, *random_inputs(case.file, Scope(case.names, parameters)))

    @cached_property
    def nominal(self) -> Scope:
        return self.scope(None)

    def scope(
        self,
        u: Array | None,
        field: Callable[[Call, Where], Any] | None = None,
        nominal: Callable[[], Scope] | None = None,
    ) -> Scope:
        """At some draws or, for None, at the inputs' means. With a field, `nominal` gives its scope at the means."""
        self.tally.evaluations += 0 if u is None else len(u)
        draw = self.means.__getitem__ if u is None else lambda name: self.inputs.value(name, u)
        nominal = None if u is None else nominal if field else lambda: self.nominal
        return Scope(self.case.names, self.parameters, draw, field, self.branch, nominal=nominal)

    def dimensions(self, formulas: Iterable[Formula]) -> tuple[int, ...]:
        """The columns of u that reach these formulas other than through the field."""
        return self.inputs.dimensions(self.case.names.random_in(formulas))

    def function(self, formula: Formula) -> RandomFunction:
        """A real value that needs no field."""
        nominal, dimensions = self.nominal.number(formula), self.dimensions([formula])
        if not dimensions:
            return RandomFunction.constant(nominal)
        return RandomFunction(lambda u: np.broadcast_to(self.scope(u).real(formula), len(u)), dimensions, nominal)

    def values_at(self, u: Array) -> dict[str, float]:
        """Each variable's own value at one draw; a random field's at its mean score."""
        u = u.copy()
        for each in self.inputs.fields.values():
            u[each.columns[0]] = each.modes(each.modes.points).mean(axis=0) @ u[each.columns]
        return {name: float(self.inputs.value(name, u[None])[0]) for name in self.means}
