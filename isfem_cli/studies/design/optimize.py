"""Every method that is asked for, at every sweep point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.cautions import Kind
from isfem_cli.design.methods import AT_THE_MEANS
from isfem_cli.design.multistart import starting_points
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.plans import grouped
from isfem_cli.models.sweep import check_point
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.run import Run
from isfem_cli.studies.design.attempt import Attempt
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.starts import Starts
from isfem_cli.studies.motion.findings import asks_final
from isfem_cli.studies.motion.mover import Mover
from isfem_cli.studies.results import Findings, MethodResult, PointResult
from isfem_cli.studies.specifications import check_specifications
from isfem_cli.studies.study import Group, Study, Subject

_STARTS, _FIELD_STARTS = 30, 4


@dataclass(frozen=True)
class Optimize(Study):
    """The study of the best design at each sweep point, by each method. Ctrl-C ends it with what has been found."""

    methods: tuple[str, ...]
    starts: int | None = None
    calibrate: bool = False
    command, heading, subjects = "optimize", "Best design", frozenset({Subject.DESIGNS})

    @property
    def options(self) -> dict[str, Any]:
        method = "all" if len(self.methods) > 1 else self.methods[0]
        return {"method": method, "starts": self.starts, "calibrate": self.calibrate}

    def groups(self, bench: Workbench) -> list[Group]:
        case, sweep = bench.case, bench.parameters
        goals = [_checked_goal(case, bench.run, parameters, self) for parameters in sweep]
        check_specifications(case, sweep, bench.run)
        formulas = [goals[0].objective, *case.file.failure.values()]
        level = [name for name in case.names.reduced if not any(case.names.varies_along(f, name) for f in formulas)]
        return [Group(0, tuple(points)) for points in grouped(sweep, level)]

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        return len(groups) == 1

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        sweep = bench.parameters
        result = _optimize_point(Goal(bench.case, sweep[group.points[0]]), bench.run, self)
        return ((index, replace(result, parameters=sweep[index])) for index in group.points)


def _checked_goal(case: Case, run: Run, parameters: Mapping[str, float], options: Optimize) -> Goal:
    with run.at(parameters):
        goal = Goal(case, parameters)
        needed = (
            case.failures and case.file.random and set(options.methods) - set(AT_THE_MEANS)
        ) or "wco" in options.methods
        if goal.target is None and needed:
            raise InputError("the design has no target", "design", "add `target_beta` or `target_pf`")
        for name in np.array(goal.names)[(goal.own < goal.lower) | (goal.own > goal.upper)]:
            run.warn(Kind.INPUT, f"`{name}` lies outside its bounds, so the first start is at the nearer one")
        if asks_final(case):
            Mover(case, {**parameters, **goal.design(goal.scaled(goal.own))}, run).check()
        else:
            check_point(goal.point_at(goal.scaled(goal.own)), run)
    return goal


def _optimize_point(goal: Goal, run: Run, options: Optimize) -> PointResult:
    count = options.starts or (_FIELD_STARTS if goal.case.is_dear else _STARTS)
    starts = Starts(goal, run, options.methods[0], starting_points(goal.scaled(goal.own), count, run.random("starts")))
    methods, mesh, errors = {}, None, []
    nothing = Findings(SweepPoint.of(goal.case, goal.parameters).inputs)
    for name in run.track(options.methods, "methods"):
        with run.at(goal.parameters, name if len(options.methods) > 1 else ""):
            attempt = Attempt(starts, run, name, nothing)
            try:
                attempt.work(options.calibrate)
            except NumericalError as error:
                errors.append(error)
                if len(errors) == len(options.methods):
                    raise errors[0] from None
                run.warn(Kind.NO_ANSWER, error.message)
                methods[name] = MethodResult(nothing, float("nan"), 0)
                continue
            except KeyboardInterrupt:
                if not (any(attempt.paths) or methods):
                    raise
                run.interrupted = True
                run.warn(
                    Kind.INTERRUPTED, "the run was interrupted: this is the best design so far, and it is not verified"
                )
            methods[name] = attempt.result()
            mesh = mesh or (attempt.verdict.mesh if attempt.verdict else None)
        if run.interrupted:
            break
    first = next((each for each in methods.values() if each.design), None)
    return PointResult(goal.parameters, mesh, first.findings if first else nothing, methods)
