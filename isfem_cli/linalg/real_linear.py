"""Maps x ↦ A x + C x̄ of complex vectors, which are linear only over the reals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from isfem_cli.arrays import Array
from isfem_cli.linalg.solvers import Factored, Solve, two_way_factor

_KEPT = 100  # directions, before GMRES starts again


@dataclass(frozen=True)
class RealLinearFactor(Factored):
    """The inverse of a real-linear map J, whose `matrix` is A alone."""

    adjoint: Solve  # from g, the z for which Re zᵀJx = Re gᵀx with every x


@dataclass(frozen=True, eq=False)
class RealLinear:
    """The map x ↦ A x + C x̄, for two sparse matrices of one pattern."""

    plain: Any
    conjugating: Any

    def __call__(self, x: Array) -> Array:
        return self.plain @ x + self.conjugating @ x.conj()

    def adjoint(self, z: Array) -> Array:
        """The g for which Re zᵀJx = Re gᵀx with every x."""
        return z @ self.plain + (z @ self.conjugating).conj()

    def factorise(self, order: Array) -> RealLinearFactor:
        """As a real matrix, in which each unknown's two parts stand together."""
        # Turning each row so that its diagonal is real does what pivoting between those two would.
        turns = np.exp(-1j * np.angle(self.plain.diagonal()))
        by_entry = np.repeat(turns, np.diff(self.plain.indptr))
        of_real, of_imaginary = (by_entry * (self.plain.data + sign * self.conjugating.data) for sign in (1, -1))
        blocks = np.column_stack([of_real.real, -of_imaginary.imag, of_real.imag, of_imaginary.real])
        matrix = sparse.bsr_array((blocks.reshape(-1, 2, 2), self.plain.indices, self.plain.indptr))
        forward, backward = two_way_factor(matrix, (2 * order[:, None] + np.arange(2)).ravel())
        return RealLinearFactor(
            self.plain,
            lambda load: _by_parts(forward, (turns * load.T).T),
            lambda load: (turns * _by_parts(backward, load.conj()).conj().T).T,
        )


def iterated(apply: Solve, precondition: Solve, load: Array, tolerance: float, most_steps: int) -> tuple[Array, bool]:
    """By GMRES over the reals: the solution, and whether it has met the tolerance."""
    mapped = partial(_of_parts, lambda x: precondition(apply(x)))
    operator = LinearOperator((2 * len(load),) * 2, mapped, dtype=float)
    target, kept = np.ascontiguousarray(precondition(load)).view(float), min(most_steps, _KEPT)
    x, failed = gmres(operator, target, rtol=tolerance, restart=kept, maxiter=most_steps // kept)
    return x.view(complex), not failed


def _by_parts(solve: Solve, load: Array) -> Array:
    """A real solve of complex loads (unknowns, ...)."""
    parts = np.ascontiguousarray(load.T, dtype=complex).view(float)
    return np.ascontiguousarray(solve(parts.T).T).view(complex).T


def _of_parts(function: Solve, parts: Array) -> Array:
    return np.ascontiguousarray(function(np.ascontiguousarray(parts).view(complex))).view(float)
