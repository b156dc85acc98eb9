"""A user's triangles as a mesh, with the outline that their regions make."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross, dot
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.mesh import SIDES, Border, Mesh, side_numbers
from isfem_cli.geometry.outline import OUTSIDE, Outline


def free_sides(triangles: Array) -> Array:
    """The ends (sides, 2) of those that only one triangle has, with it on their left."""
    sides = side_numbers(triangles, triangles.max() + 1)[0].ravel()
    return triangles[:, SIDES].reshape(-1, 2)[np.bincount(sides)[sides] == 1]


def outlined(
    points: Array, triangles: Array, middles: Array, region: Array, region_count: int, marks: Array
) -> tuple[Mesh, Outline, Array]:
    """`marks` tell the free sides apart. Like sides in a straight line become one edge, whose mark is returned."""
    sides, ends = side_numbers(triangles, len(points))[0].ravel(), triangles[:, SIDES].reshape(-1, 2)
    nodes = np.zeros(len(points) + sides.max() + 1, dtype=complex)
    nodes[: len(points)], nodes[len(points) + sides] = points, middles.ravel()
    left = np.repeat(region, 3)
    right = np.bincount(sides, left + 1).astype(int)[sides] - left - 2
    mark = np.full(len(sides), -1)
    mark[right == OUTSIDE] = marks
    border = np.flatnonzero(left > right)
    (start, end), middle = ends[border].T, len(points) + sides[border]
    labels = np.column_stack([left[border], right[border], mark[border]])
    chord = points[end] - points[start]
    straight = np.abs(cross(chord, nodes[middle] - points[start])) <= 1e-9 * dot(chord, chord)
    leaving = np.zeros(len(points), dtype=int)
    leaving[start] = np.arange(len(border))
    following, plain = leaving[end], np.bincount(np.append(start, end))[end] == 2
    runs_on = plain & straight & straight[following] & (labels == labels[following]).all(axis=1)
    runs_on &= np.abs(np.angle(chord[following] / chord)) <= 1e-9
    edge = components(np.column_stack([np.flatnonzero(runs_on), following[runs_on]]), len(border))
    first, last = np.setdiff1d(np.arange(len(border)), following[runs_on]), np.flatnonzero(~runs_on)
    first, last = first[np.argsort(edge[first])], last[np.argsort(edge[last])]
    vertex_nodes, pairs = np.unique(np.column_stack([start[first], end[last]]), return_inverse=True)
    size = float(max(np.ptp(points.real), np.ptp(points.imag)))
    outline = Outline(
        points[vertex_nodes],
        pairs.reshape(-1, 2),
        np.zeros(len(first)),
        labels[first, :2].T,
        np.zeros(0, dtype=int),
        region_count,
        size,
        1e-10 * size,
    )
    on_edges = np.column_stack([start, end, middle])
    t = outline.edges[edge[:, None]].parameter(nodes[on_edges])
    six = np.hstack([triangles, len(points) + sides.reshape(-1, 3)])
    return Mesh(nodes, six, region, Border(edge, on_edges, t), vertex_nodes), outline, labels[first, 2]


def with_markers(outline: Outline, markers: Array) -> Outline:
    """Each becomes a loose vertex, for which the mesh has no node."""
    held = outline.holds(markers) | (outline.edges.distance(markers[:, None]) <= outline.tolerance).any(axis=1)
    number = np.where(held, len(outline.vertices) + np.cumsum(held) - 1, -1)
    return replace(outline, vertices=np.append(outline.vertices, markers[held]), marker_vertex=number)
