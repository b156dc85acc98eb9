"""Which pictures a result gets."""

import math
from collections.abc import Collection, Sequence

from scipy.special import ndtr

from isfem_cli.output.document import Document
from isfem_cli.output.file_names import Files
from isfem_cli.output.pictures import designs, failures, flights, inspection, outputs, sweeps
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import Findings, MethodResult, PointResult
from isfem_cli.studies.study import Subject


def draw_point(files: Files, subjects: Collection[Subject], point: PointResult, tag: str, title: str) -> None:
    by_subject = {
        Subject.SCATTER: _draw_outputs,
        Subject.FAILURES: _draw_failures,
        Subject.DESIGNS: _draw_designs,
        Subject.FLIGHTS: _draw_flight,
    }
    for draw in (draw for subject, draw in by_subject.items() if subject in subjects):
        draw(files, point, tag, title)


def draw_sweep(files: Files, document: Document, points: Sequence[Record]) -> None:
    first = document["points"][0]
    if names := list(next(iter(points[0]["plane"].values()))):
        inspection.draw_plane(files.file("_impedance_plane.png"), document, points, names)
    if document.get("detection", {}).get("curves"):
        inspection.draw_detection(files.file("_detection.png"), document)
    if len(points) > 1 and first["outputs"]:
        sweeps.draw_outputs(files.file("_sweep.png"), document)
    if len(points) > 1 and (names := [name for name, failure in first["failures"].items() if failure["method"]]):
        sweeps.draw_failures(files.file("_sweep_failures.png"), document, names)


def _draw_flight(files: Files, point: PointResult, tag: str, title: str) -> None:
    if point.flight:
        flights.draw_trajectory(files.file(f"_trajectory{tag}.png"), point.flight, title)


def _draw_designs(files: Files, point: PointResult, tag: str, title: str) -> None:
    found = {name: each.design for name, each in point.methods.items() if each.design}
    designs.draw_history(files.file(f"_history{tag}.png"), found, title)
    if plane := next(iter(found.values())).plane:
        designs.draw_plane(files.file(f"_plane{tag}.png"), plane(), found, title)


def _draw_outputs(files: Files, point: PointResult, tag: str, title: str) -> None:
    findings = point.findings
    described = {name: output.statistics for name, output in findings.outputs.items() if output.statistics}
    if names := [name for name, statistics in described.items() if statistics.moments.std > 0]:
        outputs.draw_densities(files.file(f"_densities{tag}.png"), findings, names, title)
    if names := [name for name, statistics in described.items() if statistics.total is not None]:
        outputs.draw_sobol(files.file(f"_sobol{tag}.png"), findings, names, title)


def _draw_failures(files: Files, point: PointResult, tag: str, title: str) -> None:
    findings = point.findings
    if names := [name for name, failure in findings.failures.items() if failure.design_point]:
        failures.draw_limit_surfaces(files.file(f"_limit_surface{tag}.png"), findings, names, title)
        failures.draw_importance(files.file(f"_importance{tag}.png"), findings, names, title)
    if estimates := {name: found for name in findings.failures if (found := _estimates(point, name))}:
        failures.draw_methods(files.file(f"_methods{tag}.png"), estimates, title)
    sampled = {
        name: each for name, each in findings.failures.items() if each.estimate and len(each.estimate.history) > 1
    }
    if point.methods and (findings.outputs or findings.failures):
        failures.draw_convergence(files.file(f"_convergence{tag}.png"), point.methods, title)
    elif sampled:
        alone = MethodResult(
            Findings(findings.inputs, failures=sampled), 0.0, max(f.evaluations for f in sampled.values())
        )
        failures.draw_convergence(files.file(f"_convergence{tag}.png"), {"sampling": alone}, title, "evaluations")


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
