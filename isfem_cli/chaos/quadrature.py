"""Gauss rules in several variables, and projection onto the chaos basis with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.polynomials import MOST_NODES

_CHEAP_POINTS = 3000


@dataclass(frozen=True)
class Rule:
    """A quadrature rule for expectations: E[f] ≈ weights @ f(u)."""

    u: Array
    weights: Array


def tensor_rule(inputs: RandomInputs, dimensions: Sequence[int], nodes: int) -> Rule:
    """The product of each variable's Gauss rule, which is exact to degree 2·nodes − 1 in each."""
    rules = [inputs.family(dimension).gauss(min(nodes, MOST_NODES)) for dimension in dimensions]
    weights = reduce(np.multiply.outer, [weights for _, weights in rules], np.ones(())).ravel()
    return Rule(inputs.embed(dimensions, _grid([points for points, _ in rules])), weights)


def rule_for(inputs: RandomInputs, dimensions: Sequence[int], level: int, spare: int = 0) -> Rule:
    """Exact to total degree 2·level + 1; with `spare` more nodes in each variable, where that is cheap."""
    if nodes := _tensor_nodes(len(dimensions), level, spare):
        return tensor_rule(inputs, dimensions, nodes)
    u, matrix = _smolyak(Basis(inputs, dimensions, level))
    return Rule(u, matrix[[0]].toarray()[0])


def point_count(dimensions: int, level: int, spare: int = 0) -> int:
    nodes = _tensor_nodes(dimensions, level, spare)
    return nodes**dimensions if nodes else _sparse_count(dimensions, level)


class Projector:
    """The projection c_j = E[f ψ_j] of a function onto a basis, from its values at `u`. Exact for the basis itself."""

    def __init__(self, basis: Basis, spare: int = 1) -> None:
        self.basis = basis
        self._nodes = _tensor_nodes(len(basis.dimensions), basis.order, spare)
        self._matrix: Any = None
        if self._nodes:
            self.u = tensor_rule(basis.inputs, basis.dimensions, self._nodes).u
        else:
            self.u, self._matrix = _smolyak(basis)

    def __call__(self, values: Array) -> Array:
        """(..., points) to (..., terms)."""
        if not values.size:
            return np.zeros((*values.shape[:-1], len(self.basis)))
        flat = values.reshape(-1, len(self.u))
        # The constant is taken out first, so that a small scatter keeps its digits beside a large mean.
        offset = flat[:, len(self.u) // 2]
        coefficients = self._project(flat - offset[:, None])
        coefficients[:, 0] += offset
        return coefficients.reshape(*values.shape[:-1], -1)

    def _project(self, values: Array) -> Array:
        if not self._nodes:
            return (self._matrix @ values.T).T
        basis = self.basis
        block = values.reshape(-1, *[self._nodes] * len(basis.dimensions))
        for family in basis.families:
            u, weights = family.gauss(self._nodes)
            block = np.tensordot(block, family.values(u, basis.order) * weights, axes=(1, 1))
        return block[(slice(None), *basis.degrees.T)].reshape(len(values), -1)


def _sparse_count(dimensions: int, level: int) -> int:
    return math.comb(2 * dimensions + level, level)


def _tensor_nodes(dimensions: int, level: int, spare: int) -> int:
    """The nodes in each variable of a tensor rule; 0 where a sparse rule is smaller."""
    affordable = max(_CHEAP_POINTS if spare else 0, _sparse_count(dimensions, level))
    options = range(level + 1, min(level + spare + 1, MOST_NODES) + 1)
    return max((nodes for nodes in options if nodes**dimensions <= affordable), default=0)


def _grid(axes: list[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)) if axes else np.zeros((1, 0))


def _smolyak(basis: Basis) -> tuple[Array, Any]:
    """Points, and the matrix (terms, points) of the sparse pseudo-spectral projection (Conrad and Marzouk, 2013).

    For order p in n variables it is Σ_{|l| ≤ p} (−1)^(p − |l|) C(n − 1, p − |l|) P_l. P_l is the tensor projection with
    l_i + 1 nodes in variable i, onto only the terms that its grid resolves, so nothing aliases.
    """
    dimensions, families = len(basis.dimensions), basis.families
    rules = {level: [family.gauss(level + 1) for family in families] for level in range(basis.order + 1)}
    nodes = {level: np.array([x for x, _ in rule]) for level, rule in rules.items()}
    lines = {
        level: np.array(
            [family.values(x, level) * weights for family, (x, weights) in zip(families, rule, strict=True)]
        )
        for level, rule in rules.items()
    }
    points, entries, rows, sizes = [], [], [], []
    for levels, active in _grids_by_shape(basis).items():
        deficit = basis.order - sum(levels)
        if not (factor := (-1.0) ** deficit * math.comb(dimensions - 1, deficit)):
            continue
        grids, size = np.arange(len(active)), math.prod(level + 1 for level in levels)
        degrees = np.zeros((len(grids), size, dimensions), dtype=np.int16)
        part, blocks = np.tile(nodes[0][:, 0], (len(grids), size, 1)), np.full((len(grids), size, size), factor)
        places = np.indices([level + 1 for level in levels]).reshape(len(levels), size)
        for level, variables, place in zip(levels, active.T, places, strict=True):
            degrees[grids, :, variables] = place
            part[grids, :, variables] = nodes[level][variables][:, place]
            blocks *= lines[level][variables][:, place, place[:, None]]
        points.append(part.reshape(-1, dimensions))
        entries.append(blocks.ravel())
        rows.append(np.repeat(basis.positions(degrees.reshape(-1, dimensions)).reshape(-1, size), size, axis=0).ravel())
        sizes.append(np.full(len(grids) * size, size))
    starts = np.append(0, np.cumsum(np.concatenate(sizes)))
    matrix = sparse.csc_array((np.concatenate(entries), np.concatenate(rows), starts), (len(basis), len(starts) - 1))
    return basis.inputs.embed(basis.dimensions, np.concatenate(points)), matrix.tocsr()


def _grids_by_shape(basis: Basis) -> dict[tuple[int, ...], Array]:
    """Each term stands for a grid. By their levels above 0, the variables (grids, levels) that have those."""
    shapes: dict[tuple[int, ...], list[Array]] = {}
    for levels in basis.degrees:
        active = levels.nonzero()[0]
        shapes.setdefault(tuple(levels[active].tolist()), []).append(active)
    return {levels: np.array(variables) for levels, variables in shapes.items()}
