"""Cut polygons along the straight triangles of a mesh, so that a load on them can be integrated exactly."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross


def clip(polygons: Array, corners: Array) -> tuple[Array, Array, Array]:
    """Pieces (pieces, 3) whose signed areas add up to the polygons', with the polygon and the triangle of each.

    This is Sutherland and Hodgman's method, for all `polygons` (polygons, corners) and triangles at once. The polygons
    need not be convex.
    """
    near = np.ones((len(polygons), len(corners)), dtype=bool)
    for own, theirs in ((polygons.real, corners.real), (polygons.imag, corners.imag)):
        near &= (theirs.max(axis=1) > own.min(axis=1)[:, None]) & (theirs.min(axis=1) < own.max(axis=1)[:, None])
    owners, holders = np.nonzero(near)
    loops = polygons[owners]
    for side in range(3):
        loops = _left_of(loops, corners[holders, side, None], corners[holders, (side + 1) % 3, None])
    fans = np.stack(np.broadcast_arrays(loops[:, :1], loops[:, 1:-1], loops[:, 2:]), axis=-1)
    loop, piece = np.nonzero(cross(fans[..., 1] - fans[..., 0], fans[..., 2] - fans[..., 0]))
    return fans[loop, piece], owners[loop], holders[loop]


def _left_of(loops: Array, start: Array, end: Array) -> Array:
    """Shorter loops are padded with their first point."""
    height = cross(end - start, loops - start)
    following, next_height = np.roll(loops, -1, axis=1), np.roll(height, -1, axis=1)
    crosses = (height >= 0) != (next_height >= 0)
    crossing = loops + (following - loops) * height / np.where(crosses, height - next_height, 1)
    points = np.stack([loops, crossing], axis=-1).reshape(len(loops), -1)
    kept = np.stack([(height >= 0) & (loops != following), crosses], axis=-1).reshape(len(loops), -1)
    order = np.argsort(~kept, axis=1, kind="stable")[:, : max(kept.sum(axis=1).max(initial=0), 1)]
    points, kept = np.take_along_axis(points, order, axis=1), np.take_along_axis(kept, order, axis=1)
    return np.where(kept, points, points[:, :1])
