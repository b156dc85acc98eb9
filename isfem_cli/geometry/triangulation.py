"""The elements of a user's mesh as one conforming set of six-node triangles, with its groups."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.graphs import components, merged
from isfem_cli.geometry.mesh import SIDES, folded, side_numbers
from isfem_cli.geometry.msh import MshFile
from isfem_cli.geometry.nearest import Neighbours

_JOIN = "make the surfaces share their edges: in gmsh, with BooleanFragments or Coherence"


@dataclass(frozen=True)
class Group:
    """A physical group of a user's mesh, or one of its entities."""

    label: str  # its name, or else its number
    number: int
    members: Array  # triangles, or the ends (lines, 2) of lines
    physical: bool


@dataclass(frozen=True, eq=False)
class Triangulation:
    """A user's mesh as triangles that share their corners, in the file's own length unit."""

    points: Array  # of the corners
    triangles: Array  # (triangles, 3), counter-clockwise
    middles: Array  # (triangles, 3): where each side's middle lies
    groups: Mapping[int, list[Group]]  # by dimension: the physical groups or, without any, the entities
    beside_unsaved: Array | None  # whether each point is on the edge of an unsaved surface, if the file tells


def triangulate(file: MshFile) -> Triangulation:
    surfaces = [block for block in file.blocks if block.dimension == 2]
    if not surfaces:
        fix = "mesh it in 2D, and put the surfaces in physical groups too: gmsh saves only what is in one"
        raise InputError("it has no triangles or quadrilaterals", fix=fix)
    parts = [_triangles(file.points[block.nodes]) for block in surfaces]
    nodes = np.concatenate(parts)
    if not 1e-30 < (size := np.abs(nodes - nodes[0, 0]).max()) < 1e30:
        raise InputError("it has no sensible size", fix="check its coordinates")
    points, labels = merged(nodes[:, :3].ravel(), 1e-10 * size)
    triangles, middles = labels.reshape(-1, 3), nodes[:, 3:]
    a, b, c = points[triangles].T
    backwards = cross(b - a, c - a) < 0
    triangles[backwards], middles[backwards] = triangles[backwards][:, [0, 2, 1]], middles[backwards, ::-1]
    # Format 2 repeats an element for each group that it is in.
    _, kept, number = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True, return_inverse=True)
    owned = np.split(number.ravel(), np.cumsum([len(part) for part in parts])[:-1])
    corners, lines = Neighbours(points), [block for block in file.blocks if block.dimension == 1]
    groups: dict[int, list[Group]] = {}
    for dimension, blocks, members in (
        (2, surfaces, owned),
        (1, lines, [corners.nearest(file.points[block.nodes[:, :2]].ravel(), 1).reshape(-1, 2) for block in lines]),
    ):
        physical, found = any(block.groups for block in blocks), {}  # type: ignore[var-annotated]
        for block, own in zip(blocks, members, strict=True):
            for tag in block.groups if physical else [block.entity]:
                found.setdefault(tag, []).append(own)
        names = file.names if physical else {}
        groups[dimension] = [
            Group(names.get((dimension, tag), str(tag)), tag, np.concatenate(found[tag]), physical)
            for tag in sorted(found)
        ]
    beside_unsaved = None
    if file.around_unsaved is not None:
        nearest = corners.nearest(file.around_unsaved, 1)[:, 0]
        distances = np.abs(points[nearest] - file.around_unsaved)
        beside_unsaved = np.isin(np.arange(len(points)), nearest[distances <= 1e-9 * size])
    result = Triangulation(points, triangles[kept], middles[kept], groups, beside_unsaved)
    _check(result)
    return result


def _triangles(nodes: Array) -> Array:
    """(triangles, 6) points. A quadrilateral is cut along its shorter diagonal, or the one that lies inside it."""
    corners = nodes[:, : 3 if nodes.shape[1] in (3, 6) else 4]
    count, straight = corners.shape[1], (corners + np.roll(corners, -1, axis=1)) / 2
    middles = nodes[:, count : 2 * count] if nodes.shape[1] > count else straight
    if count == 3:
        return np.hstack([corners, middles])
    turns = cross(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners)
    first, second = turns[:, 1] * turns[:, 3] > 0, turns[:, 0] * turns[:, 2] > 0
    other = second & (~first | (np.abs(corners[:, 1] - corners[:, 3]) < np.abs(corners[:, 0] - corners[:, 2])))
    c, m, bulge = (
        np.where(other[:, None], np.roll(x, -1, axis=1), x).T for x in (corners, middles, middles - straight)
    )
    centre = (c[0] + c[2]) / 2 + bulge.sum(axis=0) / 2
    return np.vstack([np.column_stack([c[0], c[1], c[2], m[0], m[1], centre]),
                      np.column_stack([c[2], c[3], c[0], m[2], m[3], centre])])  # fmt: skip


def _at(point: complex) -> str:
    return f"({point.real:.6g}, {point.imag:.6g})"


def _check(mesh: Triangulation) -> None:
    corners = mesh.points[mesh.triangles]
    arms = corners[:, [1, 2, 0]] - corners
    flat = cross(arms[:, 0], arms[:, 1]) <= 1e-12 * np.abs(arms).max(axis=1) ** 2
    for corner in corners[flat | folded(np.hstack([corners, mesh.middles]), 0), 0]:
        raise InputError(f"its element at {_at(corner)} is flat or folded", fix="mesh it again, more finely there")
    sides, ends = side_numbers(mesh.triangles, len(mesh.points))[0].ravel(), mesh.triangles[:, SIDES].reshape(-1, 2)
    directed = 2 * sides + (ends[:, 0] < ends[:, 1])
    for node in ends[np.bincount(directed)[directed] > 1, 0]:
        raise InputError(f"its elements overlap at {_at(mesh.points[node])}", fix=_JOIN)
    pieces = components(np.column_stack([np.repeat(sides[::3], 3), sides]), sides.max() + 1)[sides]
    for node in ends[pieces != pieces[0], 0]:
        raise InputError(f"its part at {_at(mesh.points[node])} is not joined to the rest", fix=_JOIN)
    # Along a crack, a free side runs back over another.
    start, end = mesh.points[ends[np.bincount(sides)[sides] == 1]].T
    centres = (start + end) / 2
    near = Neighbours(centres).nearest(centres, min(len(centres), 4))
    chord = (end - start)[:, None]
    place, way = (centres[near] - start[:, None]) / chord, (end - start)[near] / chord
    on_it = (np.abs(place.real - 0.5) < 0.5) & (place.imag > -0.05) & (place.imag < 1e-9)
    for centre in centres[(on_it & (np.abs(np.angle(-way)) < 0.2)).any(axis=1)]:
        raise InputError(f"it has a crack at {_at(centre)}, where two surfaces do not share their nodes", fix=_JOIN)
