"""One mesh, and the parts that are solved on it. The sweep points of a scan share one."""

from functools import cached_property

from isfem_cli.fem.magnetics import Magnetics
from isfem_cli.fem.part import Part
from isfem_cli.fem.saturated import SaturatedPart
from isfem_cli.fem.scanned import CoilPath, ScannedPart
from isfem_cli.studies.device.meshes import Meshed, Meshes
from isfem_cli.studies.device.plan import Plan
from isfem_cli.studies.device.random_geometry import random_mesh

NOMINAL = "nominal"


class Site:
    def __init__(self, plan: Plan, meshes: Meshes, path: CoilPath | None = None) -> None:
        self.plan, self.path, self._meshes = plan, path, meshes
        self.cut_off = plan.cut_off
        self._parts: dict[str, dict[bool, Part]] = {}

    @cached_property
    def meshed(self) -> Meshed:
        return self._meshes.of(self.plan)

    def parts(self, purpose: str) -> dict[bool, Part]:
        """As in `Plan.devices`. Each purpose gets its own, so that compared methods share nothing but the mesh."""
        if purpose not in self._parts:
            if not self.path:
                self._parts.clear()
            self._parts[purpose] = self._new_parts(moving=purpose != NOMINAL)
        return self._parts[purpose]

    def _new_parts(self, moving: bool) -> dict[bool, Part]:
        plan, mesh, motion = self.plan, self.meshed.mesh, None
        if plan.layout.dimensions and moving:
            motion, unfollowed = random_mesh(plan.instance, plan.layout, mesh, self.meshed.cage, plan.layout.tracks)
            self.cut_off = plan.cut_off + unfollowed
        inputs, assembled = plan.instance.inputs, plan.instance.case.file.chaos.solver == "assembled"
        both = {s: (Magnetics(each, mesh, motion), list(plan.requests[s].values())) for s, each in plan.devices.items()}
        parts = {
            s: ScannedPart(*each, inputs, self.path)
            if self.path
            else (SaturatedPart if each[0].device.saturating else Part)(*each, inputs, assembled)
            for s, each in both.items()
        }
        if plan.devices.get(True) is plan.device:
            parts[True] = parts[False]
        if isinstance(flawed := parts[False], ScannedPart) and isinstance(sound := parts.get(True), ScannedPart):
            flawed.other, sound.other = sound, flawed
        return parts

    def release(self) -> None:
        self._parts.clear()
        self.__dict__.pop("meshed", None)
