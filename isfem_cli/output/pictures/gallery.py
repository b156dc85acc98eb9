"""Which pictures a sweep point gets."""

import math
from collections.abc import Collection

from scipy.special import ndtr

from isfem_cli.case.schema import Model
from isfem_cli.models.views import MeshView
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.pictures import densities, designs, failures, flights, outputs
from isfem_cli.output.pictures.device import sketch_device
from isfem_cli.output.pictures.fields import sketch_flux, sketch_mesh, sketch_modes
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.sketch import Sketches
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.studies.results import Findings, MethodResult, PointResult
from isfem_cli.studies.study import Subject


def point_sketches(subjects: Collection[Subject], point: PointResult, title: str, first: bool = True) -> Sketches:
    """The inputs are shown only at the `first` point."""
    if Subject.SCATTER in subjects or Subject.FAILURES in subjects:
        yield from _densities(point.findings, title, with_inputs=first and Subject.SCATTER in subjects)
    by_subject = {
        Subject.SCATTER: _of_outputs,
        Subject.FAILURES: _of_failures,
        Subject.DESIGNS: _of_designs,
        Subject.FLIGHTS: _of_flight,
    }
    for subject, sketches in by_subject.items():
        if subject in subjects:
            yield from sketches(point, title)


def field_sketches(mesh: MeshView | None, fields: Fields | None, model: Model, title: str, first: bool) -> Sketches:
    """Beside a field, the device and its mesh are shown only at the `first` point."""
    if not (mesh and mesh.outline):
        return
    section = Section(mesh.outline, mesh.parts(), mesh.mesh.box)
    if first or not fields:
        yield "_device", sketch_device(section, model, title)
        yield "_mesh" * bool(fields), sketch_mesh(mesh.mesh, section, model, title)
    if fields:
        yield "_flux", sketch_flux(fields, section, model, title)
        if len(fields.view.labels) > 1:
            yield "_modes", sketch_modes(fields, section, model, title)


def _of_flight(point: PointResult, title: str) -> Sketches:
    if point.flight:
        yield "_trajectory", flights.sketch_trajectory(point.flight, title)


def _of_designs(point: PointResult, title: str) -> Sketches:
    found = {name: each.design for name, each in point.methods.items() if each.design}
    yield "_history", designs.sketch_history(found, title)
    if plane := next(iter(found.values())).plane:
        yield "_plane", designs.sketch_plane(plane(), found, title)


def _densities(findings: Findings, title: str, with_inputs: bool) -> Sketches:
    if with_inputs and (groups := densities.varying_groups(findings.inputs)):
        yield "_inputs", densities.sketch_inputs(groups, title)
    if names := [
        name for name, each in findings.outputs.items() if each.statistics and each.statistics.moments.std > 0
    ]:
        yield "_densities", densities.sketch_densities(findings, names, title)
    estimates = {name: each.estimate for name, each in findings.failures.items() if each.estimate}
    if fitted := {name: each for name, each in estimates.items() if each.pearson and each.pearson["std"]}:
        yield "_pearson", densities.sketch_pearson(fitted, title)


def _of_outputs(point: PointResult, title: str) -> Sketches:
    findings = point.findings
    described = {name: output.statistics for name, output in findings.outputs.items() if output.statistics}
    if names := [name for name, statistics in described.items() if statistics.total is not None]:
        yield "_sobol", outputs.sketch_sobol(findings, names, title)


def _of_failures(point: PointResult, title: str) -> Sketches:
    findings = point.findings
    if names := [name for name, failure in findings.failures.items() if failure.design_point]:
        yield "_limit_surface", failures.sketch_limit_surfaces(findings, names, title)
        yield "_importance", failures.sketch_importance(findings, names, title)
    if estimates := {name: found for name in findings.failures if (found := _estimates(point, name))}:
        yield "_methods", failures.sketch_methods(estimates, title)
    sampled = {
        name: each
        for name, each in findings.failures.items()
        if each.estimate and each.estimate.pf and len(each.estimate.history) > 1
    }
    if point.methods and (findings.outputs or findings.failures):
        yield "_convergence", failures.sketch_convergence(point.methods, title)
    elif sampled:
        alone = MethodResult(
            Findings(findings.inputs, failures=sampled), 0.0, max(f.evaluations for f in sampled.values())
        )
        yield "_convergence", failures.sketch_convergence({"sampling": alone}, title, "evaluations")


def _estimates(point: PointResult, name: str) -> dict[str, Estimate]:
    failure = point.findings.failures[name]
    found = {
        method: each.findings.failures[name].estimate
        for method, each in point.methods.items()
        if each.findings.failures
    }
    if not found and failure.estimate:
        found = {each.method: each for each in (*failure.estimate.checks, failure.estimate)}
        if failure.beta_form is not None:
            found.setdefault("form", Estimate("form", float(ndtr(-failure.beta_form))))
    return {method: each for method, each in found.items() if each and math.isfinite(each.beta)}
