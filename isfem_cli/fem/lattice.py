"""The nodes of Lagrange elements of any order, numbered apart from the mesh's own."""

from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.ordering import elimination_ranks
from isfem_cli.fem.reference import node_steps, reinterpolation
from isfem_cli.geometry.mesh import SIDES, Mesh


class Lattice:
    """The nodes that carry the values of one field, for elements of one order on a mesh of six-node triangles.

    A corner of the mesh has one, and a mid-side node stands for all those of its side. The inner nodes come last.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.mesh, self.order = mesh, order
        counts = np.full(len(mesh.points), order - 1)
        counts[mesh.corner_nodes] = 1
        self._mesh_node = np.repeat(np.arange(len(counts)), counts)
        first, corners, steps = np.cumsum(counts) - counts, mesh.triangles[:, :3], np.arange(order - 1)
        self._first = first
        # Two neighbours run along their side in opposite directions.
        rising = corners[:, SIDES[:, 0]] < corners[:, SIDES[:, 1]]
        sides = first[mesh.triangles[:, 3:], None] + np.where(rising[..., None], steps, steps[::-1])
        self._inner = len(node_steps(order)) - 3 * order
        self.count = len(self._mesh_node) + self._inner * len(corners)
        inside = np.arange(len(self._mesh_node), self.count).reshape(len(corners), self._inner)
        self.triangles = np.hstack([first[corners], sides.reshape(len(corners), -1), inside])

    def at_corners(self, nodes: Array) -> Array:
        """Those at these corner nodes of the mesh."""
        return self._first[nodes]

    def nodes_on(self, edges: Array) -> Array:
        """Those on the outline's edges that the mask picks."""
        return np.flatnonzero(np.isin(self._mesh_node, self.mesh.nodes_on(edges)))

    @cached_property
    def tied(self) -> tuple[Array, Array]:
        """(pairs, 2): the nodes that periodic edges make one; and the sign between the values of each pair."""
        border, steps = self.mesh.border, np.arange(self.order - 1)[:, None]
        nodes = border.tied_nodes
        between = self._first[nodes[:, 2:]] + np.where(nodes[:, :1] < nodes[:, 1:2], steps, steps[::-1])
        pairs = np.hstack([self._first[nodes[:, :2]], between]).reshape(-1, 2)
        return pairs, np.repeat(border.ties.sign[border.tied_sides[1]], self.order + 1)

    @cached_property
    def elimination_ranks(self) -> Array:
        """A triangle's inner nodes go just before the first of its others."""
        ranks = 2 * elimination_ranks(self.mesh)
        return np.append(ranks[self._mesh_node], np.repeat(ranks[self.mesh.triangles].min(axis=1) - 1, self._inner))

    def interpolated(self, other: "Lattice", values: Array) -> Array:
        """(..., nodes), from the values on a lattice of another order on the same mesh."""
        return self._joined(values[..., other.triangles] @ reinterpolation(other.order, self.order).T)

    def top_degree(self, values: Array) -> Array:
        """What is left of the values (..., nodes) once their interpolant of one order less is taken off."""
        order = self.order
        rest = np.eye(self.triangles.shape[1]) - reinterpolation(order - 1, order) @ reinterpolation(order, order - 1)
        return self._joined(values[..., self.triangles] @ rest.T)

    def _joined(self, local: Array) -> Array:
        values = np.empty((*local.shape[:-2], self.count), dtype=local.dtype)
        values[..., self.triangles] = local
        return values
