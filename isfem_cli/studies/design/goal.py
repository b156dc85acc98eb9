"""The [design] table at one sweep point: bounds, objective, limit states and target."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.implicit import Branch
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.errors import InputError
from isfem_cli.models.limit_states import margins_in

_WIDE = 20  # bounds further apart than this factor are searched by their logarithm


class Goal:
    """The design problem at one sweep point. A design d has each parameter scaled from 0 to 1."""

    def __init__(self, case: Case, parameters: Mapping[str, float]) -> None:
        if not (table := case.file.design):
            fix = "add [design] with `minimize`, `target_beta` and [design.bounds]"
            raise InputError("the case has no [design]", "design", fix)
        self.case, self.parameters, self.names = case, parameters, list(table.bounds)
        for name in (name for name in self.names if name in parameters):
            fix = f"take it out of [sweep], or fix it with `--set {name}=…`"
            raise InputError(f"`{name}` is swept, so it cannot be chosen too", f"design.bounds.{name}", fix)
        scope, objective = Scope(case.names, parameters), table.minimize or table.maximize
        assert objective
        self.objective, self.sign = objective, 1 if table.minimize else -1
        self.lower, self.upper = np.array([[scope.number(each) for each in pair] for pair in table.bounds.values()]).T
        for name, lower, upper in zip(self.names, self.lower, self.upper, strict=True):
            if not lower < upper:
                fix = "write [lower, upper]; to fix a parameter, leave it out of the bounds"
                raise InputError(f"the bounds of `{name}` leave no room", f"design.bounds.{name}", fix)
        self._logarithmic = (self.lower > 0) & (self.upper > _WIDE * self.lower)
        self.own = np.array([scope.number(case.file.parameters[name]) for name in self.names])
        self.robustness = scope.number(table.robustness)
        if self.robustness < 0:
            raise InputError("`robustness` cannot be negative", table.robustness.key, "give 0 or more")
        self.target: float | None = None
        if given := table.target_beta or table.target_pf:
            self.target = scope.number(given) if table.target_beta else float(-ndtri(scope.number(given)))
            if not 0 <= self.target <= 20:
                raise InputError("the target is out of range", given.key, "give β from 0 to 20, or Pf from 0 to 0.5")
        self.branch = Branch()
        # The members of an `or` each get the target, since a search for one design point would see only one.
        self.states = [(name, branch) for name, margin in case.failures.items() for branch in margin.branches]

    @property
    def formulas(self) -> list[Formula]:
        """Those that the search rests on."""
        return [self.objective, *(each.formula for each in self.case.failures.values())]

    def _warped(self, x: Array) -> Array:
        return np.where(self._logarithmic, np.log(np.where(self._logarithmic, x, 1)), x)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return self._warped(self.lower), self._warped(self.upper)

    def scaled(self, x: Array) -> Array:
        low, high = self._ends
        return (self._warped(np.clip(x, self.lower, self.upper)) - low) / (high - low)

    def unscaled(self, d: Array) -> Array:
        low, high = self._ends
        warped = low + d * (high - low)
        x = np.where(self._logarithmic, np.exp(np.where(self._logarithmic, warped, 0)), warped)
        return np.where(d < 1e-12, self.lower, np.where(d > 1 - 1e-12, self.upper, x))

    def design(self, d: Array) -> dict[str, float]:
        return dict(zip(self.names, self.unscaled(d).tolist(), strict=True))

    def point_at(self, d: Array) -> SweepPoint:
        return SweepPoint.of(self.case, {**self.parameters, **self.design(d)})

    def values_in(self, scope: Scope, count: int) -> Array:
        """(count, 1 + limit states), as `Problem` has them."""
        margins = {name: list(margins_in(scope, margin, count)) for name, margin in self.case.failures.items()}
        columns = [self.case.margins[name].combine(margins[name], branch) for name, branch in self.states]
        return np.column_stack([np.broadcast_to(self.sign * scope.real(self.objective), count), *columns])
