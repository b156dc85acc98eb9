"""Which shapes of a moving drawing can meet. The others need not be arranged again."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.arrangement import Arrangement
from isfem_cli.geometry.drawing import Drawing
from isfem_cli.geometry.edges import overlapping

_ARC_STEP = np.radians(4)


def contacts(drawing: Drawing, arrangement: Arrangement, moved: Drawing) -> Array:
    """(pairs, 2): the shapes that touch, or that these draws may bring together, if either moves.

    The markers are numbered after the shapes. A shape that may come to touch itself is paired with itself.
    Edges that do not cross are nearest at a corner, or near a station of an arc.
    """
    edges, shape_of, count = drawing.edges, drawing.shape_of, len(drawing.edges)
    travel = edges.travel(moved.edges).max(axis=0)
    marker_travel = np.nan_to_num(np.abs(moved.markers - drawing.markers).max(axis=0), nan=np.inf)
    arc, t = edges.stations(_ARC_STEP)
    points = np.concatenate([edges.start, edges[arc].point(t), drawing.markers])
    holder = np.concatenate([np.arange(count), arc, count + np.arange(len(drawing.markers))])
    owner = np.append(shape_of, len(drawing.shapes) + np.arange(len(drawing.markers)))[holder]
    own_travel = np.append(travel, marker_travel)[holder]
    sag = np.minimum(np.abs(edges.bend), _ARC_STEP) ** 2 * edges.length / np.maximum(np.abs(edges.bend), 1e-300) / 4
    slack = np.append(sag, np.zeros(len(drawing.markers)))[holder] + 4 * drawing.tolerance

    point, edge = overlapping(points, own_travel + slack, edges.middle, edges.length / 2 + travel)
    together, near = own_travel[point] + travel[edge], edges[edge]
    close = (together > 0) & (near.distance(points[point]) <= together + slack[point])
    at_its_end = (point < count) & (drawing.following[edge] == point)
    on_its_circle = (point >= count) & (owner[point] == shape_of[edge]) & drawing.seam[edge]
    on_its_circle &= np.abs(near.offset(points[point])) <= 4 * drawing.tolerance
    close &= (holder[point] != edge) & ~at_its_end & ~on_its_circle

    crossing = shape_of[arrangement.crossing[travel[arrangement.crossing].any(axis=1)]]
    pairs = [np.column_stack([owner[point[close]], shape_of[edge[close]]]), crossing[crossing[:, 0] != crossing[:, 1]]]
    return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)
