"""The areas that a FEMM model's edges enclose, and the label of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.noding import crossings, cut_at
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.faces import Loop, edges_of, trace_loops
from isfem_cli.geometry.graphs import merged

NONE = -1


@dataclass(frozen=True, eq=False)
class Block:
    """One area that edges enclose."""

    loop: Loop  # its outline, which may hold other blocks
    area: float  # without those
    mean_x: float  # of that area
    parent: int  # the block that it lies in
    label: Label


def _distinct_edges(model: FemmModel, size: float) -> tuple[Array, Edges, list[Properties | None]]:
    """Edges that meet only at their ends, each once: the numbers of those ends, the edges, and their boundaries."""
    tolerance = 1e-9 * size
    near_axis = model.axisymmetric & (np.abs(model.points.real) < 1e-7 * size)
    points, number = merged(np.where(near_axis, 1j * model.points.imag, model.points), tolerance)
    drawn = np.flatnonzero(number[model.ends[:, 0]] != number[model.ends[:, 1]])
    ends, bend = number[model.ends[drawn]], np.radians(model.bend[drawn])
    crossed = crossings(Edges(points[ends[:, 0]], points[ends[:, 1]], bend), tolerance)
    points, number = merged(np.append(points, crossed), tolerance)
    ends, bend, sources = cut_at(points, number[ends], bend, tolerance)
    boundaries = [model.boundaries[index] for index in drawn[sources]]
    # Of edges that coincide, one that has a boundary property is kept.
    order = np.argsort([each is None for each in boundaries], kind="stable")
    keys = np.column_stack([np.sort(ends), np.round(bend * np.sign(ends[:, 1] - ends[:, 0]), 7) + 0.0])
    kept = np.sort(order[np.unique(keys[order], axis=0, return_index=True)[1]])
    edges = Edges(points[ends[kept, 0]], points[ends[kept, 1]], bend[kept])
    return ends[kept], edges, [boundaries[index] for index in kept]


class Plane:
    """A model's edges, and the blocks into which they cut the plane.

    The blocks stand from the largest down, so that each may be drawn over those before it.
    """

    def __init__(self, model: FemmModel) -> None:
        self.size = float(np.abs(model.points - model.points[0]).max())
        self.ends, self.edges, self.boundaries = _distinct_edges(model, self.size)
        self.on_axis = (np.abs(self.edges.point(np.c_[[0, 0.5, 1]]).real) <= 1e-9 * self.size).all(axis=0)
        self.on_axis &= model.axisymmetric
        traced = trace_loops(self.ends, self.edges) if len(self.edges) else []
        loops = [each for loop in traced for each in self._simple(loop) if self.area(each) > 0]
        self._loops = sorted(loops, key=self.area, reverse=True)
        if not loops:
            raise InputError("its edges enclose nothing", fix="close the outline in FEMM")
        self.sides = np.full((2, len(self.edges)), NONE)  # the block on the left of each edge, and on its right
        for loop, block in zip(traced, self._holders(self._just_inside(traced))[0], strict=True):
            self.sides[tuple(np.array(loop).T[::-1])] = block
        inside = self._just_inside(self._loops)
        parents = self._holders(inside)[1]

        def without_children(whole: list[float]) -> Array:
            return whole - np.bincount(parents + 1, whole, len(whole) + 1)[1:]

        areas = without_children([self.area(loop) for loop in self._loops])
        mean_x = without_children([self._moment(loop) for loop in self._loops]) / areas
        columns = self._loops, areas.tolist(), mean_x.tolist(), parents.tolist(), self._labels(model.labels, inside)
        self.blocks = [Block(*each) for each in zip(*columns, strict=True)]

    def area(self, loop: Loop) -> float:
        return float(edges_of(loop, self.edges).swept_area().sum())

    def _moment(self, loop: Loop) -> float:
        """∫ x dA = ∮ x²/2 dy, by the midpoint rule."""
        points = edges_of(loop, self.edges).point(np.linspace(0, 1, 129)[:, None])
        return float((points[1::2].real ** 2 / 2 * np.diff(points[::2].imag, axis=0)).sum())

    def _simple(self, loop: Loop) -> Iterator[Loop]:
        """Cut a loop wherever it touches itself. An edge that only dangles, or bridges two parts, is dropped."""
        path: Loop = []
        left_at: dict[int, int] = {}
        for edge, end in loop:
            left_at[self.ends[edge, end]] = len(path)
            path.append((edge, end))
            if (start := left_at.get(self.ends[edge, 1 - end])) is not None:
                closed, path = path[start:], path[:start]
                for each in closed:
                    del left_at[self.ends[each]]
                if len({each for each, _ in closed}) > 1:
                    yield closed

    def _just_inside(self, loops: Sequence[Loop]) -> Array:
        longest = [max(loop, key=lambda half: self.edges.length[half[0]]) for loop in loops]
        edges = edges_of(longest, self.edges)
        return edges.middle + 1e-9j * self.size * edges.direction

    def _holders(self, points: Array) -> Array:
        """The smallest block around each point, and the next."""
        found = np.full((2, len(points)), NONE)
        for block, loop in enumerate(self._loops):
            inside = edges_of(loop, self.edges).encloses(points)
            found[1, inside], found[0, inside] = found[0, inside], block
        return found

    def _labels(self, labels: Sequence[Label], inside: Array) -> Iterator[Label]:
        holders = self._holders(np.array([each.place for each in labels], dtype=complex))[0]
        for block, place in enumerate(inside):
            own = [labels[index] for index in np.flatnonzero(holders == block).tolist()]
            own = own or [each for each in labels if each.default][-1:]
            kinds = {(each.material, each.circuit, each.direction, each.direction_formula, each.turns) for each in own}
            if len(kinds) != 1:
                count = "several different block labels" if own else "no block label"
                message = f"the area beside ({place.real:.5g}, {place.imag:.5g}) has {count}"
                raise InputError(message, fix="give it one in FEMM, and check that its outline is closed")
            yield own[-1]  # as in FEMM, the last label holds

    def borders(self, blocks: Array) -> tuple[list[Loop], list[Loop]]:
        """The outlines of the union of these blocks, and those of its holes."""
        within = np.isin(self.sides, blocks)
        edges = np.flatnonzero(within[0] != within[1])
        traced = trace_loops(self.ends[edges], self.edges[edges]) if len(edges) else []
        loops = [[(int(edges[edge]), end) for edge, end in loop] for loop in traced]
        loops = [each for loop in loops if within[loop[0][::-1]] for each in self._simple(loop)]
        return [each for each in loops if self.area(each) > 0], [each for each in loops if self.area(each) < 0]
