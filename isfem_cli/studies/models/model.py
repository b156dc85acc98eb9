"""A case's formulas as functions of the draw, whether the field behind them is solved, expanded or absent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.names import Where
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.studies.instance import Instance
from isfem_cli.studies.models.field import Rows


@dataclass(frozen=True)
class Output:
    """A real output: one of [outputs], or a part of a complex one."""

    formula: Formula
    part: Callable[[Array], Array]
    unit: str


@dataclass(frozen=True, eq=False)
class Model:
    instance: Instance
    rows: Rows | None = None
    field: RandomFunction | None = None  # (rows, draws)
    cheap: bool = True

    def scope(self, u: Array | None) -> Scope:
        """At some draws or, for None, at the inputs' means."""
        if not ((field := self.field) and (rows := self.rows)):
            return self.instance.scope(u)
        known: list[Array] = []

        def reading(call: Call, where: Where) -> Array | Tabulated:
            if not known:
                known.append(field.nominal if u is None else field(u))
            return rows.pick(known[0], call, where)

        return self.instance.scope(u, reading, lambda: self.nominal)

    @cached_property
    def nominal(self) -> Scope:
        return self.scope(None)

    def dimensions(self, formulas: Iterable[Formula]) -> tuple[int, ...]:
        formulas = list(formulas)
        through_field = (
            self.field.dimensions if self.field and self.instance.case.names.field_calls_in(formulas) else ()
        )
        return tuple(sorted({*self.instance.dimensions(formulas), *through_field}))

    def function(self, formula: Formula, part: Callable[[Array], Array] = np.real) -> RandomFunction:
        def values(u: Array) -> Array:
            return np.broadcast_to(part(self.scope(u)(formula)), len(u))

        return RandomFunction(values, self.dimensions([formula]), float(part(self.nominal(formula))))

    @cached_property
    def outputs(self) -> dict[str, Output]:
        case, outputs = self.instance.case, {}
        for name, formula in case.file.outputs.items():
            if not np.iscomplexobj(self.nominal(formula)):
                outputs[name] = Output(formula, np.real, case.unit(name))
                continue
            for suffix, part in (("_re", np.real), ("_im", np.imag)):
                if name + suffix in case.file.outputs:
                    message = f"the complex output `{name}` is reported as `{name + suffix}`, and so is another"
                    raise InputError(message, formula.key, "rename one of them")
                outputs[name + suffix] = Output(formula, part, case.unit(name))
        return outputs
