"""The points of a sweep, in groups that share work, and the simulator of each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

from isfem_cli.case.equations import forms_of
from isfem_cli.case.final import refuse_finals, refuse_unknown_time
from isfem_cli.case.formula import signature_of
from isfem_cli.case.implicit import Branch
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Name
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.devices.notch_surroundings import check_notched
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError, quoted
from isfem_cli.models.checks import balanced_derivatives, check_formulas, check_order
from isfem_cli.models.formulas import FormulaSimulator
from isfem_cli.models.functions import FunctionSimulator
from isfem_cli.models.meshes import Mesher
from isfem_cli.models.notch_signals import NotchSignals
from isfem_cli.models.notched import NotchedSimulator
from isfem_cli.models.plans import FieldPlans, Parameters, Place, grouped
from isfem_cli.models.precedent import Precedent, settled_before
from isfem_cli.models.readout import with_neighbours
from isfem_cli.models.simulator import Address, Simulator
from isfem_cli.models.solutions import FieldSolutions
from isfem_cli.models.span_search import at_starts
from isfem_cli.running.run import Run

Value = TypeVar("Value")


class Sweep:
    """Some points of one case. Each is checked, and its field planned, when it is first asked for."""

    def __init__(
        self,
        parameters: Sequence[Parameters],
        point_at: Callable[[Parameters], SweepPoint],
        run: Run,
        number: int | None = None,
        label: str = "",
    ) -> None:
        """`number` is the case's place on the workbench, by which another process finds the same point."""
        self.parameters, self._point_at = parameters, point_at
        self._run, self._number, self._label = run, number, label
        self._mesher = Mesher(run)
        self._points: dict[int, SweepPoint] = {}
        self._groups: list[list[int]] = []

    @classmethod
    def of(cls, case: Case, parameters: Sequence[Parameters], run: Run) -> "Sweep":
        """Of points that may lie off the case's own sweep."""
        return cls(parameters, partial(SweepPoint.of, case), run)

    @cached_property
    def _first(self) -> SweepPoint:
        with self._run.at(self.parameters[0], self._label):
            refuse_unknown_time((point := self._point_at(self.parameters[0])).case.file, point.names)
            return point

    @cached_property
    def _plans(self) -> FieldPlans | None:
        return FieldPlans(self._first, self._run, self._label) if self._first.case.file.model else None

    @cached_property
    def _family_of(self) -> dict[int, list[int]]:
        """The points that are planned together: they differ only along a scan or a `peak`, or outside the field."""
        free = [*self._first.names.reduced, *([*self._plans.movers, *self._plans.inert] if self._plans else [])]
        return {index: family for family in grouped(self.parameters, free) for index in family}

    @cached_property
    def _has_stable_roots(self) -> bool:
        """Whether the [unknowns] have one at an end of the sweep. Then an unstable root lies past a runaway."""
        names = self._first.names
        equations = [unknown.equation for unknown in names.unknowns.values()]
        if (
            len(self.parameters) == 1
            or not equations
            or names.simulated_calls_in(equations)
            or not forms_of(names).feedback
        ):
            return False
        for parameters in (self.parameters[0], self.parameters[-1]):
            with self._run.at(parameters, self._label):
                (end := self._point_at(parameters)).nominal(equations[0].part(Name(next(iter(names.unknowns)))))
            if end.branch.sign > 0:
                return True
        return False

    def point(self, index: int) -> SweepPoint:
        if index not in self._points:
            with self._run.at({}, self._label):
                self._prepare(self._family_of[index])
        return self._points[index]

    def groups(self) -> list[list[int]]:
        """The points that share their solutions. This checks every one."""
        for caution in balanced_derivatives(self._first):
            self._run.warn(*caution)
        for index in self._run.track(range(len(self.parameters)), "checks"):
            self.point(index)
        return sorted(self._groups)

    def visit(
        self,
        group: Sequence[int],
        study: Callable[[Simulator, Precedent], Value],
        at_means: bool = False,
        once: bool = False,
    ) -> Iterator[tuple[int, Value]]:
        """Meshes and solutions are let go at the end. `at_means` promises that the study asks about no draw.

        With `once`, a simulator leaves out what is the same as at an earlier point.
        """
        simulator_of, precedent = self._simulators(group, at_means, once), Precedent(len(group))
        for index in self._run.track(group, "points", first_sets_up=True) if len(group) > 1 else group:
            point = self.point(index)
            with self._run.at(point.parameters, self._label):
                result = study(simulator_of(index), precedent)
            yield index, result

    def simulator(self, index: int, at_means: bool = False) -> Simulator:
        """One that shares nothing with any other, but has the meshes that its whole group would."""
        self.point(index)
        return self._simulators(next(group for group in self._groups if index in group), at_means)(index)

    def random_fields(self, most: int) -> Mapping[str, RandomField]:
        """With at most so many terms, which serve all its points together."""
        points = [self.point(index) for index in range(len(self.parameters))]
        return FieldSolutions(self._plans, points, self._mesher, self._run, False).fields(most) if self._plans else {}

    def _simulators(self, group: Sequence[int], at_means: bool, once: bool = False) -> Callable[[int], Simulator]:
        points = [self.point(index) for index in group]
        refuse_finals(points[0].names, points[0].asked)
        solutions = FieldSolutions(self._plans, points, self._mesher, self._run, at_means) if self._plans else None
        settled = dict(zip(group, settled_before(points), strict=True)) if once and solutions else {}

        notches = NotchSignals()

        def simulator_of(index: int) -> Simulator:
            point, run = self.point(index), self._run
            point = point.without(settled[index]) if settled.get(index) else point
            calls_own = any(not signature_of(call).of_field for call in point.names.simulated_calls_in(point.asked))
            # What the caller's functions and notches give is kept in this process, so no other takes such a point.
            stays = calls_own or point.settled or point.case.file.notch
            address = None if self._number is None or stays else Address(self._number, index)
            before = run.seconds["solve"]
            with run.timed("solve"):
                inner: Simulator = FormulaSimulator(point, run, address)
                if solutions:
                    inner = solutions.simulator(point, address)
            if self._plans and point.case.file.notch:
                inner = NotchedSimulator(inner, self._plans.places[self._plans.key(point.parameters)].plan, notches)
            simulator = FunctionSimulator(inner) if calls_own else inner
            simulator.set_up_seconds = run.seconds["solve"] - before
            return simulator

        return simulator_of

    def _prepare(self, family: Sequence[int]) -> None:
        points, plans = [], self._plans
        for index in family:
            with self._run.at(self.parameters[index], self._label):
                point = self._point_at(self.parameters[index])
                points.append(replace(point, branch=Branch(sign=1.0)) if self._has_stable_roots else point)
        if plans:
            plans.places |= _planned_at_starts(plans, points)
        groups: dict[Plan | None, list[int]] = {}
        for index, point, settled in zip(family, points, settled_before(points), strict=True):
            plan = plans.places[plans.key(point.parameters)].plan if plans else None
            with self._run.at(point.parameters, self._label):
                # A plan's point has its laws cut off where they turn unphysical.
                self._points[index] = plan.lift.outer.moved(point.parameters) if plan else point
                check_formulas(self._points[index].without(settled))
                if plans and point.case.file.notch:
                    check_notched(point, plans.readings)
                if plan and point.order:
                    check_order(plan, point.order)
            groups.setdefault(None if point.names.reduced else plan, []).append(index)
        self._groups += groups.values()


