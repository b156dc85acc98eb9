"""Mesh the air between a user's mesh and the far outline, and join the two."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.imported import free_sides
from isfem_cli.geometry.mesh import SIDES, Mesh, folded
from isfem_cli.geometry.mesher import fill
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.outline import OUTSIDE, Outline

_GROWTH = 0.6  # element size gained per distance
_LONG_RIM = 500  # sides; from so many, gmsh's frontal method takes several times as long as its plain one


@dataclass(frozen=True, eq=False)
class Joined:
    """A user's triangles, followed by those of the air around them. The user's corners keep their numbers."""

    points: Array
    triangles: Array  # (triangles, 3)
    middles: Array  # (triangles, 3): where each side's middle lies
    region: Array  # 0 for the added air; the user's count from 1
    edge: Array  # for each free side, the edge of the user's outline that holds it, or −1


def with_far_air(mesh: Mesh, airy: Array, far: Array, tolerance: float) -> Joined:
    """Air from the outline's `airy` edges out to the convex polygon with the corners `far`."""
    corners, border = mesh.points[mesh.corner_nodes], mesh.border
    rim = border.nodes[airy[border.edge]]
    rim_nodes, ends = np.unique(rim[:, :2], return_inverse=True)
    air = _air(corners[rim_nodes].tobytes(), ends.astype(np.int64).tobytes(), far.tobytes(), tolerance)
    number = np.full(len(air.points), -1)
    number[air.vertex_nodes[: len(rim_nodes)]] = rim_nodes
    added = number < 0
    number[added] = len(corners) + np.arange(added.sum())
    points, outer = np.append(corners, air.points[added]), number[air.triangles]

    def border_side(sides: Array) -> Array:
        """The place of each in the user's border, or −1."""
        known, wanted = (np.sort(each, axis=-1) @ [len(points), 1] for each in (border.nodes[:, :2], sides))
        order = np.argsort(known)
        place = order[np.searchsorted(known, wanted, sorter=order) % len(known)]
        return np.where(known[place] == wanted, place, -1)

    nodes, shared = mesh.points.copy(), border_side(outer[:, SIDES])
    straight, middle = points[outer[:, SIDES]].mean(axis=2), border.nodes[shared, 2]
    # In the cusp where a curve touches the axis, a bulging side would fold the air's triangle over.
    over = folded(np.hstack([points[outer], np.where(shared >= 0, nodes[middle], straight)]))
    flattened = over[:, None] & (shared >= 0)
    nodes[middle[flattened]] = straight[flattened]
    triangles = np.vstack([mesh.triangles[:, :3], outer])
    middles = np.vstack([nodes[mesh.triangles[:, 3:]], np.where(shared >= 0, nodes[middle], straight)])
    region = np.append(mesh.region + 1, np.zeros(len(outer), dtype=int))
    return Joined(points, triangles, middles, region, np.append(border.edge, -1)[border_side(free_sides(triangles))])


@lru_cache(maxsize=1)
def _air(rim_bytes: bytes, ends_bytes: bytes, far_bytes: bytes, tolerance: float) -> Mesh:
    """It takes bytes so that the points of a sweep can share one result."""
    rim, far = np.frombuffer(rim_bytes, complex), np.frombuffer(far_bytes, complex)
    ends = np.frombuffer(ends_bytes, np.int64).reshape(-1, 2)
    outline = _outline(rim, ends, far, tolerance)
    sides = outline.edges[: len(ends)]
    # h(x) = min over the rim's sides s of √(h_s² + growth²·|x − s|²): a nearest neighbour in three dimensions.
    sources = Neighbours(sides.middle, sides.length / _GROWTH)

    def size(points: Array) -> Array:
        return _GROWTH * sources.distance(points)

    stations = [np.array([0.0, 1.0])] * len(ends)
    for edge in range(len(ends), len(outline.ends)):
        line, t = outline.edges[edge], np.array([0.0, 1.0])
        while (counts := np.diff(t) * line.length / size(line.point(halves := (t[:-1] + t[1:]) / 2))).max() > 0.25:
            t = np.union1d(t, halves[counts > 0.25])
        reached = np.append(0, np.cumsum(counts))
        stations.append(np.interp(np.linspace(0, reached[-1], int(np.ceil(reached[-1])) + 1), reached, t))
    return fill(outline, stations, size, frontal=len(ends) < _LONG_RIM)


def _outline(rim: Array, ends: Array, far: Array, tolerance: float) -> Outline:
    """The rim's sides, which have the mesh on their left; then the far polygon, less what the mesh lies against."""
    polygon = Edges(far, np.roll(far, -1), np.zeros(len(far)))
    distances = polygon.distance(rim[:, None])
    touching = np.flatnonzero(distances.min(axis=1) <= tolerance)
    side = distances[touching].argmin(axis=1)
    corners = np.flatnonzero((np.abs(far[:, None] - rim[touching]) > tolerance).all(axis=1))
    around = np.append(side + polygon[side].parameter(rim[touching]), corners)
    stops = np.append(touching, len(rim) + corners)[np.argsort(around)]
    stops = np.roll(stops, -np.argmax(stops < len(rim)))
    # Air lies along the polygon from where the rim leaves it to where the rim meets it again.
    last_touch = stops[np.maximum.accumulate(np.arange(len(stops)) * (stops < len(rim)))]
    in_air = np.isin(last_touch, ends[:, 0]) | (len(touching) == 0)
    stretches = np.column_stack([stops, np.roll(stops, -1)])[in_air]
    used, pairs = np.unique(np.vstack([ends, stretches]), return_inverse=True)
    vertices = np.append(rim, far)[used]
    sides = np.repeat([[OUTSIDE, 0], [0, OUTSIDE]], [len(ends), len(stretches)], axis=1)
    size = float(max(np.ptp(vertices.real), np.ptp(vertices.imag)))
    return Outline(
        vertices, pairs.reshape(-1, 2), np.zeros(sides.shape[1]), sides, np.zeros(0, int), 1, size, tolerance
    )
