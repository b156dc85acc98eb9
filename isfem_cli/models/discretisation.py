"""A planned device on its mesh, with the analyses that solve it there."""

import hashlib
from collections.abc import Callable
from dataclasses import astuple
from functools import cached_property

import numpy as np

from isfem_cli.devices.plan import Plan
from isfem_cli.devices.random_geometry import random_mesh
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.galerkin.nonlinear import NonlinearAnalysis
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.mesher import generate_cage
from isfem_cli.geometry.sizing import CONTRAST
from isfem_cli.physics.past_table import PastTable, past_table
from isfem_cli.physics.table import PHYSICS
from isfem_cli.running.run import Run


class Mesher:
    """The maker of plans' meshes. It keeps the last one for as long as a sweep changes nothing that shaped it."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._last: dict[str, tuple[bytes, Mesh]] = {}

    def mesh(self, plan: Plan) -> Mesh:
        return self._kept("mesh", plan, lambda: plan.layout.mesh(plan.demands, plan.element_order))

    def cage(self, plan: Plan) -> Mesh:
        """The coarse mesh that carries a random geometry's motion."""
        return self._kept("cage", plan, lambda: generate_cage(plan.layout.outline))

    def _kept(self, kind: str, plan: Plan, make: Callable[[], Mesh]) -> Mesh:
        key = _fingerprint(plan)
        if kind not in self._last or self._last[kind][0] != key:
            with self._run.timed("mesh"):
                self._last[kind] = key, make()
        return self._last[kind][1]


class Discretisation:
    """A device's mesh and finite element space, with the mesh's motion under the random inputs.

    Sweep points that differ only along a scan share one, and so share its factorisation. As in `Plan.devices`, the part
    as it is stands under False, and the sound part under True.
    """

    def __init__(self, plan: Plan, mesher: Mesher, at_means: bool) -> None:
        """`at_means` promises that no draw is asked for, which saves fitting the motion."""
        self.plan, self.mesh, self.cut_off = plan, mesher.mesh(plan), plan.cut_off
        self.motion: RandomMesh | None = None
        if plan.layout.dimensions and not at_means:
            cage = mesher.cage(plan)
            self.motion, unfollowed = random_mesh(plan.point, plan.layout, self.mesh, cage, plan.layout.tracks)
            self.cut_off += unfollowed
        kind = PHYSICS[plan.layout.model.physics]
        distinct = {sound: each for sound, each in plan.devices.items() if not (sound and each is plan.device)}
        self.physics = {sound: kind(each, self.mesh, self.motion, plan.path) for sound, each in distinct.items()}
        self._past_tables: dict[tuple[bool, bool], PastTable | None] = {}

    @cached_property
    def analyses(self) -> dict[bool, Analysis]:
        systems = [
            physics.system([request.output(physics) for request in self.plan.requests[sound].values()])
            for sound, physics in self.physics.items()
        ]
        found = dict(zip(self.physics, analyses_of(systems, self.plan.point.assembled), strict=True))
        return {sound: found.get(sound, found[False]) for sound in self.plan.devices}

    def past_table(self, sound: bool, scattering: bool) -> PastTable | None:
        """How far a part's steel is driven past its B-H tables. The points along a `peak` all ask."""
        if not isinstance(analysis := self.analyses[sound], NonlinearAnalysis):
            return None
        if (sound, scattering) not in self._past_tables:
            physics, requests = self.physics.get(sound, self.physics[False]), list(self.plan.requests[sound].values())
            self._past_tables[sound, scattering] = past_table(physics, analysis, requests, scattering)
        return self._past_tables[sound, scattering]


def _fingerprint(plan: Plan) -> bytes:
    outline, (permeability, *others) = plan.layout.outline, astuple(plan.demands)
    left, right = np.log(permeability)[outline.sides]
    contrasts = np.abs(left - right) > np.log(CONTRAST)  # all that the sizes take from the materials
    parts = (outline.vertices, outline.ends, outline.bend, outline.sides, contrasts, plan.element_order, *others)
    return hashlib.sha256(b"|".join(np.asarray(part).tobytes() for part in parts)).digest()
