"""One mesh for every draw of a random geometry. Remeshing would add noise as large as a small signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.cage import SMOOTH, Spreading, extend, hat_gradients
from isfem_cli.geometry.edges import dot
from isfem_cli.geometry.locate import locate
from isfem_cli.geometry.mesh import QUARTERS, Mesh
from isfem_cli.geometry.modes import OutlineModes


@dataclass(frozen=True)
class Morph:
    """A mesh with its modes of motion: the nodes of a draw stand at mesh.points + amplitudes @ shifts."""

    mesh: Mesh
    shifts: Array  # (modes, nodes)
    # Of a triangle's own. A flatter one magnifies a force's error so much that even a rare draw spoils the std.
    least_area: float = 0.08

    def points(self, amplitudes: Array) -> Array:
        return self.mesh.points + amplitudes @ self.shifts

    @cached_property
    def strains(self) -> Array:
        """(2, modes, triangles): the shifts' derivatives F by z and G by z̄, so that areas scale by |1 + F|² − |G|²."""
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
    def _watched(self) -> tuple[Array, Array]:
        """The strains of all triangles, and of the quarters of curved ones; and a bound on each, largest first."""
        strains = self.strains
        if self.mesh.curved.any():
            quarters = self.mesh.triangles[self.mesh.curved][:, QUARTERS].reshape(-1, 3)
            strains = np.concatenate([strains, self._strains(quarters)], axis=2)
        bound = np.linalg.norm(np.abs(strains).sum(axis=0), axis=0)
        strained = np.flatnonzero(bound)
        order = strained[np.argsort(-bound[strained])]
        return strains[..., order], bound[order]

    def reach(self, amplitudes: Array) -> Array:
        """For each draw, the share of its motion, up to 1, that the mesh can follow with no triangle collapsing."""
        strains, bound = self._watched
        reach = np.ones(len(amplitudes))
        at_risk = np.searchsorted(
            -bound, (np.sqrt(self.least_area) - 1) / (np.linalg.norm(amplitudes, axis=1) + 1e-300)
        )
        for draw in np.flatnonzero(at_risk):
            f, g = amplitudes[draw] @ strains[..., : at_risk[draw]]
            # The area is 1 + 2bs + as² at the share s; its first root, in the form that survives a = 0.
            a, b, c = dot(f, f) - dot(g, g), f.real, 1 - self.least_area
            discriminant = b * b - a * c
            closing = (np.sqrt(discriminant[discriminant >= 0]) - b[discriminant >= 0]).max(initial=0)
            reach[draw] = c / max(closing, c)
        return reach


def build_morph(
    mesh: Mesh, cage: Mesh, modes: OutlineModes, pinned: Sequence[int] = (), spreading: Spreading = SMOOTH
) -> Morph:
    cage_shifts, rigid = extend(cage, modes, pinned, spreading)
    shifts = np.zeros((len(modes), len(mesh.points)), dtype=complex)
    carried = mesh.corners_of(~np.isin(mesh.region, list(rigid)))
    triangle, weights = locate(cage, mesh.points[carried])
    shifts[:, carried] = np.einsum("mnk,nk->mn", cage_shifts[:, cage.triangles[triangle]], weights)
    for region, shift in rigid.items():
        shifts[:, mesh.triangles[mesh.region == region, :3].ravel()] = shift[:, None]
    border = mesh.border
    on_arc = modes.outline.bend[border.edge] != 0
    exact = modes.along(border.edge[on_arc, None], border.t[on_arc])
    shifts[:, border.nodes[on_arc, :2]] = exact[..., :2]
    mesh.fill_middles(shifts)
    middles = border.nodes[on_arc, 2]
    sag = mesh.points[middles] - mesh.points[border.nodes[on_arc, :2]].mean(axis=1)
    bulging = np.abs(sag) > modes.outline.tolerance  # a side in a cusp was left straight
    shifts[:, middles[bulging]] = exact[:, bulging, 2]
    return Morph(mesh, shifts)
