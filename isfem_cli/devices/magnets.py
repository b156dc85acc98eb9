"""The direction in which each magnet is magnetised."""

from collections.abc import Callable

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.patterns import pattern_angles
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Region
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.shapes import moved, turn
from isfem_cli.errors import InputError
from isfem_cli.physics.device import Radial

_CHECKED_AT = 4  # standard deviations
_ANGLE_ERROR = 1e-4  # in radians, there
_WIDEST = 0.4  # the centre's travel, against its distance from the magnet


def direction_of(point: SweepPoint, region: Region) -> RandomFunction:
    """A complex unit: from +x or, in a radial magnet, from the outward radius, which turns with the magnet anyway."""
    turned = (region.rotate or [])[: region.magnetization == "parallel"]
    angles = [point.function(each) for each in (region.magnetization_angle, *turned) if each]
    return sum(angles, RandomFunction.constant(0.0)).map(turn)


def pattern_of(point: SweepPoint, layout: Layout, region: Region) -> Callable[[Array], Array]:
    """From places of the nominal device to complex units. The formula is of the place before `rotate` and `shift`."""
    origin, ahead = moved(region, point.nominal, np.array([0, 1 + 0j]))
    text, key = region.magnetization_pattern or "0", f"region.{region.name}.magnetization_pattern"
    return lambda places: turn(pattern_angles(text, (places / layout.model.metres - origin) / (ahead - origin), key))


def radial_of(point: SweepPoint, layout: Layout, index: int) -> Radial:
    """The centre is the origin as drawn, which `rotate` and `shift` carry along with the magnet."""
    region, metres, outline = layout.regions[index], layout.model.metres, layout.outline
    dimensions = point.dimensions([*(region.rotate or []), *(region.shift or [])])
    nominal = complex(moved(region, point.nominal, np.zeros(()))) * metres
    centre = RandomFunction(lambda u: moved(region, point.scope(u), np.zeros(len(u))) * metres, dimensions, nominal)
    u = _CHECKED_AT * axes(point.inputs, dimensions)
    shifts = np.abs(centre(u) - nominal).reshape(-1) if dimensions else np.zeros(1)
    if not (travel := np.linalg.norm(shifts) / np.sqrt(2)) > outline.tolerance or not outline.bounding(index).any():
        return Radial(RandomFunction.constant(nominal))
    edges, place = outline.edges.flipped(outline.sides[1] == index)[outline.bounding(index)], np.array([nominal])
    nearest = 0.0 if edges.encloses(place)[0] else float(edges.distance(place).min())
    if travel > _WIDEST * nearest:
        raise InputError(
            f"the centre of the radial magnet `{region.name}` moves too far for its distance from the magnet",
            f"region.{region.name}.magnetization",
            "narrow the laws in its `shift` and `rotate`, or move the other parts instead",
        )
    ratio = travel / (nearest - travel / 2)
    return Radial(centre, nearest, max(int(np.log(_ANGLE_ERROR) / np.log(ratio)), 1))
