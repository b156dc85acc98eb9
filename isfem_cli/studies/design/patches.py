"""A field model for the optimiser: expansions over boxes around the designs that it visits."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.final import finals_in
from isfem_cli.errors import IsfemError
from isfem_cli.models.boxes import Boxes, BoxSource
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.running.run import Run
from isfem_cli.studies.design.flown import flown_source
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.model import CaseModel
from isfem_cli.studies.motion.at_rest import field_calls_at_rest
from isfem_cli.studies.motion.findings import asks_final

_HALVINGS = 5
_BEYOND_TARGET = 0.75  # standard deviations that a box covers past the target


@dataclass(frozen=True)
class Level:
    """A level of detail at which a box of designs is modelled."""

    slack: float  # it multiplies the case's mesh tolerance
    reach: float  # half the box, against each parameter's value
    order: int | None  # None: raised until converged
    tolerated: float  # error, against the spread over the box


EXPLORING = Level(5.0, 0.3, 3, 0.1)
FINISHING = Level(1.0, 0.03, None, 0.01)


@dataclass(frozen=True)
class Patch:
    """A box of designs, with the model that holds in it."""

    lower: Array  # scaled
    upper: Array
    model: CaseModel

    def holds(self, d: Array, inset: float) -> bool:
        """This share of its width inside, except where it ends at the bounds."""
        margin = inset * (self.upper - self.lower)
        above = (d >= self.lower + margin) | (self.lower == 0)
        below = (d <= self.upper - margin) | (self.upper == 1)
        return bool((above & below).all())


class Patches:
    """The patches that one search has built, at each level."""

    def __init__(self, goal: Goal, run: Run) -> None:
        self._goal, self.solves = goal, 0
        self._built: dict[Level, list[Patch]] = {}
        self._known: dict[tuple[Level, bytes], tuple[Patch, int]] = {}  # with its solves; all forks share it
        point, self._run = goal.point_at(goal.scaled(goal.own)), run
        self._flies = bool(finals_in(goal.case.names, goal.formulas))
        if asks_final(goal.case):
            point = replace(point, asked=field_calls_at_rest(goal.case, goal.formulas))
        self._boxes = Boxes(point, goal.names, run) if point.asked else None

    def fork(self) -> "Patches":
        """It has the patches built so far, and keeps its later ones to itself."""
        other = copy(self)
        other.solves, other._built = 0, {level: list(patches) for level, patches in self._built.items()}
        return other

    def around(self, d: Array, level: Level) -> Patch:
        """An earlier one, if the design lies well inside it. A box that the mesh cannot follow is halved."""
        for patch in self._built.setdefault(level, []):
            if patch.holds(d, 0.15):
                return patch
        if (key := (level, d.tobytes())) not in self._known:
            self._known[key] = self._build(d, level)
        patch, solves = self._known[key]
        self._built[level].append(patch)
        self.solves += solves
        return patch

    def _build(self, d: Array, level: Level) -> tuple[Patch, int]:
        goal, x, solves = self._goal, self._goal.unscaled(d), 0
        size = np.where(goal.lower * goal.upper > 0, np.abs(x), (goal.upper - goal.lower) / 2)
        unshaping_half = goal.upper - goal.lower if level is EXPLORING else 0.1 * size
        half = np.where(
            self._boxes.shaping if self._boxes and not self._flies else True, level.reach * size, unshaping_half
        )
        for halving in range(_HALVINGS + 1):
            lower, upper = (goal.scaled(x + sign * half / 2**halving) for sign in (-1, 1))
            try:
                source, error_left = self._expand(lower, upper, level)
            except IsfemError:
                if halving == _HALVINGS:
                    raise
                continue
            solves += 1
            if error_left <= level.tolerated or halving >= 2:
                break
        return Patch(lower, upper, CaseModel(goal, source)), solves

    def _expand(self, lower: Array, upper: Array, level: Level) -> tuple[BoxSource | None, float]:
        """With its error against the spread over the box."""
        goal, reach = self._goal, max(self._goal.target or 0, 2.5) + _BEYOND_TARGET
        ends = goal.unscaled(lower), goal.unscaled(upper)
        source, error = None, 0.0
        if self._boxes:
            surrogate = Surrogate(self._boxes.simulator(*ends, reach, level.slack, level.order))
            source, error = self._boxes.source(surrogate), surrogate.error or 0.0
        if self._flies:
            source, of_flights = flown_source(goal, *ends, reach, source, self._run.silenced(), level.slack)
            error = max(error, of_flights)
        return source, error
