"""Factorise a matrix, and find how it answers at a few of its unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from isfem_cli.arrays import Array
from isfem_cli.linalg.solvers import Factored, ordered_factor

_BATCH_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Trace:
    """Some linear readings F of a few unknowns. Its transpose gives as many loads."""

    rows: Array
    matrix: Array  # (readings, rows)

    def read(self, x: Array) -> Array:
        return x[..., self.rows] @ self.matrix.T

    def responses(self, factored: Factored) -> Array:
        """(readings, unknowns): the solution for each load."""
        size, found = factored.matrix.shape[0], []
        for batch in np.array_split(self.matrix, len(self.matrix) * size // _BATCH_VALUES + 1):
            loads = np.zeros((len(batch), size))
            loads[:, self.rows] = batch
            found.append(factored.solve(loads.T).T)
        return np.concatenate(found)


def condense(
    matrix: Any, dense: int, order: Array, symmetric: bool, traces: Sequence[Trace]
) -> tuple[Factored, list[Array]]:
    """The factor, and F K⁻¹ Fᵀ for each trace. The matrix must not join one trace to another.

    With the traces' unknowns last, the end of the factor is their Schur complement, which saves a solve for each load.
    """
    last, size = np.concatenate([each.rows for each in traces]), matrix.shape[0]
    order = np.concatenate([order[~np.isin(order, last)], np.arange(size - dense, size), last])
    factored, lower, upper = ordered_factor(matrix, order, len(last), symmetric)
    found, start = [], 0
    for each in traces:
        own, loads = slice(start, start := start + len(each.rows)), each.matrix.T
        right = solve_triangular(lower[own, own].toarray(), loads, lower=True, check_finite=False)
        if symmetric:  # U = D Lᵀ
            found.append((right.T / upper.diagonal()[own]) @ right)
        else:
            found.append(solve_triangular(upper[own, own].toarray(), loads, trans="T", check_finite=False).T @ right)
    return factored, found
