"""What is true at one set of tolerances: the analysis of `isfem solve`, at every sweep point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.specifications import Risk
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.sweep import Sweep
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Record
from isfem_cli.studies.allocation.stand_in import StandIn
from isfem_cli.studies.results import Findings, Judgement, PointResult
from isfem_cli.studies.solve import full_findings

_MOST_KEPT = 4  # groups of points whose findings keep their functions, and so their meshes' factors


@dataclass(frozen=True, eq=False)
class Analysis:
    """The findings at one set of tolerances, point by point, with their warnings and the stand-ins that they leave."""

    x: Array
    results: Sequence[PointResult]
    stand_ins: Sequence[StandIn]
    warnings: Record

    @property
    def passes(self) -> bool:
        return all(each.passes for result in self.results for each in result.findings.specification.values())

    def ranked(self, name: str) -> list[int]:
        """The sweep points, from that where a specification fares worst."""
        return sorted(range(len(self.results)), key=lambda index: _standing(self.judgement(name, index)))

    def judgement(self, name: str, index: int) -> Judgement:
        return self.results[index].findings.specification[name]


def _standing(judgement: Judgement) -> tuple[bool, float]:
    asked, failure = judgement.asked, judgement.failure
    if isinstance(asked, Risk):
        return bool(judgement.passes), -(failure.bounds or (1, 1))[1] / asked.pf
    if judgement.cpk is None or judgement.cpk != judgement.cpk:
        return bool(judgement.passes), float("inf" if judgement.passes else "-inf")
    return bool(judgement.passes), judgement.cpk / asked.cpk


def analysed(x: Array, case: Case, parameters: Sequence[Mapping[str, float]], run: Run) -> Analysis:
    """Its warnings are held back, since only those at the tolerances that are proposed concern the user."""
    sweep, found = Sweep.of(case, parameters, run), dict[int, tuple[PointResult, StandIn]]()
    try:
        with run.apart() as record:
            groups = sweep.groups()
            study = partial(_at_point, light=bool(case.file.model) and len(groups) > _MOST_KEPT)
            for group in groups:
                found.update(sweep.visit(group, study))
    finally:
        run.absorb({"warnings": {}, "seconds": record["seconds"]})
    results, stand_ins = zip(*(found[index] for index in sorted(found)), strict=True)
    return Analysis(x, results, stand_ins, record | {"seconds": {}})


def _at_point(simulator: Simulator, precedent: Precedent, light: bool) -> tuple[PointResult, StandIn]:
    point = simulator.point
    with simulator.run.timed("solve"):
        simulator.require_valid()
        surrogate = surrogate_of(simulator, precedent)
        findings = full_findings(simulator, surrogate, precedent)
    values = simulator.exact.values
    if surrogate:
        expansion = partial(surrogate.basis.combine, surrogate.coefficients)
        values = RandomFunction(expansion, surrogate.basis.dimensions, simulator.nominal)
    as_drawn = SweepPoint.of(point.case, point.parameters)
    result = PointResult(point.parameters, simulator.mesh, _numbers(findings) if light else findings, point=as_drawn)
    return result, StandIn(point, simulator.rows, values)


def _numbers(findings: Findings) -> Findings:
    judgements = findings.specification.items()
    return replace(
        findings,
        outputs={name: replace(each, function=None, limits={}) for name, each in findings.outputs.items()},
        failures={name: replace(each, limit_state=None) for name, each in findings.failures.items()},
        specification={name: replace(x, failure=replace(x.failure, limit_state=None)) for name, x in judgements},
    )
