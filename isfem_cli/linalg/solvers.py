"""The two linear solvers that everything rests on. Matrices may be complex."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.memory import collect_if_grown

Solve = Callable[[Array], Array]


@dataclass(frozen=True)
class Factored:
    """A sparse matrix with its LU factor."""

    matrix: Any
    _solve: Solve

    def solve(self, load: Array) -> Array:
        with _superlu_faults():
            return self._solve(load.astype(self.matrix.dtype, copy=False))


@contextmanager
def _superlu_faults() -> Iterator[None]:
    """SuperLU tells a singular matrix from a failed allocation only in words."""
    try:
        yield
    except (RuntimeError, SystemError) as error:
        words = str(error).lower()
        if "singular" in words:
            raise NumericalError(f"the field equations have no unique solution ({error})") from None
        # It reports the bytes that it lacked in a 32-bit integer, whose overflow SciPy reads as a bad argument.
        if any(sign in words for sign in ("alloc", "memory", "invalid arguments")):
            raise MemoryError(str(error)) from None
        raise


@_superlu_faults()
def factorise(matrix: Any, dense: int = 0, order: Array | None = None, symmetric: bool = True) -> Factored:
    """The last `dense` rows are full, and would stall the ordering: they go through their Schur complement.

    The others are eliminated in the given `order`, or else by minimum degree.
    """
    collect_if_grown()
    if not symmetric:  # it needs pivoting, which keeps to no given order
        return Factored(matrix, splu(matrix.tocsc()).solve)
    if not dense:
        return Factored(matrix, _sparse_lu(matrix, order))
    count = matrix.shape[0] - dense
    inner, border = _sparse_lu(matrix[:count, :count], order), matrix[count:, :count]
    images = inner(border.T.toarray())
    inverse = np.linalg.inv(matrix[count:, count:].toarray() - border @ images)

    def solve(load: Array) -> Array:
        x = inner(load[:count])
        last = inverse @ (load[count:] - border @ x)
        return np.concatenate([x - images @ last, last])

    return Factored(matrix, solve)


def _sparse_lu(matrix: Any, order: Array | None) -> Solve:
    return _solver(_factor(matrix, order), order)


@_superlu_faults()
def ordered_factor(matrix: Any, order: Array, symmetric: bool) -> tuple[Factored, Any, Any]:
    """With L and U, in that order. It does not pivot, which is safe for a matrix whose symmetric part is definite."""
    collect_if_grown()
    factor = _factor(matrix, order)
    return Factored(matrix, _solver(factor, order, symmetric)), factor.L, factor.U


@_superlu_faults()
def two_way_factor(matrix: Any, order: Array) -> tuple[Solve, Solve]:
    """The solves of a matrix and of its transpose. Its pattern is symmetric, and it needs no pivoting."""
    collect_if_grown()
    factor, places = _factor(matrix, order), np.argsort(order)
    return lambda load: factor.solve(load[order])[places], lambda load: factor.solve(load[order], "T")[places]


def _factor(matrix: Any, order: Array | None) -> Any:
    """Without pivoting and with a symmetric ordering, which is several times faster than SuperLU's defaults."""
    # A symmetric matrix's rows are its columns. Permuted across a transposition, they stay sorted.
    columns = matrix.tocsr().T if order is None else matrix.tocsr()[order].tocsc()[:, order]
    return splu(
        columns,
        permc_spec="MMD_AT_PLUS_A" if order is None else "NATURAL",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )


def _solver(factor: Any, order: Array | None, symmetric: bool = True) -> Solve:
    def solve(load: Array) -> Array:
        # The transpose is the same matrix, and SuperLU takes a third less time over it for a single load.
        return factor.solve(load, "T" if symmetric and load.ndim == 1 else "N")

    if order is None:
        return solve
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    # SuperLU keeps each column together, and `take` would lay them out by rows.
    return lambda load: solve(load.take(order, axis=0)).T.take(places, axis=-1).T


def with_entries(matrix: Any, entries: Array) -> Any:
    """A sparse matrix of the same pattern."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def mixed_product(left: Array, real: Array) -> Array:
    """left @ real, without the complex copy of `real` that `@` would make."""
    if not np.iscomplexobj(left):
        return left @ real
    rows = math.prod(left.shape[:-1])
    parts = np.array([left.real, left.imag]).reshape(2 * rows, len(real)) @ real
    result = np.empty((rows, real.shape[1]), dtype=complex)
    result.real, result.imag = parts[:rows], parts[rows:]
    return result.reshape(*left.shape[:-1], real.shape[1])


def conjugate_gradients(
    apply: Solve, precondition: Solve, load: Array, start: Array, tolerance: float, most_steps: int
) -> tuple[Array, bool]:
    """The solution, and whether its preconditioned residual fell below `tolerance` times the solution's energy norm.

    Products are not conjugated, which extends the method to complex symmetric matrices; SciPy's is Hermitian only.
    """
    x = start.astype(np.result_type(start, load))
    residual = load - apply(x)
    direction, previous = np.zeros_like(residual), 1.0
    for _ in range(most_steps):
        step = precondition(residual)
        if abs(np.vdot(residual, step)) <= tolerance**2 * abs(np.vdot(load, x)):
            return x, True
        product = residual.ravel() @ step.ravel()
        direction, previous = step + product / previous * direction, product
        image = apply(direction)
        length = product / (direction.ravel() @ image.ravel())
        x, residual = x + length * direction, residual - length * image
    return x, False
