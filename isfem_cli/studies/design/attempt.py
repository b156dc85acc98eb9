"""One method from many starts, its best optimum verified and, if asked, calibrated."""

import time
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.sweep import describe_point
from isfem_cli.cautions import Kind
from isfem_cli.design.methods import RELIABILITY_BASED
from isfem_cli.design.multistart import SAME_PLACE, Basin, basins
from isfem_cli.design.problem import Log, Optimum
from isfem_cli.errors import IsfemError, NumericalError, quoted
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Record
from isfem_cli.studies.design.accuracy import optimum_errors
from isfem_cli.studies.design.calibration import corrected_targets, misses
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.patches import Patches
from isfem_cli.studies.design.search import Search
from isfem_cli.studies.design.starts import Starts
from isfem_cli.studies.design.verify import Verdict, verify
from isfem_cli.studies.results import DesignPlane, DesignResult, Findings, MethodResult

_CALIBRATIONS = 8
_SAME_ON_A_FIELD = 0.04
_RIVAL = 0.02  # an optimum this close to the best, on the coarse mesh, is finished too


class Attempt:
    """One method's work at one sweep point, which can be reported at any stage."""

    def __init__(self, starts: Starts, run: Run, method: str, nothing: Findings) -> None:
        self._starts, self._goal, self._run, self._method, self._nothing = starts, starts.goal, run, method, nothing
        self._on_a_field = self._goal.case.is_dear
        self.verdict: Verdict | None = None
        self._ends: list[Optimum] = []
        self.paths: list[list] = []
        self._best: Optimum | None = None
        self._log = Log()
        self._errors: tuple[float | None, dict[str, float] | None] = None, None
        self._patches: Patches | None = None
        self._started, self._solves, self._checks = time.perf_counter(), 0, 0

    def _take(self, records: list[Record]) -> None:
        self._ends, self.paths = [Optimum(**each["end"]) for each in records], [list(each["path"]) for each in records]
        self._log.evaluations, self._solves = (sum(each[key] for each in records) for key in ("evaluations", "solves"))

    def work(self, calibrate: bool) -> None:
        run, starts = self._run, self._starts
        with run.timed("optimize"), run.doing("optimising"), np.errstate(all="ignore"):
            starts.done_here, starts.under_way = [], Log()
            try:
                self._take(records := run.spread(list(starts.tasks(self._method)), "starts"))
            except KeyboardInterrupt:
                self._take(starts.done_here)
                self.paths.append(starts.under_way.path)
                raise
            self._patches = starts.fork()
            self.search = search = Search(self._goal, self._method, self._patches)
            search.log = self._log
            for obstacle in (each["obstacle"] for each in records if each["obstacle"]):
                search.obstacle = IsfemError.from_data(obstacle)
            found = self._basins() or self._rescue()
            self._best = self._finished(found) if self._patches else found[0].optimum
        self._verify()
        if calibrate and self._method in RELIABILITY_BASED:
            self._calibrate()
        elif calibrate:
            run.warn(Kind.INPUT, "`--calibrate` has no effect on a method that does not aim at a Pf")
        if not self._best.converged:
            reason = f": {search.obstacle.message}" if search.obstacle else ""
            run.warn(
                Kind.DESIGN, f"the search did not converge, so this design is feasible but may not be the best{reason}"
            )
        self._warn_of_misses(calibrate)
        assert self.verdict
        with run.timed("optimize"), np.errstate(all="ignore"):
            self._errors = optimum_errors(
                self._goal, search, self._best, self.verdict, self._method in RELIABILITY_BASED
            )

    def _basins(self) -> list[Basin]:
        """Two boxes of a field model disagree a little about the same optimum."""
        return basins(self._ends, _SAME_ON_A_FIELD if self._on_a_field else SAME_PLACE)

    def _explore(self, start: Array) -> None:
        self.search.log.path = []
        self.paths.append(self.search.log.path)
        self._ends.append(self.search.explore(start))

    def _rescue(self) -> list[Basin]:
        """No start ended feasible. The nearest design either is, and serves as one more start, or shows why none is."""
        goal, search = self._goal, self.search
        closest = sorted(self._ends, key=lambda end: end.violations.max(initial=0))[:6]
        nearest = min((search.nearest(end.design) for end in closest), key=lambda end: end.violations.max(initial=0))
        if nearest.feasible:
            self._explore(nearest.design)
            if found := self._basins():
                return found
        if not np.isfinite(nearest.merit):
            if search.obstacle:
                raise search.obstacle
            fix = "start from a design at which every formula is finite, or narrow the bounds"
            raise NumericalError(
                "no feasible design: the objective or a failure is undefined at every start", "design", fix
            )
        worst = nearest.violations >= 0.9 * nearest.violations.max()
        if nearest.feasible:  # at the target β, but not by this method's own measure
            nearest = closest[0]
            worst = nearest.violations >= 0.9 * nearest.violations.max()
        names = list(dict.fromkeys(name for (name, _), short in zip(goal.states, worst, strict=True) if short))
        raise NumericalError(
            f"no feasible design: {quoted(names)} cannot be met within the bounds; the nearest design is "
            + describe_point(goal.design(nearest.design)),
            f"failure.{names[0]}",
            "widen `design.bounds`, lower the target, or narrow the tolerances",
        )

    def _finished(self, found: list[Basin]) -> Optimum:
        merit = found[0].optimum.merit
        self.search.log.path = self.paths[min(found[0].starts)]
        rivals = [basin.optimum for basin in found[:3] if basin.optimum.merit - merit <= _RIVAL * abs(merit)]
        if finished := basins([self.search.finish(each.design) for each in rivals]):
            return finished[0].optimum
        design = describe_point(self._goal.design(rivals[0].design))
        fix = "widen `design.bounds`, or lower the target a little"
        raise NumericalError(f"no feasible design: {design} is one only on a coarse mesh", "design", fix)

    def _verify(self) -> None:
        assert self._best
        self.verdict = None
        self.verdict = verify(self._goal, self._best.design, self._run)
        self._checks += self.verdict.evaluations
        self._solves += self._on_a_field

    def _calibrate(self) -> None:
        search = self.search
        for _ in range(_CALIBRATIONS):
            assert self.verdict and self._best
            if (targets := corrected_targets(self._goal, self.verdict, search.targets, self._best.claims)) is None:
                return
            search.targets = targets
            with self._run.timed("optimize"), self._run.doing("calibrating"), np.errstate(all="ignore"):
                optimum = search.finish(self._best.design)
            if not optimum.feasible:
                fix = "widen `design.bounds`, or lower the target"
                raise NumericalError("no feasible design has a true Pf that meets the target", "design", fix)
            self._best = optimum
            self._verify()
        self._run.warn(Kind.DESIGN, "the calibration did not settle: compare each Pf with the target")

    def _warn_of_misses(self, calibrated: bool) -> None:
        assert self.verdict
        for caution in self.verdict.warnings:
            self._run.warn(*caution)
        hint = "; `--calibrate` closes the gap" if self._method in RELIABILITY_BASED and not calibrated else ""
        for text in misses(self._goal, self.verdict, calibrated):
            self._run.warn(Kind.DESIGN, text + hint)

    def result(self) -> MethodResult:
        goal, log, verdict, found = self._goal, self._log, self.verdict, self._basins()
        solves = self._solves + (self._patches.solves if self._patches else 0)
        seconds = time.perf_counter() - self._started
        if not (best := self._best or (found[0].optimum if found else None)):
            if not any(self.paths):
                return MethodResult(self._nothing, seconds, solves)
            d, merit, _ = min(
                (step for path in self.paths for step in path), key=lambda step: (max(step[2], 1e-4), step[1])
            )
            best = Optimum(d, merit, np.zeros(0), False)
        claims: dict[str, float] = {}
        for (name, _), claim in zip(goal.states, [] if best.claims is None else best.claims, strict=False):
            claims[name] = float(np.fmin(claims.get(name, np.nan), claim))
        optima = [(each.optimum, len(each.starts) / len(self._ends)) for each in found]
        optima = [(best, share) for _, share in optima[:1]] + optima[1:]
        path = self.paths[min(found[0].starts)] if found else log.path
        design = DesignResult(
            goal.design(best.design),
            verdict.objective if verdict else goal.sign * best.merit,
            verdict.objective_std if verdict else np.nan,
            goal.sign * best.merit,
            best.converged and bool(verdict),
            log.evaluations,
            self._checks,
            claims,
            len(self._ends),
            [(goal.design(each.design), goal.sign * each.merit, share) for each, share in optima],
            [(goal.sign * merit, violation) for _, merit, violation in path],
            partial(_plane, goal, self.search, best.design) if len(goal.names) == 2 and verdict else None,
            goal.sign,
            *self._errors,
        )
        return MethodResult(verdict.findings if verdict else self._nothing, seconds, solves, design=design)


def _plane(goal: Goal, search: Search, d: Array) -> DesignPlane:
    """At the inputs' means; for a field model, over the box around the optimum."""
    problem = search.problem(d)
    grid = np.stack(np.meshgrid(*np.linspace(problem.lower, problem.upper, 36).T), axis=-1)
    with np.errstate(all="ignore"):
        objective, margins = problem.at_draws(grid.reshape(-1, 2), None)
    limits = [(name, each.reshape(grid.shape[:2])) for (name, _), each in zip(goal.states, margins.T, strict=True)]
    return DesignPlane(goal.unscaled(grid), goal.sign * objective.reshape(grid.shape[:2]), limits)
