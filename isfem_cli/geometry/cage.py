"""Carry an outline's motion into the faces, on a coarse mesh, with as little strain as possible.

A harmonic extension piles strain into corners, where a graded mesh then folds. Minimising a high power of the
strain spreads it evenly, so that the mesh holds almost until a gap itself closes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import as_columns, cross
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.modes import OutlineModes

_NEAR = 10  # times the typical motion
_MILD = 0.2  # a strain this far from folding is not worth spreading further


@dataclass(frozen=True)
class Spreading:
    """The settings of the reweighted least squares that minimise the strain."""

    reweightings: int
    memory: float  # the exponent of the last weights: 1/2 minimises the fourth power, and 1 the largest strain
    shear: float = 1.0  # the weight of shear along x or y, which changes no area


SMOOTH = Spreading(8, 0.5)
# For motions as large as the gaps beside them. The second suits parts that slide past each other.
TIGHT = Spreading(16, 1.0), Spreading(16, 1.0, shear=1 / 3)


def hat_gradients(corners: Array) -> tuple[Array, Array]:
    """The gradients (triangles, 3) of the three linear shape functions, and the areas."""
    doubled = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return 1j * (corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]) / doubled[:, None], doubled / 2


def extend(
    cage: Mesh, modes: OutlineModes, pinned: Sequence[int], spreading: Spreading
) -> tuple[Array, dict[int, Array]]:
    """The motion (modes, nodes) of the cage, and that of the regions which it keeps rigid.

    What is rigid or still needs no reassembly. So parts are kept rigid, and the motion is kept close to its cause,
    unless that strains the rest much more. The `pinned` regions, whose edges stand still, stay rigid in any case.
    """
    shifts = ((region, modes.translation(region)) for region in range(1, modes.outline.region_count))
    still = {region: np.zeros(len(modes), dtype=complex) for region in pinned}
    rigid = {region: shift for region, shift in shifts if shift is not None} | still
    loose, least_strain = _minimise_strain(cage, spreading, *_constraints(cage, modes, still, np.inf))
    for held, reach in [(rigid, _NEAR), (still, _NEAR), (rigid, 3 * _NEAR), (rigid, np.inf)]:
        motion, strain = _minimise_strain(cage, spreading, *_constraints(cage, modes, held, reach))
        if strain <= 1.5 * least_strain:
            return motion, held
    return loose, still


def _minimise_strain(cage: Mesh, spreading: Spreading, given: Array, freedoms: sparse.csr_array) -> tuple[Array, float]:
    gradients, areas = hat_gradients(cage.points[cage.triangles])
    rows = np.repeat(np.arange(len(areas)), 3)
    gradient = sparse.csr_array((gradients.ravel(), (rows, cage.triangles.ravel())), shape=(len(areas), len(given.T)))
    of_x = sparse.vstack([gradient.real, spreading.shear * gradient.imag])
    of_y = sparse.vstack([spreading.shear * gradient.real, gradient.imag])
    strain_of = sparse.block_diag([of_x, of_y], format="csr")
    start = np.hstack([given.real, given.imag]).T
    free, forced = strain_of @ freedoms, strain_of @ start
    stiffness = np.ones(len(areas))
    for step in range(spreading.reweightings):
        weighted = free.T @ sparse.diags_array(np.tile(stiffness * areas, 4))
        motion = -splu(sparse.csc_array(weighted @ free)).solve(weighted @ forced) if free.shape[1] else start[:0]
        strain = np.sqrt(((forced + free @ motion) ** 2).reshape(4, len(areas), -1).sum(axis=(0, 2)))
        if step and strain.max() < _MILD:
            break
        stiffness = stiffness**spreading.memory * (strain / max(strain.max(), 1e-300) + 1e-3)
        stiffness = np.maximum(stiffness / stiffness.max(), 1e-7)
    x, y = np.split((start + freedoms @ motion).T, 2, axis=1)
    return x + 1j * y, float(strain.max())


def _constraints(
    cage: Mesh, modes: OutlineModes, rigid: dict[int, Array], reach: float
) -> tuple[Array, sparse.csr_array]:
    """A motion that follows the outline, and the directions (x then y of all nodes, freedoms) that may be added."""
    border, count = cage.border, len(cage.points)
    given = np.zeros((len(modes), count), dtype=complex)
    given[:, border.nodes.ravel()] = modes.along(np.repeat(border.edge, 2), border.t.ravel())
    given[:, cage.vertex_nodes] = modes.vertices
    slide = np.zeros(count, dtype=complex)
    slide[border.nodes] = (modes.outline.edges.direction * modes.sliding_edges())[border.edge, None]
    free = np.bincount(cage.triangles.ravel(), minlength=count) > 0
    free[border.nodes] = free[cage.vertex_nodes] = False
    slide[cage.vertex_nodes] = 0
    for region, shift in rigid.items():
        nodes = cage.triangles[cage.region == region].ravel()
        given[:, nodes], slide[nodes], free[nodes] = shift[:, None], 0, False
    forced = np.linalg.norm(np.where(slide != 0, cross(slide, given), given), axis=0)
    if np.isfinite(reach) and (causes := forced > modes.tolerance).any():
        far = KDTree(as_columns(cage.points[causes])).query(as_columns(cage.points))[0] > reach * forced.max()
        given[:, far], slide[far], free[far] = 0, 0, False
    inner, sliding = np.flatnonzero(free), np.flatnonzero(slide)
    nodes = np.concatenate([inner, inner, sliding])
    directions = np.concatenate([np.ones(len(inner)), np.full(len(inner), 1j), slide[sliding]])
    columns = np.tile(np.arange(len(nodes)), 2)
    entries = np.concatenate([directions.real, directions.imag])
    return given, sparse.csr_array(
        (entries, (np.concatenate([nodes, count + nodes]), columns)), (2 * count, len(nodes))
    )
