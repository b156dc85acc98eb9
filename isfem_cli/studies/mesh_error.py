"""The mesh error of `solve --verify`, from a deterministic solve on a second mesh."""

from dataclasses import replace

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.schema import Random
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.reliability.verification import beta_shift
from isfem_cli.studies.device.site import NOMINAL
from isfem_cli.studies.models.field import Field
from isfem_cli.studies.models.grid import point_at
from isfem_cli.studies.models.limit_states import Failure
from isfem_cli.studies.models.model import Model
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.results import Findings


def _at_means(point: Point, refine: float) -> Point:
    file = point.case.file
    fixed = {name: Random.uniform(mean, mean) for name, mean in point.instance.means.items()}
    mesh = file.mesh.model_copy(update={"refine": Formula.read(refine)})
    variant = point.case.with_tables(random=fixed, correlation=[], mesh=mesh)
    return point_at(variant, point.run.silenced(), point.parameters)


def with_mesh_errors(point: Point, field: Field, model: Model, findings: Findings) -> Findings:
    """Richardson's estimate from a second mesh, taking the error to go with the square of the size.

    The true rate lies between 1 and 4, which puts that within a factor of 2 on a finer second mesh.
    """
    large = len(field.part.physics.mesh.triangles) > limits.TRIANGLES / 8
    ratio = 0.5 if large and not point.case.file.mesh.file else 2.0
    with point.run.timed("checks"):
        other = _at_means(point, ratio * point.instance.nominal.positive(point.case.file.mesh.refine)).field(NOMINAL)
        assert other and model.field
        shift: Array = (other.nominal - field.nominal) / (1 - ratio**-2)
    values = model.field
    better = replace(
        model, field=RandomFunction(lambda u: values(u) + shift[:, None], values.dimensions, values.nominal + shift)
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
                Failure(model, point.case.margins[name]).against(better, coarser=model), result.estimate.points[0]
            )
            failures[name] = replace(result, mesh_beta_error=shifted)
    return replace(findings, outputs=outputs, failures=failures)
