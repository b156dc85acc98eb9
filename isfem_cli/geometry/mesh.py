"""A mesh of first- or second-order triangles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.geometry.edges import Edges, as_columns, cross
from isfem_cli.geometry.ties import NO_TIES, Ties

SIDES = np.array([[0, 1], [1, 2], [2, 0]])  # node 3 + i lies on side i
_EAR = np.radians(130)
QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])


@dataclass(frozen=True)
class Border:
    """The element sides that lie on the outline's edges."""

    edge: Array
    nodes: Array  # (sides, 2 or 3): both ends, then the middle
    t: Array  # the place of those nodes along the edge
    ties: Ties = NO_TIES  # the outline's

    @cached_property
    def tied_sides(self) -> tuple[Array, Array]:
        """(pairs, 2): the sides that periodic edges make one; and the tie of each pair."""
        ties, found = self.ties, []
        for column in (0, 1):
            tie = np.full(self.edge.max() + 1, -1)
            tie[ties.edges[:, column]] = np.arange(len(ties))
            sides = np.flatnonzero(tie[self.edge] >= 0)
            tie, t = tie[self.edge[sides]], self.t[sides, :2].mean(axis=1)
            t = np.where(ties.backwards[tie] & bool(column), 1 - t, t)
            order = np.lexsort((t, tie))
            found.append((sides[order], tie[order], t[order]))
        (first, tie, t), (second, other_tie, other_t) = found
        if not np.array_equal(tie, other_tie) or np.abs(t - other_t).max(initial=0) > 0.02:
            raise NumericalError("the mesh differs on two periodic edges", "boundary", "try another `mesh.refine`")
        return np.column_stack([first, second]), tie

    @cached_property
    def tied_nodes(self) -> Array:
        """(pairs, nodes of a side, 2): those of `tied_sides` that lie at the same place."""
        sides, tie = self.tied_sides
        first, second = self.nodes[sides[:, 0]], self.nodes[sides[:, 1]]
        reversed_ = second[:, [1, 0, 2][: second.shape[1]]]
        return np.stack([first, np.where(self.ties.backwards[tie, None], reversed_, second)], axis=2)


@dataclass(frozen=True)
class Mesh:
    """A mesh of first- or second-order triangles, each in a region. Points are complex numbers x + iy."""

    points: Array
    triangles: Array  # (triangles, 3 or 6), counter-clockwise
    region: Array
    border: Border
    vertex_nodes: Array  # the node at each vertex of the outline; in an imported mesh, only the edges' ends have one
    box: int = 0  # the case's own first region: 1 where endless air lies around it

    @property
    def order(self) -> int:
        return 1 if self.triangles.shape[1] == 3 else 2

    @cached_property
    def corner_nodes(self) -> Array:
        return self.corners_of(slice(None))

    @property
    def corners_only(self) -> "Mesh":
        """With straight three-node triangles. The nodes keep their numbers."""
        border = replace(self.border, nodes=self.border.nodes[:, :2], t=self.border.t[:, :2])
        return replace(self, triangles=self.triangles[:, :3], border=border)

    def corners_of(self, elements: Array | slice) -> Array:
        return np.flatnonzero(np.bincount(self.triangles[elements, :3].ravel()))

    @cached_property
    def curved(self) -> Array:
        if self.order == 1:
            return np.zeros(len(self.triangles), dtype=bool)
        nodes = self.points[self.triangles]
        start, end = nodes[:, :3], nodes[:, [1, 2, 0]]
        return np.any(np.abs(nodes[:, 3:] - (start + end) / 2) > 1e-7 * np.abs(end - start), axis=1)

    def elements_of(self, regions: Array | list[int]) -> Array:
        order, starts = self._by_region
        own = (order[starts[each] : starts[each + 1]] for each in set(regions) if 0 <= each < len(starts) - 1)
        return np.sort(np.concatenate([order[:0], *own]))

    @cached_property
    def _by_region(self) -> tuple[Array, Array]:
        """The triangles in the order of their regions, and where each region's start."""
        return np.argsort(self.region, kind="stable"), np.append(0, np.cumsum(np.bincount(self.region)))

    def nodes_on(self, edges: Array) -> Array:
        """The nodes on the outline's edges that the mask picks."""
        return np.unique(self.border.nodes[edges[self.border.edge]])

    def fill_middles(self, values: Array) -> None:
        """Set the values (..., nodes) at mid-side nodes to the mean of their sides' ends."""
        if self.order == 2:
            for side, (a, b) in enumerate(SIDES):
                ends = values[..., self.triangles[:, a]] + values[..., self.triangles[:, b]]
                values[..., self.triangles[:, 3 + side]] = ends / 2

    @cached_property
    def smallest_angle(self) -> float:
        """In degrees."""
        corners = self.points[self.triangles[:, :3]]
        turns = (np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, -1, axis=1) - corners)
        return float(np.degrees(np.abs(np.angle(turns)).min()))


