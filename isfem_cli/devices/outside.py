"""What lies outside the first region, where `model.boundary` leaves that open: endless air, mirror planes or a wall."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.syntax import Call
from isfem_cli.devices.drawn_layout import DrawnLayout, OpenAir
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.materials import is_air
from isfem_cli.devices.periodic import with_partners
from isfem_cli.devices.requests import quantity_of
from isfem_cli.devices.windings import windings_of
from isfem_cli.errors import quoted
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.outline import OUTSIDE, Outline
from isfem_cli.geometry.surroundings import bounds
from isfem_cli.physics.device import has_net_current, has_net_turns


@dataclass(frozen=True)
class Rim:
    """The part of an outline that has the outside beyond it, with the lines that might be symmetry planes."""

    outline: Outline
    edges: Array  # which of the outline's edges: not those on the axis, nor those around holes
    points: Array  # all around it
    tolerance: float  # what lies closer than this to a line lies on it
    lines: Edges  # of the [[boundary]] entries
    named: Array  # (lines, the outline's edges): those that each one names
    sides: Edges  # of the first region, or of the mesh
    reaching: Callable[[int], list[int]]  # the regions that show along a side

    @property
    def unnamed(self) -> Array:
        return self.edges & ~self.named.any(axis=0)

    def in_line(self, line: Edges) -> Array:
        """The edges that lie on a line."""
        edges = self.outline.edges
        offsets = line.offset(np.array([edges.start, edges.middle, edges.end]))
        return self.edges & (np.abs(offsets).max(axis=0) <= self.tolerance)

    def bounded_by(self, line: Edges) -> bool:
        return bounds(line, self.points, self.tolerance)


def drawn_layout(
    point: SweepPoint, model: Model, calls: dict[Call, Formula], tracks: Sequence[Region], cuts: Sequence[Region] = ()
) -> DrawnLayout:
    """With sentences that say what was assumed about its outside."""
    if model.boundary:
        boundaries = with_partners(point.case.file.boundary)[0]
        every_segment = OpenAir(segments=tuple(range(sum(bool(each.segment) for each in boundaries))))
        return DrawnLayout(point, model, calls, tracks, every_segment if model.open else None, cuts)
    walled = DrawnLayout(point, model, calls, tracks, None, cuts)
    air, said = endless_air(point, walled, _drawn_rim(walled), walled.conditions, calls)
    layout = DrawnLayout(point, model, calls, tracks, air, cuts) if air else walled
    layout.assumptions += said
    return layout


def _drawn_rim(walled: DrawnLayout) -> Rim:
    outline, drawing = walled.outline, walled.drawing
    return Rim(
        outline,
        outline.outer & (outline.beyond == OUTSIDE) & ~outline.on_axis(walled.model.axisymmetric),
        drawing.points_on(0),
        4 * outline.tolerance,
        walled.segments,
        walled.on_segments,
        drawing.edges[drawing.shape_of == 0],
        walled.reaching,
    )


def endless_air(
    point: SweepPoint, walled: Layout, rim: Rim, conditions: Array, calls: dict[Call, Formula]
) -> tuple[OpenAir | None, list[str]]:
    """The endless air that replaces the walls, if any does, and the reasons. `conditions` are those of the edges."""
    box, parts = walled.regions[0].name, parts_of(point, walled)
    wall = f"the outline of `{box}` is a wall at A = 0, since "
    if parts[0]:
        return None, [wall + "that region is not air"] * bool(rim.unnamed.any())
    segments = _symmetry_planes(rim, conditions)
    if segments is None:
        return None, [wall + "a [[boundary]] on it is no symmetry plane"] * bool(rim.unnamed.any())
    mirrors = mirror_sides(rim, parts, walled.model.axisymmetric)
    said = [_mirror_sentence(walled, rim.sides[side], reaching) for side, reaching in mirrors.items()]
    airy = rim.unnamed
    for side in mirrors:
        airy &= ~rim.in_line(rim.sides[side])
    if not airy.any():
        return None, said
    named_zero = rim.named[list(segments)].any(axis=0) & np.isin(conditions, ["zero", "antiperiodic"])
    if not (walled.model.axisymmetric or mirrors or named_zero.any()) and _needs_return(point, walled, calls):
        return None, [wall + "it must carry the net current back"]
    return OpenAir(segments, tuple(mirrors)), [f"the air around `{box}` is endless", *said]


def parts_of(point: SweepPoint, layout: Layout) -> Array:
    """Which regions are more than plain air."""
    wound = {name for coil in point.case.file.coils.values() for name in (*coil.go, *coil.back)}

    def is_part(region: Region) -> bool:
        materials = region.material, region.sound_material or "air"
        return bool(region.hole) or region.name in wound or not all(is_air(point, each) for each in materials)

    parts = np.array([is_part(region) for region in layout.regions])
    parts[list(layout.tracks)] = True
    return parts


def _symmetry_planes(rim: Rim, conditions: Array) -> tuple[int, ...] | None:
    """The named lines on the rim. None unless each lies on a symmetry plane, with one condition all along."""
    planes = np.flatnonzero((rim.named & rim.edges).any(axis=1)).tolist()
    for line in (rim.lines[index] for index in planes):
        if not rim.bounded_by(line) or len(set(conditions[rim.in_line(line)])) > 1:
            return None
    return tuple(planes)


def mirror_sides(rim: Rim, parts: Array, axisymmetric: bool) -> dict[int, list[int]]:
    """The sides that can be mirror planes and that parts reach, each with those parts."""
    mirrors: dict[int, list[int]] = {}
    taken = rim.named.any(axis=0)
    for side in np.flatnonzero(rim.sides.bend == 0).tolist():
        line, reaching = rim.sides[side], [region for region in rim.reaching(side) if parts[region]]
        upright = axisymmetric and abs(line.direction.imag) > 1e-9  # a cylinder or a cone, not a plane
        if reaching and not upright and rim.bounded_by(line) and not ((own := rim.in_line(line)) & taken).any():
            mirrors[side] = reaching
            taken |= own
    return mirrors


def _mirror_sentence(layout: Layout, line: Edges, reaching: list[int]) -> str:
    parts = quoted(layout.names(reaching))
    return (
        f"the side from {layout.describe(complex(line.start))} to {layout.describe(complex(line.end))} "
        f"is a mirror plane at A = 0, since it is reached by {parts}"
    )


def _needs_return(point: SweepPoint, layout: Layout, calls: dict[Call, Formula]) -> bool:
    """In the plane, a net current has no finite flux in endless air; an inductance drives its coil alone."""
    windings = windings_of(point, layout)
    alone = [windings[named_arguments(call)[0]] for call in calls if quantity_of(call).drives_alone]
    return has_net_current(windings, point.inputs) or any(map(has_net_turns, alone))
