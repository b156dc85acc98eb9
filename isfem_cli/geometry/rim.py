"""The loop around a user's mesh: which of it is straight, and which notches a symmetry plane closes."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges, cross
from isfem_cli.geometry.faces import edges_of, trace_loops
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.outline import Outline

_ROUNDING = 1e-4  # radians: the turn that a file's rounded coordinates leave in a straight side
_CHORD_TURN = np.radians(55)  # gmsh gives a circle at least seven chords


class OuterLoop:
    """The edges around a mesh, counter-clockwise, gathered into sides. Those around its holes are left out."""

    def __init__(self, mesh: Mesh, outline: Outline, tolerance: float) -> None:
        outer = np.flatnonzero(outline.outer)
        free = outline.edges[outer]
        around = min(trace_loops(outline.ends[outer], free), key=lambda loop: edges_of(loop, free).swept_area().sum())
        order = outer[[edge for edge, _ in reversed(around)]]
        chords = outline.edges.chord[order]
        turns = np.angle(chords / np.roll(chords, 1))
        sharpest = int(np.abs(turns).argmax())
        self.order = np.roll(order, -sharpest)  # the outline's edges
        self._edges, self._turns = outline.edges[self.order], np.roll(turns, -sharpest)  # the turn at each start
        starts = np.abs(self._turns) > _ROUNDING
        starts[0] = True
        self.side_of = np.full(len(outline.ends), -1)  # for each of the outline's edges
        self.side_of[self.order] = np.cumsum(starts) - 1
        first, last = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
        self.sides = Edges(self._edges.start[first], self._edges.end[last], np.zeros(len(first)))
        self.curved = self._bulging(mesh, tolerance) | self._chords(mesh, self._turns[first])  # for each side

    def _bulging(self, mesh: Mesh, tolerance: float) -> Array:
        side = self.side_of[mesh.border.edge]
        side, nodes = side[side >= 0], mesh.points[mesh.border.nodes[side >= 0]]
        with np.errstate(all="ignore"):
            off = ~(np.abs(self.sides[side[:, None]].offset(nodes)) <= tolerance).all(axis=1)
        return np.bincount(side, off) > 0

    def _chords(self, mesh: Mesh, turns: Array) -> Array:
        """A first-order mesh shows a curve as a row of single elements, with slight turns between them."""
        side = self.side_of[mesh.border.edge]
        single = np.bincount(side[side >= 0]) == 1
        continues = single & np.roll(single, 1) & (np.abs(turns) < _CHORD_TURN)
        return continues | np.roll(continues, -1)

    def pockets(self, on_planes: Array) -> Array:
        """The outline's edges in notches that these edges' planes close: with its mirror images, each is a hole."""
        found, closing = np.zeros(len(on_planes), dtype=bool), np.flatnonzero(on_planes[self.order])
        for before, after in zip(closing, np.append(closing[1:], closing[:1] + len(self.order)), strict=True):
            stretch = np.arange(before + 1, after + 1) % len(self.order)
            notch, origin = self._edges[stretch[:-1]], self._edges.end[before]
            area = cross(notch.start - origin, notch.end - origin).sum()
            planes_meet = self._turns[stretch].sum() < np.pi - _ROUNDING
            found[self.order[stretch[:-1]]] = planes_meet and area < -_ROUNDING * notch.length.sum() ** 2
        return found
