"""The study of `isfem compare`: one case by several methods, or several cases by one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from isfem_cli.case.load import Case
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.studies.agreement import disagreements
from isfem_cli.studies.chaos_failures import expanded_formula_failures
from isfem_cli.studies.curve_ends import check_curve_ends
from isfem_cli.studies.failures import Method
from isfem_cli.studies.models.field import Field
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.models.surrogate import Surrogate, collocation
from isfem_cli.studies.outputs import described_outputs
from isfem_cli.studies.reliability import findings_by
from isfem_cli.studies.results import Findings, MeshSummary, MethodResult, PointResult
from isfem_cli.studies.run import Run
from isfem_cli.studies.sampled import sampled_findings
from isfem_cli.studies.solve import chaos_findings
from isfem_cli.studies.study import GridStudy, Group, Workbench
from isfem_cli.studies.views import mesh_summary


@dataclass(frozen=True)
class CompareMethods(GridStudy):
    methods: tuple[str, ...]
    samples: int | None = None
    command = "compare"

    @property
    def options(self) -> dict[str, Any]:
        return {"methods": ",".join(self.methods), "samples": self.samples}

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        return bool(bench.case.file.model and {"lhs", "monte-carlo"} & set(self.methods))

    def at(self, point: Point) -> PointResult:
        run, methods, samples = point.run, self.methods, self.samples
        results: dict[str, MethodResult] = {}
        mesh = None
        for name in run.track(methods, "methods"):
            with run.at(point.parameters, name):
                try:
                    results[name], mesh = _by_method(point, name, samples)
                except NumericalError as error:
                    if not results:
                        raise
                    run.warn(f"no answer: {error.message}")
                    results[name] = MethodResult(Findings(point.instance.inputs), float("nan"), 0)
                    continue
                if name != methods[0]:
                    found = disagreements(results[methods[0]].findings, results[name].findings)
                    results[name] = replace(results[name], disagreements=found)
                    for text in found:
                        run.warn(f"{text} differs from that of {methods[0]} by more than their errors explain")
        return PointResult(point.parameters, mesh, results[methods[0]].findings, results)


@dataclass(frozen=True)
class CompareCases(CompareMethods):
    """By the first method."""

    def groups(self, bench: Workbench) -> list[Group]:
        if len({case.name for case in bench.cases}) < len(bench.cases):
            raise InputError("two of the cases have the same file name", fix="rename one of them")
        for case, grid in zip(bench.cases, bench.grids, strict=True):
            if grid.sweep != bench.grids[0].sweep:
                message = f"`{case.name}` and `{bench.case.name}` do not share a sweep"
                raise InputError(message, "sweep", "give both the same [sweep], or fix its parameters with `--set`")
        return super().groups(bench)

    def at(self, point: Point) -> PointResult:
        result, mesh = _by_method(point, self.methods[0], self.samples)
        return PointResult(point.parameters, mesh, result.findings, {point.case.name: result})


def differing_failures(cases: Sequence[Case]) -> dict[str, dict[str, str]]:
    """For each failure that the cases define differently, each one's inequality, with the definitions that differ."""
    found = {}
    for name in dict.fromkeys(name for case in cases for name in case.file.failure):
        holders = [case for case in cases if name in case.file.failure]
        behind = [{each.key: each.tree for each in case.names.behind([case.file.failure[name]])} for case in holders]
        differing = {key for trees in behind for key in trees if len({each.get(key) for each in behind}) > 1}
        if differing:
            found[name] = {
                case.name: ", ".join(
                    _as_written(case, key) for key in trees if key in differing or key == f"failure.{name}"
                )
                for case, trees in zip(holders, behind, strict=True)
            }
    return found


def _as_written(case: Case, key: str) -> str:
    table, _, name = key.partition(".")
    value = case.data[table].get(name, "…")  # the equation of an unknown is not quoted
    return str(value) if table == "failure" else f"{name} = {value}"


def _by_method(point: Point, name: str, samples: int | None) -> tuple[MethodResult, MeshSummary | None]:
    """Each method starts from the bare mesh, so that it pays for its own assembly and factorisation."""
    start, before = _unmeshed_seconds(point.run), point.instance.tally.evaluations
    with point.run.timed("solve"):
        field = point.field(name)
        findings = _findings(point, field, name, samples)
    seconds = _unmeshed_seconds(point.run) - start
    if name in ("galerkin", "collocation"):
        check_curve_ends(point, field)
    solves = field.solves + (name == "galerkin") if field else point.instance.tally.evaluations - before
    return MethodResult(findings, seconds, solves), mesh_summary(field)


def _unmeshed_seconds(run: Run) -> float:
    return run.seconds["total"] - run.seconds["mesh"]


def _findings(point: Point, field: Field | None, name: str, samples: int | None) -> Findings:
    if name == "form":
        return findings_by(point, field, Method("form"), chaos=False)
    if name in ("lhs", "monte-carlo"):
        return sampled_findings(point, point.direct(field), Method(name, samples), field.cut_off if field else 0.0)
    if field:
        return chaos_findings(point, Surrogate(point, field, Field.galerkin if name == "galerkin" else collocation))
    # Without a field there is no system to solve, and both come down to the projection of the formulas.
    return Findings(point.instance.inputs, described_outputs(point, None), expanded_formula_failures(point, Method()))
