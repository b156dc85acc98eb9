"""The stochastic Galerkin system Σ_q G_q ⊗ K_q X = Σ_q g_q ⊗ f_q, solved on a reduced basis or assembled whole."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.galerkin.affine import AffineSystem
from isfem_cli.galerkin.coupling import Coupling, apply_galerkin, couple
from isfem_cli.galerkin.subspace import Subspace
from isfem_cli.linalg.solvers import Factored, conjugate_gradients, factorise

_LARGE_SCATTER = 1e-3  # of the solution; below it, the residual must shrink with the scatter
_SETTLED = 2e-5  # last change of each output, against its scatter
_ROUNDING = 1e-11
_FEW_VECTORS, _HURRIED_VECTORS, _MOST_VECTORS = 60, 150, 1500
_MOST_STEPS = 500


@dataclass(frozen=True)
class ChaosSolution:
    """A field's chaos expansion, in which the coefficient of ψ_j is coefficients[j] @ space.vectors."""

    basis: Basis
    space: Subspace
    coefficients: Array
    residual: float

    @classmethod
    def of_fields(cls, basis: Basis, fields: Array, residual: float) -> "ChaosSolution":
        space, sizes = Subspace(fields.shape[1]), np.linalg.norm(fields, axis=1)
        fields, coefficients = fields / np.where(sizes > 0, sizes, 1)[:, None], np.diag(sizes)
        space.append(fields.real)
        if np.iscomplexobj(fields):
            space.append(fields.imag)
            coefficients = np.hstack([coefficients, 1j * coefficients])
        return cls(basis, space, coefficients, residual)

    @classmethod
    def of_vectors(cls, basis: Basis, vectors: Array, coefficients: Array) -> "ChaosSolution":
        """An exact one, on some real vectors."""
        space = Subspace(vectors.shape[1])
        space.append(vectors)
        return cls(basis, space, coefficients, 0.0)

    def coordinates(self, u: Array) -> Array:
        """(vectors, draws)."""
        return self.basis.combine(self.coefficients.T, u)


# The outputs (outputs, draws) at a few fixed draws.
Observer = Callable[[ChaosSolution], Array]


