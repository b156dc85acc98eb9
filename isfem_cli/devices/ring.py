"""Place the thin ring of air that is cut out between a rotor and its stator."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region, Rotor
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.drawn_layout import DrawnLayout
from isfem_cli.devices.outside import parts_of
from isfem_cli.devices.tails import FLOOR, Positive
from isfem_cli.errors import InputError, quoted

_THINNEST, _WIDEST = 0.1, 0.85  # the ring, against the free air
_REACH = 7.0  # standard deviations of the shift that it is to hold
_SPARE = 1.25  # its width, against that shift
_FADED = 1.35  # beyond the tolerance, since the lowest order of the cogging has itself faded a good deal
_FEWEST_MODES, _MOST_MODES = 16, 1500


@dataclass(frozen=True)
class Ring:
    """The ring's radii in metres, and what the air about it asks of the modes."""

    inner: float
    outer: float
    highest: int  # mode
    shift: RandomFunction
    region: Region  # the hole that cuts it out
    positives: list[Positive]


def ring_of(point: SweepPoint, model: Model, calls: dict[Call, Formula]) -> Ring:
    """It is as thin as the rotor's shift allows, since elements follow the field near iron better than modes do."""
    table = point.case.file.rotor
    assert table
    whole, radius = DrawnLayout(point, model, calls, (), None), point.nominal.positive(table.radius) * model.metres
    parts, free = _clear_air(point, whole, radius)
    shift = _shift_of(point, table, model)
    reach = np.abs(np.append(shift(_REACH * axes(point.inputs, shift.dimensions)), shift.nominal)).max()
    room = free[1] - free[0]
    if abs(shift.nominal) * 1.05 > _WIDEST * room:
        message = (
            f"the rotor is {abs(shift.nominal) / model.metres:g} off centre, in {room / model.metres:.3g} of free air"
        )
        raise InputError(
            message, "rotor.shift", "keep it below 80 % of the gap, and draw no edge or probe inside the gap"
        )
    width = float(np.clip(_SPARE * reach, _THINNEST * room, _WIDEST * room))
    inner = free[0] + (room - width) * _inner_share(whole, radius, room)
    outer, tolerance = inner + width, point.nominal.positive(point.case.file.mesh.tolerance)
    # A mode fades across the gap as e^(−n·gap/r), and on its way from a circle to iron and back.
    fading = min(parts[1] - parts[0] - abs(shift.nominal), 4 * (inner - parts[0]), 4 * (parts[1] - outer)) / radius
    probed = any(parts[0] < abs(whole.outline.vertices[each]) < parts[1] for each in whole.probe_vertices)
    highest = np.clip(_FADED * np.log(2 / tolerance) / fading * (1.5 if probed else 1), _FEWEST_MODES, _MOST_MODES)
    sector = [inner / model.metres, outer / model.metres, 0, 360]
    region = Region.model_validate({"name": "air gap of [rotor]", "sector": sector, "hole": "natural"})

    def clearance(at: SweepPoint, u: Array) -> Array:
        return ((width - np.abs(_shift_of(at, table, model)(u))) / (width - abs(shift.nominal)))[:, None]

    positive = Positive(clearance, shift.dimensions, lambda _: "the air gap that `rotor.shift` leaves")
    # The draws that would close the ring count as cut off, and are followed only so far.
    farthest = width - FLOOR * (width - abs(shift.nominal))
    held = shift.map(lambda x: x / np.maximum(np.abs(x) / farthest, 1))
    return Ring(inner, outer, int(highest), held, region, [positive])


def leaves_the_domain() -> InputError:
    fix = "draw the whole machine, or one sector whose sides are `periodic` or `antiperiodic`"
    return InputError("the rotor's circle leaves the domain", "rotor.radius", fix)


def _shift_of(point: SweepPoint, table: Rotor, model: Model) -> RandomFunction:
    if not table.shift:
        return RandomFunction.constant(0j)
    return (point.function(table.shift[0]) + point.function(table.shift[1]) * 1j) * model.metres


def _clear_air(point: SweepPoint, whole: DrawnLayout, radius: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The radii between which no part lies about this one; and those between which no edge or probe does either."""
    outline, tolerance = whole.outline, 100 * whole.outline.tolerance
    near, far = outline.edges.radii
    is_part = np.append(parts_of(point, whole), False)
    of_parts, reaching = is_part[outline.sides].any(axis=0), (near < radius + tolerance) & (far > radius - tolerance)
    on_circle = outline.region_at(radius * np.exp(1j * np.linspace(0.01, 2 * np.pi, 720)))
    of_parts |= is_part[outline.beyond]
    met = np.concatenate([on_circle, *outline.sides[:, reaching], outline.beyond[reaching]])
    if is_part[met].any():
        fix = "give a radius in the air between the rotor and the stator"
        raise InputError(f"the rotor's circle meets {quoted(whole.names(met[is_part[met]]))}", "rotor.radius", fix)
    if (on_circle < 0).all():
        raise InputError("the rotor's circle lies outside the domain", "rotor.radius", "give a radius in the air gap")
    if (on_circle < 0).any() and not outline.periodic.any():
        raise leaves_the_domain()

    def between(inside: Array, outside: Array) -> tuple[float, float]:
        return float(inside.max(initial=radius / 2)), float(outside.min(initial=2 * radius))

    inside, outside = ~reaching & (far < radius), ~reaching & (near > radius)
    solid = of_parts | outline.outer & (near > far - tolerance)
    probes = np.abs(outline.vertices[[each for each in whole.probe_vertices if each >= 0]])
    turning = probes < radius + (
        tolerance if point.case.file.rotor and point.case.file.rotor.side == "outer" else -tolerance
    )
    # Where an edge only ends near the gap, as the side of a sector does, the ring may cut it.
    round_edges = solid | (near > far - tolerance) | ~outline.outer
    free = between(
        np.append(far[inside & round_edges], probes[turning]), np.append(near[outside & round_edges], probes[~turning])
    )
    return between(far[inside & solid], near[outside & solid]), free


def _inner_share(whole: DrawnLayout, radius: float, room: float) -> float:
    """Of the air that is left beside the ring. The side whose parts scatter more gets more of it."""
    if not whole.dimensions:
        return 0.5
    radii = np.abs(whole.outline.edges.middle)
    travel = np.abs(np.abs(whole.likely.edges.middle) - radii).max(axis=0) * (np.abs(radii - radius) < 2 * room)
    inside, outside = (4 * travel[side].max(initial=0) + room / 8 for side in (radii < radius, radii > radius))
    return float(np.clip(inside / (inside + outside), 0.25, 0.75))
