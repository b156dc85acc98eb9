"""A case's objective and failures as functions of the design and the draw, evaluated for many of both at once."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.laws import Normal
from isfem_cli.chaos.quadrature import Rule, point_count, rule_for, tensor_rule
from isfem_cli.constants import FARTHEST
from isfem_cli.errors import InputError
from isfem_cli.models.boxes import UNIFORM, BoxSource
from isfem_cli.studies.design.goal import Goal

# With random fields a draw has one more column, which has this value where they are to be uniform at their means.
_AT_THE_MEANS = 99.0


class CaseModel:
    """The model that the optimisers see: the case's formulas, on one box's expansion if it has a simulator."""

    def __init__(self, goal: Goal, field: BoxSource | None = None) -> None:
        self._goal, self._field = goal, field
        case, names = goal.case, goal.case.names
        self._point = lru_cache(maxsize=256)(self._new_point)
        self._in_laws = np.isin(goal.names, case.law_parameters)
        self._names = names.freeing(goal.names)
        self._rough = field.fields if field else {}
        self._own = self._point_at(goal.scaled(goal.own))
        inputs = self._own.inputs
        self.dimension = inputs.count + bool(self._rough)
        self._normal = all(isinstance(law, Normal) for law in inputs.laws)
        groups = [[goal.objective]]
        for name, branch in goal.states:
            groups.append([side for each in case.margins[name].members(branch) for side in (each.low, each.high)])
        self.varying = np.zeros((len(groups), self.dimension), dtype=bool)
        for row, formulas in zip(self.varying, groups, strict=True):
            through_field = field.variables if field and names.simulated_calls_in(formulas) else []
            reached = names.random_in(formulas) + through_field
            # A spread that is a design parameter may be zero only here.
            row[[*inputs.dimensions(reached), *(inputs.names.index(n) for n in reached if self._in_laws.any())]] = True
            row[[j for name, each in inputs.fields.items() if name in reached for j in each.columns]] = True

        if names.unknowns and not goal.branch.sign:
            own = goal.scaled(goal.own)
            self.values(own[None], self.around_means(own, np.zeros((1, self.dimension))))

    def _point_at(self, d: Array) -> SweepPoint:
        point = self._goal.point_at(d)
        return replace(point, inputs=point.inputs.with_fields(self._rough)) if self._rough else point

    def _new_point(self, key: bytes) -> SweepPoint | None:
        try:
            return self._point_at(np.frombuffer(key))
        except InputError:
            return None  # no law has these parameters

    def point(self, d: Array) -> SweepPoint | None:
        """Good for its laws only."""
        return self._point(np.where(self._in_laws, d, 0.5).tobytes()) if self._in_laws.any() else self._own

    def values(self, d: Array, u: Array) -> Array:
        return self._goal.values_in(self._scope(d, u), len(d))

    def _scope(self, d: Array, u: Array | None) -> Scope:
        """At some draws or, for None, at the inputs' means."""
        goal, variables = self._goal, list(self._own.means)
        x = np.full((len(variables), len(d)), np.nan)
        for members in self._alike(d):
            if point := self.point(d[members[0]]):
                own = [point.means[n] if u is None else point.inputs.value(n, u[members]) for n in variables]
                x[:, members] = np.array(own).reshape((-1, 1 if u is None else len(members)))
        designs, drawn = dict(zip(goal.names, goal.unscaled(d).T, strict=True)), dict(zip(variables, x, strict=True))
        field = self._field.read(designs | drawn | self._terms(u, len(d))) if self._field else None
        nominal = None if u is None else lambda: self._scope(d, None)
        given = {**goal.parameters, **designs}
        follow = partial(self._followed, d, u)
        return Scope(self._names, given, drawn.__getitem__, field, goal.branch, nominal, follow)

    def _followed(self, d: Array, u: Array | None, name: str, moved: Mapping[str, Array]) -> Array:
        """A variable where a function over a parameter has moved its law, which each design does too."""
        shape = np.broadcast_shapes((len(d),), *map(np.shape, moved.values()))
        values = np.full(shape, np.nan)
        for members in self._alike(d):
            if point := self.point(d[members[0]]):
                own = {each: _shared(np.broadcast_to(x, shape)[..., members]) for each, x in moved.items()}
                values[..., members] = point.followed(None if u is None else u[members], name, own)
        return values

    def _alike(self, d: Array) -> Iterable[list[int]]:
        """The designs that have the same laws."""
        rows: dict[bytes, list[int]] = {}
        for index, design in enumerate(d * self._in_laws):
            rows.setdefault(design.tobytes(), []).append(index)
        return rows.values()

    def _terms(self, u: Array | None, count: int) -> dict[str, Array]:
        """The normals of the random fields."""
        if not self._rough:
            return {}
        inputs, u = self._own.inputs, self._marked(np.zeros((count, self.dimension))) if u is None else u
        terms = {inputs.names[j]: u[:, j] for each in inputs.fields.values() for j in each.columns}
        return terms | {UNIFORM: u[:, -1] == _AT_THE_MEANS}

    def _marked(self, u: Array) -> Array:
        return np.column_stack([u[:, :-1], np.full(len(u), _AT_THE_MEANS)]) if self._rough else u

    def around_means(self, d: Array, z: Array) -> Array:
        u = z.copy()
        if not self._normal and (point := self.point(d)):
            plain = [j for j, name in enumerate(point.means) if name not in self._rough]
            u[:, plain] = self._normals(point, z[:, : len(point.means)])[:, plain]
        return self._marked(u)

    def _normals(self, point: SweepPoint, z: Array) -> Array:
        inputs, means = point.inputs, point.means.values()
        mixing = inputs.mixing[: len(means), : len(means)]
        mixed = zip(inputs.laws, means, mixing @ z.T, strict=False)
        own = [row if isinstance(law, Normal) else law.to_normal(mean + law.std * row) for law, mean, row in mixed]
        return np.linalg.solve(mixing, np.clip(own, -FARTHEST, FARTHEST)).T

    def rule(self, d: Array) -> Rule:
        inputs, dimensions = (self.point(d) or self._own).inputs, np.flatnonzero(self.varying[0]).tolist()
        if len(dimensions) <= 3:
            rule = tensor_rule(inputs, dimensions, 8 - len(dimensions))
        else:
            rule = rule_for(inputs, dimensions, 2 if point_count(len(dimensions), 2) <= 1000 else 1)
        return Rule(np.pad(rule.u, ((0, 0), (0, self.dimension - inputs.count))), rule.weights)


def _shared(values: Array) -> Array:
    """With a last axis of one, where all draws have the same."""
    return values[..., :1] if (values == values[..., :1]).all() else values
