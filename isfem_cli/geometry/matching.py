"""Tie two stretches of a user's mesh's border. Where their nodes differ, each gets the other's too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.imported import free_sides, outlined
from isfem_cli.geometry.mesh import Border, Mesh
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.geometry.ties import Ties

_SNAP = 1e-4  # of the sides beside them: nodes so close are the same
_ROUNDING = 1e-6  # of the stretch's size: how far off a file's coordinates may lie


@dataclass(frozen=True)
class Stretches:
    """Two sets of an outline's outer edges, and the motion z → turn · z + shift from the first to the second."""

    edges: Array  # (2, the outline's edges)
    turn: complex
    shift: complex
    sign: int


def motion_between(outline: Outline, edges: Array) -> tuple[complex, complex] | None:
    """The turn and the shift that take the ends of one set of outer edges to those of another, if any do.

    The mesh lies on the left of both, so the second runs backwards.
    """
    (starts, ends), (other_starts, other_ends) = (outline.vertices[_tips(outline.ends[own])] for own in edges)
    if not len(starts) or len(starts) != len(other_starts):
        return None
    tips, others = np.append(starts, ends), np.append(other_ends, other_starts)
    farthest = np.abs(ends - starts[0]).argmax()
    arm, slack = ends[farthest] - starts[0], 10 * _ROUNDING * np.abs(tips - tips[0]).max()
    for end in other_ends:
        for start in other_starts[np.abs(np.abs(other_starts - end) - abs(arm)) <= slack]:
            turn = np.exp(1j * np.angle((start - end) / arm))
            turn = 1 + 0j if abs(turn - 1) < 10 * _ROUNDING else turn
            if np.abs((end + turn * (tips - starts[0]))[:, None] - others).min(axis=1).max() <= 2 * slack:
                return complex(turn), complex(end - turn * starts[0])
    return None


def _tips(ends: Array) -> Array:
    """(2, chains): where the chains of these edges start, and where they end."""
    return np.array([np.setdiff1d(ends[:, 0], ends[:, 1]), np.setdiff1d(ends[:, 1], ends[:, 0])])


def tied(mesh: Mesh, outline: Outline, joints: Sequence[Stretches]) -> tuple[Mesh, Outline, Array]:
    """With ties wherever the stretches face each other. Also gives, for each new edge, the outer one it is from."""
    border = mesh.border
    places, stretch = np.full((len(border.edge), 2), np.nan), np.full(len(outline.ends), -1)
    for index, joint in enumerate(joints):
        own, other = joint.edges[:, border.edge]
        back = (mesh.points[border.nodes[other]] - joint.shift) / joint.turn
        places[own], places[other] = _snapped(*_along(mesh.points[border.nodes[own]], back, border.nodes[own]))
        stretch[joint.edges[0]], stretch[joint.edges[1]] = 2 * index, 2 * index + 1
    # The places stand in for t, which a split carries along.
    cut = replace(Subdivision.of(mesh), border=Border(border.edge, border.nodes[:, :2], places))
    while (shares := _first_cuts(stretch[cut.border.edge], cut.border.t)).any():
        cuts, rising = np.zeros(len(cut.ends)), cut.border.nodes[:, 0] < cut.border.nodes[:, 1]
        cuts[cut.border_sides] = np.where(rising | (shares == 0), shares, 1 - shares)
        cut = cut.split(cuts)[0]
    pairs = _facing(stretch[cut.border.edge], cut.border.t)
    joint_of = stretch[cut.border.edge[pairs[:, 0]]] // 2
    new_mesh, wider, origin, edges = _outlined_alike(cut.mesh, outline, pairs)
    edges, first = np.unique(edges, axis=0, return_index=True)
    sign, turn = (np.array([getattr(each, name) for each in joints])[joint_of[first]] for name in ("sign", "turn"))
    ties = Ties(edges, np.ones(len(edges), dtype=bool), sign, turn)
    new_mesh = replace(new_mesh, border=replace(new_mesh.border, ties=ties), box=mesh.box)
    return new_mesh, replace(wider, ties=ties, tolerance=outline.tolerance), origin


def _along(own: Array, other: Array, nodes: Array) -> tuple[Array, Array]:
    """(sides, 2) each: how far along the first set the ends of both sets lie, or NaN for those that lie off it.

    Both hold the three points of each side, and `nodes` are the numbers of the first's.
    """
    sides = Edges(own[:, 0], own[:, 1], np.zeros(len(own)))
    t = sides[int(sides.length.argmax())].parameter(own)
    whole = Edges(own.flat[t.argmin()], own.flat[t.argmax()], np.zeros(()))
    if np.abs(whole.offset(own)).max() <= (slack := _ROUNDING * whole.length):
        on_line = np.abs(whole.offset(other)).max(axis=1, keepdims=True) <= 10 * slack
        return whole.parameter(own[:, :2]), np.where(on_line, whole.parameter(other[:, :2]), np.nan)
    order = _in_chains(nodes[:, :2])
    gaps = np.append(0, nodes[order[1:], 0] != nodes[order[:-1], 1])
    starts = np.empty(len(own))
    starts[order] = np.cumsum(sides.length[order] + gaps * sides.length.sum()) - sides.length[order]
    turns = np.abs(np.angle(sides.chord[order[1:]] / sides.chord[order[:-1]]))[gaps[1:] == 0]
    # A node of the same curve lies off a chord by up to an eighth of its length times the turn between chords.
    sag = sides.length * min(turns.max(initial=0), 1) / 4 + 1.1 * np.abs(sides.offset(own[:, 2])) + 10 * slack
    points = other[:, :2].ravel()
    nearest = np.array([sides.distance(point).argmin() for point in points])
    feet = starts[nearest] + sides.length[nearest] * np.clip(sides[nearest].parameter(points), 0, 1)
    feet[sides[nearest].distance(points) > sag[nearest]] = np.nan
    total = sides.length.sum()
    return np.column_stack([starts, starts + sides.length]) / total, feet.reshape(-1, 2) / total


