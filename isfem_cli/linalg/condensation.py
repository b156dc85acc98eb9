"""Factorise a matrix, and find how it answers at a few of its unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from isfem_cli.arrays import Array
from isfem_cli.linalg.solvers import ordered_factor

_KEPT_ENTRIES = 10_000_000


@dataclass(frozen=True, eq=False)
class Trace:
    """Some linear readings F of a few unknowns. Its transpose gives as many loads."""

    rows: Array
    matrix: Array  # (readings, rows)

    def read(self, x: Array) -> Array:
        return x[..., self.rows] @ self.matrix.T


class Condensed:
    """A factorised matrix K, with F K⁻¹ Fᵀ for some traces F. The matrix must not join one trace to another.

    The traces' unknowns come last, so the end of the factor is their Schur complement: no load needs a solve.
    """

    def __init__(self, matrix: Any, dense: int, order: Array, symmetric: bool, traces: Sequence[Trace]) -> None:
        last, size = np.concatenate([each.rows for each in traces]), matrix.shape[0]
        self._order = np.concatenate([order[~np.isin(order, last)], np.arange(size - dense, size), last])
        self._symmetric = symmetric
        self.factored, lower, upper = ordered_factor(matrix, self._order, symmetric)
        ends = size - len(last) + np.cumsum([0, *(len(each.rows) for each in traces)])
        self._places = [slice(*each) for each in pairwise(ends.tolist())]
        self._halves, self.responses = [], []  # L⁻¹ Fᵀ, and F K⁻¹ Fᵀ
        for each, own in zip(traces, self._places, strict=True):
            half = solve_triangular(lower[own, own].toarray(), each.matrix.T, lower=True, check_finite=False)
            if symmetric:  # U = D Lᵀ
                other = half / upper.diagonal()[own, None]
            else:
                other = solve_triangular(upper[own, own].toarray(), each.matrix.T, trans="T", check_finite=False)
            self._halves.append(half)
            self.responses.append(other.T @ half)
        _empty(lower)
        if upper.nnz > _KEPT_ENTRIES:
            _empty(upper)
        else:
            self._upper = upper

    @cached_property
    def _upper(self) -> Any:
        """A large one is worked out again, if it is ever needed."""
        return ordered_factor(self.factored.matrix, self._order, self._symmetric)[2]

    def fields(self, trace: int, rows: Array) -> Array:
        """(readings, rows): K⁻¹ Fᵀ at a few unknowns, by as much of a back substitution as leads to them."""
        upper, own, wanted = self._upper.tocsr(), self._places[trace], np.argsort(self._order)[rows]
        needed = np.zeros(upper.shape[0], dtype=bool)
        needed[wanted] = needed[own] = True
        while (reached := np.bincount(upper[needed].indices, minlength=len(needed)) > 0).sum() > needed.sum():
            needed = reached
        # An unknown needs only those above it in the elimination tree, so each depth is one product.
        upper, places = upper[needed][:, needed].sorted_indices(), np.cumsum(needed) - 1
        first, pivots = places[own.start], upper.diagonal()
        parents, depths = upper.indices[upper.indptr[:first] + 1].tolist(), [0] * len(pivots)
        for index in reversed(range(first)):
            depths[index] = depths[parents[index]] + 1
        found = np.zeros((len(pivots), self._halves[trace].shape[1]))
        found[first:] = solve_triangular(upper[first:, first:].toarray(), self._halves[trace], check_finite=False)
        by_depth = np.argsort(depths, kind="stable")
        for level in np.split(by_depth, np.cumsum(np.bincount(depths))[:-1])[1:]:
            found[level] = (upper[level] @ found) / -pivots[level, None]
        return found[places[wanted]].T


def _empty(triangle: Any) -> None:
    """SuperLU holds on to the copies of L and U that it has handed out, which are as large as its factor."""
    triangle.data, triangle.indices = triangle.data[:0].copy(), triangle.indices[:0].copy()
