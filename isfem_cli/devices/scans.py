"""Recognise a sweep that only moves air-cored coils, and plan one mesh for all of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, named_arguments, signature_of
from isfem_cli.case.load import Case
from isfem_cli.case.names import Reading
from isfem_cli.case.schema import Region, formulas_in
from isfem_cli.case.syntax import Call
from isfem_cli.devices.drawn_layout import DrawnLayout
from isfem_cli.devices.plan import Plan, plan_field
from isfem_cli.devices.shapes import shape_maker
from isfem_cli.devices.windings import sides_of
from isfem_cli.errors import InputError
from isfem_cli.geometry.drawing import Drawing, Shape
from isfem_cli.geometry.edges import as_columns, cross
from isfem_cli.physics.free_coils import CoilPath

_ELEMENTS_ACROSS = 1.5  # a coil, in the first mesh
_ARC_STEP = np.radians(4)


def wound_regions(case: Case) -> list[Region]:
    names = {name for coil in case.file.coils.values() for name in (*coil.go, *coil.back)}
    return [region for region in case.file.region if region.name in names]


def coil_movers(case: Case, calls: Mapping[Call, Formula]) -> tuple[list[str], list[str]]:
    """The swept parameters that reach the field only through the coils' shapes, and those that do not reach it."""
    file, wound = case.file, wound_regions(case)
    rest: list[object] = [
        file.model,
        file.random,
        file.correlation,
        file.materials,
        file.coils,
        file.boundary,
        file.mesh,
        file.chaos,
    ]
    rest += [[region.mesh_size if region in wound else region for region in file.region]]
    probes = [formula.part(call) for call, formula in calls.items()]
    fixed = case.names.used_by([*(formula for _, formula in formulas_in(rest)), *probes])
    shapes = case.names.used_by(formula for region in wound for formula in region.shape)
    free = [name for name in file.sweep if name not in fixed]
    return [name for name in free if name in shapes], [name for name in free if name not in shapes]


def plan_scan(
    first: Plan, positions: Sequence[Mapping[str, float]], calls: dict[Call, Formula], readings: Sequence[Reading]
) -> Plan | None:
    """`first` is the ordinary plan of the first position. None where each position needs a mesh of its own."""
    case, layout, wound = first.point.case, first.layout, wound_regions(first.point.case)
    if len(positions) < 3 or not _coils_are_free(first, wound, calls):
        return None
    outlines: list[dict[str, Array]] = []
    for parameters in positions:
        scope = first.point.moved(parameters).nominal
        makers = {region.name: shape_maker(region, layout.model, scope) for region in wound}
        outlines.append({name: _polygon(maker(scope)) for name, maker in makers.items() if maker})
        boxes = [_box([polygon]) for polygon in outlines[-1].values()]
        if len(boxes) < len(wound) or any(_overlap(a, b, 1e-9) for i, a in enumerate(boxes) for b in boxes[:i]):
            return None
    # Twice the area over the perimeter is a thin coil's width, and half a square one's.
    polygons = [polygon for each in outlines for polygon in each.values()]
    width = min(
        min(np.ptp(as_columns(p), axis=0).min(), 4 * _area(p) / np.abs(p - np.roll(p, 1)).sum()) for p in polygons
    )
    boxes = _merged([_box([each[region.name] for each in outlines]) for region in wound], width)
    size = width / _ELEMENTS_ACROSS
    if sum((box[1] - box[0]).prod() for box in boxes) / size**2 > 150 * len(positions):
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
    sides = [names for coil in case.file.coils.values() for names, _, _ in sides_of(coil)]
    polygons_by_side = [[[each[name] for name in names] for names in sides] for each in outlines]
    path = CoilPath(list(plan.layout.tracks), polygons_by_side)
    return replace(
        plan, cut_off=plan.cut_off + first.cut_off, point=replace(plan.point, tails=first.point.tails), path=path
    )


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
        or any(coil.solid for coil in file.coils.values())
        or any(r.sound_material or r.name in _named(calls) or device.magnetic[layout.index[r.name]] for r in wound)
        or first.point.dimensions(formula for region in wound for formula in region.shape)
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


def _polygon(shape: Shape) -> Array:
    """Counter-clockwise, with arcs in short chords that enclose the same area."""
    edges, points = Drawing([shape], np.zeros(0)).edges, []
    for index, bend in enumerate(edges.bend):
        count = max(int(np.ceil(abs(bend) / _ARC_STEP)), 1)
        chain = edges[index].point(np.arange(count + 1) / count)
        chain[1:-1] += (chain[1:-1] - (chain[:-2] + chain[2:]) / 2) / 6
        points.append(chain[:-1])
    polygon = np.concatenate(points)
    return polygon if _area(polygon) > 0 else polygon[::-1]


def _area(polygon: Array) -> float:
    return float(cross(polygon - polygon[0], np.roll(polygon, -1) - polygon[0]).sum() / 2)


def _box(polygons: Sequence[Array]) -> Array:
    points = as_columns(np.concatenate(polygons))
    return np.array([points.min(axis=0), points.max(axis=0)])


def _overlap(a: Array, b: Array, share: float, margin: float = 0.0) -> bool:
    return bool((np.minimum(a[1], b[1]) - np.maximum(a[0], b[0]) > share * (a[1] - a[0]) - margin).all())


def _merged(boxes: list[Array], margin: float) -> list[Array]:
    """Boxes that meet, or nearly do, become one."""
    for i, a in enumerate(boxes):
        for j, b in enumerate(boxes[:i]):
            if _overlap(a, b, 0, margin / 10):
                joined = np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1])])
                return _merged([joined, *(box for k, box in enumerate(boxes) if k not in (i, j))], margin)
    return boxes
