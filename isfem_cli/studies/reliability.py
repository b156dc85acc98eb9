"""The study of `isfem reliability`: every failure by one method, on one model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.case.load import Case
from isfem_cli.chaos.moments import Moments, Statistics
from isfem_cli.errors import InputError
from isfem_cli.studies.chaos_failures import chaos_failures, expanded_formula_failures
from isfem_cli.studies.curve_ends import check_curve_ends
from isfem_cli.studies.failures import Method, direct_failures, pearson_rule
from isfem_cli.studies.models.field import Field
from isfem_cli.studies.models.model import Model
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.models.surrogate import Surrogate
from isfem_cli.studies.outputs import nominal_outputs
from isfem_cli.studies.results import Findings, OutputResult, PointResult
from isfem_cli.studies.sampled import sampled_findings
from isfem_cli.studies.study import GridStudy, Group, Workbench
from isfem_cli.studies.views import mesh_summary


@dataclass(frozen=True)
class Reliability(GridStudy):
    method: Method
    model: str | None = None
    command = "reliability"

    @property
    def options(self) -> dict[str, Any]:
        nodes = self.method.nodes if self.method.name == "pearson" else None
        return {"method": self.method.name, "model": self.model, "samples": self.method.samples, "nodes": nodes}

    def _on_chaos(self, case: Case) -> bool:
        return self.model == "chaos" if self.model else bool(case.file.model)

    def groups(self, bench: Workbench) -> list[Group]:
        if not bench.case.margins and self.method.name != "pearson":
            raise InputError("the case has no failure", "failure", 'add [failure], as in drop = "lift < weight"')
        if self.method.samples and self.method.name in ("form", "sorm", "pearson"):
            bench.run.warn(f"`--samples` has no effect on {self.method.name}")
        return super().groups(bench)

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        many = self.method.name not in ("form", "sorm") if bench.case.file.model else self.method.long
        return many and not self._on_chaos(bench.case)

    def at(self, point: Point) -> PointResult:
        with point.run.timed("solve"):
            field = point.field()
            check_curve_ends(point, field)
            method = replace(self.method, expansion_only=self.model == "chaos")
            findings = findings_by(point, field, method, self._on_chaos(point.case))
        return PointResult(point.parameters, mesh_summary(field), findings)


def findings_by(point: Point, field: Field | None, method: Method, chaos: bool) -> Findings:
    surrogate = Surrogate(point, field) if field and chaos else None
    model, cut_off = point.direct(field), field.cut_off if field else 0.0
    with point.run.timed("reliability"):
        if surrogate:
            failures = chaos_failures(point, surrogate, method)
            model = surrogate.model
        elif chaos:
            failures = expanded_formula_failures(point, method)
        elif method.name in ("monte-carlo", "lhs") and not model.cheap:
            return sampled_findings(point, model, method, cut_off)
        else:
            failures = direct_failures(point, model, method, cut_off)
        outputs = (
            _rule_outputs(point, model, method.nodes) if method.name == "pearson" else nominal_outputs(point, model)
        )
    return Findings(
        point.instance.inputs, outputs, failures, surrogate.convergence(moments=False) if surrogate else None
    )


def _rule_outputs(point: Point, model: Model, nodes: int) -> dict[str, OutputResult]:
    results = nominal_outputs(point, model)
    for name, output in model.outputs.items():
        function = model.function(output.formula, output.part)
        rule = pearson_rule(point, function.dimensions, nodes)
        if np.isfinite(values := function(rule.u)).all():
            results[name] = replace(results[name], statistics=Statistics(Moments.of(values, rule.weights)))
        else:
            point.run.warn(f"`{name}` is not finite at a node of the rule, so it has no moments")
    return results
