"""Apply the rules for what lies outside to a user's mesh, and add the endless air that they ask for."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.devices.drawn_layout import OpenAir
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.outside import Rim, endless_air, mirror_sides, parts_of
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.far_air import with_far_air
from isfem_cli.geometry.imported import outlined
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.rim import OuterLoop
from isfem_cli.geometry.surroundings import FarOutline

_ROUNDING = 4e-7  # of the mesh's size: how far off a line a file's coordinates may lie
_FAR_ENOUGH = 0.5  # of the reach that endless air would get


class Surroundings:
    """What lies around a user's mesh: endless air and the symmetry planes through it, or only walls."""

    def __init__(
        self, point: SweepPoint, walled: Layout, calls: dict[Call, Formula], mesh: Mesh, marks: Array, probes: Array
    ) -> None:
        """`walled` is the layout as the file has it. `marks` give each edge's [[boundary]], or −1."""
        self._walled, self._mesh, self._marks, self._probes = walled, mesh, marks, probes
        self._outline = outline = walled.outline
        self._boundaries = walled.boundaries
        self._loop = OuterLoop(mesh, outline, _ROUNDING * outline.size)
        self._is_part = parts_of(point, walled)
        self._rim, self._entries = self._find_rim()
        self._holes = outline.outer & ~self._rim.edges & ~outline.on_axis(walled.model.axisymmetric)
        self.assumptions: list[str] = []
        self._air = self._declared_air() if walled.model.open else self._assumed_air(point, calls)

    def _find_rim(self) -> tuple[Rim, Array]:
        """With the [[boundary]] entry of each of its lines. A group of curves has a line for each of its sides."""
        outline, loop, marks, model = self._outline, self._loop, self._marks, self._walled.model
        around, axis = loop.side_of >= 0, outline.on_axis(model.axisymmetric)
        sides = replace(loop.sides, bend=loop.curved.astype(float))  # of a bend, it only matters that there is one
        named = around & ~axis & (marks >= 0)
        # The chords of a curve would be many lines, none of them a plane: let one stand for all.
        side_of = np.where(loop.curved[loop.side_of], loop.curved.argmax(), loop.side_of)
        entries, lines = np.unique([marks[named], side_of[named]], axis=1)
        rim = Rim(
            outline,
            around & ~axis,
            outline.edges.start[loop.order],
            _ROUNDING * outline.size,
            sides[lines],
            named & (marks == entries[:, None]) & (side_of == lines[:, None]),
            sides,
            lambda side: np.unique(outline.sides[0, loop.side_of == side]).tolist(),
        )
        planes = [rim.lines[line] for line in range(len(entries)) if rim.bounded_by(rim.lines[line])]
        if not model.open:
            planes += [sides[side] for side in mirror_sides(rim, self._is_part, model.axisymmetric)]
        pockets = loop.pockets(np.any([axis, *map(rim.in_line, planes)], axis=0))
        return replace(rim, edges=rim.edges & ~pockets), entries

    def _declared_air(self) -> OpenAir:
        rim = self._rim
        lines = np.flatnonzero((rim.named & rim.edges).any(axis=1)).tolist()
        for line in (line for line in lines if not rim.bounded_by(rim.lines[line])):
            fix = "name only straight sides, with the whole mesh on one side of each"
            key = self._walled.boundary_key(self._entries[line])
            raise InputError("in open air, a boundary is a symmetry plane, which this is not", key, fix)
        return OpenAir(tuple(lines))

    def _assumed_air(self, point: SweepPoint, calls: dict[Call, Formula]) -> OpenAir | None:
        walled = self._walled
        air, self.assumptions = endless_air(point, walled, self._rim, walled.conditions, calls)
        if not air and (run_on := self._conditions_run_on()) is not None:
            # The air that `isfem mesh` writes reaches far past the segments that named the case's symmetry planes.
            other, said = endless_air(point, walled, self._rim, run_on, calls)
            if other and self._holds_far_air(other):
                air, self.assumptions = other, [*said, "each [[boundary]] runs on along its side of the mesh"]
        for edge in np.flatnonzero(self._holes & (self._marks < 0))[:1]:
            place = walled.describe(self._outline.edges.start[edge])
            self.assumptions.append(f"a hole in the mesh, as at {place}, is a wall at A = 0")
        return air

    def _conditions_run_on(self) -> Array | None:
        """Those of the edges if each segment that passes all the parts held for its whole side. None if no other."""
        rim, conditions = self._rim, self._walled.conditions.copy()
        for index, entry in enumerate(self._boundaries[each] for each in self._entries):
            line = rim.lines[index]
            if entry.segment and not line.bend:
                own = line.parameter(self._outline.vertices[self._outline.ends[rim.named[index]]])
                parts = line.parameter(self._parts())
                if own.min() - _ROUNDING <= parts.min() and parts.max() <= own.max() + _ROUNDING:
                    conditions[rim.in_line(line) & rim.unnamed] = entry.condition
        return conditions if (conditions != self._walled.conditions).any() else None

    def _parts(self) -> Array:
        """Points on what the field comes from."""
        outline = self._outline
        edges = (outline.sides.max(axis=0) > 0) | self._holes
        return outline.vertices if self._is_part[0] or not edges.any() else outline.vertices[outline.ends[edges, 0]]

    def _planes(self, air: OpenAir) -> tuple[Edges, Array]:
        """With the condition on each."""
        named, assumed = self._rim.lines[np.array(air.segments, int)], self._rim.sides[np.array(air.mirrors, int)]
        conditions = [self._boundaries[self._entries[line]].condition for line in air.segments]
        start, end = np.append(named.start, assumed.start), np.append(named.end, assumed.end)
        return Edges(start, end, np.zeros(len(start))), np.array(conditions + ["zero"] * len(assumed), dtype=object)

    def _airy(self, air: OpenAir) -> Array:
        """The edges that endless air lies against."""
        planes = self._planes(air)[0]
        return np.all([self._rim.edges, *(~self._rim.in_line(planes[each]) for each in range(len(planes)))], axis=0)

    def _far_outline(self, air: OpenAir) -> FarOutline:
        planes, conditions = self._planes(air)
        parts = np.append(self._parts(), self._probes)
        axisymmetric, one_way = self._walled.model.axisymmetric, self._walled.one_way_currents
        return FarOutline(self._rim.points, parts, planes, conditions, axisymmetric, one_way)

    def _holds_far_air(self, air: OpenAir) -> bool:
        """Whether the mesh's own air reaches so far that more would change nothing."""
        border = self._mesh.border
        rim = self._mesh.points[border.nodes[self._airy(air)[border.edge]]].ravel()
        nearest = Neighbours(self._parts()).distance(rim).min(initial=np.inf)
        return bool(nearest >= _FAR_ENOUGH * self._far_outline(air).reach)

    def surrounded(self) -> tuple[Mesh, Outline, Array, Array]:
        """The mesh, its outline, and each edge's condition and [[boundary]].

        Air that was added is region 0, and `Mesh.box` is then 1.
        """
        marks = self._marks.copy()
        mesh, outline, conditions, air = self._mesh, self._outline, self._walled.conditions.copy(), self._air
        if not air:
            return mesh, outline, conditions, marks
        planes, on_planes = self._planes(air)
        if not self._holds_far_air(air):
            far = self._far_outline(air).shape(planes).corners
            both = with_far_air(mesh, self._airy(air), far, self._rim.tolerance)
            count = outline.region_count + 1
            mesh, wider, edge = outlined(both.points, both.triangles, both.middles, both.region, count, both.edge)
            tolerance = outline.tolerance + 1e-14 * float(np.abs(far).max())  # the device's, not the far air's
            mesh, outline = replace(mesh, box=1), replace(wider, tolerance=tolerance)
            conditions = np.where(outline.outer, np.append(conditions, self._far_outline(air).condition)[edge], "")
            marks = np.append(marks, -1)[edge]
        elif (far_end := self._far_outline(air).condition) != "zero":
            conditions[self._airy(air)] = far_end
        everywhere = replace(self._rim, outline=outline, edges=outline.outer)
        for plane, condition in enumerate(on_planes):
            conditions[on_it := everywhere.in_line(planes[plane])] = condition
            if plane < len(air.segments):
                marks[on_it & (marks < 0)] = self._entries[air.segments[plane]]
        return mesh, outline, conditions, marks