def _in_chains(ends: Array) -> Array:
    """An order of the sides in which each follows the one that it continues."""
    leaving, order = dict(zip(ends[:, 0].tolist(), range(len(ends)), strict=True)), []
    for node in [*_tips(ends)[0].tolist(), *leaving]:
        while node in leaving:
            order.append(leaving.pop(node))
            node = int(ends[order[-1], 1])
    return np.array(order)


def _snapped(own: Array, other: Array) -> tuple[Array, Array]:
    """The second's places move onto the first's where they nearly are the same."""

    def nodes(places: Array) -> tuple[Array, Array, Array]:
        """The distinct places, the shortest side at each, and which of them each end is."""
        distinct, which = np.unique(places.ravel().round(13), return_inverse=True)
        shortest = np.full(len(distinct), np.inf)
        np.fmin.at(shortest, which, np.repeat(np.abs(np.diff(places)), 2))
        return distinct, shortest, which.reshape(-1, 2)

    (fixed, beside_fixed, own_ends), (loose, beside_loose, other_ends) = nodes(own), nodes(other)
    nearest = np.searchsorted((fixed[1:] + fixed[:-1]) / 2, loose)
    shortest = np.minimum(beside_fixed[nearest], beside_loose)
    close = np.abs(fixed[nearest] - loose) <= np.clip(10 * _ROUNDING, _SNAP * shortest, 0.01 * shortest)
    return fixed[own_ends], np.where(close, fixed[nearest], loose)[other_ends]


def _first_cuts(stretch: Array, places: Array) -> Array:
    """For each side, the share of it at which the middle one of the other stretch's nodes within it lies, or 0."""
    shares = np.zeros(len(stretch))
    for each in np.unique(stretch[stretch >= 0]).tolist():
        sides = np.flatnonzero((stretch == each) & np.isfinite(places).all(axis=1))
        others = np.unique(places[(stretch == each ^ 1) & np.isfinite(places).all(axis=1)].round(12))
        low, high = np.searchsorted(others, (np.sort(places[sides]) + np.array([1e-11, -1e-11])).T)
        sides, at = sides[low < high], others[((low + high) // 2)[low < high]]
        shares[sides] = (at - places[sides, 0]) / (places[sides, 1] - places[sides, 0])
    return shares


def _facing(stretch: Array, places: Array) -> Array:
    """(pairs, 2): the sides that run between the same places, in opposite directions."""
    pairs = []
    for each in np.unique(stretch[stretch >= 0] // 2).tolist():
        own, other = (np.flatnonzero((stretch == 2 * each + k) & np.isfinite(places).all(axis=1)) for k in (0, 1))
        if len(other):
            other = other[np.argsort(places[other, 1])]
            found = other[np.minimum(np.searchsorted(places[other, 1], places[own, 0] - 1e-11), len(other) - 1)]
            same = np.abs(places[found, ::-1] - places[own]).max(axis=1) <= 1e-11
            pairs.append(np.column_stack([own[same], found[same]]))
    return np.concatenate([np.zeros((0, 2), dtype=int), *pairs])


def _outlined_alike(mesh: Mesh, outline: Outline, pairs: Array) -> tuple[Mesh, Outline, Array, Array]:
    """Outline the mesh again, so that tied sides make up edges that face each other whole.

    Also gives the outer edge that each new one is from, and the new edges (pairs, 2) of the tied sides.
    """
    corners, border = mesh.corner_nodes, mesh.border
    number = np.zeros(len(mesh.points), dtype=int)
    number[corners] = np.arange(len(corners))
    triangles, keys = number[mesh.triangles[:, :3]], number[border.nodes[:, :2]] @ [len(corners), 1]
    order = np.argsort(keys)

    def known(ends: Array) -> Array:
        return order[np.searchsorted(keys, ends @ [len(corners), 1], sorter=order)]

    parts = mesh.points[corners], triangles, mesh.points[mesh.triangles[:, 3:]], mesh.region, outline.region_count
    edge, free = border.edge, known(free_sides(triangles))
    while True:
        marks, kinds = edge.copy(), np.unique(edge[pairs], axis=0, return_inverse=True)[1].ravel()
        marks[pairs] = edge.max() + 1 + 2 * kinds[:, None] + np.arange(2)
        new_mesh, wider, _ = outlined(*parts, marks[free])
        outer = wider.outer[new_mesh.border.edge]
        edge = np.full(len(keys), len(wider.ends))
        edge[known(new_mesh.border.nodes[outer, :2])] = new_mesh.border.edge[outer]
        labels = components(edge[pairs], len(wider.ends))
        if np.bincount(labels).max() <= 2:
            origin = np.full(len(wider.ends) + 1, -1)
            origin[edge] = border.edge
            return new_mesh, wider, origin[:-1], edge[pairs]
