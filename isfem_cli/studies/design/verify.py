"""What is true at a design, by a reliability analysis that shares nothing with the optimiser."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.moments import describe
from isfem_cli.reliability.auto import DESIGNS
from isfem_cli.studies.chaos_failures import chaos_failures
from isfem_cli.studies.curve_ends import check_curve_ends
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.failures import Method, direct_failures
from isfem_cli.studies.models.grid import point_at
from isfem_cli.studies.models.surrogate import Surrogate
from isfem_cli.studies.outputs import described_outputs
from isfem_cli.studies.results import Findings, MeshSummary
from isfem_cli.studies.run import Run
from isfem_cli.studies.views import mesh_summary


@dataclass(frozen=True)
class Verdict:
    findings: Findings
    objective: float
    objective_std: float
    mesh: MeshSummary | None
    warnings: list[str]

    @property
    def evaluations(self) -> int:
        return sum(each.evaluations + each.check_evaluations for each in self.findings.failures.values())

    def betas(self, goal: Goal) -> Array:
        """For each of the goal's limit states, the true β of its failure; NaN for a plain constraint."""
        failures = (self.findings.failures[name] for name, _ in goal.states)
        return np.array([each.estimate.beta if each.estimate and each.dimensions else np.nan for each in failures])

    def beta_noise(self, goal: Goal) -> Array:
        """For each of them, how far that β lies from the nearer end of its interval."""
        estimates = [self.findings.failures[name].estimate for name, _ in goal.states]
        with np.errstate(invalid="ignore"):
            gaps = np.array([np.abs(ndtri(x.interval) + x.beta).min() if x and x.interval else 0 for x in estimates])
        return np.where(gaps < 0.05, gaps, 0)


def verify(goal: Goal, d: Array, run: Run) -> Verdict:
    own = run.silenced()
    point, method = point_at(goal.case, own, {**goal.parameters, **goal.design(d)}), Method(effort=DESIGNS)
    with run.timed("solve"):
        field = point.field()
        check_curve_ends(point, field)
        surrogate = Surrogate(point, field) if field else None
    with run.timed("reliability"):
        model = surrogate.model if surrogate else point.direct(None)
        failures = chaos_failures(point, surrogate, method) if surrogate else direct_failures(point, model, method)
        objective = (surrogate.model if surrogate else model).function(goal.objective)
        std = describe(objective, point.instance.inputs, 2, True, run.seed).moments.std
        outputs = described_outputs(point, surrogate)
        findings = Findings(point.instance.inputs, outputs, failures, surrogate.convergence() if surrogate else None)
    # A failure that a design puts out of reach is no cause for doubt.
    warnings = [text for text in own.warnings if "out of reach" not in text]
    return Verdict(findings, objective.nominal, std, mesh_summary(field), warnings)
