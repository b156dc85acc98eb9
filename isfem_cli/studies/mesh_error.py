"""The mesh error of `solve --verify`, from a deterministic solve on a second mesh."""

from dataclasses import replace

from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.limit_states import Failure
from isfem_cli.models.model import Model
from isfem_cli.models.simulator import Simulator
from isfem_cli.reliability.verification import beta_shift
from isfem_cli.studies.results import Findings


def with_mesh_errors(simulator: Simulator, model: Model, findings: Findings) -> Findings:
    """`model` is the one on which the findings were made."""
    with simulator.run.timed("checks"):
        if (found := simulator.mesh_shift()) is None:
            return findings
    values, shift = model.values, found
    better = replace(
        model, values=RandomFunction(lambda u: values(u) + shift[:, None], values.dimensions, values.nominal + shift)
    )
    outputs = {
        name: replace(
            findings.outputs[name],
            mesh_error=abs(float(each.part(better.nominal(each.formula))) - findings.outputs[name].nominal),
        )
        for name, each in model.outputs.items()
    }
    failures = dict(findings.failures)
    for name, result in failures.items():
        if result.estimate and result.estimate.points:
            shifted = beta_shift(
                Failure(model, model.point.case.margins[name]).against(better, coarser=model), result.estimate.points[0]
            )
            failures[name] = replace(result, mesh_beta_error=shifted)
    return replace(findings, outputs=outputs, failures=failures)
