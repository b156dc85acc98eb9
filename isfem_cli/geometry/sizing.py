"""The element sizes of a first, coarse mesh: small near short edges and close corners, and along tight arcs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.geometry.corners import SINGULAR
from isfem_cli.geometry.edges import overlapping
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.rings import Rings

_ACROSS = 2.0  # size at a vertex, against the distance to the next edge
_AT_SMOOTH = 6.0  # the same at most, where a smooth field meets a thin gap
_AT_PROBE = 0.3  # the same at a probe point
_GROWTH = 0.65  # size gained per distance; from about 0.8 on, gmsh leaves slivers
# A parabola strays from an arc of the angle θ by about θ⁴/1000 of the radius, which no refinement mends.
_ARC_STEP = np.radians(15)
_FAINT_STEPS = 3  # so many of those make one step along a faint arc
_FAINT_LEAP = 2.5  # the size beside a faint arc, against that of its own sides
USUAL_TOLERANCE = 0.002


@dataclass(frozen=True)
class Demands:
    """The demands that the physics and the user make on the mesh."""

    largest: Array  # size in each region
    layers: Array  # in each region, the thickness of the outermost layer of elements
    exponents: Array  # of the potential at each vertex: below 1 where the field is singular
    probes: Array  # vertices at which the field is read
    order: int  # of the elements
    tolerance: float  # of the outputs, to which the mesh is adapted
    faint_arcs: Array | bool = False  # the edges whose shape the field barely feels, where there are many of them
    fineness: float = 1.0  # it divides the first mesh's sizes
    halvings: int = 0  # of the adapted mesh
    on_edges: Array | float = np.inf  # the longest element side on each
    gap_radius: float = 0.0  # of a machine: the mesh repeats as the parts do, on either side of it


class SizeField:
    """The wanted element size at any point: h(x) = min over sources s of √(h_s² + growth²·|x − s|²).

    The minimum is found as a nearest neighbour in three dimensions. A gap sets the size only at its ends and along its
    arcs, so a long thin one gets long thin elements.
    """

    def __init__(self, outline: Outline, demands: Demands | None = None, box: int = 0) -> None:
        """`box` is the number of the case's first region. Those before it are endless air."""
        self.outline, self._demands = outline, demands
        self._fineness = max(demands.fineness, 1.0) if demands else 1.0  # any coarser, the triangles lose their shape
        self._arc_step = _ARC_STEP * min(demands.tolerance / USUAL_TOLERANCE if demands else 1, 1) ** 0.25
        self._largest = np.append(
            demands.largest / demands.fineness if demands else [np.inf] * outline.region_count, np.inf
        )
        self._faint = np.broadcast_to(demands.faint_arcs if demands else False, len(outline.ends))
        self._growth = _GROWTH / self._fineness
        edge, t, _, sizes = subdivide(outline, self._edge_size, 1.0)
        points = np.concatenate([outline.edges[edge].point(t), outline.vertices])
        sizes = np.concatenate([sizes, self._vertex_size()])
        self._sources = Neighbours(points, sizes / self._growth)
        if len(outline.ties):
            points, sizes = map(np.append, (points, sizes), self._across_ties())
            self._sources = Neighbours(points, sizes / self._growth)
        parts = self._parts(box) if box and self._fineness == 1 else ()
        self.rings = Rings.around(np.asarray(parts), points, sizes) if len(parts) else None

    def __call__(self, points: Array) -> Array:
        size = self._growth * self._sources.distance(points)
        if np.isfinite(self._largest).any():
            size = np.minimum(size, self._largest[self.outline.region_at(points)])
        return size

    def on_edges(self, edge: Array, t: Array) -> Array:
        """At a share t along each of these edges."""
        edges = self.outline.edges[edge]
        size = self.along(points := edges.point(t))
        if (faint := self._faint[edge]).any():
            radius, room = 1 / np.abs(edges.curvature[faint]), self._room(points[faint], self.outline.ends[edge[faint]])
            own = np.minimum(1.01 * _FAINT_STEPS * self._arc_step * radius, np.sqrt(1.6 * room * radius))
            size[faint] = np.minimum(size[faint], own)
        return size

    def along(self, points: Array) -> Array:
        """For points on the edges, which keep step with the rings."""
        return np.maximum(self(points), self.rings.size(points)) if self.rings else self(points)

    def _across_ties(self) -> tuple[Array, Array]:
        """Points on the periodic edges, with the sizes that their partners have there."""
        outline, edges = self.outline, self.outline.edges

        def size(edge: Array, t: Array) -> Array:
            return np.where(outline.periodic[edge], self(edges[edge].point(t)), np.inf)

        edge, t, _, sizes = subdivide(outline, size, 1.0)
        (partner, backwards), tied = outline.ties.partners(len(edges)), np.isfinite(sizes)
        return edges[partner[edge]].point(np.where(backwards[edge], 1 - t, t))[tied], sizes[tied]

    def _parts(self, box: int) -> Array:
        """Points on all that is more than plain air."""
        outline = self.outline
        left, right = outline.sides
        own = (np.maximum(left, right) > box) | (left == right) | np.isfinite(self._largest[outline.sides]).any(axis=0)
        if not own.any():
            return np.zeros(0, complex)
        on_edges = outline.edges[own].point(np.linspace(0, 1, 5)[:, None])
        return np.append(on_edges, outline.vertices[outline.marker_vertex[outline.marker_vertex >= 0]])

    def _edge_size(self, edge: Array, t: Array) -> Array:
        outline, edges = self.outline, self.outline.edges[edge]
        size = np.minimum(_ACROSS * edges.length / self._fineness, self._largest[outline.sides[:, edge]].min(axis=0))
        if self._demands:
            size = np.minimum(size, np.broadcast_to(self._demands.on_edges, len(outline.ends))[edge])
        if len(arcs := np.flatnonzero(edges.bend)):
            radius, room = 1 / np.abs(edges.curvature[arcs]), self._room(edges.point(t)[arcs], outline.ends[edge[arcs]])
            # A straight side across a curved gap must stay well inside it.
            size[arcs] = np.min([size[arcs], self._arc_step * radius, np.sqrt(room * radius)], axis=0)
            size[arcs] *= np.where(self._faint[edge[arcs]], _FAINT_STEPS * _FAINT_LEAP, 1)
        return size

    def _room(self, points: Array, own_ends: Array) -> Array:
        """The distance from each point to the nearest edge or corner that does not adjoin its own ends."""
        outline, edges, corners = self.outline, self.outline.edges, np.unique(self.outline.ends)

        def clear(distances: Array, own: Array) -> Array:
            """An imported mesh's probe may lie on an edge without cutting it."""
            return np.where(own | (distances <= outline.tolerance), np.inf, distances)

        near = corners[Neighbours(outline.vertices[corners]).nearest(points, min(4, len(corners)))]
        own = (near[..., None] == own_ends[:, None]).any(axis=2)
        room = clear(np.abs(outline.vertices[near] - points[:, None]), own).min(axis=1)
        point, edge = overlapping(points, room, edges.middle, edges.length / 2)
        adjoining = (outline.ends[edge, :, None] == own_ends[point, None]).any(axis=(1, 2))
        np.minimum.at(room, point, clear(edges[edge].distance(points[point]), adjoining))
        return room

    def _vertex_size(self) -> Array:
        outline, vertices = self.outline, np.arange(len(self.outline.vertices))
        room = self._room(outline.vertices, np.stack([vertices, vertices], axis=1))
        size = _ACROSS * room
        if self._demands:
            shortest = np.full(len(vertices), np.inf)  # of the edges that meet there
            np.minimum.at(shortest, outline.ends, outline.edges.length[:, None])
            eased = np.clip(0.75 * shortest, size, _AT_SMOOTH * room)
            size = np.where(self._demands.exponents < SINGULAR, size, eased)
            size[outline.ends[self._faint]] *= _FAINT_LEAP
            size[self._demands.probes] = _AT_PROBE * room[self._demands.probes]
        return size / self._fineness


