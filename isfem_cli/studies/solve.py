"""The study of `isfem solve`: one Galerkin solve at each sweep point, and all that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from isfem_cli.case.load import Case
from isfem_cli.cautions import Kind
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate, surrogate_of
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.chaos_failures import chaos_failures
from isfem_cli.studies.detection.conclusion import check_levels, detection
from isfem_cli.studies.detection.inspecting import inspected
from isfem_cli.studies.failures import Method, direct_failures, nominal_failures
from isfem_cli.studies.level import completed
from isfem_cli.studies.measured import comparisons
from isfem_cli.studies.mesh_error import verified
from isfem_cli.studies.outputs import described_outputs, nominal_outputs
from isfem_cli.studies.results import Entry, Findings, PointResult
from isfem_cli.studies.specifications import judged
from isfem_cli.studies.study import Group, PointStudy, Subject


@dataclass(frozen=True)
class Solve(PointStudy):
    """The study of moments, Sobol' indices and each failure's Pf, or only of the values at the inputs' means."""

    nominal: bool = False
    verify: bool = False
    command, heading = "solve", "Scatter and failures"
    subjects = frozenset({Subject.SCATTER, Subject.SWEEP})

    @property
    def at_means(self) -> bool:
        return self.nominal

    @property
    def asks_once(self) -> bool:
        return not self.verify

    def sure_files(self, case: Case) -> list[str]:
        written = {"_moments.csv": case.file.outputs, "_failures.csv": case.failures and not self.nominal}
        return [ending for ending, sure in written.items() if sure]

    def spares(self, options: Mapping[str, Any]) -> bool:
        return self.nominal and not options.get("nominal")

    def agreeing_releases(self, case: Case) -> list[str]:
        file = case.file
        changed = file.model or file.unknowns or file.correlation or case.names.reduced or file.specification
        return [] if changed or any(len(each.comparisons) > 1 for each in case.margins.values()) else ["0.1.0"]

    def groups(self, bench: Workbench) -> list[Group]:
        if self.verify and not bench.case.file.model:
            bench.run.warn(Kind.INPUT, "a formula model has no mesh, so `--verify` has nothing to check")
        check_levels(bench)
        return super().groups(bench)

    def at(self, simulator: Simulator, precedent: Precedent) -> PointResult:
        point, surrogate = simulator.point, None
        with simulator.run.timed("solve"):
            simulator.require_valid(draws=not self.nominal)
            if self.nominal:
                model = simulator.exact
                findings = Findings(point.inputs, nominal_outputs(model, simulator.run), nominal_failures(model))
                findings = completed(model, findings, precedent)
            else:
                surrogate = surrogate_of(simulator, precedent)
                findings = full_findings(simulator, surrogate, precedent, shares=True)
        if self.verify:
            findings = verified(simulator, surrogate.model if surrogate else simulator.exact, findings)
        view = partial(simulator.view, surrogate.expanded if surrogate else None)
        model = surrogate.model if surrogate else simulator.exact
        conclusions = {} if self.nominal else inspected(simulator, lambda: model, precedent)
        return PointResult(point.parameters, simulator.mesh, findings, view=view, conclusions=conclusions)

    def conclusions(self, bench: Workbench, points: Sequence[Entry]) -> dict[str, Any]:
        return detection(bench, points, self) | comparisons(bench, points)


def full_findings(
    simulator: Simulator,
    surrogate: Surrogate | None,
    precedent: Precedent,
    method: Method | None = None,
    shares: bool = False,
) -> Findings:
    """Failures come first, since checking them may raise the order. `shares` says that an earlier point of the
    `precedent` has found what this one does not ask."""
    method = method or Method()
    with simulator.run.timed("reliability"), simulator.run.doing("failure probability"):
        failures = chaos_failures(surrogate, method) if surrogate else direct_failures(simulator, method, precedent)
    outputs = described_outputs(simulator, surrogate, precedent)
    findings = Findings(simulator.point.inputs, outputs, failures, surrogate.convergence() if surrogate else None)
    return completed(simulator.exact, findings, precedent) if shares else judged(simulator.exact, findings)
