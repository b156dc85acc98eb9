"""A case's formulas as functions of the draw, whether what they call is solved, expanded or absent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.models.rows import Rows
from isfem_cli.reliability.limit_state import Tally

_VALUES_AT_ONCE, _FEWEST_AT_ONCE = 800_000, 256


@dataclass(frozen=True)
class RealOutput:
    """A real output: one of [outputs], or a part of a complex one."""

    formula: Formula
    part: Callable[[Array], Array]
    unit: str


@dataclass(frozen=True, eq=False)
class Model:
    """The formulas of a sweep point, on top of some values of the simulated calls."""

    point: SweepPoint
    rows: Rows
    values: RandomFunction  # (rows, draws)
    cheap: bool = True  # whether it allows millions of draws
    mesh_errors: Callable[[Array | None], Array | None] = lambda u: None  # as a simulator gives them
    tally: Tally = field(default_factory=Tally)

    def scope(self, u: Array | None) -> Scope:
        """At some draws or, for None, at the inputs' means."""
        self.tally.evaluations += 0 if u is None else len(u)
        known: list[Array] = []

        def read(call: Call, scope: Scope) -> Array:
            if not known:
                known.append(self.values.nominal if u is None else self.values(u))
            return self.rows.read(known[0], call, scope)

        return self.point.scope(u, read, lambda: self.nominal)

    def in_pieces(self, evaluate: Callable[[Scope, int], Array], u: Array) -> Array:
        """(..., draws), from the scopes of some draws and their number. Long curves get a few draws at a time."""
        step = max(_VALUES_AT_ONCE // max(self.rows.count, 1), _FEWEST_AT_ONCE) if self.cheap else len(u)
        if len(u) <= step:
            return evaluate(self.scope(u), len(u))
        pieces = (np.array(u[start : start + step]) for start in range(0, len(u), step))
        return np.concatenate([evaluate(self.scope(each), len(each)) for each in pieces], axis=-1)

    @cached_property
    def nominal(self) -> Scope:
        return self.scope(None)

    def shifted(self, shift: Array) -> "Model":
        """With this added to the values, in every draw."""
        values = self.values
        moved = RandomFunction(lambda u: values(u) + shift[:, None], values.dimensions, values.nominal + shift)
        return replace(self, values=moved, tally=Tally())

    def shifted_by_draw(self, shifts: Array) -> "Model":
        """For one array of draws alone, with a shift (rows, draws) for each."""
        values = self.values
        return replace(self, values=replace(values, function=lambda u: values(u) + shifts), tally=Tally())

    def erring(self, u: Array | None) -> list["Model"]:
        """One for each of the mesh's errors, near a draw or at the means; none where there is no mesh."""
        errors = self.mesh_errors(u)
        return [] if errors is None else [self.shifted(each) for each in errors.T]

    def dimensions(self, formulas: Iterable[Formula]) -> tuple[int, ...]:
        formulas = list(formulas)
        simulated = self.values.dimensions if self.point.names.simulated_calls_in(formulas) else ()
        return tuple(sorted({*self.point.dimensions(formulas), *simulated}))

    def function(self, formula: Formula, part: Callable[[Array], Array] = np.real) -> RandomFunction:
        values = partial(self.in_pieces, lambda scope, count: np.broadcast_to(part(scope(formula)), count))
        return RandomFunction(values, self.dimensions([formula]), float(part(self.nominal(formula))))

    @cached_property
    def outputs(self) -> dict[str, RealOutput]:
        case, outputs = self.point.case, {}
        for name, formula in case.file.outputs.items():
            if formula in self.point.settled:
                continue
            if not np.iscomplexobj(self.nominal(formula)):
                outputs[name] = RealOutput(formula, np.real, case.unit(name))
                continue
            for suffix, part in (("_re", np.real), ("_im", np.imag)):
                if name + suffix in case.file.outputs:
                    message = f"the complex output `{name}` is reported as `{name + suffix}`, and so is another"
                    raise InputError(message, formula.key, "rename one of them")
                outputs[name + suffix] = RealOutput(formula, part, case.unit(name))
        return outputs
