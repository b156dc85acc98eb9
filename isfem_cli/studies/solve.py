"""The study of `isfem solve`: one Galerkin solve at each sweep point, and all that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from isfem_cli.case.load import Case
from isfem_cli.studies.chaos_failures import chaos_failures
from isfem_cli.studies.curve_ends import check_curve_ends
from isfem_cli.studies.device.site import NOMINAL
from isfem_cli.studies.failures import Method, direct_failures, nominal_failures
from isfem_cli.studies.mesh_error import with_mesh_errors
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.models.surrogate import Surrogate
from isfem_cli.studies.outputs import described_outputs, nominal_outputs
from isfem_cli.studies.results import Findings, PointResult
from isfem_cli.studies.study import GridStudy
from isfem_cli.studies.views import field_view, mesh_summary, named_mesh


@dataclass(frozen=True)
class Solve(GridStudy):
    nominal: bool = False
    verify: bool = False
    command = "solve"

    def sure_files(self, case: Case) -> list[str]:
        written = {"_moments.csv": case.file.outputs, "_failures.csv": case.margins and not self.nominal}
        return [ending for ending, sure in written.items() if sure]

    def spares(self, options: Mapping[str, Any]) -> bool:
        return self.nominal and not options.get("nominal")

    def agreeing_releases(self, case: Case) -> list[str]:
        file = case.file
        changed = file.model or file.unknowns or file.correlation or case.names.peaked
        return [] if changed or any(len(each.comparisons) > 1 for each in case.margins.values()) else ["0.1.0"]

    def at(self, point: Point) -> PointResult:
        surrogate = None
        with point.run.timed("solve"):
            field = point.field(NOMINAL if self.nominal else "")
            check_curve_ends(point, field, draws=not self.nominal)
            if self.nominal:
                model = point.direct(field)
                findings = Findings(point.instance.inputs, nominal_outputs(point, model), nominal_failures(model))
            else:
                surrogate = Surrogate(point, field) if field else None
                findings = chaos_findings(point, surrogate)
        if field and self.verify:
            findings = with_mesh_errors(point, field, surrogate.model if surrogate else point.direct(field), findings)
        elif self.verify and point.telling:
            point.run.warn("a formula model has no mesh, so `--verify` has nothing to estimate")
        view = partial(field_view, field, surrogate.order if surrogate else None) if field else None
        return PointResult(
            point.parameters, mesh_summary(field), findings, view=view, meshed=named_mesh(field) if field else None
        )


def chaos_findings(point: Point, surrogate: Surrogate | None) -> Findings:
    """Failures come first, since checking them may raise the order."""
    with point.run.timed("reliability"):
        if surrogate:
            failures = chaos_failures(point, surrogate, Method())
        else:
            failures = direct_failures(point, point.direct(None), Method())
    outputs = described_outputs(point, surrogate)
    return Findings(point.instance.inputs, outputs, failures, surrogate.convergence() if surrogate else None)
