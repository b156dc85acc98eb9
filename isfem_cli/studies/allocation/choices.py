"""The tolerances that are to be chosen: their bands, their costs and their bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.laws import band
from isfem_cli.case.load import Case
from isfem_cli.case.random_schema import Random
from isfem_cli.case.scope import Scope
from isfem_cli.case.tolerances import is_relative, rescaled
from isfem_cli.errors import InputError
from isfem_cli.members import grouped

_DEFAULT_BOUNDS = 0.01, 10.0  # against the half band that it has now


@dataclass(frozen=True, eq=False)
class Choice:
    """One tolerance, of a variable or of a whole group. Its values x are logarithms: the half band is `half` · eˣ."""

    name: str
    members: Sequence[str]
    centre: float
    half: float
    relative: bool  # whether it is written in per cent
    lowest: float
    highest: float
    price: Formula
    scope: Scope

    def cost(self, x: Array) -> Array:
        """Of all its members."""
        halves = self.half * np.exp(x)
        costs = np.broadcast_to(self.scope.within(self.scope.where, {"tolerance": halves}).real(self.price), x.shape)
        for half in halves[~np.isfinite(costs)][:1]:
            fix = "mend the formula, or keep the tolerance from there with `tolerance_bounds`"
            raise InputError(f"the cost is not finite at a half band of {half:.3g}", self.price.key, fix)
        return len(self.members) * costs.astype(float)

    @property
    def figure(self) -> float:
        """The number after ± on the drawing, as it is now."""
        return 100 * self.half / abs(self.centre) if self.relative else self.half

    def written(self, x: float) -> str:
        """To four digits, rounded down, so that a copy of it still passes."""
        figure = self.figure * np.exp(x) * (1 + 1e-9)
        digit = 10 ** (np.floor(np.log10(figure)) - 3)
        return f"{self.centre:.10g} ±{np.floor(figure / digit) * digit:.4g}" + " %" * self.relative


class Choices:
    """All the tolerances of a case that have a cost. Bands and costs are those at the sweep's first point."""

    def __init__(self, case: Case, sweep: Sequence[Mapping[str, float]]) -> None:
        self.case, tables = case, case.file.random
        priced = {name: members for name, members in grouped(tables).items() if tables[members[0]].cost}
        if not priced:
            fix = 'give one a `cost`, as in gap = { tolerance = "0.5 ±0.04", cost = "1 / tolerance" }'
            raise InputError("no tolerance has a cost, so there is nothing to choose", "random", fix)
        distinct = {tuple(each.get(name) for name in case.law_parameters): each for each in sweep}
        scopes = [Scope(case.names, parameters) for parameters in distinct.values()]
        self.each = [_choice(name, members, tables[members[0]], scopes) for name, members in priced.items()]
        self.lower, self.upper = np.array([(each.lowest, each.highest) for each in self.each]).T

    def costs(self, x: Array) -> Array:
        return np.array([each.cost(np.array([own]))[0] for each, own in zip(self.each, x, strict=True)])

    def case_at(self, x: Array) -> Case:
        random = dict(self.case.file.random)
        for each, own in zip(self.each, x, strict=True):
            table = random[each.members[0]]
            if own and table.tolerance:
                changed = table.model_copy(update={"tolerance": rescaled(table.tolerance, float(np.exp(own)))})
                random |= dict.fromkeys(each.members, changed)
        return replace(self.case, file=self.case.file.model_copy(update={"random": random}))


def _choice(name: str, members: Sequence[str], table: Random, scopes: Sequence[Scope]) -> Choice:
    assert table.tolerance
    assert table.cost
    key, bands, scope = f"random.{name}.tolerance", [band(table, scope) for scope in scopes], scopes[0]
    if not all(each.half for each in bands):
        raise InputError("a band of zero width cannot be scaled", key, "give it some width to start from")
    relative = is_relative(table.tolerance) and all(each.centre for each in bands)
    figures = np.array([each.half / (abs(each.centre) if relative else 1) for each in bands])
    if np.ptp(figures) > 1e-9 * figures[0]:
        fix = "take that parameter out of [sweep], or remove the `cost`"
        raise InputError("the sweep changes the width of a tolerance that is to be chosen", key, fix)
    half, bounds = bands[0].half, np.array(_DEFAULT_BOUNDS)
    if table.tolerance_bounds:
        bounds = np.array([scope.positive(each) for each in table.tolerance_bounds]) / half
        if bounds[0] > bounds[1]:
            raise InputError("the bounds are in the wrong order", f"{key}_bounds", "give the tightest first")
    lowest, highest = np.log(bounds).tolist()
    choice = Choice(name, members, bands[0].centre, half, relative, lowest, highest, table.cost, scope)
    costs = choice.cost(np.append(np.linspace(lowest, highest, 50), 0))
    if any(not np.array_equal(replace(choice, scope=other).cost(np.zeros(1)), costs[-1:]) for other in scopes[1:]):
        raise InputError("the sweep changes this cost", table.cost.key, "use fixed parameters in it")
    return choice
