"""A device's parts at the inputs' means, as plain values for its drawing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.rotor_checks import rotor_regions
from isfem_cli.devices.windings import sides_of


@dataclass(frozen=True)
class Current:
    """One coil's current in one part."""

    coil: str
    phase: float  # in degrees
    forward: bool  # whether it flows along +z, or along +φ, at that phase


@dataclass(frozen=True)
class Part:
    """A region of the mesh, or a coil's region that moves over the mesh of a scan."""

    name: str
    material: str
    is_air: bool  # whether the field cannot tell its material from air
    currents: Sequence[Current] = ()
    magnetisation: complex = 0  # a unit vector; in a radial magnet, against the outward radius
    centre: complex | None = None  # of a radial magnet
    flaw: bool = False
    track: bool = False  # it only holds a scan's coils, wherever they go
    polygon: Array | None = None  # where the mesh does not follow it
    pattern: Callable[[Array], Array] | None = None  # by which the magnetisation turns from place to place

    def direction_at(self, place: complex) -> complex:
        """Of the magnetisation."""
        if self.pattern:
            return self.magnetisation * complex(self.pattern(np.asarray(place)))
        if self.centre is None:
            return self.magnetisation
        return self.magnetisation * np.exp(1j * np.angle(place - self.centre))


def parts_of(plan: Plan, position: int) -> list[Part]:
    """The mesh's regions in their order, and then the coils of a scan as they stand at this position."""
    device, layout, currents = plan.device, plan.layout, _currents(plan, position)
    parts = []
    for index, (name, medium) in enumerate(zip(device.names, device.media, strict=True)):
        magnetisation = device.directions[index].nominal * np.sign(medium.remanence.nominal) if medium.remanence else 0
        centre = complex(device.radial[index].centre.nominal) if index in device.radial else None
        if (rotor := device.rotor) and medium.remanence and index in rotor_regions(device):
            turn = np.exp(1j * rotor.angles[position].nominal)
            magnetisation, centre = (
                (magnetisation * turn, None) if centre is None else (magnetisation, centre * turn + rotor.shift.nominal)
            )
        flaw, track = index in device.flaws, index in layout.tracks
        is_air = not (device.magnetic[index] or medium.conductivity)
        part = Part(name, medium.name, is_air, currents.get(name, ()), complex(magnetisation), centre, flaw, track)
        parts.append(replace(part, pattern=device.patterns.get(index)))
    if plan.path:
        materials = {region.name: region.material for region in plan.point.case.file.region}
        polygons = _moving_regions(plan, plan.path.polygons[position])
        parts += [
            Part(name, materials[name], True, currents[name], polygon=each) for name, each in dict(polygons).items()
        ]
    return parts


def _currents(plan: Plan, position: int) -> dict[str, list[Current]]:
    number, found = plan.point.nominal.number, dict[str, list[Current]]()
    for name, coil in plan.point.case.file.coils.items():
        amperes, phase = number(coil.current or coil.voltage), number(coil.phase) if coil.phase else 0.0  # type: ignore[arg-type]
        if plan.device.rotor and (currents := plan.device.rotor.currents.get(name)):
            now = currents[position].nominal
            amperes, phase = (abs(now), float(np.angle(now, deg=True))) if coil.phase else (now, 0.0)
        for regions, turns, sign in sides_of(coil):
            forward = sign * (number(turns) if turns else 1) * (amperes or 1) > 0
            for region in regions:
                found.setdefault(region, []).append(Current(name, phase, forward))
    return found


def _moving_regions(plan: Plan, sides: Sequence[Sequence[Array]]) -> Iterator[tuple[str, Array]]:
    names = [regions for coil in plan.point.case.file.coils.values() for regions, _, _ in sides_of(coil)]
    for regions, polygons in zip(names, sides, strict=True):
        yield from zip(regions, polygons, strict=True)
