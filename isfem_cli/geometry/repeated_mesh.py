"""Make a machine's mesh repeat as its outline does: copy one sector's nodes all round, and triangulate them anew."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import as_columns, cross
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.mesh import SIDES, Mesh, side_numbers
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.repetition import ALIKE, Repetition

_CROWDED = 0.5  # a node's distance from another, against the size of its triangles
_NUDGE = 3e-3  # against the distance to the nearest node
_MOST_FLIPS = 50  # for each side that must be kept


def repeated(mesh: Mesh, outline: Outline, repetition: Repetition) -> Mesh:
    """Of three-node triangles. The faces with an edge that does not repeat stay as they are; and so do all, in the rare
    case that the new triangles do not fill the others."""
    from scipy.spatial import Delaunay  # slow to import

    odd = ~np.isin(mesh.border.edge, repetition.all_edges)
    faces = _faces(mesh.triangles, mesh.border.nodes, len(mesh.points))
    own = ~np.isin(faces, faces[_holding(mesh.triangles, mesh.border.nodes[odd], len(mesh.points)).any(axis=1)])
    if not own.any():
        return mesh
    on_border = _holding(mesh.triangles, mesh.border.nodes, len(mesh.points)) & own[:, None]
    kept_sides, regions = mesh.triangles[:, SIDES][on_border], mesh.region[np.nonzero(on_border)[0]]
    fixed = np.union1d(kept_sides, np.intersect1d(mesh.vertex_nodes, mesh.triangles[own]))
    fresh = _inner_nodes(mesh, own, fixed, repetition)
    points, nodes = np.append(mesh.points, fresh), np.append(fixed, len(mesh.points) + np.arange(len(fresh)))
    nudged = points.copy()
    nudged[nodes] = _nudged(points[nodes], repetition)
    triangles = nodes[Delaunay(as_columns(nudged[nodes])).simplices]
    backwards = _areas(nudged, triangles) < 0
    triangles[backwards] = triangles[backwards, ::-1]
    triangles = _with_sides(triangles, nudged, kept_sides)
    # A face lies on the left of its sides.
    keys = triangles[:, SIDES] @ [len(points), 1]
    _, places, which = np.intersect1d(keys, kept_sides @ [len(points), 1], return_indices=True)
    faces = _faces(triangles, kept_sides, len(points))
    region = np.full(faces.max() + 1, -1)
    region[faces[places // 3]] = regions[which]
    triangles, region = triangles[region[faces] >= 0], region[faces][region[faces] >= 0]
    areas, before = _areas(points, triangles), _areas(points, mesh.triangles[own]).sum()
    if len(which) < len(kept_sides) or areas.min() <= 0 or abs(areas.sum() - before) > 1e-9 * before:
        return mesh
    # Refinement breaks ties by the order of the corners, which must therefore be alike in all sectors.
    first = np.abs(nudged[triangles]).argmin(axis=1)
    triangles = np.take_along_axis(triangles, (first[:, None] + np.arange(3)) % 3, axis=1)
    triangles, region = np.vstack([mesh.triangles[~own], triangles]), np.append(mesh.region[~own], region)
    used = np.union1d(triangles, mesh.vertex_nodes)
    border = replace(mesh.border, nodes=np.searchsorted(used, mesh.border.nodes))
    return Mesh(
        points[used], np.searchsorted(used, triangles), region, border, np.searchsorted(used, mesh.vertex_nodes)
    )


def _areas(points: Array, triangles: Array) -> Array:
    a, b, c = points[triangles].T
    return cross(b - a, c - a)


def _holding(triangles: Array, sides: Array, count: int) -> Array:
    """(triangles, 3): whether each of their sides is one of these."""
    return np.isin(np.sort(triangles[:, SIDES], axis=2) @ [count, 1], np.sort(sides, axis=1) @ [count, 1])


def _faces(triangles: Array, borders: Array, count: int) -> Array:
    """A label for each triangle, which it shares with those that it reaches without crossing a border."""
    sides, open_ = side_numbers(triangles, count)[0], ~_holding(triangles, borders, count)
    links = np.column_stack([np.nonzero(open_)[0], len(triangles) + sides[open_]])
    return components(links, len(triangles) + sides.max() + 1)[: len(triangles)]


def _inner_nodes(mesh: Mesh, own: Array, fixed: Array, repetition: Repetition) -> Array:
    """The first sector's, all round; with the images of any probe, and the centre if the faces hold it."""
    triangles, points = mesh.triangles[own], mesh.points
    lengths = np.abs(points[triangles] - points[np.roll(triangles, 1, axis=1)])
    sizes = np.full(len(points), np.inf)
    np.minimum.at(sizes, triangles, np.minimum(lengths, np.roll(lengths, -1, axis=1)))
    inner, probes = np.setdiff1d(triangles, fixed), points[np.setdiff1d(fixed, mesh.border.nodes)]
    inner = inner[repetition.sector_of(points[inner]) == 0]
    corners = points[triangles]
    centre = np.zeros(int((cross(corners, np.roll(corners, -1, axis=1)) >= 0).all(axis=1).any()), dtype=complex)
    given = np.append(centre, repetition.all_round(probes))
    nearest = Neighbours(np.append(points[fixed], given))
    chosen = inner[nearest.distance(points[inner]) > _CROWDED * sizes[inner]]
    if len(chosen):  # across the seam, a node may meet the image of another
        ahead = points[chosen] * repetition.turn
        chosen = chosen[Neighbours(ahead).distance(points[chosen]) > _CROWDED * sizes[chosen]]
    fresh = np.append(given, repetition.all_round(points[chosen]))
    scale = ALIKE * np.abs(points[fixed]).max()
    fresh = fresh[np.unique(np.round(fresh / scale), return_index=True)[1]]
    return fresh[Neighbours(points[fixed]).distance(fresh) > 10 * scale] if len(fresh) else fresh