def simulator_at(point: SweepPoint, run: Run, at_means: bool = False) -> Simulator:
    """Of one point, on the sweep or off it."""
    return _alone(point, run).simulator(0, at_means)


def check_point(point: SweepPoint, run: Run) -> None:
    """Every check that needs no mesh."""
    _alone(point, run).groups()


def random_fields_for(points: Sequence[SweepPoint], run: Run, most: int) -> Mapping[str, RandomField]:
    """With at most so many terms, which serve all these points of one case."""
    known = {tuple(each.parameters.values()): each for each in map(_placed, points)}
    sweep = Sweep([each.parameters for each in known.values()], lambda at: known[tuple(at.values())], run)
    return sweep.random_fields(most)


def _alone(point: SweepPoint, run: Run) -> Sweep:
    point = _placed(point)
    return Sweep([point.parameters], lambda _: point, run)


def _placed(point: SweepPoint) -> SweepPoint:
    """At the start of each function over a parameter."""
    along = [name for name in point.names.reduced if name not in point.parameters]
    return point.moved({name: float(point.swept(name)[0]) for name in along})


def _planned_at_starts(plans: FieldPlans, points: Sequence[SweepPoint]) -> dict[tuple, Place]:
    """Until something is solved, the unknowns that the field uses stand at their `start`."""
    starts = at_starts(points[0])
    try:
        return plans.planned(
            [each.with_spans(starts) for each in with_neighbours(points, plans.readings)], plans.places
        )
    except InputError as error:
        if starts:
            error.fix = f"{error.fix}; or give {quoted(starts)} a `start` at which the device is sound"
        raise
