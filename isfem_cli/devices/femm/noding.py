"""Cut edges wherever they meet, as FEMM's mesher does. Files written by scripts often leave that to it."""

from itertools import pairwise

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges

_END = 1e-4  # of an edge's length. Tangent edges seem to cross this near the end that they share


def crossings(edges: Edges, tolerance: float) -> Array:
    """The points at which two edges cross, away from the ends of both."""
    found = [np.zeros(0, dtype=complex)]
    for index in range(len(edges)):
        edge, earlier = edges[index], edges[:index]
        near = earlier[np.abs(earlier.middle - edge.middle) < (earlier.length + edge.length) / 2]
        points = edge.crossings(near, tolerance)
        found.append(points[_within(edge, points, tolerance) & _within(near, points, tolerance)])
    return np.concatenate(found)


def cut_at(points: Array, ends: Array, bend: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The pieces between the points that lie on each edge: their ends, their bends and the edges they are from."""
    edges = Edges(points[ends[:, 0]], points[ends[:, 1]], bend)
    pieces, bends, sources = [], [], []
    for index, (start, end) in enumerate(ends):
        inner = np.flatnonzero(_within(edges[index], points, tolerance))
        along = edges[index].parameter(points[inner])
        pieces += list(pairwise([start, *inner[np.argsort(along)], end]))
        bends += list(np.diff([0, *np.sort(along), 1]) * bend[index])
        sources += [index] * (len(inner) + 1)
    return np.array(pieces, dtype=int).reshape(-1, 2), np.array(bends), np.array(sources, dtype=int)


def _within(edges: Edges, points: Array, tolerance: float) -> Array:
    return (np.abs(edges.offset(points)) <= tolerance) & (np.abs(edges.parameter(points) - 0.5) < 0.5 - _END)
