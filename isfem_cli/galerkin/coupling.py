"""The stochastic half of the Galerkin system: G_q = E[θ_q ψ ψᵀ] for the operator, and g_q = E[θ_q ψ] for the load."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.quadrature import point_count, rule_for
from isfem_cli.galerkin.affine import AffineSystem, AffineTerm

# θ is rational in permeabilities and lengths, so the rule goes past the degree of ψψᵀ; far past in one variable.
_SPARE_NODES = {1: 8, 2: 3}
_DENSE = 0.15  # the fill from which dense products are faster


@dataclass(frozen=True)
class Coupling:
    """The stochastic matrices G_q = E[θ_q ψ ψᵀ] and vectors g_q = E[θ_q ψ] of an affine system."""

    operator: list[list[Any]]  # for each term, the G of each piece, sparse or dense
    load: list[Array]  # for each term, g: (pieces, terms)


def coupling_work(dimensions: int, order: int) -> float:
    """Of a random field's many θ, which each depend on all its terms. It is near 1 for a minute."""
    return point_count(dimensions, order + 1) * term_count(dimensions, order) ** 2 / 2e10


def couple(system: AffineSystem, basis: Basis) -> Coupling:
    integrators: dict[tuple[int, ...], _Integrator] = {}

    def integrator(term: AffineTerm) -> "_Integrator":
        dimensions = term.weights.dimensions
        if dimensions not in integrators:
            integrators[dimensions] = _Integrator(basis, dimensions)
        return integrators[dimensions]

    operator = [integrator(term).matrices(term) for term in system.operator]
    if not system.adjoints:
        return Coupling(operator, [integrator(term).vectors(term) for term in system.load])
    # Each load gets its own copy of the chaos terms, the system's own first.
    copies = np.eye(1 + len(system.adjoints))
    loads = zip(copies, (system.load, *system.adjoints), strict=True)
    return Coupling(
        [
            [(np.kron(copies, g) if isinstance(g, np.ndarray) else sparse.kron(copies, g, format="csr")) for g in term]
            for term in operator
        ],
        [np.kron(copy, integrator(term).vectors(term)) for copy, load in loads for term in load],
    )


def apply_galerkin(pairs: Sequence[tuple[Any, Array]], x: Array) -> Array:
    """Σ G ⊗ K without forming it, as Σ G x K, for x (terms, ..., vectors) and real symmetric K."""
    parts = np.stack([x.real, x.imag]) if np.iscomplexobj(x) else x[None]
    flat, total = parts.reshape(-1, x.shape[-1]), np.zeros((len(x), x.size // len(x)), dtype=x.dtype)
    image = np.empty_like(total)
    for g, block in pairs:
        products = (flat @ block).reshape(len(parts), len(x), -1)
        if len(parts) == 2:
            image.real, image.imag = products
        total += g @ (image if len(parts) == 2 else products[0])
    return total.reshape(x.shape)


class _Integrator:
    """Integrates over the few variables that θ depends on. In all others, orthonormality leaves a Kronecker delta."""

    def __init__(self, basis: Basis, dimensions: Sequence[int]) -> None:
        own = Basis(basis.inputs, dimensions, basis.order)
        self._rule = rule_for(basis.inputs, dimensions, basis.order + 1, _SPARE_NODES.get(len(dimensions), 0))
        self._psi = own(self._rule.u)
        inside = np.isin(basis.dimensions, dimensions)
        self._own_term = own.positions(basis.degrees[:, inside])
        self._only_inside = ~basis.degrees[:, ~inside].any(axis=1)
        groups: dict[bytes, int] = {}
        group = [groups.setdefault(row.tobytes(), len(groups)) for row in basis.degrees[:, ~inside]]
        membership = sparse.csr_array((np.ones(len(basis)), (np.arange(len(basis)), group)))
        self._pattern = (membership @ membership.T).tocoo()

    def matrices(self, term: AffineTerm) -> list[Any]:
        rows, columns = self._pattern.coords
        matrices = []
        for weights in term.weights_at(self._rule.u) * self._rule.weights:
            own = (self._psi * weights) @ self._psi.T
            entries = own[self._own_term[rows], self._own_term[columns]]
            matrix = sparse.csr_array((entries, (rows, columns)), shape=self._pattern.shape)
            matrices.append(matrix.toarray() if matrix.nnz > _DENSE * matrix.shape[0] ** 2 else matrix)
        return matrices

    def vectors(self, term: AffineTerm) -> Array:
        own = (term.weights_at(self._rule.u) * self._rule.weights) @ self._psi.T
        return own[:, self._own_term] * self._only_inside
