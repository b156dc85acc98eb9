"""The thicknesses of an outline: its gaps, walls and edge lengths, signed so that they turn negative on closing."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.outline import Outline, Placement

_ARC_STEP = np.radians(4)
_NEAREST = 10


class Clearances:
    """The thicknesses of an outline, each from a point (a vertex, or a point of an arc) to an edge that it faces."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        steps = np.ceil(np.abs(outline.bend) / _ARC_STEP).astype(int)
        self._arc = np.repeat(np.arange(len(steps)), steps)
        self._t = np.concatenate([(np.arange(count) + 0.5) / count for count in steps if count] or [np.zeros(0)])
        vertices = np.arange(len(outline.vertices))
        own_ends = np.concatenate([np.stack([vertices, vertices], axis=1), outline.ends[self._arc]])
        self._nominal = self._points(Placement(outline.vertices, outline.edges))
        pairs = [self._facing(index, own_ends[index]) for index in range(len(own_ends))]
        self._point = np.repeat(np.arange(len(pairs)), [len(edges) for edges in pairs])
        self._edge = np.concatenate(pairs)
        self._offset = outline.edges[self._edge].offset(self._nominal[self._point])

    def _points(self, placement: Placement) -> Array:
        return np.concatenate([placement.vertices, placement.edges[self._arc].point(self._t)], axis=-1)

    def _facing(self, index: int, own_ends: Array) -> Array:
        edges, point = self._outline.edges, self._nominal[index]
        adjoining = ((self._outline.ends == own_ends[0]) | (self._outline.ends == own_ends[1])).any(axis=1)
        distance = np.abs(edges.offset(point))
        facing = (np.abs(edges.parameter(point) - 0.5) <= 0.5 + 1e-9) & (distance > self._outline.tolerance)
        found = np.flatnonzero(facing & ~adjoining)
        return found[np.argsort(distance[found])[:_NEAREST]]

    def ratios(self, placement: Placement) -> Array:
        """(draws, thicknesses): each against its nominal value."""
        nominal = self._outline.edges
        with np.errstate(all="ignore"):
            points, edges = self._points(placement)[..., self._point], placement.edges[self._edge]
            still_facing = np.abs(edges.parameter(points) - 0.5) <= 0.5 + 1e-9
            across = np.where(
                still_facing, edges.offset(points) / self._offset, edges.distance(points) / np.abs(self._offset)
            )
            along = placement.edges.chord / nominal.chord
            # An edge that flips has passed through zero length; one that merely turns has not.
            lengths = np.where(np.abs(along.imag) < 1e-9, along.real, np.abs(along))
        return np.nan_to_num(np.concatenate([across, lengths], axis=-1), nan=1.0)

    def vertices_of(self, thickness: int) -> list[int]:
        """The vertex whose distance from an edge a thickness is, or both ends of the edge whose length it is."""
        if thickness >= len(self._edge):
            return self._outline.ends[thickness - len(self._edge)].tolist()
        return [int(self._point[thickness])]

    def regions_of(self, thickness: int) -> list[int]:
        """The regions beside the edges that bound a thickness."""
        outline = self._outline
        if thickness >= len(self._edge):
            edges = [thickness - len(self._edge)]
        elif (point := self._point[thickness]) >= len(outline.vertices):
            edges = [self._edge[thickness], self._arc[point - len(outline.vertices)]]
        else:
            edges = [self._edge[thickness], *np.flatnonzero((outline.ends == point).any(axis=1))]
        return sorted(set(outline.sides[:, edges].max(axis=0).tolist()))
