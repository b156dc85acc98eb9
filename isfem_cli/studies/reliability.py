"""The study of `isfem reliability`: every failure by one method, on one model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from isfem_cli.case.load import Case
from isfem_cli.case.specifications import limited_outputs
from isfem_cli.cautions import Kind
from isfem_cli.chaos.moments import Moments, Statistics
from isfem_cli.errors import InputError
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.run import Run
from isfem_cli.studies.chaos_failures import chaos_failures, expanded_formula_failures
from isfem_cli.studies.detection.conclusion import check_levels, detection
from isfem_cli.studies.detection.inspecting import inspected
from isfem_cli.studies.failures import Method, direct_failures, pearson_rule
from isfem_cli.studies.heavy_tails import with_existing_moments
from isfem_cli.studies.measured import comparisons
from isfem_cli.studies.output_limits import limits_of
from isfem_cli.studies.outputs import described_outputs, nominal_outputs
from isfem_cli.studies.results import Entry, Findings, OutputResult, PointResult
from isfem_cli.studies.sampled import sampled_findings
from isfem_cli.studies.specifications import judged
from isfem_cli.studies.study import Group, PointStudy, Subject


@dataclass(frozen=True)
class Reliability(PointStudy):
    """The study of each failure's Pf by a chosen method, on an expansion or on the true model."""

    method: Method
    model: str | None = None
    command, heading = "reliability", "Reliability"
    subjects = frozenset({Subject.FAILURES, Subject.SWEEP})

    @property
    def options(self) -> dict[str, Any]:
        nodes = self.method.nodes if self.method.name == "pearson" else None
        return {"method": self.method.name, "model": self.model, "samples": self.method.samples, "nodes": nodes}

    def _on_chaos(self, case: Case) -> bool:
        return self.model == "chaos" if self.model else case.is_dear

    def groups(self, bench: Workbench) -> list[Group]:
        if not bench.case.margins and self.method.name != "pearson":
            raise InputError("the case has no failure", "failure", 'add [failure], as in drop = "lift < weight"')
        if self.method.samples and self.method.name in ("form", "sorm", "pearson"):
            bench.run.warn(Kind.INPUT, f"`--samples` has no effect on {self.method.name}")
        check_levels(bench)
        return super().groups(bench)

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        many = self.method.name not in ("form", "sorm") if bench.case.is_dear else self.method.long
        return many and not self._on_chaos(bench.case)

    def sure_files(self, case: Case) -> list[str]:
        return ["_failures.csv"] if case.failures else []

    def at(self, simulator: Simulator, precedent: Precedent) -> PointResult:
        method = replace(self.method, expansion_only=self.model == "chaos")
        with simulator.run.timed("solve"):
            simulator.require_valid()
            findings = findings_by(simulator, method, self._on_chaos(simulator.point.case), precedent)
        conclusions = inspected(simulator, partial(self._model_of, simulator, precedent), precedent)
        return PointResult(simulator.point.parameters, simulator.mesh, findings, conclusions=conclusions)

    def _model_of(self, simulator: Simulator, precedent: Precedent) -> Model:
        surrogate = surrogate_of(simulator, precedent) if self._on_chaos(simulator.point.case) else None
        return surrogate.model if surrogate else simulator.exact

    def conclusions(self, bench: Workbench, points: Sequence[Entry]) -> dict[str, Any]:
        return detection(bench, points, self) | comparisons(bench, points)


def findings_by(simulator: Simulator, method: Method, chaos: bool, precedent: Precedent) -> Findings:
    run, model, surrogate = simulator.run, simulator.exact, surrogate_of(simulator, precedent) if chaos else None
    with run.timed("reliability"), run.doing("failure probability"):
        if surrogate:
            failures, model = chaos_failures(surrogate, method), surrogate.model
        elif chaos:
            failures = expanded_formula_failures(simulator, method)
        elif method.name in ("monte-carlo", "lhs") and not model.cheap:
            return sampled_findings(simulator, method)
        else:
            failures = direct_failures(simulator, method, precedent)
        outputs = _rule_outputs(model, run, method.nodes) if method.name == "pearson" else nominal_outputs(model, run)
        outputs = with_existing_moments(simulator, outputs)
    limited = limited_outputs(model.point.case.file) if model.cheap and method.name != "pearson" else []
    if limited:  # their Cpk needs their moments
        outputs |= described_outputs(simulator, surrogate, precedent, limited)
    chaos_used = surrogate.convergence(moments=bool(limited)) if surrogate else None
    return judged(model, Findings(model.point.inputs, outputs, failures, chaos_used))


def _rule_outputs(model: Model, run: Run, nodes: int) -> dict[str, OutputResult]:
    results = nominal_outputs(model, run)
    for name, output in model.outputs.items():
        function = model.function(output.formula, output.part)
        rule = pearson_rule(model.point, function.dimensions, nodes)
        if np.isfinite(values := function(rule.u)).all():
            statistics = Statistics(Moments.of(values, rule.weights))
            results[name] = replace(results[name], statistics=statistics, limits=limits_of(model, name))
        else:
            run.warn(Kind.UNDEFINED, f"`{name}` is not finite at a node of the rule, so it has no moments")
    return results
