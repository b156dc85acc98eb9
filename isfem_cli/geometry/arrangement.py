"""Cut the drawn edges where they meet, and find what lies on each side of every piece."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.drawing import Drawing
from isfem_cli.geometry.edges import Edges, overlapping
from isfem_cli.geometry.graphs import merged


@dataclass(frozen=True)
class Arrangement:
    """Pieces of edges that meet only at their ends. Coincident drawn edges share their pieces."""

    vertices: Array
    ends: Array  # (pieces, 2) vertices
    bend: Array
    sources: list[dict[int, int]]  # for each piece: the drawn edges that hold it, +1 if they run its way, else −1
    corner_vertex: Array
    marker_vertex: Array
    inside: Array  # (shapes, 2, pieces): whether the shape lies on the left, and on the right
    crossing: Array  # (pairs, 2): the drawn edges that cross or touch
    knots: dict[int, complex]  # the shapes that cross or touch themselves, and where

    @property
    def edges(self) -> Edges:
        return Edges(self.vertices[self.ends[:, 0]], self.vertices[self.ends[:, 1]], self.bend)


def arrange(drawing: Drawing) -> Arrangement:
    drawn, tolerance = drawing.edges, drawing.tolerance
    points, crossing = _crossings(drawn, tolerance)
    vertices, vertex_of = merged(np.concatenate([drawn.start, drawing.markers, points]), 4 * tolerance)
    ends: list[tuple[int, int]] = []
    bends: list[float] = []
    sources: list[dict[int, int]] = []
    between: dict[tuple[int, int], list[int]] = {}
    visited: set[tuple[int, int]] = set()
    knots: dict[int, complex] = {}
    shape_of = drawing.shape_of.tolist()
    for index, a, b, bend in _spans(drawn, vertices, tolerance):
        if (shape_of[index], a) in visited:
            knots[shape_of[index]] = vertices[a]
        visited.add((shape_of[index], a))
        way, key = (1 if a < b else -1), (min(a, b), max(a, b))
        twins = between.setdefault(key, [])
        piece = next((twin for twin in twins if abs(bends[twin] - way * bend) < 1e-7), len(ends))
        if piece == len(ends):
            twins.append(piece)
            ends.append(key)
            bends.append(way * bend)
            sources.append({})
        sources[piece][index] = way
    pairs = np.array(ends)
    pieces = Edges(vertices[pairs[:, 0]], vertices[pairs[:, 1]], np.array(bends))
    corners, markers = np.split(vertex_of, [len(drawn), len(drawn) + len(drawing.markers)])[:2]
    inside = _sides(drawing, pieces, sources)
    return Arrangement(vertices, pairs, pieces.bend, sources, corners, markers, inside, crossing, knots)


def _spans(edges: Edges, vertices: Array, tolerance: float) -> Iterator[tuple[int, int, int, float]]:
    """Each stretch of an edge from one vertex on it to the next: the edge, both vertices, and the bend."""
    edge, vertex = overlapping(edges.middle, edges.length / 2 + 4 * tolerance, vertices, np.zeros(len(vertices)))
    near = edges[edge]
    on_edge, t = near.distance(vertices[vertex]) <= 2 * tolerance, near.parameter(vertices[vertex])
    order = np.flatnonzero(on_edge)[np.lexsort((t[on_edge], edge[on_edge]))]
    same = edge[order[:-1]] == edge[order[1:]]
    start, end = order[:-1][same], order[1:][same]
    columns = edge[start], vertex[start], vertex[end], (t[end] - t[start]) * near.bend[start]
    return zip(*(column.tolist() for column in columns), strict=True)


def _crossings(edges: Edges, tolerance: float) -> tuple[Array, Array]:
    """The points where two edges cross or touch, and those edges (points, 2)."""
    reach = edges.length / 2 + tolerance
    pairs = np.column_stack(overlapping(edges.middle, reach, edges.middle, reach))
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    one, other = edges[pairs[:, 0]], edges[pairs[:, 1]]
    points = one.crossings(other, tolerance)
    with np.errstate(all="ignore"):
        on_both = (one.distance(points) <= tolerance) & (other.distance(points) <= tolerance)
    return points[on_both], pairs[np.nonzero(on_both)[1]]


def _sides(drawing: Drawing, pieces: Edges, sources: list[dict[int, int]]) -> Array:
    inside = np.repeat(drawing.holding(pieces.middle)[:, None], 2, axis=1)
    sense = np.sign(np.add.reduceat(drawing.edges.swept_area(), drawing.first_edges))
    for piece, holders in enumerate(sources):
        for edge, way in holders.items():
            shape = drawing.shape_of[edge]
            on_left = way * sense[shape] > 0
            inside[shape, :, piece] = on_left, not on_left
    return inside