def side_numbers(triangles: Array, node_count: int) -> tuple[Array, sparse.csr_array]:
    """The number of each triangle's sides (triangles, 3), and the table that finds number + 1 from the sorted ends."""
    ends = np.sort(triangles[:, SIDES].reshape(-1, 2), axis=1)
    table = sparse.csr_array((np.ones(len(ends), dtype=np.int64), tuple(ends.T)), shape=(node_count, node_count))
    table.data = np.arange(1, table.nnz + 1)
    return (table[ends[:, 0], ends[:, 1]] - 1).reshape(-1, 3), table


def second_order(mesh: Mesh, edges: Edges) -> Mesh:
    """Add mid-side nodes. Along an arc, each side becomes the parabola that encloses the same area as the arc does."""
    count, mesh = len(mesh.points), _without_ears(mesh, edges)
    sides, table = side_numbers(mesh.triangles, count)
    ends = np.sort(mesh.border.nodes, axis=1)
    middles = count + table[ends[:, 0], ends[:, 1]] - 1
    t = mesh.border.t.mean(axis=1)
    border = replace(
        mesh.border, nodes=np.column_stack([mesh.border.nodes, middles]), t=np.column_stack([mesh.border.t, t])
    )
    points = np.append(mesh.points, np.zeros(table.nnz))
    raised = Mesh(points, np.hstack([mesh.triangles, count + sides]), mesh.region, border, mesh.vertex_nodes)
    raised.fill_middles(points)
    straight = points.copy()
    angles = edges.bend[border.edge] * np.diff(mesh.border.t)[:, 0]
    points[middles] += (edges[border.edge].point(t) - points[middles]) * (1 + angles**2 / 80)
    # In the cusp beside a tangent arc, a bulging side would fold its triangle over.
    while (over := folded(points[raised.triangles])).any():
        nodes = raised.triangles[over, 3:]
        if (points[nodes] == straight[nodes]).all():
            break
        points[nodes] = straight[nodes]
    return raised


def _without_ears(mesh: Mesh, edges: Edges) -> Mesh:
    """A triangle of three nodes in a row along an arc would fold once its sides bulge. Its inner side is flipped."""
    triangles, border = mesh.triangles.copy(), mesh.border
    sides, table = side_numbers(triangles, len(mesh.points))
    ends, bends = np.sort(border.nodes, axis=1), np.full(table.nnz, np.nan)
    bends[table[ends[:, 0], ends[:, 1]] - 1] = np.abs(edges.bend[border.edge])
    total, flipped = np.bincount(sides.ravel(), np.repeat(np.arange(len(sides)), 3)).astype(int), set()
    for ear in np.flatnonzero((np.isnan(bends[sides]).sum(axis=1) == 1) & (bends[sides] > 0).any(axis=1)).tolist():
        inner = int(np.isnan(bends[sides[ear]]).argmax())
        (a, b, tip), other = np.roll(triangles[ear], -inner), total[sides[ear, inner]] - ear
        if other not in flipped and ear not in flipped:
            (beyond,) = np.setdiff1d(triangles[other], [a, b])
            p, q, r, s = mesh.points[[a, beyond, b, tip]]
            if np.angle((r - s) / (p - s)) > _EAR and min(cross(q - p, s - p), cross(r - q, s - q)) > 0:
                triangles[ear], triangles[other] = (a, beyond, tip), (beyond, b, tip)
                flipped |= {ear, other}
    return replace(mesh, triangles=triangles)


def straightened(mesh: Mesh, edges: Edges) -> Array:
    """Which arcs have a side that `second_order` left straight."""
    start, end, middle = mesh.points[mesh.border.nodes].T
    flat = np.abs(middle - (start + end) / 2) <= 1e-9 * np.abs(end - start)
    return (np.bincount(mesh.border.edge, flat) > 0) & (edges.bend != 0)


def folded(nodes: Array, least: float = 0.1) -> Array:
    """Whether the Jacobian at a corner is below this share of the straight triangle's."""
    whole = cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    found = np.zeros(len(nodes), dtype=bool)
    for i in range(3):
        ahead = 4 * nodes[:, 3 + i] - nodes[:, (i + 1) % 3] - 3 * nodes[:, i]
        behind = 4 * nodes[:, 3 + (i + 2) % 3] - nodes[:, (i + 2) % 3] - 3 * nodes[:, i]
        found |= cross(ahead, behind) < least * whole
    return found


def renumbered(mesh: Mesh) -> Mesh:
    """Number nodes and triangles along a space-filling curve, so that neighbours are close in memory."""
    ranks = np.argsort(np.argsort(as_columns(mesh.points), axis=0), axis=0)
    key = np.zeros(len(mesh.points), dtype=np.int64)
    for bit in range(len(key).bit_length()):
        key |= ((ranks[:, 0] >> bit & 1) | (ranks[:, 1] >> bit & 1) << 1) << 2 * bit
    order = np.argsort(key)
    number = np.argsort(order).astype(np.int32)
    triangles = number[mesh.triangles]
    by_place = np.argsort(triangles.min(axis=1), kind="stable")
    border = replace(mesh.border, nodes=number[mesh.border.nodes])
    points, vertex_nodes = mesh.points[order], number[mesh.vertex_nodes]
    return Mesh(points, triangles[by_place], mesh.region[by_place], border, vertex_nodes, mesh.box)
