"""The independent check of `solve --verify`, from a deterministic solve on a finer mesh."""

from dataclasses import replace

from isfem_cli.models.model import Model
from isfem_cli.models.simulator import Simulator
from isfem_cli.studies.results import Findings


def verified(simulator: Simulator, model: Model, findings: Findings) -> Findings:
    """With each output's error as the finer mesh shows it. `model` is the one on which the findings were made."""
    with simulator.run.timed("checks"), simulator.run.doing("solving on a finer mesh"):
        if (shift := simulator.mesh_shift()) is None:
            return findings
    better, outputs = model.shifted(shift), dict(findings.outputs)
    for name, each in model.outputs.items():
        error = abs(float(each.part(better.nominal(each.formula))) - outputs[name].nominal)
        outputs[name] = replace(
            outputs[name], mesh_error=max(error, outputs[name].mesh_error or 0), verified_error=error
        )
    return replace(findings, outputs=outputs)
