"""The study of `isfem compare`: one case by several methods, or several cases by one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from isfem_cli.case.load import Case
from isfem_cli.case.syntax import Node
from isfem_cli.cautions import Kind
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import collocation, own_expansion, surrogate_of
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.run import Run
from isfem_cli.studies.agreement import disagreements
from isfem_cli.studies.chaos_failures import expanded_formula_failures
from isfem_cli.studies.failures import Method
from isfem_cli.studies.measured import comparisons
from isfem_cli.studies.outputs import described_outputs
from isfem_cli.studies.reliability import findings_by
from isfem_cli.studies.results import Entry, Findings, MethodResult, PointResult
from isfem_cli.studies.sampled import sampled_findings
from isfem_cli.studies.solve import full_findings
from isfem_cli.studies.specifications import judged
from isfem_cli.studies.study import Group, Study, Subject, sweep_groups


@dataclass(frozen=True)
class CompareMethods(Study):
    """The study of one case by several methods, each held against the first."""

    methods: tuple[str, ...]
    samples: int | None = None
    command, heading = "compare", "Methods compared"
    subjects = frozenset({Subject.FAILURES, Subject.SWEEP})

    @property
    def options(self) -> dict[str, Any]:
        return {"methods": ",".join(self.methods), "samples": self.samples}

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        return bool(bench.case.is_dear and {"lhs", "monte-carlo"} & set(self.methods))

    def groups(self, bench: Workbench) -> list[Group]:
        return sweep_groups(bench)

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        """Each method visits the group by itself, so that it pays for its own assembly and factorisation."""
        sweep = bench.sweeps[group.case]
        first, *others = self.methods
        found = dict(sweep.visit(group.points, partial(self._by_method, first, first)))
        for name in bench.run.track(others, "methods"):
            for index, result in sweep.visit(group.points, partial(self._or_no_answer, name)):
                with bench.run.at(sweep.parameters[index], name):
                    result = _held_against(found[index].methods[first], first, result, bench.run)
                found[index] = replace(found[index], methods={**found[index].methods, name: result})
        return iter(found.items())

    def conclusions(self, bench: Workbench, points: Sequence[Entry]) -> dict[str, Any]:
        differing = _differing_failures(bench.cases)
        return comparisons(bench, points) | ({"inequalities": differing} if differing else {})

    def _by_method(self, name: str, label: str, simulator: Simulator, precedent: Precedent) -> PointResult:
        """One method's findings and their cost, filed under `label`."""
        run, point = simulator.run, simulator.point
        start = _unmeshed_seconds(run) - simulator.set_up_seconds
        with run.at(point.parameters, label), run.timed("solve"):
            findings = _findings(simulator, name, self.samples, precedent)
        solves = simulator.solves
        if name == "galerkin" and simulator.mesh:
            solves += 1  # the Galerkin system itself
        result = MethodResult(findings, _unmeshed_seconds(run) - start, solves)
        if name == self.methods[0]:
            simulator.require_valid()
        return PointResult(point.parameters, simulator.mesh, findings, {label: result})

    def _or_no_answer(self, name: str, simulator: Simulator, precedent: Precedent) -> MethodResult:
        try:
            return self._by_method(name, name, simulator, precedent).methods[name]
        except NumericalError as error:
            with simulator.run.at(simulator.point.parameters, name):
                simulator.run.warn(Kind.NO_ANSWER, f"no answer: {error.message}")
            return MethodResult(Findings(simulator.point.inputs), math.nan, 0)


@dataclass(frozen=True)
class CompareCases(CompareMethods):
    """The study of several cases that share a sweep, by the first method."""

    def groups(self, bench: Workbench) -> list[Group]:
        if len({case.name for case in bench.cases}) < len(bench.cases):
            raise InputError("two of the cases have the same file name", fix="rename one of them")
        for case, sweep in zip(bench.cases, bench.sweeps, strict=True):
            if sweep.parameters != bench.parameters:
                message = f"`{case.name}` and `{bench.case.name}` do not share a sweep"
                raise InputError(message, "sweep", "give both the same [sweep], or fix its parameters with `--set`")
        return super().groups(bench)

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        by_method = partial(self._by_method, self.methods[0], bench.cases[group.case].name)
        return bench.sweeps[group.case].visit(group.points, by_method)


def _held_against(reference: MethodResult, name: str, result: MethodResult, run: Run) -> MethodResult:
    """The result, with its disagreements with the method `name`. Each is also a warning."""
    if math.isnan(result.seconds):  # it gave no answer
        return result
    found = disagreements(reference.findings, result.findings)
    for text in found:
        run.warn(Kind.DISAGREEMENT, f"{text} differs from that of {name} by more than their errors explain")
    return replace(result, disagreements=found)


def _differing_failures(cases: Sequence[Case]) -> dict[str, dict[str, str]]:
    """For each failure that the cases define differently, each one's inequality, with the definitions that differ."""
    found: dict[str, dict[str, str]] = {}
    for name in dict.fromkeys(name for case in cases for name in case.failures):
        holders = [case for case in cases if name in case.file.failure]
        definitions = [_definitions(case, name) for case in holders]
        keys = {key for each in definitions for key in each}
        differing = {key for key in keys if len({each.get(key) for each in definitions}) > 1}
        if not differing:
            continue
        shown, found[name] = differing | {f"failure.{name}"}, {}
        for case, own in zip(holders, definitions, strict=True):
            found[name][case.name] = ", ".join(_as_written(case, key) for key in own if key in shown)
    return found


def _definitions(case: Case, failure: str) -> dict[str, Node]:
    """The failure's formula and all those that it rests on, by their keys."""
    return {each.key: each.tree for each in case.names.behind([case.file.failure[failure]])}


def _as_written(case: Case, key: str) -> str:
    table, _, name = key.partition(".")
    value = case.data[table].get(name, "…")  # the equation of an unknown is not quoted
    return str(value) if table == "failure" else f"{name} = {value}"


def _unmeshed_seconds(run: Run) -> float:
    return run.seconds["total"] - run.seconds["mesh"]


def _findings(simulator: Simulator, name: str, samples: int | None, precedent: Precedent) -> Findings:
    if name == "form":
        return findings_by(simulator, Method("form"), False, precedent)
    if name in ("lhs", "monte-carlo"):
        return sampled_findings(simulator, Method(name, samples))
    if surrogate := surrogate_of(simulator, precedent, own_expansion if name == "galerkin" else collocation):
        return full_findings(simulator, surrogate, precedent)
    # Without a system to solve, both come down to the projection of the formulas.
    outputs = described_outputs(simulator, None, precedent)
    failures = expanded_formula_failures(simulator, Method())
    return judged(simulator.exact, Findings(simulator.point.inputs, outputs, failures))
