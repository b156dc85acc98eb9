"""A planned device on one mesh, with the analyses that solve it there."""

from functools import cache, cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.plan import Plan
from isfem_cli.fem.forms import Space
from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.galerkin.linear import LinearAnalysis
from isfem_cli.galerkin.transient import TransientAnalysis
from isfem_cli.galerkin.turning import TurningAnalysis
from isfem_cli.models.answers import Answers
from isfem_cli.physics.knees import Knee, knees
from isfem_cli.physics.past_table import PastTable, past_table
from isfem_cli.physics.table import PHYSICS

_RICHER_TOLERANCE = 1e-4  # of a solve that only estimates the mesh error, against the mesh's tolerance


class Discretisation:
    """A device's mesh and finite element space, with the mesh's motion under the random inputs.

    Sweep points that differ only along a scan share one, and so share its factorisation. As in `Plan.devices`, the part
    as it is stands under False, and the sound part under True.
    """

    def __init__(self, plan: Plan, lattice: Lattice, motion: RandomMesh | None) -> None:
        self.plan, self.lattice, self.mesh, self.motion = plan, lattice, lattice.mesh, motion
        kind = PHYSICS[plan.layout.model.physics]
        distinct = {sound: each for sound, each in plan.devices.items() if not (sound and each is plan.device)}
        physics = {sound: kind(each, lattice, motion, plan.path) for sound, each in distinct.items()}
        self._distinct, self.physics = physics, {sound: physics.get(sound, physics[False]) for sound in plan.devices}
        self._knees: dict[bool, list[Knee]] = {}
        self._past_tables: dict[tuple[bool, bool], PastTable | None] = {}

    @cached_property
    def analyses(self) -> dict[bool, Analysis]:
        systems = [
            physics.system([request.output(physics) for request in self.plan.requests[sound].values()])
            for sound, physics in self._distinct.items()
        ]
        found = dict(zip(self._distinct, analyses_of(systems, self.plan.point.assembled), strict=True))
        return {sound: found.get(sound, found[False]) for sound in self.plan.devices}

    @cached_property
    def answers(self) -> dict[bool, Answers]:
        uniform = cache(partial(_with_uniform_fields, self.plan, self.lattice, self.motion))

        def of(sound: bool, own: Analysis) -> Answers:
            return Answers(self.plan, own, lambda: uniform()[sound] if own.system.inputs.fields else own)

        return {sound: of(sound, each) for sound, each in self.analyses.items()}

    def enriched(self) -> "Discretisation":
        """On the same mesh, with elements of the next order."""
        richer = Discretisation(self.plan, Lattice(self.mesh, self.lattice.order + 1), self.motion)
        for sound, analysis in richer.analyses.items():
            spaces = self.physics[sound].space, richer.physics[sound].space
            analysis.start = partial(_interpolated, self.analyses[sound], *spaces)
            if isinstance(analysis, TransientAnalysis):
                analysis.tolerance /= 3  # so that the error of its steps is a part of the estimate
            elif isinstance(analysis, TurningAnalysis):
                analysis.last_step = self.plan.demands.tolerance
            elif isinstance(analysis, LinearAnalysis) and not analysis.system.small_signals:
                analysis.sample_tolerance = _RICHER_TOLERANCE * self.plan.demands.tolerance
        return richer

    def knees(self, scattering: bool) -> list[Knee]:
        """Of the magnets that are given by their curves. The spans stand at their centres."""
        if scattering not in self._knees:
            analysis, lift = self.analyses[False], self.plan.lift
            medians = lift(np.zeros((1, lift.outer.inputs.count)))[0] if scattering else None
            dimensions = [j for j in analysis.system.dimensions if j not in lift.columns]
            self._knees[scattering] = knees(self.physics[False], analysis, medians, dimensions)
        return self._knees[scattering]

    def past_table(self, sound: bool, scattering: bool) -> PastTable | None:
        """How far a part's steel is driven past its B-H tables. The points along a `peak` all ask."""
        if not (analysis := self.analyses[sound]).system.nonlinearity:
            return None
        if (sound, scattering) not in self._past_tables:
            requests = list(self.plan.requests[sound].values())
            self._past_tables[sound, scattering] = past_table(self.physics[sound], analysis, requests, scattering)
        return self._past_tables[sound, scattering]


def _interpolated(analysis: Analysis, space: Space, richer: Space, position: int) -> Array:
    return richer.interpolated(space, analysis.solution(position))


def _with_uniform_fields(plan: Plan, lattice: Lattice, motion: RandomMesh | None) -> dict[bool, Analysis]:
    return Discretisation(plan.with_fields({}), lattice, motion).analyses
