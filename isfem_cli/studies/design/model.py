"""A case's objective and failures as functions of the design and the draw, evaluated for many of both at once."""

from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.laws import Normal
from isfem_cli.chaos.quadrature import Rule, point_count, rule_for, tensor_rule
from isfem_cli.constants import FARTHEST
from isfem_cli.errors import InputError
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.instance import Instance
from isfem_cli.studies.models.boxes import FieldSource


class CaseModel:
    def __init__(self, goal: Goal, field: FieldSource | None = None) -> None:
        self._goal, self._field = goal, field
        case, names = goal.case, goal.case.names
        self._instance = lru_cache(maxsize=256)(self._new_instance)
        self._in_laws = np.isin(goal.names, case.law_parameters)
        self._own = Instance.of(case, {**goal.parameters, **goal.design(goal.scaled(goal.own))})
        inputs = self._own.inputs
        self.dimension = inputs.count
        self._normal = all(
            each.distribution == "normal" and not (each.lower or each.upper) for each in case.file.random.values()
        )
        groups = [[goal.objective]]
        for name, branch in goal.states:
            groups.append([side for each in case.margins[name].members(branch) for side in (each.low, each.high)])
        self.varying = np.zeros((len(groups), inputs.count), dtype=bool)
        for row, formulas in zip(self.varying, groups, strict=True):
            reached = names.random_in(formulas) + (field.variables if field and names.field_calls_in(formulas) else [])
            # A spread that is a design parameter may be zero only here.
            row[[*inputs.dimensions(reached), *(inputs.names.index(n) for n in reached if self._in_laws.any())]] = True

        if names.unknowns and not goal.branch.sign:
            own = goal.scaled(goal.own)
            self.values(own[None], self.around_means(own, np.zeros((1, inputs.count))))

    def _new_instance(self, key: bytes) -> Instance | None:
        try:
            return Instance.of(self._goal.case, {**self._goal.parameters, **self._goal.design(np.frombuffer(key))})
        except InputError:
            return None  # no law has these parameters

    def instance(self, d: Array) -> Instance | None:
        """Good for its laws only."""
        return self._instance(np.where(self._in_laws, d, 0.5).tobytes()) if self._in_laws.any() else self._own

    def values(self, d: Array, u: Array) -> Array:
        return self._goal.values_in(self._scope(d, u), len(d))

    def _scope(self, d: Array, u: Array | None) -> Scope:
        """At some draws or, for None, at the inputs' means."""
        goal, variables = self._goal, self._own.inputs.names
        x, rows = np.full((len(variables), len(d)), np.nan), {}  # type: ignore[var-annotated]
        for index, design in enumerate(d * self._in_laws):
            rows.setdefault(design.tobytes(), []).append(index)
        for members in rows.values():
            if instance := self.instance(d[members[0]]):
                own = [instance.means[n] if u is None else instance.inputs.value(n, u[members]) for n in variables]
                x[:, members] = np.array(own).reshape((-1, 1 if u is None else len(members)))
        designs, drawn = dict(zip(goal.names, goal.unscaled(d).T, strict=True)), dict(zip(variables, x, strict=True))
        field = self._field.read(designs | drawn) if self._field else None
        nominal = None if u is None else lambda: self._scope(d, None)
        given = {**goal.parameters, **designs}
        return Scope(goal.case.names, given, drawn.__getitem__, field, goal.branch, nominal=nominal)

    def around_means(self, d: Array, z: Array) -> Array:
        if self._normal or not (instance := self.instance(d)):
            return z
        inputs, means = instance.inputs, instance.means.values()
        mixed = zip(inputs.laws, means, inputs.mixing @ z.T, strict=True)
        own = [row if isinstance(law, Normal) else law.to_normal(mean + law.std * row) for law, mean, row in mixed]
        return np.linalg.solve(inputs.mixing, np.clip(own, -FARTHEST, FARTHEST)).T

    def rule(self, d: Array) -> Rule:
        inputs, dimensions = (self.instance(d) or self._own).inputs, np.flatnonzero(self.varying[0]).tolist()
        if len(dimensions) <= 3:
            return tensor_rule(inputs, dimensions, 8 - len(dimensions))
        return rule_for(inputs, dimensions, 2 if point_count(len(dimensions), 2) <= 1000 else 1)
