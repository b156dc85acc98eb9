"""The study of `isfem motion`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from isfem_cli.case.load import Case
from isfem_cli.case.schema import TIME
from isfem_cli.errors import InputError
from isfem_cli.models.plans import grouped
from isfem_cli.models.workbench import Workbench
from isfem_cli.reliability.estimate import Estimate, binomial_interval
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.findings import FlightFindings, asks_final, flight_draws
from isfem_cli.studies.motion.mover import Mover
from isfem_cli.studies.results import Findings, Flight, PointResult
from isfem_cli.studies.specifications import check_specifications
from isfem_cli.studies.study import Group, Study, Subject

_MOST_FLIGHTS = 262_144


@dataclass(frozen=True)
class Flights(Study):
    """The study that flies the moving part once for each draw."""

    samples: int | None = None
    command, heading, subjects = "motion", "Motion", frozenset({Subject.FLIGHTS})

    def groups(self, bench: Workbench) -> list[Group]:
        if (self.samples or 0) > _MOST_FLIGHTS:
            raise InputError("too many flights", fix=f"keep `--samples` to {_MOST_FLIGHTS}")
        for parameters in bench.parameters:
            with bench.run.at(parameters):
                Mover(bench.case, parameters, bench.run)
        check_specifications(bench.case, bench.parameters, bench.run)
        return [Group(0, tuple(points)) for points in grouped(bench.parameters, [TIME])]

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        parameters = bench.parameters[group.points[0]]
        with bench.run.at(parameters), bench.run.timed("motion"):
            result = self._result(bench.case, parameters, bench.run)
        return ((index, replace(result, parameters=bench.parameters[index])) for index in group.points)

    def _result(self, case: Case, parameters: Mapping[str, float], run: Run) -> PointResult:
        mover = Mover(case, parameters, run)
        u = flight_draws(mover, self.samples or mover.usual_flights, run.seed)
        flown, sampled = mover.fly(u), bool(mover.inputs.dimensions(mover.inputs.names))
        counts = {name: int((flown.stopped[1:] == side).sum()) for name, side in (("lower", -1), ("upper", 1))}
        reached = {
            n: Estimate("quasi-random", k / len(u), binomial_interval(k, len(u)) if sampled else (k, k))
            for n, k in counts.items()
        }
        final = {"position": flown.last[1], "velocity": flown.last[2] * mover.si, "time": flown.last[0]}
        motions, currents = flown.trace.bands(flown.last), mover.currents(u, flown)
        bands = {"position": motions[:, 0], "velocity": motions[:, 1] * mover.si}
        bands |= {f"current({coil})": band for coil, band in currents.items()}
        units = mover.units | {name: "A" for name in bands if name not in mover.units}
        findings = Findings(mover.inputs)
        if case.file.specification or asks_final(case):
            findings = FlightFindings(case, mover, u, flown, run).findings()
        return PointResult(parameters, mover.mesh, findings, flight=Flight(units, final, reached, flown.times, bands))
