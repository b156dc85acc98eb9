"""What lies outside the first region, where `model.boundary` leaves that open: endless air, mirror planes or a wall."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.syntax import Call
from isfem_cli.devices.drawn_layout import DrawnLayout, OpenAir
from isfem_cli.devices.materials import is_air
from isfem_cli.devices.requests import quantity_of
from isfem_cli.devices.windings import windings_of
from isfem_cli.errors import quoted
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.outline import OUTSIDE
from isfem_cli.geometry.surroundings import bounds
from isfem_cli.physics.device import has_net_current, has_net_turns


def drawn_layout(point: SweepPoint, model: Model, calls: dict[Call, Formula], tracks: Sequence[Region]) -> DrawnLayout:
    """With sentences that say what was assumed about its outside."""
    if model.boundary:
        every_segment = OpenAir(segments=tuple(range(len(point.case.file.boundary))))
        return DrawnLayout(point, model, calls, tracks, every_segment if model.open else None)
    walled = DrawnLayout(point, model, calls, tracks, None)
    air, said = _outside(point, walled, calls)
    layout = DrawnLayout(point, model, calls, tracks, air) if air else walled
    layout.assumptions += said
    return layout


def _outside(point: SweepPoint, walled: DrawnLayout, calls: dict[Call, Formula]) -> tuple[OpenAir | None, list[str]]:
    """The endless air that replaces the walls, if any does, and the reasons."""
    box, parts = walled.regions[0].name, _parts(point, walled)
    wall = f"the outline of `{box}` is a wall at A = 0, since "
    if parts[0]:
        return None, [wall + "that region is not air"] * bool(_unnamed(walled).any())
    segments = _symmetry_planes(walled)
    if segments is None:
        return None, [wall + "a [[boundary]] on it is no symmetry plane"] * bool(_unnamed(walled).any())
    mirrors = _mirrors(walled, parts)
    said = [_mirror_sentence(walled, side, reaching) for side, reaching in mirrors.items()]
    airy = _unnamed(walled)
    for side in mirrors:
        airy &= ~_in_line(walled, walled.drawing.edges[side])
    if not airy.any():
        return None, said
    named_zero = walled.on_segments[list(segments)].any(axis=0) & (walled.conditions == "zero")
    if not (walled.model.axisymmetric or mirrors or named_zero.any()) and _needs_return(point, walled, calls):
        return None, [wall + "it must carry the net current back"]
    return OpenAir(segments, tuple(mirrors)), [f"the air around `{box}` is endless", *said]


def _parts(point: SweepPoint, layout: DrawnLayout) -> Array:
    """Which regions are more than plain air."""
    wound = {name for coil in point.case.file.coils.values() for name in (*coil.go, *coil.back)}

    def is_part(region: Region) -> bool:
        materials = region.material, region.sound_material or "air"
        return bool(region.hole) or region.name in wound or not all(is_air(point, each) for each in materials)

    parts = np.array([is_part(region) for region in layout.regions])
    parts[layout.tracks] = True
    return parts


def _rim(layout: DrawnLayout) -> Array:
    """The outline's edges that bound the first region, the axis aside."""
    outline = layout.outline
    return outline.outer & (outline.beyond == OUTSIDE) & ~outline.on_axis(layout.model.axisymmetric)


def _unnamed(layout: DrawnLayout) -> Array:
    return _rim(layout) & ~layout.on_segments.any(axis=0)


def _in_line(layout: DrawnLayout, line: Edges) -> Array:
    """The edges of the rim that lie on a line."""
    edges = layout.outline.edges
    offsets = line.offset(np.array([edges.start, edges.middle, edges.end]))
    return _rim(layout) & (np.abs(offsets).max(axis=0) <= 4 * layout.outline.tolerance)


def _symmetry_planes(layout: DrawnLayout) -> tuple[int, ...] | None:
    """The [[boundary]] entries on the rim. None unless each lies on a symmetry plane, with one condition all along."""
    rim, planes = _rim(layout), []
    for index, own in enumerate(layout.on_segments):
        if (own & rim).any():
            line = layout.segments[index]
            if not bounds(line, layout.drawing.points_on(0)) or len(set(layout.conditions[_in_line(layout, line)])) > 1:
                return None
            planes.append(index)
    return tuple(planes)


def _mirrors(layout: DrawnLayout, parts: Array) -> dict[int, list[int]]:
    """The sides of the first region that can be mirror planes and that parts reach, each with those parts."""
    mirrors: dict[int, list[int]] = {}
    taken = np.zeros(len(layout.conditions), dtype=bool)
    for side in np.flatnonzero(layout.drawing.shape_of == 0).tolist():
        line = layout.drawing.edges[side]
        own = _in_line(layout, line)
        upright = layout.model.axisymmetric and abs(line.direction.imag) > 1e-9  # a cylinder or a cone, not a plane
        if (
            upright
            or (own & (taken | layout.on_segments.any(axis=0))).any()
            or not bounds(line, layout.drawing.points_on(0))
        ):
            continue
        if reaching := [region for region in layout.reaching(side) if parts[region]]:
            mirrors[side] = reaching
            taken |= own
    return mirrors


def _mirror_sentence(layout: DrawnLayout, side: int, reaching: list[int]) -> str:
    line, parts = layout.drawing.edges[side], quoted(layout.names(reaching))
    return (
        f"the side from {layout.describe(complex(line.start))} to {layout.describe(complex(line.end))} "
        f"is a mirror plane at A = 0, since it is reached by {parts}"
    )


def _needs_return(point: SweepPoint, layout: DrawnLayout, calls: dict[Call, Formula]) -> bool:
    """In the plane, a net current has no finite flux in endless air; an inductance drives its coil alone."""
    windings = windings_of(point, layout)
    alone = [windings[named_arguments(call)[0]] for call in calls if quantity_of(call).drives_alone]
    return has_net_current(windings, point.inputs) or any(map(has_net_turns, alone))
