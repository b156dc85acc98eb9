"""One sweep point of a study, and the models that can be built on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import FIELD_FUNCTIONS
from isfem_cli.case.implicit import Branch
from isfem_cli.case.load import Case
from isfem_cli.case.names import Where
from isfem_cli.case.syntax import Call
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.chaos.basis import term_count
from isfem_cli.chaos.quadrature import point_count
from isfem_cli.errors import InputError
from isfem_cli.studies.instance import Instance
from isfem_cli.studies.models.field import Field, Place, Places
from isfem_cli.studies.models.model import Model
from isfem_cli.studies.run import Run

_MOST_WORK = 30
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Point:
    instance: Instance
    run: Run
    place: Place | None
    places: Callable[[str], Places]  # for a purpose
    shared: dict[Any, Any]  # by the points that differ only along a scan or a `peak`
    telling: bool  # one of the few that stand for the sweep in checks that cost a solve
    address: tuple[int, int] | None  # its case and its number on the workbench, unless it is a study's own variant

    @property
    def case(self) -> Case:
        return self.instance.case

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.instance.parameters

    @cached_property
    def order(self) -> int | None:
        order = self.case.file.chaos.order
        return self.instance.nominal.integer(order, 1, limits.CHAOS_ORDER) if order else None

    def field(self, purpose: str = "") -> Field | None:
        return Field(self.places(purpose), purpose, self.run, self.address) if self.place else None

    def direct(self, field: Field | None) -> Model:
        """The true model."""
        if not field:
            return Model(self.instance)
        values = RandomFunction(field.direct, field.dimensions, field.nominal)
        return Model(self.instance, field.rows, values, cheap=not field.dimensions)

    def once(self, key: tuple, formula: Formula, compute: Callable[[], Value]) -> Value:
        """A result about a formula that a `peak` makes the same all along a sweep is worked out only once."""
        names = self.case.names
        level = [name for name in names.peaked if not names.varies_along(formula, name)]
        if not level:
            return compute()
        key = (*key, formula, *(value for name, value in self.parameters.items() if name not in level))
        if key not in self.shared:
            self.shared[key] = compute()
        return self.shared[key]

    def check(self) -> None:
        """A formula that needs no field must be finite at the means or, failing that, at most draws."""
        names, file, nominal = self.case.names, self.case.file, self.instance.nominal
        for formula in [*file.parameters.values(), *self.case.quantities]:
            if names.field_calls_in([formula]) or np.isfinite(nominal(formula)):
                continue
            u = np.random.default_rng(0).standard_normal((200, self.instance.inputs.count))
            if np.isfinite(self.instance.scope(u)(formula)).mean() < 0.9:
                raise nominal.not_finite(formula)
        self._check_types()
        if self.order and self.place:
            require_affordable(len(self.place[0].plan.dimensions), self.order)
            if self.place[0].plan.work(self.order) > _MOST_WORK:
                message = (
                    f"order {self.order} is too costly with so many variables in a random field or in saturating steel"
                )
                raise InputError(message, "chaos.order", "lower `order`, or leave it out so that it is chosen for you")

    def _check_types(self) -> None:
        """Whether a value is complex does not depend on the field, so any number can stand in for that."""
        alternating = bool(self.case.file.model and self.case.file.model.frequency)

        def stand_in(call: Call, where: Where) -> Array | Tabulated:
            value = np.asarray(1j if alternating and FIELD_FUNCTIONS[call.function].phasor else 1.0)
            nodes = dict.fromkeys(where.along, np.zeros(1))
            return Tabulated(value.reshape((1,) * (len(nodes) + 1)), nodes) if nodes else value

        scope = replace(self.instance, branch=Branch()).scope(None, stand_in)
        for formula in self.case.asked:
            scope(formula)


def require_affordable(dimensions: int, order: int) -> None:
    if term_count(dimensions, order) > limits.CHAOS_TERMS or point_count(dimensions, order) > limits.QUADRATURE_POINTS:
        raise InputError(
            f"order {order} in {dimensions} variables makes {term_count(dimensions, order)} chaos terms: too many",
            "chaos.order",
            "lower `order`, or leave it out so that it is chosen for you",
        )