class ReducedSolver:
    """A Galerkin solver that grows a spatial basis from the true residual, with the nominal factor alone.

    The basis serves every order. The system's first operator term is the nominal matrix.
    """

    def __init__(
        self, system: AffineSystem, nominal: Factored, starts: list[Array], tolerance: float, rounding: float
    ) -> None:
        """`tolerance` is for the residual after the last correction, as the steps before it predict.

        `rounding` is the residual that the nominal solution itself has, which slender elements raise.
        """
        self._tolerance, self._rounding = tolerance, max(10 * rounding, _ROUNDING)
        self._system, self.dimensions = system, system.dimensions
        self._nominal = nominal
        self._weights = np.abs(nominal.matrix.diagonal())
        self._space = Subspace(len(self._weights))
        for start in starts:
            self._space.extend(start[None], self._weights, 1e-10)
        self._coefficients = self._step = np.zeros((0, 0))
        self._widest = 0
        # The sketch only steers the search, so it does not follow the run's seed.
        self._random = np.random.default_rng(0)

    def solve(self, basis: Basis, observe: Observer, hurried: bool) -> ChaosSolution:
        coupling = couple(self._system, basis)
        residual, seen, rows = 1.0, None, len(basis) * (1 + len(self._system.adjoints))
        gain = 1.0
        for _ in range(_MOST_STEPS):
            aim = max(1e-3 * residual, 0.1 * self._rounding)
            size, scatter = self._solve_projected(coupling, len(basis), rows, aim)
            solution = ChaosSolution(basis, self._space, self._coefficients[: len(basis)], residual)
            before, seen = seen, observe(solution)
            small = residual * gain <= self._tolerance * min(1, scatter / (size or 1) / _LARGE_SCATTER)
            if residual <= self._rounding or (small and before is not None and _settled(before, seen)):
                return solution
            sketch = self._sketch_residual(coupling, rows)
            corrections = self._nominal.solve(sketch)
            error = np.sqrt(np.abs(np.einsum("ij,ij->j", corrections.conj(), sketch)).mean())
            residual = float(error / size if size else error > 0)
            gain = min(max(residual / solution.residual, 0.1), 1)
            self._restart()
            if len(self._space) > (_HURRIED_VECTORS if hurried else _MOST_VECTORS):
                break
            if not self._space.extend(corrections.T, self._weights, 1e-4):
                if residual <= 3 * self._tolerance:
                    return ChaosSolution(basis, self._space, self._coefficients[: len(basis)], residual)
                if residual > solution.residual / 2:
                    break
        raise NumericalError(
            f"the Galerkin solve did not converge: residual {residual:.1e} with {len(self._space)} basis vectors",
            fix="lower `chaos.order`, or narrow the widest laws",
        )

    def _restart(self) -> None:
        """A basis that has outgrown the solution shrinks to it and its last step, which keeps the convergence rate."""
        self._widest = max(self._widest, len(self._space))
        kept = np.vstack([self._coefficients, self._step])
        kept = np.vstack([kept.real, kept.imag]) if np.iscomplexobj(kept) else kept
        if len(self._space) >= max(_FEW_VECTORS, 1.5 * len(kept)):
            directions = np.linalg.qr(kept.T)[0].T
            self._space, self._coefficients = self._space.narrowed(directions), self._coefficients @ directions.T

    def _solve_projected(self, coupling: Coupling, terms: int, rows: int, tolerance: float) -> tuple[float, float]:
        """Update the coefficients; return the energy norms of the solution and of its scatter."""
        space, system = self._space, self._system
        if not len(space):
            self._coefficients = self._step = np.zeros((rows, 0))
            return 0.0, 0.0
        pairs = [
            (matrix, block)
            for term, matrices in zip(system.operator, coupling.operator, strict=True)
            for matrix, block in zip(matrices, space.project(term.pieces), strict=True)
        ]
        first = system.operator[0]
        nominal = np.tensordot(np.atleast_1d(first.weights.nominal), space.project(first.pieces), axes=1)
        inverse = np.linalg.inv(nominal)
        load = sum(g.T @ space.project(term.pieces) for term, g in zip(system.loads, coupling.load, strict=True))
        copies = rows // terms
        start = np.zeros((copies, terms, len(space)), dtype=np.result_type(load, nominal))
        if self._coefficients.size:
            known = self._coefficients.reshape(copies, -1, self._coefficients.shape[1])[:, :terms]
            start[:, : known.shape[1], : known.shape[2]] = known
        x, converged = conjugate_gradients(
            lambda x: apply_galerkin(pairs, x),
            lambda r: r @ inverse,
            np.asarray(load),
            start.reshape(rows, -1),
            tolerance,
            3000,
        )
        if not converged:
            raise NumericalError("the projected Galerkin system did not converge", fix="lower `chaos.order`")
        self._coefficients, self._step = x, x - start.reshape(rows, -1)
        energies = np.abs(np.einsum("jr,jr->j", x.conj(), x @ nominal))
        return float(np.sqrt(energies.sum())), float(np.sqrt(energies[1:terms].sum()))

    def _sketch_residual(self, coupling: Coupling, terms: int) -> Array:
        """The residual of the whole system times a few random columns: (unknowns, columns)."""
        widest = max(self._widest, len(self._space))
        columns = min(terms, max(int(np.clip(widest // 3, 3, 8)), widest // 6))
        mix = np.sqrt(terms) * np.linalg.qr(self._random.standard_normal((terms, columns)))[0]
        kind = np.result_type(self._nominal.matrix.dtype, *coupling.load)
        sketch = np.zeros((len(self._weights), columns), dtype=kind)
        for term, g in zip(self._system.loads, coupling.load, strict=True):
            sketch[term.pieces.rows] += np.array(term.pieces.parts).T @ (g @ mix)
        for term, matrices in zip(self._system.operator, coupling.operator, strict=True):
            rows = term.pieces.rows if len(term.pieces.rows) < len(sketch) else slice(None)
            sketch[rows] -= self._space.image(term.pieces, [self._coefficients.T @ (g @ mix) for g in matrices])
        return sketch


def _settled(before: Array, after: Array) -> bool:
    allowed = _SETTLED * after.std(axis=1) + 1e-9 * np.abs(after).max(axis=1, initial=0)
    return not (np.sqrt((np.abs(after - before) ** 2).mean(axis=1)) > allowed).any()


def solve_assembled(system: AffineSystem, dense: int, basis: Basis) -> ChaosSolution:
    """Build the whole sparse block matrix and factorise it."""
    coupling, nominal = couple(system, basis), system.operator[0].pieces
    size = len(nominal.rows)
    pairs: list[tuple[Any, Any]] = [
        (term.pieces.whole(part, size), matrix)
        for term, matrices in zip(system.operator, coupling.operator, strict=True)
        for part, matrix in zip(term.pieces.parts, matrices, strict=True)
    ]
    # Fill makes the factor's blocks dense, whatever the couplings' own sparsity.
    if (entries := 5 * pairs[0][0].nnz * len(basis) ** 2) > limits.ASSEMBLED_ENTRIES:
        raise InputError(
            f"the assembled system of {size * len(basis)} unknowns would need about {entries * 12e-9:.1f} GB",
            "chaos.solver",
            'use `solver = "reduced"`, or lower `chaos.order` or `mesh.refine`',
        )
    matrix = sum(sparse.kron(part, sparse.csr_array(g), format="csr") for part, g in pairs)
    load = np.zeros((size, len(basis)), dtype=np.result_type(pairs[0][1].dtype, *coupling.load))
    for term, g in zip(system.load, coupling.load, strict=True):
        load[term.pieces.rows] += np.array(term.pieces.parts).T @ g
    factored = factorise(matrix, dense * len(basis), symmetric=nominal.symmetric)
    x = factored.solve(load.ravel())
    left = load.ravel() - factored.matrix @ x
    residual = np.sqrt(abs(np.vdot(left, factored.solve(left))) / (abs(np.vdot(load, x)) or 1))
    return ChaosSolution.of_fields(basis, x.reshape(size, len(basis)).T, float(residual))
