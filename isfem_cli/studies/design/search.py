"""One method from one start: directly on a formula model, and from box to box on a field model."""

from copy import copy
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.methods import AT_THE_MEANS, METHODS, nearest_to_feasible
from isfem_cli.design.problem import Log, Optimum, Problem
from isfem_cli.errors import IsfemError
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.model import CaseModel
from isfem_cli.studies.design.patches import EXPLORING, FINISHING, Level, Patch, Patches

_BOXES = 30


class Search:
    """One method's search from one start: directly on a formula model, and from box to box on a field model."""

    def __init__(self, goal: Goal, method: str, patches: Patches | None) -> None:
        self._goal, self._method, self._patches = goal, method, patches
        self._whole = None if patches else Patch(np.zeros(len(goal.names)), np.ones(len(goal.names)), CaseModel(goal))
        self.targets = np.full(len(goal.states), goal.target or 0.0)
        self.log = Log()
        self._final: list[Patch] = []  # in which a search has ended
        self.obstacle: IsfemError | None = None  # the last design that could not be modelled

    def problem(self, d: Array) -> Problem:
        return self._problem(self._patch(d, EXPLORING))

    def _problem(self, patch: Patch) -> Problem:
        box, robustness = self._goal.target or 0.0, self._goal.robustness
        return Problem(patch.model, self.targets, patch.lower, patch.upper, box, robustness, self.log)

    def _patch(self, d: Array, level: Level) -> Patch:
        patch = self._patches.around(d, level) if self._patches else self._whole
        assert patch
        return patch

    def explore(self, start: Array) -> Optimum:
        """On a field model, with a coarse mesh."""
        return self._follow(start if self._patches else self._defined(start), EXPLORING)

    def finish(self, start: Array) -> Optimum:
        return self._follow(start, FINISHING)

    def eased(self, d: Array, by: float) -> Optimum | None:
        """The optimum near one that it has found, with every target lower by this much in β. It solves no field."""
        if not (patch := next((each for each in reversed(self._final) if each.holds(d, 0)), None)):
            return None
        aside = copy(self)
        aside.targets, aside.log = np.maximum(self.targets - by, 0), Log()
        return METHODS[self._method](aside._problem(patch), d)

    def nearest(self, start: Array) -> Optimum:
        try:
            return nearest_to_feasible(self.problem(start), start, self._method in AT_THE_MEANS)
        except IsfemError:
            return self._failed(start)

    def _failed(self, d: Array) -> Optimum:
        return Optimum(d, np.inf, np.full(len(self.targets), np.inf), False)

    def _defined(self, start: Array) -> Array:
        """A start at which a formula is undefined moves towards the case's own design."""
        own, problem = self._goal.scaled(self._goal.own), self.problem(start)
        for share in (1, 0.7, 0.4, 0.2):
            trial = start if share == 1 else own + share * (start - own)
            if np.isfinite(np.hstack(problem.at_draws(trial[None], None))).all():
                return trial
        return start

    def _follow(self, d: Array, level: Level) -> Optimum:
        optimum = self._failed(d)
        for _ in range(_BOXES):
            try:
                patch = self._patch(d, level)
            except IsfemError as error:
                self.obstacle = error
                break
            problem, start = self._problem(patch), d
            optimum = METHODS[self._method](problem, start)
            d = optimum.design
            if not optimum.feasible and (patch.lower.any() or (patch.upper < 1).any()):
                nearest = nearest_to_feasible(problem, start, self._method in AT_THE_MEANS)
                d = nearest.design
                optimum = METHODS[self._method](problem, d) if nearest.feasible else replace(optimum, design=d)
                d = optimum.design
            if patch.holds(d, 1e-4):
                self._final.append(patch)
                return optimum
        return replace(optimum, converged=False)
