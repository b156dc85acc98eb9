"""Divide an outline's edges. Across a thin gap the nodes face each other, so that its elements can be long."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.sizing import SizeField, subdivide

_THIN = 0.35  # a gap, against the size of the elements along it
_NEIGHBOURS = 8


def edge_stations(field: SizeField) -> list[Array]:
    """For each edge, the t of its mesh nodes, from 0 to 1."""
    edges = field.outline.edges
    edge, t, width, size = subdivide(field.outline, field.on_edges, 0.5)
    pairs = _facing(edges, edge, t, size)
    facing = np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, len(edges))))
    cuts = np.flatnonzero(np.diff(edge)) + 1
    widths, counts = np.split(width, cuts), np.split(width * edges.length[edge] / size, cuts)
    stations = [np.array([0.0, 1.0])] * len(edges)
    nodes = list(np.column_stack([edges.start, edges.end]))
    (partners, backwards), waiting = field.outline.ties.partners(len(edges)), np.ones(len(edges), dtype=bool)
    for index in np.argsort(edges.length, kind="stable").tolist():
        if not waiting[index]:
            continue
        places, reached = (np.append(0, np.cumsum(each[index])) for each in (widths, counts))
        fixed, partner = [0.0, 1.0], int(partners[index])
        for own in {index, partner}:
            if len(fixed) == 2 and (others := facing[own].tolist()):
                fixed = _feet(edges[own], np.concatenate([nodes[each] for each in others]), field)
                fixed = [1 - each for each in fixed[::-1]] if own != index and backwards[index] else fixed
        ends = np.interp(fixed, places, reached)
        # Between two nodes that face others, one more would face none.
        steps = np.maximum(np.ceil(np.diff(ends) - (0.3 if len(fixed) > 2 else 1e-6)), 1).astype(int)
        spread = [
            np.linspace(low, high, count + 1)[1:] for low, high, count in zip(ends, ends[1:], steps, strict=False)
        ]
        stations[index] = np.interp(np.concatenate([[0], *spread]), reached, places)
        stations[partner], waiting[partner] = 1 - stations[index][::-1] if backwards[index] else stations[index], False
        for own in (own for own in {index, partner} if len(facing[own])):
            nodes[own] = edges[own].point(stations[own])
    return stations


def _facing(edges: Edges, edge: Array, t: Array, size: Array) -> Array:
    """(pairs, 2): each edge with the others that come close, judged by points along them."""
    points = edges[edge].point(t)
    nearest = Neighbours(points).nearest(points, min(_NEIGHBOURS, len(points)))
    others, own = edge[nearest], np.broadcast_to(edge[:, None], nearest.shape)
    close = (others != own) & (np.abs(edges[others].offset(points[:, None])) < _THIN * size[:, None])
    close &= np.abs(edges[others].parameter(points[:, None]) - 0.5) < 0.5
    pairs = np.column_stack([own[close], others[close]])
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)


def _feet(edge: Edges, points: Array, field: SizeField) -> list[float]:
    """The t of an edge's ends, and of the feet of those points that lie across a thin gap from it."""
    t, gaps = edge.parameter(points), np.abs(edge.offset(points))
    across = (np.abs(t - 0.5) < 0.5) & (gaps < _THIN * field(points))
    feet = [0.0]
    for place, gap in sorted(zip(t[across].tolist(), (gaps[across] / edge.length).tolist(), strict=True)):
        if min(place - feet[-1], 1 - place) > 2 * gap + 1e-9:
            feet.append(place)
    return [*feet, 1.0]
