"""Split a mesh's triangles into smaller ones, which follow their parents' curves and their motion exactly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.mesh import QUARTERS, SIDES, Border, Mesh, side_numbers

# The children of a triangle, by its corners 0 to 2 and the new nodes 3 to 5 on its sides. It is turned first, so that
# a lone cut side is side 0, and a lone whole side is side 1.
_WHOLE, _HALVES = [[0, 1, 2]], [[0, 3, 2], [3, 1, 2]]
_THIRDS = [[0, 3, 5], [3, 1, 2], [3, 2, 5]], [[0, 3, 5], [3, 1, 5], [5, 1, 2]]
_PATTERNS = [np.array(each) for each in (_WHOLE, _HALVES, *_THIRDS, QUARTERS)]


@dataclass(frozen=True, eq=False)
class Subdivision:
    """Triangles that each lie inside one of a base mesh. Its nodes keep their numbers, and new ones follow."""

    base: Mesh
    triangles: Array  # (triangles, 3)
    parent: Array  # the base's triangle
    places: Array  # (triangles, 3, 3): each corner's barycentric coordinates in it
    border: Border  # with the ends of each side alone
    node_count: int

    @classmethod
    def of(cls, base: Mesh) -> "Subdivision":
        count, corners = len(base.triangles), base.corners_only
        places = np.broadcast_to(np.eye(3), (count, 3, 3))
        return cls(base, corners.triangles, np.arange(count), places, corners.border, len(base.points))

    def __len__(self) -> int:
        return len(self.triangles)

    @cached_property
    def _side_table(self) -> tuple[Array, Array]:
        sides, table = side_numbers(self.triangles, self.node_count)
        ends = np.sort(self.border.nodes, axis=1)
        return sides, table[ends[:, 0], ends[:, 1]] - 1

    @property
    def sides(self) -> Array:
        """(triangles, 3): the number of the side from each corner to the next."""
        return self._side_table[0]

    @property
    def border_sides(self) -> Array:
        return self._side_table[1]

    @cached_property
    def ends(self) -> Array:
        """(sides, 2): the nodes of each side, the lower first."""
        ends = np.empty((self.sides.max() + 1, 2), dtype=int)
        ends[self.sides] = np.sort(self.triangles[:, SIDES], axis=2)
        return ends

    @cached_property
    def corners(self) -> Array:
        """(triangles, 3): where they stand."""
        parents = np.repeat(self.parent, 3)
        return _interpolated(self.base.points, self.base.triangles[parents], self.places.reshape(-1, 3)).reshape(-1, 3)

    @cached_property
    def tied_sides(self) -> Array:
        """(pairs, 2): the numbers of the sides that periodic edges make one."""
        return self.border_sides[self.border.tied_sides[0]]

    def matched(self, cuts: Array) -> Array:
        """The same cuts on both sides of a periodic edge: that of the side which has one, or else their mean."""
        nodes, cuts = self.border.tied_nodes, cuts.copy()
        falling = nodes[:, 0] > nodes[:, 1]
        wanted = cuts[self.tied_sides] > 0
        shares = np.where(falling, 1 - cuts[self.tied_sides], cuts[self.tied_sides]) * wanted
        count = wanted.sum(axis=1, keepdims=True)
        share = shares.sum(axis=1, keepdims=True) / np.maximum(count, 1)
        cuts[self.tied_sides] = np.where(falling, 1 - share, share) * (count > 0)
        return cuts

    def split(self, cuts: Array) -> tuple["Subdivision", Array]:
        """Cut each side at this share of the way from its lower node, or not for 0. Also gives the origins."""
        cuts = self.matched(cuts)
        new_node = self.node_count + np.cumsum(cuts > 0) - 1
        cut = cuts[self.sides] > 0
        shares = np.where(self.triangles < np.roll(self.triangles, -1, axis=1), cuts[self.sides], 1 - cuts[self.sides])

        def with_cuts(values: Array, share: Array) -> Array:
            return np.hstack([values, values + share * (np.roll(values, -1, axis=1) - values)])

        count = cut.sum(axis=1)
        turn = np.where(count == 2, cut.argmin(axis=1) + 2, cut.argmax(axis=1))
        turned = np.tile((turn[:, None] + np.arange(3)) % 3, 2) + np.repeat([0, 3], 3)
        points = np.take_along_axis(with_cuts(self.corners, shares), turned, axis=1)
        # What is left beside a cut-off corner is split along its shorter diagonal.
        second_is_shorter = np.abs(points[:, 1] - points[:, 5]) < (1 - 1e-6) * np.abs(points[:, 3] - points[:, 2])
        kinds = np.choose(count, [0, 1, 2 + second_is_shorter, 4])
        origin = np.repeat(np.arange(len(self)), count + 1)
        local = np.empty((len(origin), 3), dtype=int)
        for kind, pattern in enumerate(_PATTERNS):
            local[kinds[origin] == kind] = turned[kinds == kind][:, pattern].reshape(-1, 3)
        triangles = np.hstack([self.triangles, new_node[self.sides]])[origin[:, None], local]
        places = with_cuts(self.places, shares[..., None])[origin[:, None], local]
        border = self._split_border(cuts[self.border_sides], new_node[self.border_sides])
        return Subdivision(self.base, triangles, self.parent[origin], places, border, int(new_node[-1]) + 1), origin

    def _split_border(self, cuts: Array, new_nodes: Array) -> Border:
        border, cut = self.border, cuts > 0
        shares = np.where(border.nodes[:, 0] < border.nodes[:, 1], cuts, 1 - cuts)
        new_t = border.t[:, 0] + shares * (border.t[:, 1] - border.t[:, 0])

        def pieces(ends: Array, between: Array) -> Array:
            first = np.column_stack([ends[:, 0], np.where(cut, between, ends[:, 1])])
            return np.vstack([first, np.column_stack([between, ends[:, 1]])[cut]])

        edge = np.append(border.edge, border.edge[cut])
        return Border(edge, pieces(border.nodes, new_nodes), pieces(border.t, new_t), border.ties)

    def halved(self) -> "Subdivision":
        """Each triangle as four, in the order of `QUARTERS`."""
        return self.split(np.full(len(self.ends), 0.5))[0]

    @cached_property
    def _numbering(self) -> tuple[Array, Array]:
        """The mesh's number of each node and then of each side's middle, and where it first occurs in a triangle."""
        six = np.hstack([self.triangles, self.node_count + self.sides])
        earliest = np.full(self.node_count + len(self.ends), six.size)
        np.minimum.at(earliest, six.ravel(), np.arange(six.size))
        first = np.sort(earliest[earliest < six.size])  # neighbours stay close in memory
        number = np.zeros(len(earliest), dtype=np.int32)
        number[six.ravel()[first]] = np.arange(len(first))
        return number, first

    @cached_property
    def node_places(self) -> tuple[Array, Array]:
        """For each node of `mesh`, a triangle of the base and the barycentric coordinates in it."""
        six = np.hstack([self.places, self.places[:, SIDES].mean(axis=2)])
        first = self._numbering[1]
        return self.parent[first // 6], six.reshape(-1, 3)[first]

    def carried(self, values: Array) -> Array:
        """From values (..., nodes) on the base, those on `mesh`."""
        parents, places = self.node_places
        return _interpolated(values, self.base.triangles[parents], places)

    @cached_property
    def mesh(self) -> Mesh:
        """Of six-node triangles, in the same order."""
        base, border, number = self.base, self.border, self._numbering[0]
        nodes = number[np.column_stack([border.nodes, self.node_count + self.border_sides])]
        return replace(
            base,
            points=self.carried(base.points),
            triangles=number[np.hstack([self.triangles, self.node_count + self.sides])],
            region=base.region[self.parent],
            border=replace(border, nodes=nodes, t=np.column_stack([border.t, border.t.mean(axis=1)])),
            vertex_nodes=number[base.vertex_nodes],
        )


def _interpolated(values: Array, nodes: Array, places: Array) -> Array:
    """Quadratically, between six nodes (points, 6). Taken from the nearest, a constant comes out exactly."""
    weights = np.hstack([places * (2 * places - 1), 4 * places * np.roll(places, -1, axis=1)])
    nearest = values[..., nodes[np.arange(len(nodes)), weights.argmax(axis=1)]]
    return nearest + sum((values[..., nodes[:, k]] - nearest) * weights[:, k] for k in range(6))
