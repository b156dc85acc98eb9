"""The thicknesses of an outline: its gaps, walls and edge lengths, signed so that they turn negative on closing."""

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import overlapping
from isfem_cli.geometry.outline import Outline, Placement
from isfem_cli.linalg.colouring import incidence

_ARC_STEP = np.radians(4)
_NEAREST = 10


class Clearances:
    """The thicknesses of an outline, each from a point (a vertex, or a point of an arc) to an edge that it faces.

    Only those that might lose half their size are kept.
    """

    def __init__(self, outline: Outline, travel: Array) -> None:
        """`travel` is the farthest that each vertex, and then each edge, ever moves."""
        self._outline, count = outline, len(outline.vertices)
        self._arc, self._t = outline.edges.stations(_ARC_STEP)
        self._owner = np.concatenate([np.arange(count), count + self._arc])
        self._point, self._edge, self._offset = self._facing(2 * travel[self._owner], 2 * travel[count:])
        self._short = np.flatnonzero(np.abs(outline.edges.chord) < 2 * travel[outline.ends].sum(axis=1))

    def __len__(self) -> int:
        return len(self._edge) + len(self._short)

    @property
    def bounded_by(self) -> sparse.csr_array:
        """(thicknesses, vertices and then edges)."""
        count = len(self._outline.vertices)
        one, other = np.append(self._owner[self._point], count + self._short), np.append(self._edge, self._short)
        shape = len(self), count + len(self._outline.ends)
        return incidence(np.arange(len(self)), np.array([one, count + other]), shape)

    def _points(self, placement: Placement, points: Array) -> Array:
        count = len(self._outline.vertices)
        found = placement.vertices[..., np.minimum(points, count - 1)]
        stations = points[points >= count] - count
        found[..., points >= count] = placement.edges[self._arc[stations]].point(self._t[stations])
        return found

    def _facing(self, point_reach: Array, edge_reach: Array) -> tuple[Array, Array, Array]:
        """Each point with the nearest edges that it faces within their reaches, and its offset from them."""
        outline, edges = self._outline, self._outline.edges
        places = self._points(Placement(outline.vertices, edges), np.arange(len(self._owner)))
        point, edge = overlapping(places, point_reach, edges.middle, edges.length / 2 + edge_reach)
        vertices = np.arange(len(outline.vertices))
        own_ends = np.concatenate([np.stack([vertices, vertices], axis=1), outline.ends[self._arc]])
        adjoining = (outline.ends[edge, :, None] == own_ends[point, None, :]).any(axis=(1, 2))
        near = edges[edge]
        offset, t = near.offset(places[point]), near.parameter(places[point])
        distance = np.abs(offset)
        within = (outline.tolerance < distance) & (distance < point_reach[point] + edge_reach[edge])
        found = np.flatnonzero(within & (np.abs(t - 0.5) <= 0.5 + 1e-9) & ~adjoining)
        found = found[np.lexsort((distance[found], point[found]))]
        found = found[np.arange(len(found)) - np.searchsorted(point[found], point[found]) < _NEAREST]
        return point[found], edge[found], offset[found]

    def ratios(self, placement: Placement) -> Array:
        """(draws, thicknesses): each against its nominal value."""
        nominal = self._outline.edges
        with np.errstate(all="ignore"):
            points, edges = self._points(placement, self._point), placement.edges[self._edge]
            still_facing = np.abs(edges.parameter(points) - 0.5) <= 0.5 + 1e-9
            across = np.where(
                still_facing, edges.offset(points) / self._offset, edges.distance(points) / np.abs(self._offset)
            )
            along = placement.edges[self._short].chord / nominal.chord[self._short]
            # An edge that flips has passed through zero length; one that merely turns has not.
            lengths = np.where(np.abs(along.imag) < 1e-9, along.real, np.abs(along))
        return np.nan_to_num(np.concatenate([across, lengths], axis=-1), nan=1.0)

    def sweep(self, placement: Placement) -> float:
        """The farthest that any point moves against the foot of its thickness, in units of that thickness."""
        nominal, edges = Placement(self._outline.vertices, self._outline.edges), self._outline.edges[self._edge]
        t = edges.parameter(self._points(nominal, self._point))
        with np.errstate(all="ignore"):
            before, after = (self._points(x, self._point) - x.edges[self._edge].point(t) for x in (nominal, placement))
            return float(np.nan_to_num(np.abs((after - before) / self._offset)).max(initial=0))

    def vertices_of(self, thickness: int) -> list[int]:
        """The vertex whose distance from an edge a thickness is, or both ends of the edge whose length it is."""
        if thickness >= len(self._edge):
            return self._outline.ends[self._short[thickness - len(self._edge)]].tolist()
        return [int(self._point[thickness])]

    def regions_of(self, thickness: int) -> list[int]:
        """The regions beside the edges that bound a thickness."""
        outline = self._outline
        if thickness >= len(self._edge):
            edges = [self._short[thickness - len(self._edge)]]
        elif (point := self._point[thickness]) >= len(outline.vertices):
            edges = [self._edge[thickness], self._arc[point - len(outline.vertices)]]
        else:
            edges = [self._edge[thickness], *np.flatnonzero((outline.ends == point).any(axis=1))]
        return sorted(set(outline.sides[:, edges].max(axis=0).tolist()))
