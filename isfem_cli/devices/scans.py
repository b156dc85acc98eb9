"""Recognise a sweep that only moves air-cored coils, and plan one mesh for all of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, named_arguments, signature_of
from isfem_cli.case.load import Case
from isfem_cli.case.places import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import TIME, Region, formulas_in
from isfem_cli.case.syntax import Call, Name
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.coil_outlines import CoilOutlines, RegionPath, area_of
from isfem_cli.devices.drawn_layout import DrawnLayout
from isfem_cli.devices.plan import Plan, plan_field
from isfem_cli.devices.windings import current_formulas, sides_of
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import as_columns
from isfem_cli.physics.free_coils import CoilPath

_LEFT_OUT = 5e-13, 1e-8  # the first is too small to be reported; the second serves where room is short
_ELEMENTS_ACROSS = 1.5  # a coil, in the first mesh


def wound_regions(case: Case) -> list[Region]:
    names = {name for coil in case.file.coils.values() for name in (*coil.go, *coil.back)}
    return [region for region in case.file.region if region.name in names]


def device_formulas(case: Case, calls: Mapping[Call, Formula]) -> list[Formula]:
    """All that the field and its functions rest on."""
    probes = [Formula(x) for call in calls if signature_of(call).takes in ("point", "circle") for x in call.arguments]
    clock = [Formula(Name(TIME), "sweep")] if case.physics and case.physics.timed else []
    return [*(formula for _, formula in formulas_in(case.file.device)), *probes, *clock]


def movers_of(point: SweepPoint, calls: Mapping[Call, Formula]) -> tuple[list[str], list[str]]:
    """Of the parameters that are swept or moved: those that only pick a position, and those that reach neither the
    field nor a law. A position is one of the coils' shapes or, with a rotor, of its angle and the currents."""
    file, names = point.case.file, point.names.freeing(point.names.field_unknowns)
    shapes = dict.fromkeys(formula for region in wound_regions(point.case) for formula in region.shape)
    if file.rotor:
        shapes = dict.fromkeys(
            [file.rotor.angle, *(x for coil in file.coils.values() for x in current_formulas(point, coil))]
        )
    settings = formulas_in([file.mesh, file.chaos, *([file.random, file.correlation] if point.laws else [])])
    rest = [formula for formula in device_formulas(point.case, calls) if formula not in shapes]
    fixed, moving = names.used_by([*rest, *(formula for _, formula in settings)]), names.used_by(shapes)
    free = [name for name in dict.fromkeys([*file.sweep, *sorted(names.moved)]) if name not in fixed]
    if point.case.physics and point.case.physics.timed:
        return [TIME], [name for name in free if name not in moving and name != TIME]
    return [name for name in free if name in moving and name in file.sweep], [n for n in free if n not in moving]


def plan_scan(
    first: Plan, positions: Sequence[Mapping[str, float]], calls: dict[Call, Formula], readings: Sequence[Reading]
) -> Plan | None:
    """`first` is the ordinary plan of the first position. None where each position needs a mesh of its own."""
    wound = wound_regions(first.point.case)
    if len(positions) < 3 or not _coils_are_free(first, wound, calls):
        return None
    points = [first.point.moved(parameters) for parameters in positions]
    scattering = first.point.dimensions(formula for region in wound for formula in region.shape)
    plans = (_on_tracks(first, points, calls, readings, each) for each in (_LEFT_OUT if scattering else [0.0]))
    return next(filter(None, plans), None)


def _on_tracks(
    first: Plan, points: Sequence[SweepPoint], calls: dict[Call, Formula], readings: Sequence[Reading], left_out: float
) -> Plan | None:
    """Random coils leave their tracks with the probability `left_out`, at most."""
    case, layout, wound = first.point.case, first.layout, wound_regions(first.point.case)
    try:
        outlines = CoilOutlines(wound, layout.model, points, left_out)
    except InputError:
        return None
    if not _keep_apart(paths := list(outlines.paths.values())):
        return None
    # Twice the area over the perimeter is a thin coil's width, and half a square one's.
    polygons = [polygon for path in paths for polygon in path.nominal]
    width = min(
        min(np.ptp(as_columns(p), axis=0).min(), 4 * area_of(p) / np.abs(p - np.roll(p, 1)).sum()) for p in polygons
    )
    sides = [names for coil in case.file.coils.values() for names, _, _ in sides_of(coil)]
    separated = [each for names in sides if (each := outlines.separated(names, width, first.demands.tolerance))]
    if len(separated) < len(sides):
        return None
    standing = [each for side in separated for _, each in side]
    reached = {name: [each.ravel() for each in path.tried] for name, path in outlines.paths.items()}
    for names, side in zip(sides, separated, strict=True):
        for index, name in enumerate(names):
            reached[name] += [polygons[index] for _, each in side for polygons in each]
    boxes = _merged([_box(np.concatenate(each)) for each in reached.values()], width)
    size = width / _ELEMENTS_ACROSS
    if sum((box[1] - box[0]).prod() for box in boxes) / size**2 > 150 * len(points):
        return None
    sizes = [size / layout.model.metres, *(first.point.nominal.number(r.mesh_size) for r in wound if r.mesh_size)]
    tracks = [
        Region.model_validate(
            {"name": f"path {i}", "rectangle": (box.ravel() / layout.model.metres).tolist(), "mesh_size": min(sizes)}
        )
        for i, box in enumerate(boxes)
    ]
    try:
        plan = plan_field(first.point, layout.model, calls, readings, tracks)
    except InputError:
        return None  # the slower road says what is wrong, at the position where it is
    if not (_has_the_same_outside(first, plan) and _tracks_lie_in_air(first, plan, calls)):
        return None
    if left_out and not _has_room(first, plan, boxes, width, left_out):
        return None
    by_position = [list(each) for each in zip(*standing, strict=True)]
    nominal = [list(each) for each in zip(*(side[0][1] for side in separated), strict=True)]
    return replace(
        _with_shares(plan, [[share for share, _ in side] for side in separated]),
        cut_off=plan.cut_off + first.cut_off + left_out,
        point=replace(plan.point, tails=first.point.tails),
        path=CoilPath(list(plan.layout.tracks), nominal, by_position),
    )


