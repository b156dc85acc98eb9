"""Element sizes, chosen from the geometry: fine in gaps and thin parts, along arcs, and into the corners of iron."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import as_columns
from isfem_cli.geometry.outline import OUTSIDE, Outline


@dataclass(frozen=True)
class Resolution:
    """The ratios from which element sizes follow, for a mesh of one fineness."""

    across: float  # size on an edge, against the distance to the next one
    growth: float  # size gained per distance
    arc_step: float  # radians
    corner: float = 1.0  # size at a square corner of iron, against the distance to the next edge
    probe: float = 1.0  # the same at a probe point


CONTRAST = 1.02  # of permeabilities, from which a corner counts
FINE = Resolution(across=0.5, growth=0.3, arc_step=np.radians(8), corner=0.015, probe=0.02)
COARSE = Resolution(across=1.2, growth=0.6, arc_step=np.radians(12))


@dataclass(frozen=True)
class Demands:
    """The demands that the physics and the user make on the element sizes."""

    permeability: Array  # relative, of each region
    largest: Array  # size in each region
    along: Array  # size on each edge
    probes: Array  # vertices at which the field is read
    singular: Array  # vertices at which the boundary condition changes
    refine: float = 1.0


class SizeField:
    """The wanted element size at any point: h(x) = min over sources s of √(h_s² + growth²·|x − s|²).

    The minimum is found as a nearest neighbour in three dimensions.
    """

    def __init__(self, outline: Outline, resolution: Resolution, demands: Demands | None = None) -> None:
        self.outline = outline
        self._resolution = resolution
        self._demands = demands
        edge, t, _, sizes = subdivide(outline, self._edge_size, 1.0)
        points = np.concatenate([outline.edges[edge].point(t), outline.vertices])
        heights = np.concatenate([sizes, self._vertex_size()]) / resolution.growth
        self._sources = KDTree(np.column_stack([as_columns(points), heights]))

    @property
    def refine(self) -> float:
        return self._demands.refine if self._demands else 1.0

    def __call__(self, points: Array) -> Array:
        """The size before `refine`."""
        size = self._resolution.growth * self._sources.query(np.column_stack([as_columns(points), 0 * points.real]))[0]
        if self._demands and np.isfinite(self._demands.largest).any():
            size = np.minimum(size, np.append(self._demands.largest, np.inf)[self.outline.region_at(points)])
        return size

    def _iron_edges(self) -> Array:
        if not self._demands:
            return np.zeros(len(self.outline.ends), dtype=bool)
        left, right = np.log(self._demands.permeability)[self.outline.sides]
        return (np.abs(left - right) > np.log(CONTRAST)) & ~self.outline.outer

    def _edge_size(self, edge: Array, t: Array) -> Array:
        outline, edges = self.outline, self.outline.edges[edge]
        size = self._resolution.across * np.minimum(self._room(edges.point(t), outline.ends[edge]), edges.length)
        size = np.minimum(size, self._resolution.arc_step / np.maximum(np.abs(edges.curvature), 1e-300))
        if self._demands:
            size = np.minimum(size, np.append(self._demands.largest, np.inf)[outline.sides[:, edge]].min(axis=0))
            size = np.minimum(size, self._demands.along[edge])
        return size

    def _room(self, points: Array, own_ends: Array) -> Array:
        """The distance from each point to the nearest edge or corner that does not adjoin its own ends."""
        outline = self.outline
        room = np.empty(len(points))
        piece = max(1, 200_000 // len(outline.ends))
        for part in (slice(i, i + piece) for i in range(0, len(points), piece)):
            shared = (outline.ends[None, :, :, None] == own_ends[part, None, None, :]).any(axis=3)
            p = points[part, None]
            to_edges = np.where(shared.any(axis=2), np.inf, outline.edges.distance(p))
            to_ends = np.where(shared, np.inf, np.abs(p[..., None] - outline.vertices[outline.ends]))
            room[part] = np.minimum(to_edges.min(axis=1), to_ends.min(axis=(1, 2)))
        return room

    def _vertex_size(self) -> Array:
        outline, resolution = self.outline, self._resolution
        vertices = np.arange(len(outline.vertices))
        share = np.minimum(resolution.across, resolution.corner ** self._sharpness())
        if self._demands:
            share[self._demands.singular] = resolution.corner
            share[self._demands.probes] = np.minimum(share[self._demands.probes], resolution.probe)
        return share * self._room(outline.vertices, np.stack([vertices, vertices], axis=1))

    def _sharpness(self) -> Array:
        """From 0, where the field is smooth at a vertex, to 1 at a square corner of iron or a notch in the outline."""
        outline = self.outline
        sharpness = np.zeros(len(outline.vertices))
        iron = self._iron_edges()
        for vertex in range(len(sharpness)):
            edge, end = np.nonzero(outline.ends == vertex)
            heading = outline.edges.headings[end, edge]
            inner, outer = heading[iron[edge]], heading[outline.outer[edge]]
            turn = 0.0
            if len(inner) == 1 and len(outer):
                turn = 2 * abs(abs(np.angle(inner[0] / outer[0])) - np.pi / 2)  # against its mirror image
            elif len(inner):
                turn = np.pi - abs(np.angle(inner[0] / inner[1])) if len(inner) == 2 else np.pi
            if len(outer) == 2:
                first_has_outside_on_left = outline.sides[end, edge][outline.outer[edge]][0] == OUTSIDE
                turn = max(turn, np.angle(-outer[1] / outer[0]) * (-1 if first_has_outside_on_left else 1))
            sharpness[vertex] = min(turn / (np.pi / 2), 1)
        return sharpness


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


def edge_stations(field: SizeField) -> list[Array]:
    """For each edge, the t of its mesh nodes, from 0 to 1."""
    edges = field.outline.edges
    edge, _, width, size = subdivide(field.outline, lambda edge, t: field(edges[edge].point(t)), 0.5)
    cuts = np.flatnonzero(np.diff(edge)) + 1
    stations = []
    for bend, widths, counts in zip(
        edges.bend, np.split(width, cuts), np.split(width * edges.length[edge] / size * field.refine, cuts), strict=True
    ):
        reached = np.append(0, np.cumsum(counts))
        count = max(int(np.ceil(reached[-1] - 1e-6)), int(np.ceil(abs(bend))) + (bend != 0))
        stations.append(np.interp(np.linspace(0, reached[-1], count + 1), reached, np.append(0, np.cumsum(widths))))
    return stations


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
        within = outline.holds(centres)
        counts = (2 * half / size) ** 2 * within / (np.sqrt(3) / 4)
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
