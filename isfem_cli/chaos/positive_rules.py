"""Rules with positive weights, under which a convex energy stays convex. A sparse grid's are partly negative."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.laws import GRID, GRID_WEIGHTS
from isfem_cli.chaos.quadrature import Rule, tensor_rule

_NODES_PER_TERM = 3
_CANDIDATES_PER_NODE = 8
_REWEIGHTINGS = 30


def node_count(dimensions: int, order: int) -> int:
    tensor, scattered = (order + 1 + (dimensions <= 2)) ** dimensions, _NODES_PER_TERM * term_count(dimensions, order)
    return tensor if tensor <= 1.5 * scattered else scattered


def positive_rule(basis: Basis) -> Rule:
    """Gauss's in few variables. In more, scattered nodes under which the basis is nearly orthonormal.

    Their weights are refined by w_i ← w_i v_iᵀ M⁻¹ v_i, where v_i = ψ(u_i) / |ψ(u_i)| and M = Σ w_i v_i v_iᵀ.
    """
    dimensions = len(basis.dimensions)
    count, nodes = node_count(dimensions, basis.order), basis.order + 1 + (dimensions <= 2)
    if count == nodes**dimensions:
        return tensor_rule(basis.inputs, basis.dimensions, nodes)
    # Candidates follow Σψ² times the law, as in optimal weighted least squares (Cohen and Migliorati, 2017).
    random, terms = np.random.default_rng(0), np.arange(_CANDIDATES_PER_NODE * count) % len(basis)
    u = random.random((len(terms), dimensions))
    for column, family, degrees in zip(u.T, basis.families, basis.degrees[terms].T, strict=True):
        for degree, psi in enumerate(family.values(GRID, basis.order)):
            column[degrees == degree] = np.interp(column[degrees == degree], np.cumsum(psi**2 * GRID_WEIGHTS), GRID)
    u = basis.inputs.embed(basis.dimensions, u)
    psi = basis(u)
    sizes = np.linalg.norm(psi, axis=0)
    unit = psi / sizes
    chosen = _spanning(unit, count)
    unit, weights = unit[:, chosen], np.full(count, len(basis) / count)
    for _ in range(_REWEIGHTINGS):
        weights *= (unit * np.linalg.solve((unit * weights) @ unit.T, unit)).sum(axis=0)
    return Rule(u[chosen], weights / sizes[chosen] ** 2)


def _spanning(unit: Array, count: int) -> list[int]:
    """Columns v, each the one that the earlier ones cover least: it maximises vᵀ (0.1 I + Σ v_i v_iᵀ)⁻¹ v."""
    images, chosen = 10 * unit, []
    gains = np.full(unit.shape[1], 10.0)
    for _ in range(count):
        chosen.append(best := int(gains.argmax()))
        overlaps = unit[:, best] @ images
        images -= np.outer(images[:, best], overlaps / (1 + overlaps[best]))
        gains -= overlaps**2 / (1 + overlaps[best])
        gains[best] = -np.inf
    return chosen