def subdivide(
    outline: Outline, size: Callable[[Array, Array], Array], share: float
) -> tuple[Array, Array, Array, Array]:
    """Halve the edges until each span is below `share` of the size: its edge, middle t, width in t, and size."""
    edge = np.repeat(np.arange(len(outline.ends)), 2)
    t, width = np.tile([0.25, 0.75], len(outline.ends)), 0.5
    done = []
    while len(edge):
        sizes = size(edge, t)
        wide = width * outline.edges.length[edge] > share * sizes
        done.append((edge[~wide], t[~wide], np.full((~wide).sum(), width), sizes[~wide]))
        if wide.sum() > limits.TRIANGLES // 20:
            raise InputError(
                f"the mesh would be too large: an edge needs elements of {sizes.min():.2g} m all along",
                "region",
                "raise `mesh_size`; and if two edges nearly touch, give them the same coordinate or move them apart",
            )
        width /= 2
        edge, t = np.repeat(edge[wide], 2), (t[wide, None] + np.array([-0.5, 0.5]) * width).ravel()
    edge, t, widths, sizes = (np.concatenate(column) for column in zip(*done, strict=True))
    order = np.lexsort((t, edge))
    return edge[order], t[order], widths[order], sizes[order]


def size_grid(outline: Outline, field: Callable[[Array], Array]) -> tuple[Array, Array]:
    """A quadtree that resolves the field: the corners of its cells (cells, 4), and the sizes there."""
    points = outline.edges.point(np.linspace(0, 1, 17)[:, None])
    centres = np.array([(points.real.min() + points.real.max() + 1j * (points.imag.min() + points.imag.max())) / 2])
    # Odd numbers keep cell borders off round coordinates and lines of symmetry: gmsh may find no size on a border.
    centres, half = centres + (0.003731 + 0.002917j) * outline.size, 0.5123 * outline.size
    around = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    cells, triangles = [], 0.0
    while len(centres):
        size = field(centres)
        wide = half > 0.9 * size
        cells.append(centres[~wide, None] + half * around)
        counts = (2 * half / size) ** 2 / (np.sqrt(3) / 4)
        if counts.sum() > limits.TRIANGLES / 1000:  # fewer make no difference to the estimate
            counts *= outline.holds(centres)
        triangles += counts[~wide].sum()
        if triangles + counts[wide].sum() > limits.TRIANGLES:
            # A wide cell may be fine only at its centre.
            coarsest = field((centres[wide, None] + half / 2 * around).ravel()).reshape(-1, 4).max(axis=1)
            counts[wide] *= np.minimum(size[wide] / coarsest, 1) ** 2
        if (estimate := triangles + counts[wide].sum()) > limits.TRIANGLES * (4 if wide.any() else 1):
            raise InputError(
                f"the mesh would have about {estimate:.2g} triangles; the limit is {limits.TRIANGLES}",
                "mesh.refine",
                "lower `mesh.refine`, or raise the regions' `mesh_size`",
            )
        half /= 2
        centres = (centres[wide, None] + half * around).ravel()
    corners = np.concatenate(cells)
    return corners, field(corners.ravel()).reshape(-1, 4)
