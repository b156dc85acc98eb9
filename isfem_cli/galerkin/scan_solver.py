"""The Galerkin solve of many fixed loads on one random operator, as in a probe scan.

Each solution is its nominal value x₀ plus a change δ, with K(u) δ = −ΔK(u) x₀. The changes share one spatial basis.
A mutual response fᵀx is read in its stationary form, so its error is the square of the field's, and the basis is small.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.affine import AffineSystem, AffineTerm
from isfem_cli.galerkin.coupling import apply_galerkin, couple
from isfem_cli.galerkin.subspace import Subspace
from isfem_cli.linalg.solvers import Factored, conjugate_gradients, mixed_product

BLOCK = 16  # loads that are solved at a time
_SKETCH = 96  # random mixes that stand for a greater number of loads, at first
_TRIALS = 8  # draws and loads that are tried at a time
_MOST_VECTORS = 1500
_BATCH = 32  # draws


@dataclass(frozen=True)
class ScanSolution:
    """The expansions of all loads' changes: that of load l is Σ_k mix[l, k] ψ(u) @ coefficients[:, k] @ vectors."""

    basis: Basis
    vectors: Array
    coefficients: Array
    mix: Array
    residual: float


class ScanSolver:
    """A solver of K(u) δ = −ΔK(u) x₀ for every load, on a spatial basis that it trains once for all orders."""

    def __init__(
        self,
        operator: Sequence[AffineTerm],
        nominal: Factored,
        loads: Any,
        inputs: RandomInputs,
        tolerance: float,
    ) -> None:
        """The first operator term is the nominal matrix. `loads` are the rows of a sparse matrix."""
        self._operator, self._nominal, self._tolerance = operator, nominal, tolerance
        self.dimensions = AffineSystem(operator, []).dimensions
        self._weights = np.abs(nominal.matrix.diagonal())
        self._space = Subspace(len(self._weights))
        self._mix, self._sources, self._energy = self._compress(loads)
        self._last: ScanSolution | None = None
        self._known = len(self._space)  # the vectors that carry x₀; the changes live on those that follow
        self._residual = self._train(inputs)

    def _compress(self, loads: Any) -> tuple[Array, Array, float]:
        """Where the operator varies, the solutions are mix @ sources @ the first vectors, with few of either.

        Their mean energy comes last.
        """
        zone = np.zeros(len(self._weights))
        for term in self._operator[1:]:
            for part in term.pieces.parts:
                zone[term.pieces.rows[np.diff(part.indptr) > 0]] = 1
        rows = np.flatnonzero(zone)
        root = np.sqrt(self._weights[rows])
        # What is cut here errs in proportion, but only on the change, which is a percent or so of the whole.
        least = 100 * self._tolerance**2
        for sketch, whole in _sketches(loads):
            solutions = solve_rows(self._nominal, sketch)
            shapes = _principal(local := solutions[:, rows] * root, least)
            if whole or len(shapes) < 0.9 * len(solutions):
                break
        vectors = np.zeros((len(shapes), len(zone)))
        vectors[:, rows] = shapes / root
        self._space.append(vectors)
        if whole:
            coordinates = mixed_product(local, shapes.T)
        elif len(shapes):  # by reciprocity
            coordinates = loads @ solve_rows(self._nominal, vectors * self._weights).T
        else:
            coordinates = np.zeros((loads.shape[0], 0))
        left, sizes, right = np.linalg.svd(coordinates, full_matrices=False)
        count = int((sizes > least * sizes.max(initial=0)).sum())
        energy = np.abs((sketch * solutions.conj()).sum(axis=1)).sum() / loads.shape[0]
        return left[:, :count], sizes[:count, None] * right[:count], float(energy)

    def _blocks(self) -> Array:
        """Every piece, projected: (pieces, vectors, vectors)."""
        return np.concatenate([self._space.project(term.pieces) for term in self._operator])

    def _weights_at(self, u: Array) -> tuple[Array, Array]:
        """(draws, pieces): of the whole operator, and of its change alone."""
        whole = np.concatenate([term.weights_at(u) for term in self._operator]).T
        return whole, whole * (np.arange(whole.shape[1]) >= len(self._operator[0].pieces.parts))

    def _train(self, inputs: RandomInputs) -> float:
        """Add the true residuals of random mixes of the loads at random draws, until new ones leave little."""
        random, known = np.random.default_rng(0), self._known
        while len(self._space) <= _MOST_VECTORS and len(self._sources):
            whole, change = self._weights_at(random.standard_normal((_TRIALS, inputs.count)))
            sources = (
                random.standard_normal((_TRIALS, len(self._mix))) @ self._mix @ self._sources / np.sqrt(len(self._mix))
            )
            blocks = self._blocks()
            loads = np.einsum("tq,qrt->tr", change, blocks[:, known:, :known] @ sources.T)
            deltas = -np.linalg.solve(_combined(whole, blocks[:, known:, known:]), loads[..., None])[..., 0]
            residuals = -self._image(change, mixed_product(sources, self._space.vectors[:known]))
            residuals -= self._image(whole, mixed_product(deltas, self._space.vectors[known:]))
            corrections = self._nominal.solve(residuals)
            residual = float(
                np.sqrt(np.abs(np.einsum("nt,nt->t", corrections.conj(), residuals)).mean() / self._energy)
            )
            if not self._space.extend(corrections.T, self._weights, 1e-2, first=known) or residual <= self._tolerance:
                return residual
        if len(self._sources):
            raise NumericalError("the scan's Galerkin basis did not converge", fix="narrow the widest laws")
        return 0.0

    def _image(self, weights: Array, fields: Array) -> Array:
        """(unknowns, trials): each field under the operator of its own draw."""
        image, columns = np.zeros(fields.T.shape, dtype=np.result_type(weights, fields)), iter(weights.T)
        for term in self._operator:
            local = np.ascontiguousarray(fields.T[term.pieces.rows], dtype=image.dtype).view(float)
            image[term.pieces.rows] += sum(
                (part @ local).view(image.dtype) * next(columns) for part in term.pieces.parts
            )
        return image

    def solve(self, basis: Basis) -> ScanSolution:
        known, blocks = self._known, self._blocks()
        vectors, shape = self._space.vectors[known:], (len(basis), len(self._sources), len(self._space) - known)
        if not all(shape):
            return ScanSolution(basis, vectors, np.zeros(shape), self._mix, 0.0)
        matrices = [g for term in couple(AffineSystem(self._operator, []), basis).operator for g in term]
        fixed, inner = len(self._operator[0].pieces.parts), np.ascontiguousarray(blocks[:, known:, known:])
        means = np.array([g @ np.eye(len(basis), 1)[:, 0] for g in matrices])
        load = -np.tensordot(means[fixed:].T, self._sources @ blocks[fixed:, :known, known:], axes=1)
        inverse = np.linalg.inv(np.tensordot(means[:, 0], inner, axes=1))
        apply = partial(apply_galerkin, list(zip(matrices, inner, strict=True)))
        x = load @ inverse
        energies = np.abs(np.einsum("tkr,tkr->k", load.conj(), x))
        # The tolerance is on the whole field, of which the change is only this share.
        share = np.sqrt(energies.sum() / len(self._mix) / self._energy) or 1.0
        tolerance = min(self._tolerance / share, 1e-2)
        # For the weakest sources that first guess will do.
        strong = max(int((np.cumsum(energies[::-1]) > (tolerance / 2) ** 2 * energies.sum()).sum()), 1)
        if self._last and self._last.basis.order < basis.order:
            x[basis.positions(self._last.basis.degrees)] = self._last.coefficients
        x[:, :strong], converged = conjugate_gradients(
            apply, lambda r: r @ inverse, load[:, :strong], x[:, :strong], tolerance, 1000
        )
        if not converged:
            raise NumericalError("the projected Galerkin system did not converge", fix="lower `chaos.order`")
        self._last = ScanSolution(basis, vectors, x, self._mix, self._residual)
        return self._last

    def response_changes(
        self, solution: ScanSolution, groups: Array, drives: Array, u: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Some draws at a time, with how far f_iᵀ Σ_j drives_j x_j is from its nominal value: (groups, i, draws).

        The loads i and j are those of one group.
        """
        known, blocks, sources, mix = self._known, self._blocks(), self._sources, self._mix[groups]
        direct = sources @ blocks[:, :known, :known] @ sources.T
        crossed, inner = sources @ blocks[:, :known, known:], np.ascontiguousarray(blocks[:, known:, known:])
        transposed = np.ascontiguousarray(mix.swapaxes(1, 2)).reshape(-1, groups.shape[1])
        _, distinct, kind = np.unique(u[:, list(self.dimensions)], axis=0, return_index=True, return_inverse=True)
        alike = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(np.bincount(kind.ravel()))[:-1])
        wholes, changes = self._weights_at(u[distinct])
        psi = solution.basis(u[distinct]).T
        flat = np.ascontiguousarray(solution.coefficients).reshape(len(solution.basis), -1)
        for start in range(0, len(distinct), _BATCH):
            whole, change, terms = (each[start : start + _BATCH] for each in (wholes, changes, psi))
            # Seen as twice as many real columns, the coefficients need no complex copy of the real terms.
            deltas = (terms @ flat.view(float)).view(flat.dtype).reshape(len(terms), *solution.coefficients.shape[1:])
            half = np.tensordot(change, crossed, axes=1) + deltas @ _combined(whole / 2, inner)
            half = half @ deltas.swapaxes(1, 2)
            totals = np.tensordot(change, direct, axes=1) + half + half.swapaxes(1, 2)
            for total, draws in zip(totals, alike[start : start + _BATCH], strict=True):
                driven = (transposed @ drives[:, draws]).reshape(len(mix), len(total), len(draws))
                yield draws, mix @ (-total @ driven)


def solve_rows(factored: Factored, loads: Any) -> Array:
    """The solution for each row of a sparse or dense matrix."""
    blocks = (loads[start : start + BLOCK] for start in range(0, loads.shape[0], BLOCK))
    return np.concatenate([factored.solve((x.toarray() if sparse.issparse(x) else x).T).T for x in blocks])


def _sketches(loads: Any) -> Iterator[tuple[Array, bool]]:
    """Ever more random mixes of the loads, with the same sum of squares; and at last, under True, the loads."""
    count, total = _SKETCH, loads.shape[0]
    while 2 * count < total:
        yield np.random.default_rng(0).standard_normal((count, total)) / np.sqrt(count) @ loads, False
        count *= 2
    yield loads.toarray(), True


def _principal(fields: Array, least: float) -> Array:
    """Real orthonormal rows that span these, to a share `least` of the largest."""
    real = np.concatenate([fields.real, fields.imag]) if np.iscomplexobj(fields) else fields
    squares, directions = np.linalg.eigh(real @ real.T)
    kept = squares > max(least**2, 1e-15) * squares[-1]
    return (directions[:, kept] / np.sqrt(squares[kept])).T @ real


def _combined(weights: Array, blocks: Array) -> Array:
    flat = blocks.reshape(len(blocks), blocks.shape[1] ** 2)
    return mixed_product(weights, flat).reshape(len(weights), *blocks.shape[1:])
