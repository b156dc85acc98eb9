"""One mesh, and the parts that are solved on it. The sweep points of a scan share one."""

from collections.abc import Sequence
from functools import cached_property

from isfem_cli.fem.device import Request
from isfem_cli.fem.inductance import with_inductances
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

        def new_part(physics: Magnetics, requests: Sequence[Request]) -> Part:
            if self.path:
                return ScannedPart(physics, requests, inputs, self.path)
            if physics.device.saturating:
                return SaturatedPart(physics, requests, inputs)
            return Part(physics, requests, inputs, assembled)

        parts = {
            sound: new_part(Magnetics(device, mesh, motion), list(plan.requests[sound].values()))
            for sound, device in plan.devices.items()
            if not (sound and device is plan.device)
        }
        if isinstance(flawed := parts[False], ScannedPart) and isinstance(sound := parts.get(True), ScannedPart):
            flawed.other, sound.other = sound, flawed
        for key, part in parts.items():
            if not isinstance(part, SaturatedPart):  # which finds its own inductances
                parts[key] = with_inductances(part, new_part)
        return {key: parts.get(key, parts[False]) for key in plan.devices}

    def release(self) -> None:
        self._parts.clear()
        self.__dict__.pop("meshed", None)
