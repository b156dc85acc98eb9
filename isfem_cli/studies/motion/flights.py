"""The equation of motion of a case, for many draws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import NOMINAL, SOUND
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.scope import Reader
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import quasi_random
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.boxes import UNIFORM, Boxes
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.sweep import check_point, simulator_at
from isfem_cli.models.workbench import Workbench
from isfem_cli.reliability.estimate import Estimate, binomial_interval
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.draws import Draws
from isfem_cli.studies.motion.equation import Equation, OutOfRangeError
from isfem_cli.studies.motion.integrate import fly
from isfem_cli.studies.motion.stretches import Stretches
from isfem_cli.studies.results import Findings, Flight, PointResult
from isfem_cli.studies.solve import full_findings
from isfem_cli.studies.specifications import check_specifications
from isfem_cli.studies.study import Group, Study, Subject

_FLIGHTS, _MOST_FLIGHTS = 8192, 262_144
_WIDENINGS = 8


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
        return [Group(0, (index,)) for index in range(len(bench.parameters))]

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        parameters = bench.parameters[group.points[0]]
        with bench.run.at(parameters), bench.run.timed("motion"):
            result = Mover(bench.case, parameters, bench.run).result(self.samples or _FLIGHTS)
            if bench.case.file.specification:
                result = replace(result, findings=_at_rest(SweepPoint.of(bench.case, parameters), bench.run))
        yield group.points[0], result


def _at_rest(point: SweepPoint, run: Run) -> Findings:
    """The outputs and failures where the flight starts, which are what a specification is about."""
    simulator, precedent = simulator_at(point, run), Precedent()
    simulator.require_valid()
    return full_findings(simulator, surrogate_of(simulator, precedent), precedent)


class Mover:
    """The moving part of a case at one sweep point. Building one checks its [motion]."""

    def __init__(self, case: Case, parameters: Mapping[str, float], run: Run) -> None:
        if not (table := case.file.motion):
            fix = "add it, with `position`, `limits`, `mass`, `force` and `duration`"
            raise InputError("the case has no [motion]", "motion", fix)
        self._table, self.parameters, self._run = table, parameters, run
        if case.names.calls_in([table.force]) & {*REDUCTIONS, SOUND, NOMINAL}:
            message = "`sound`, `nominal` and functions over a parameter have no meaning in flight"
            raise InputError(message, table.force.key, "remove them")
        calls = case.names.simulated_calls_in([table.force])
        if calls and case.names.field_unknowns:
            message = "a flight cannot solve unknowns that the field both uses and decides"
            raise InputError(message, table.force.key, "drive that value in [motion.drive] instead")
        # Only the simulated calls in the force are expanded.
        self._case = case
        self._point = replace(SweepPoint.of(case, parameters), asked=[each.part(call) for call, each in calls.items()])
        scope, inertia = self._point.nominal, table.mass or table.inertia
        assert inertia
        scope.positive(inertia)
        self._duration = scope.positive(table.duration)
        self._limits = np.array([scope.number(each) for each in table.limits])
        start = scope.number(self._own(table.position))
        if not (self._limits[0] <= start <= self._limits[1] and self._limits[0] < self._limits[1]):
            fix = "write [lower, upper], around the position's own value"
            raise InputError(f"the motion starts at {start:g}, which is not between its limits", "motion.limits", fix)
        model = case.file.model
        self._units = {"position": model.length_unit if model else "m", "velocity": "m/s", "time": "s"}
        self._si = model.metres if model else 1.0
        if table.inertia:
            self._units, self._si = self._units | {"position": "°", "velocity": "rad/s"}, np.pi / 180

    def _own(self, name: str) -> Formula:
        return Formula.read(self.parameters[name]) if name in self.parameters else self._case.file.parameters[name]

    def result(self, flights: int) -> PointResult:
        table, inputs = self._table, self._point.inputs
        count = len(self._point.inputs.dimensions(inputs.names))
        u = (
            quasi_random(inputs.count, int(np.ceil(np.log2(flights))), self._run.seed)[:flights]
            if count
            else np.zeros((1, inputs.count))
        )

        def at_start(formula: Formula) -> Array:
            return np.append(
                self._point.nominal.number(formula), np.broadcast_to(self._point.scope(u).real(formula), len(u))
            )

        start = np.array(
            [np.clip(at_start(self._own(table.position)), *self._limits), at_start(table.velocity) / self._si]
        )
        resting = {name: at_start(self._own(name)) for name in table.drive}
        ranges = {table.position: self._limits} | {name: _widened(x) for name, x in resting.items()}
        if self._point.asked and self._case.curves:
            simulator_at(self._point, self._run, at_means=True).require_valid(draws=False)
        elif self._point.asked:
            check_point(self._point, self._run)
        for _ in range(_WIDENINGS):
            try:
                return self._fly(u, start, resting, ranges, sampled=bool(count))
            except OutOfRangeError as error:
                name, values = error.args
                ranges[name] = _widened(np.append(ranges[name], values))
        raise NumericalError("a driven parameter grows without bound", "motion.drive", "clamp it with `min` and `max`")

    def _fly(
        self, u: Array, start: Array, resting: Mapping[str, Array], ranges: Mapping[str, Array], sampled: bool
    ) -> PointResult:
        case, table, run = self._case, self._table, self._run
        boxes = Boxes(self._point, list(ranges), run) if self._point.asked else None
        stretches = Stretches(boxes, ranges, run) if boxes else None
        inputs, terms = self._point.inputs, {}
        draws = Draws(case, self.parameters, ranges, u)
        if boxes and (fields := boxes.share_fields(*np.array(list(ranges.values())).T)):
            inputs = inputs.with_fields(fields)
            terms = _terms_of(inputs, u, run.seed)

        def field(flights: Array, moving: Mapping[str, Array]) -> Reader:
            assert boxes
            assert stretches
            drawn = {name: draws.value(name, flights, moving) for name in boxes.variables}
            return stretches.read({**moving, **drawn, **{name: each[flights] for name, each in terms.items()}})

        bounded = {name: x for name, x in ranges.items() if boxes or name in (table.position, *case.law_parameters)}
        equation = Equation(self._point, self._si, draws, field if boxes else None, resting, bounded)
        with run.doing("flights"), run.progress.counting("flight", 100) as percent:
            reach = partial(percent.reach, first_sets_up=True)  # the field is solved for the first step
            flown = fly(equation, start, self._limits, self._duration, lambda share: reach(int(100 * share)))
        counts = {name: int((flown.stopped[1:] == side).sum()) for name, side in (("lower", -1), ("upper", 1))}
        reached = {
            n: Estimate("quasi-random", k / len(u), binomial_interval(k, len(u)) if sampled else (k, k))
            for n, k in counts.items()
        }
        final = dict(zip(self._units, flown.final * np.array([[1], [self._si], [1]]), strict=True))
        bands = {"position": flown.bands[:, 0], "velocity": flown.bands[:, 1] * self._si}
        flight = Flight(self._units, final, reached, flown.times, bands)
        return PointResult(self.parameters, stretches.mesh if stretches else None, Findings(inputs), flight=flight)


def _terms_of(inputs: RandomInputs, u: Array, seed: int) -> dict[str, Array]:
    """The random fields' normals in each flight, the nominal one first. `u` has only each field's first."""
    further = quasi_random(inputs.count, int(np.ceil(np.log2(len(u)))), seed)[: len(u), u.shape[1] :]
    whole = np.vstack([np.zeros(inputs.count), np.hstack([u, further])])
    terms = {inputs.names[j]: whole[:, j] for each in inputs.fields.values() for j in each.columns}
    return terms | {UNIFORM: np.arange(len(whole)) == 0}


def _widened(values: Array) -> Array:
    """By half its width on each side, but not across zero if it lies clear of it."""
    low, high = values.min(), values.max()
    margin = max(high - low, abs(low + high) / 4) / 2 or 1.0
    return np.array(
        [
            max(low - margin, low / 3) if low > 0 else low - margin,
            min(high + margin, high / 3) if high < 0 else high + margin,
        ]
    )
