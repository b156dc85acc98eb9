"""Least squares for chaos coefficients from values and gradients: one draw in n variables gives n + 1 equations.

Data come as (draws, 1 + variables, functions): the value, and then its slope in each variable. A term's column has
entries only for the value and for its own few variables, so nothing here grows with n times the terms.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.sparse_basis import SparseBasis, Term, padded

_STEP = 1e-5
_SLOPE_WEIGHT = 0.7  # a term of degree k has k times its variance in its gradient, and most are of degree 1 to 3


class Design:
    """Weighted draws, with each variable's polynomials and their slopes there."""

    def __init__(self, basis: SparseBasis, u: Array, weights: Array, degree: int) -> None:
        self.weights = weights
        self.values = basis.table(u, degree)
        self.slopes = (basis.table(u + _STEP, degree) - basis.table(u - _STEP, degree)) / (2 * _STEP)
        self._scales = np.outer(weights, np.append(1, np.full(len(basis.dimensions), _SLOPE_WEIGHT)))[..., None]

    def weighted(self, data: Array) -> Array:
        return data * self._scales

    def unweighted(self, data: Array) -> Array:
        return data / self._scales


class Columns:
    """The columns of some terms in the weighted equations of a design."""

    def __init__(self, design: Design, terms: Sequence[Term]) -> None:
        self._count = design.values.shape[1]
        self.places, self.powers = padded(terms)
        factors = design.values[self.powers, self.places]  # (terms, slots, draws)
        self.values = factors.prod(axis=1) * design.weights
        others = np.stack([np.delete(factors, slot, axis=1).prod(axis=1) for slot in range(factors.shape[1])], axis=1)
        self.slopes = design.slopes[self.powers, self.places] * others * (_SLOPE_WEIGHT * design.weights)

    @cached_property
    def _by_variable(self) -> dict[int, tuple[Array, Array]]:
        """For each variable, the terms that hold it and their slopes in it."""
        term, slot = np.nonzero(self.powers)
        order = np.argsort(self.places[term, slot], kind="stable")
        term, slot = term[order], slot[order]
        variables, starts = np.unique(self.places[term, slot], return_index=True)
        groups = zip(np.split(term, starts[1:]), np.split(self.slopes[term, slot], starts[1:]), strict=True)
        return dict(zip(variables.tolist(), groups, strict=False))

    def products(self, other: "Columns") -> Array:
        """AᵀB."""
        found = self.values @ other.values.T
        for variable, (rows, slopes) in self._by_variable.items():
            if variable in other._by_variable:
                columns, others = other._by_variable[variable]
                found[rows[:, None], columns] += slopes @ others.T
        return found

    def project(self, data: Array) -> Array:
        """Aᵀ data: (terms, functions)."""
        found = self.values @ data[:, 0]
        for variable, (rows, slopes) in self._by_variable.items():
            found[rows] += slopes @ data[:, 1 + variable]
        return found

    def predict(self, coefficients: Array) -> Array:
        """A coefficients, as data."""
        data = np.zeros((self.values.shape[1], 1 + self._count, coefficients.shape[1]))
        data[:, 0] = self.values.T @ coefficients
        for variable, (rows, slopes) in self._by_variable.items():
            data[:, 1 + variable] = slopes.T @ coefficients[rows]
        return data

    def noise(self, residuals: Array) -> Array:
        """For each term, the mean square of the residuals in the slopes that it touches, summed over the functions."""
        by_variable = (residuals[:, 1:] ** 2).sum(axis=2).mean(axis=0)
        own = self.powers > 0
        return (by_variable[self.places] * own).sum(axis=1) / np.maximum(own.sum(axis=1), 1)
