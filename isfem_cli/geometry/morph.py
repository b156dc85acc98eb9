"""One mesh for every draw of a random geometry. Remeshing would add noise as large as a small signal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.geometry.cage import SMOOTH, Spreading, extend, hat_gradients, leading_vertices
from isfem_cli.geometry.edges import dot
from isfem_cli.geometry.locate import locate
from isfem_cli.geometry.mesh import QUARTERS, SIDES, Mesh
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.linalg.colouring import colouring, incidence

_BATCH = 256  # draws
_DAMPING = 1e-3  # keeps a corner that hardly reaches a probe from moving far for it


@dataclass(frozen=True)
class Morph:
    """A mesh with its modes of motion: a draw shifts the nodes by the sum of each mode times its amplitude.

    Modes that move no triangle in common are stored in one layer, so the size does not grow with their number.
    """

    mesh: Mesh
    shifts: Array  # (layers, nodes)
    modes: Array  # (layers, triangles): the one that moves each, or −1, where the shifts are zero
    mode_count: int
    # Of a triangle's own. A flatter one magnifies a force's error so much that even a rare draw spoils the std.
    least_area: float = 0.08

    @classmethod
    def of(cls, mesh: Mesh, shifts: sparse.csr_array) -> "Morph":
        """From shifts (nodes, modes)."""
        count, moved = len(mesh.triangles), shifts.tocoo()
        touched = (shifts != 0).T @ incidence(mesh.triangles, np.arange(count)[:, None], (len(mesh.points), count))
        layer, (mode, triangle) = colouring(touched.tocsr()), touched.nonzero()
        layers = layer.max(initial=0) + 1
        packed, modes = np.zeros((layers, len(mesh.points)), dtype=complex), np.full((layers, count), -1)
        np.add.at(packed, (layer[moved.col], moved.row), moved.data)
        modes[layer[mode], triangle] = mode
        return cls(mesh, packed, modes, shifts.shape[1])

    def on(self, finer: Subdivision) -> "Morph":
        """The same motion, on a subdivision of its mesh."""
        return replace(self, mesh=finer.mesh, shifts=finer.carried(self.shifts), modes=self.modes[:, finer.parent])

    @cached_property
    def _node_modes(self) -> Array:
        modes = np.zeros(self.shifts.shape, dtype=int)
        layer, triangle = np.nonzero(self.modes >= 0)
        modes[layer[:, None], self.mesh.triangles[triangle]] = self.modes[layer, triangle, None]
        return modes

    def points(self, amplitudes: Array) -> Array:
        """(..., nodes), for amplitudes (..., modes)."""
        layers = zip(self._node_modes, self.shifts, strict=True)
        return self.mesh.points + sum(amplitudes[..., modes] * shifts for modes, shifts in layers)

    def nodes(self, amplitudes: Array, triangles: Array | slice) -> Array:
        """(draws, triangles, nodes of each), for amplitudes (draws, modes)."""
        nodes = self.mesh.triangles[triangles]
        own = amplitudes[:, self.modes[:, triangles]]
        return self.mesh.points[nodes] + np.einsum("dlt,ltk->dtk", own, self.shifts[:, nodes])

    @cached_property
    def strains(self) -> Array:
        """(2, layers, triangles): the shifts' derivatives F by z and G by z̄, so that areas scale by |1 + F|² − |G|²."""
        return self._strains(self.mesh.triangles[:, :3])

    def _strains(self, triangles: Array) -> Array:
        strains = np.zeros((2, len(self.shifts), len(triangles)), dtype=complex)
        moving = np.flatnonzero(np.any(self.shifts, axis=0)[triangles].any(axis=1))
        gradients, _ = hat_gradients(self.mesh.points[triangles[moving]])
        shifts = self.shifts[:, triangles[moving]]
        shifts = shifts[..., 1:] - shifts[..., :1]  # exactly zero in a rigid part
        strains[..., moving] = [np.einsum("mtk,tk->mt", shifts, g[:, 1:] / 2) for g in (gradients.conj(), gradients)]
        return strains

    @cached_property
    def _watched(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """(cells, modes): F, G and |F| + |G|. The cells are all triangles, and the quarters of curved ones."""
        strains, modes, curved = self.strains, self.modes, self.mesh.curved
        if curved.any():
            quarters = self.mesh.triangles[curved][:, QUARTERS].reshape(-1, 3)
            strains = np.concatenate([strains, self._strains(quarters)], axis=2)
            modes = np.hstack([modes, np.repeat(modes[:, curved], 4, axis=1)])
        layer, cell = np.nonzero(strains.any(axis=0))
        f, g = strains[:, layer, cell]
        places, shape = (cell, modes[layer, cell]), (modes.shape[1], self.mode_count)
        of_f, of_g, sizes = (sparse.csr_array((each, places), shape=shape) for each in (f, g, np.abs(f) + np.abs(g)))
        return of_f, of_g, sizes

    def strain(self, sizes: Array) -> Array:
        """Of each triangle, under independent amplitudes of these sizes."""
        return np.linalg.norm(np.abs(self.strains).sum(axis=0) * sizes[self.modes], axis=0)

    def at_risk(self, largest: Array) -> Array:
        """The cells that might collapse under amplitudes up to these sizes."""
        return np.flatnonzero(~(self._watched[2] @ largest < 1 - np.sqrt(self.least_area)))

    def straining(self, cells: Array) -> sparse.csr_array:
        """(cells, modes): the modes that strain each."""
        return self._watched[2][cells] != 0

    def closing(self, amplitudes: Array, cells: Array) -> Array:
        """(draws, cells): the motion, as a multiple of that at which the cell collapses; 0 if it never does."""
        f, g = ((each[cells] @ amplitudes.T).T for each in self._watched[:2])
        # The area is 1 + 2bs + as² at the share s; 1/s at its first root, in the form that survives a = 0.
        a, b, c = dot(f, f) - dot(g, g), f.real, 1 - self.least_area
        discriminant = b * b - a * c
        return np.where(discriminant < 0, 0, np.maximum(np.sqrt(np.abs(discriminant)) - b, 0)) / c

    def reach(self, amplitudes: Array) -> Array:
        """For each draw, the share of its motion, up to 1, that the mesh can follow with no triangle collapsing."""
        reach, sizes = np.ones(len(amplitudes)), np.abs(amplitudes)
        order = np.argsort(-sizes.max(axis=1))
        for start in range(0, len(order), _BATCH):
            draws = order[start : start + _BATCH]
            if len(cells := self.at_risk(sizes[draws].max(axis=0))):
                reach[draws] = 1 / self.closing(amplitudes[draws], cells).max(axis=1, initial=1)
            elif not len(self.at_risk(np.full(self.mode_count, sizes[draws[0]].max()))):
                break
        return reach


def _holding_probes(mesh: Mesh, modes: OutlineModes, shifts: sparse.csr_array, held: Array) -> sparse.csr_array:
    """An imported mesh has no node at a probe, which would drift with its triangle. Free corners undo that."""
    probes = np.arange(len(mesh.vertex_nodes), len(modes.outline.vertices))
    if not len(probes):
        return shifts
    triangle, weights = locate(mesh, modes.outline.vertices[probes])
    corners, rows = mesh.triangles[triangle, :3].ravel(), np.repeat(np.arange(len(probes)), 3)
    reading, free = (
        sparse.csr_array((each, (rows, corners)), shape=(len(probes), len(mesh.points)))
        for each in (weights.ravel(), weights.ravel() * ~np.isin(corners, held))
    )
    spread = np.linalg.inv((free @ free.T).toarray() + _DAMPING * np.eye(len(probes)))
    return sparse.csr_array(shifts + free.T @ (sparse.csr_array(spread) @ (modes.vertices[probes] - reading @ shifts)))


def build_morph(
    mesh: Mesh, cage: Mesh, modes: OutlineModes, pinned: Sequence[int] = (), spreading: Spreading = SMOOTH
) -> Morph:
    shifts, leaders = extend(cage, modes, pinned, spreading)
    count, border = len(mesh.points), mesh.border
    if cage.points is not mesh.points:
        triangle, weights = locate(cage, mesh.points[mesh.corner_nodes])
        places = np.repeat(mesh.corner_nodes, 3), cage.triangles[triangle].ravel()
        shifts = sparse.csr_array((weights.ravel(), places), shape=(count, len(cage.points))) @ shifts
    # Each node takes the mean of two rows of the cage's shifts, the vertices' and the arcs'.
    on_arc = modes.outline.bend[border.edge] != 0
    arc_nodes = border.nodes[on_arc]
    exact = modes.along(np.repeat(border.edge[on_arc], arc_nodes.shape[1]), border.t[on_arc].ravel())
    arc_rows = count + modes.vertices.shape[0] + np.arange(arc_nodes.size).reshape(arc_nodes.shape)
    rigid, leading = leading_vertices(mesh, leaders)
    shifts = _holding_probes(mesh, modes, shifts, np.append(border.nodes, rigid))
    row = np.arange(count)
    row[arc_nodes[:, :2]], row[rigid] = arc_rows[:, :2], count + leading
    rows = np.column_stack([row, row])
    rows[mesh.triangles[:, 3:]] = row[mesh.triangles[:, SIDES]]
    sag = mesh.points[arc_nodes[:, 2]] - mesh.points[arc_nodes[:, :2]].mean(axis=1)
    bulging = np.abs(sag) > modes.outline.tolerance  # a side in a cusp was left straight
    rows[arc_nodes[bulging, 2]], rows[rigid] = arc_rows[bulging, 2:], count + leading[:, None]
    known = sparse.vstack([shifts, modes.vertices, exact], format="csr")
    return Morph.of(mesh, (known[rows[:, 0]] + known[rows[:, 1]]) / 2)