def _with_shares(plan: Plan, shares: Sequence[Sequence[RandomFunction]]) -> Plan:
    """Each side of a coil gives way to its stand-ins, which share its turns."""
    of_sides, windings = iter(shares), {}
    for name, winding in plan.device.windings.items():
        sides = [replace(side, turns=side.turns * share) for side in winding.sides for share in next(of_sides)]
        windings[name] = replace(winding, sides=sides)
    devices = {each: replace(each, windings=windings) for each in plan.devices.values()}
    return replace(plan, devices={sound: devices[each] for sound, each in plan.devices.items()})


def _keep_apart(paths: Sequence[RegionPath]) -> bool:
    """Whether the wound regions keep a size, and stay out of each other, at every position and in every trial draw."""
    if not all(path.tried and all((area_of(each) > 0).all() for each in path.tried) for path in paths):
        return False
    boxes = [np.array([_box(each) for each in path.tried]) for path in paths]
    return not any(_overlap(a, b, 1e-9) for i, a in enumerate(boxes) for b in boxes[:i])


def _has_room(first: Plan, plan: Plan, boxes: Sequence[Array], width: float, left_out: float) -> bool:
    """A track is wider than its random coils, so a random part may run into it and not into them.

    And their stand-ins give the field at a probe only from some way off.
    """
    vertices = [each.vertex for asked in plan.requests.values() for each in asked.values() if each.vertex is not None]
    probes = _box(plan.layout.outline.vertices[vertices, None])
    cut_anew = max((tail.probability for tail in plan.point.tails), default=0.0)
    if max(cut_anew, plan.cut_off - 2 * first.cut_off) > left_out:
        return False
    return not any(_overlap(box, probes, 0, width / 4) for box in boxes)


def _named(calls: Mapping[Call, Formula]) -> set[str]:
    return {name for call in calls if signature_of(call).takes == "regions" for name in named_arguments(call)}


def _coils_are_free(first: Plan, wound: list[Region], calls: Mapping[Call, Formula]) -> bool:
    device, layout, file = first.device, first.layout, first.point.case.file
    bodies = [r.regions for each in first.requests.values() for r in each.values() if r.quantity.is_force]
    return not (
        first.point.assembled
        or file.mesh.file
        or file.region[0] in wound
        or any(each.saturating or each.directions for each in first.devices.values())
        or any(each.solid or each.supply or each.wire for each in device.windings.values())
        or any(r.sound_material or r.name in _named(calls) or device.magnetic[layout.index[r.name]] for r in wound)
        # The stress around iron would need the force on the coil's own current.
        or any(each.magnetic[list(body)].any() for each in first.devices.values() for body in bodies)
    )


def _has_the_same_outside(first: Plan, plan: Plan) -> bool:
    """A coil that comes to a side makes it a mirror plane, and one that crosses a plane loses turns."""
    assert isinstance(first.layout, DrawnLayout)
    assert isinstance(plan.layout, DrawnLayout)
    return plan.layout.air == first.layout.air and not plan.layout.overhangs(plan.layout.tracks)


def _tracks_lie_in_air(first: Plan, plan: Plan, calls: Mapping[Call, Formula]) -> bool:
    """A track may cover only plain air that was drawn before the coils."""
    earliest = min(first.layout.index[region.name] for region in wound_regions(first.point.case))
    assert isinstance(plan.layout, DrawnLayout)
    for region in plan.layout.regions[: plan.layout.tracks[0]]:
        index = first.layout.index[region.name]
        plain = not (
            first.device.magnetic[index]
            or first.device.media[index].conductivity
            or region.sound_material
            or region.hole
        )
        free = plain and index < earliest and region.name not in _named(calls)
        if not free and plan.layout.covered_by_tracks(plan.layout.index[region.name]):
            return False
    return True


def _box(polygons: Array) -> Array:
    """(..., 2, 2): the lowest and the highest x and y."""
    points = as_columns(polygons)
    return np.stack([points.min(axis=-2), points.max(axis=-2)], axis=-2)


def _overlap(a: Array, b: Array, share: float, margin: float = 0.0) -> bool:
    """Whether any of some pairs of boxes do."""
    common = np.minimum(a, b)[..., 1, :] - np.maximum(a, b)[..., 0, :]
    return bool((common > share * (a[..., 1, :] - a[..., 0, :]) - margin).all(axis=-1).any())


def _merged(boxes: list[Array], margin: float) -> list[Array]:
    """Boxes that meet, or nearly do, become one."""
    for i, a in enumerate(boxes):
        for j, b in enumerate(boxes[:i]):
            if _overlap(a, b, 0, margin / 10):
                joined = np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])
                return _merged([joined, *(box for k, box in enumerate(boxes) if k not in (i, j))], margin)
    return boxes