def _nudged(points: Array, repetition: Repetition) -> Array:
    """Alike in every sector. Nodes on arcs lie on common circles, where Delaunay's rule would leave the choice open."""
    folded, size = repetition.folded(points), np.abs(points).max()
    room = np.abs(points[Neighbours(points).nearest(points, 2)[:, 1]] - points)
    phases = (317.1 * folded.real + 541.7 * folded.imag) / size
    return points + _NUDGE * room * np.exp(1j * phases) * np.sin(1.618 * phases) * points / (
        np.abs(points) + 1e-9 * size
    )


def _with_sides(triangles: Array, points: Array, sides: Array) -> Array:
    """Flip the diagonals that cross each missing side, until it is there (Sloan's method)."""
    count = len(points)
    there = np.sort(triangles[:, SIDES].reshape(-1, 2), axis=1) @ [count, 1]
    missing = np.unique(np.sort(sides[~np.isin(np.sort(sides, axis=1) @ [count, 1], there)], axis=1), axis=0)
    if not len(missing):
        return triangles
    apex = {(a, b): c for each in triangles.tolist() for a, b, c in (each, each[1:] + each[:1], each[2:] + each[:2])}
    around: dict[int, set[int]] = {}
    for a, b in apex:
        around.setdefault(a, set()).add(b)
    at = points.tolist()

    def left(a: int, b: int, c: int) -> bool:
        return ((at[c] - at[a]) * (at[b] - at[a]).conjugate()).imag > 0

    def crosses(a: int, b: int, c: int, d: int) -> bool:
        return len({a, b, c, d}) == 4 and left(a, b, c) != left(a, b, d) and left(c, d, a) != left(c, d, b)

    for start, end in missing.tolist():
        opposite = ((b, apex[start, b]) for b in around[start] if (start, b) in apex)
        crossing = [each for each in opposite if crosses(start, end, *each)][:1]
        while crossing and (beyond := apex.get(crossing[-1][::-1], end)) != end:
            a, b = crossing[-1]
            crossing.append((beyond, b) if left(start, end, beyond) == left(start, end, a) else (a, beyond))
        for _ in range(_MOST_FLIPS * len(crossing)):
            if not crossing:
                break
            a, b = crossing.pop(0)
            c, d = apex[a, b], apex.get((b, a), a)
            if not crosses(a, b, c, d):
                crossing.append((a, b))
                continue
            del apex[a, b], apex[b, a]
            apex |= {(a, d): c, (d, c): a, (c, a): d, (d, b): c, (b, c): d, (c, d): b}
            around[c].add(d)
            around[d].add(c)
            crossing += [(c, d)] * crosses(start, end, c, d)
    return np.array([(a, b, c) for (a, b), c in apex.items() if a < b and a < c])
