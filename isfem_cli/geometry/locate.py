"""Find the triangles that hold given points."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.mesh import Mesh, side_numbers
from isfem_cli.geometry.nearest import Neighbours

_STEPS = 30


def locate(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """Each point's triangle and barycentric coordinates (points, 3). One outside gets a triangle close by."""
    corners = mesh.points[mesh.triangles[:, :3]]
    neighbours = _neighbours(mesh)
    triangle = Neighbours(corners.mean(axis=1)).nearest(points, 1)[:, 0]
    weights = np.empty((len(points), 3))
    walking, lost = np.arange(len(points)), []
    for _ in range(_STEPS):
        weights[walking] = here = barycentric(corners[triangle[walking]], points[walking])
        outside = here.min(axis=1) < -1e-10
        walking, beyond = walking[outside], here[outside].argmin(axis=1)
        onward = neighbours[triangle[walking], (beyond + 1) % 3]
        lost.append(walking[onward < 0])
        walking = walking[onward >= 0]
        triangle[walking] = onward[onward >= 0]
        if not len(walking):
            break
    for index in np.concatenate([*lost, walking]):
        everywhere = barycentric(corners, points[index, None])
        triangle[index] = everywhere.min(axis=1).argmax()
        weights[index] = everywhere[triangle[index]]
    return triangle, weights


def holders(mesh: Mesh, point: complex) -> tuple[Array, Array]:
    """Every triangle that touches a point, or else the nearest; and the point's own coordinates in each."""
    weights = barycentric(mesh.points[mesh.triangles[:, :3]], np.array([point]))
    depth = weights.min(axis=1)
    elements = np.flatnonzero(depth >= min(depth.max(), 0) - 1e-7)
    nodes, places = mesh.points[mesh.triangles[elements]], weights[elements]
    bulges = 4 * nodes[:, 3:] - 2 * (nodes[:, :3] + nodes[:, [1, 2, 0]])
    for _ in range(10 * mesh.curved[elements].any()):
        places = barycentric(nodes[:, :3], point - (bulges * places * places[:, [1, 2, 0]]).sum(axis=1))
    return elements, places


def barycentric(corners: Array, points: Array) -> Array:
    arms = corners - points[:, None]
    areas = cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]])
    return areas / areas.sum(axis=1, keepdims=True)


def _neighbours(mesh: Mesh) -> Array:
    """The triangle across each side, or −1."""
    sides, _ = side_numbers(mesh.triangles[:, :3], len(mesh.points))
    own = np.repeat(np.arange(len(sides)), 3).reshape(-1, 3)
    total = np.bincount(sides.ravel(), own.ravel() + 1).astype(int)
    return total[sides] - own - 2
