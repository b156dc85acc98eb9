"""The edges between a device's regions."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.ties import NO_TIES, Ties

OUTSIDE = -1


@dataclass(frozen=True)
class Placement:
    """An outline's vertices and edges for some draws: (draws, vertices) and (draws, edges)."""

    vertices: Array
    edges: Edges

    def of_draws(self, draws: Array | slice) -> "Placement":
        edges = self.edges
        return Placement(self.vertices[draws], Edges(edges.start[draws], edges.end[draws], edges.bend[draws]))


@dataclass(frozen=True)
class Outline:
    """The planar graph of the edges between a device's regions."""

    vertices: Array
    ends: Array  # (edges, 2) vertices
    bend: Array
    sides: Array  # (2, edges): the region on the left, and on the right
    marker_vertex: Array  # −1 for a marker outside the domain
    region_count: int
    size: float
    tolerance: float  # points that lie closer than this are one point
    ties: Ties = field(default=NO_TIES, kw_only=True)

    @cached_property
    def edges(self) -> Edges:
        return Edges(self.vertices[self.ends[:, 0]], self.vertices[self.ends[:, 1]], self.bend)

    @cached_property
    def outer(self) -> Array:
        return (self.sides == OUTSIDE).any(axis=0)

    @cached_property
    def periodic(self) -> Array:
        """For each edge: +1 if it is periodic, −1 if antiperiodic, and else 0."""
        return self.ties.signs(len(self.ends))

    @cached_property
    def same_vertex(self) -> Array:
        """A label for each vertex, which those share that periodic edges make one."""
        return components(self.ties.facing_ends(self.ends).reshape(-1, 2), len(self.vertices))

    @cached_property
    def across_ties(self) -> Array:
        """(pairs, 2): the regions that meet across each."""
        return self.sides.max(axis=0)[self.ties.edges]

    def tie_motions(self) -> tuple[Array, Array]:
        """The turn and the shift that take each tie's first edge to its second."""
        first, second = self.vertices[self.ties.facing_ends(self.ends)[:, 0]].T
        return self.ties.turn, second - self.ties.turn * first

    def on_axis(self, axisymmetric: bool) -> Array:
        farthest = np.abs([self.edges.start.real, self.edges.middle.real, self.edges.end.real]).max(axis=0)
        return axisymmetric & (farthest <= 4 * self.tolerance)

    def opening(self, vertex: int) -> float:
        """The angle between the two outer edges that meet at a vertex."""
        first, second = self.edges.headings.T[(self.ends == vertex) & self.outer[:, None]][:2]
        return float(np.angle(first / second))

    def bounding(self, regions: Array | int) -> Array:
        """Which edges part these regions from all else."""
        return np.isin(self.sides[0], regions) != np.isin(self.sides[1], regions)

    def region_at(self, points: Array) -> Array:
        found = np.full(len(points), OUTSIDE)
        for region, loops in self._loops.items():
            if region != OUTSIDE:
                found[loops.encloses(points)] = region
        return found

    def holds(self, points: Array) -> Array:
        return self.edges.flipped(self.sides[1] == OUTSIDE)[self.outer].encloses(points)

    @cached_property
    def _loops(self) -> dict[int, Edges]:
        """Each region's edges, with the region on their left."""
        edge, side = np.nonzero(self.sides.T[:, ::-1] != self.sides.T)
        halves, order = self.edges[edge].flipped(side == 1), np.argsort(self.sides[side, edge], kind="stable")
        regions, starts = np.unique(self.sides[side, edge][order], return_index=True)
        return {each: halves[own] for each, own in zip(regions.tolist(), np.split(order, starts[1:]), strict=True)}

    def areas(self, edges: Edges | None = None) -> Array:
        swept = (self.edges if edges is None else edges).swept_area()
        side, edge = np.nonzero(self.sides != OUTSIDE)
        shape = len(self.ends), self.region_count
        return swept @ sparse.csr_array((1.0 - 2 * side, (edge, self.sides[side, edge])), shape=shape)
