"""The multivariate chaos basis: products of the variables' polynomials, up to a total degree."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.linalg.solvers import mixed_product

_FEW_DRAWS = 64
_KEPT_VALUES = 14_000_000  # enough for 400 terms at the draws that a long sweep shares


def term_count(dimensions: int, order: int) -> int:
    """(n + p)! / (n! p!), for total degree p in n variables."""
    return math.comb(dimensions + order, order)


def shares_of_terms(coefficients: Array) -> Array:
    """From (functions, terms), each term's shares of their variances, summed; without the constant."""
    squares = np.abs(coefficients[:, 1:]) ** 2
    return (squares / (squares.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)


class Basis:
    """A chaos basis: the orthonormal polynomials ψ_j(u) = Π_i ψ_{degrees[j, i]}(u_i) of some columns of u.

    They are sorted by total degree, so that a lower order is a prefix.
    """

    def __init__(self, inputs: RandomInputs, dimensions: Sequence[int], order: int) -> None:
        self.inputs = inputs
        self.dimensions = tuple(dimensions)
        self.order = order if dimensions else 0
        self.families = [inputs.family(dimension) for dimension in dimensions]
        self.degrees, self._parent, self._last = _multi_indices(len(dimensions), self.order)
        self._shared: dict[tuple[int, int], tuple[Array, Array]] = {}

    def __len__(self) -> int:
        return len(self.degrees)

    @cached_property
    def total_degrees(self) -> Array:
        return self.degrees.sum(axis=1)

    def __call__(self, u: Array) -> Array:
        """(terms, draws). Each term is an earlier one times a polynomial of its last variable."""
        psi = np.empty((len(self), len(u)))
        psi[0 if len(u) > _FEW_DRAWS else slice(None)] = 1
        tables = [family.values(u[:, j], self.order) for family, j in zip(self.families, self.dimensions, strict=True)]
        if len(u) <= _FEW_DRAWS:  # one product for each variable costs less than one for each term
            for table, degrees in zip(tables, self.degrees.T, strict=True):
                psi *= table[degrees]
            return psi
        for term, parent, (variable, degree) in zip(psi[1:], self._parent, self._last, strict=True):
            np.multiply(psi[parent], tables[variable][degree], out=term)
        return psi

    def at_values(self, x: Array) -> Array:
        """(terms, points), from the variables' own values (dimensions, points). They may lie a little out of range."""
        psi = np.ones((len(self), x.shape[1]))
        normals = {j for each in self.inputs.fields.values() for j in each.columns}  # a random field's terms
        for j, family, values, degrees in zip(self.dimensions, self.families, x, self.degrees.T, strict=True):
            psi *= (family.values if j in normals else family.at_value)(values, self.order)[degrees]
        return psi

    def combine(self, coefficients: Array, u: Array) -> Array:
        """Σ_j coefficients[..., j] ψ_j(u): (..., draws), in pieces that stay in the processor's cache."""
        terms = used_terms(coefficients)
        if not u.flags.writeable and len(u) > _FEW_DRAWS and terms * len(u) <= _KEPT_VALUES:
            return mixed_product(coefficients[..., :terms], self.at_shared(u, terms))
        piece, own = max(1024, 100_000 // terms), coefficients[..., :terms]
        pieces = (self._leading(u[i : i + piece], terms) for i in range(0, max(len(u), 1), piece))
        return np.concatenate([mixed_product(own, psi) for psi in pieces], axis=-1)

    def _leading(self, u: Array, terms: int) -> Array:
        order = int(self.total_degrees[terms - 1])
        return (self if order == self.order else self._lower(order))(u)[:terms]

    def _lower(self, order: int) -> "Basis":
        """One that begins with the same terms, up to this total degree."""
        return basis_of(self.inputs, self.dimensions, order)

    def at_shared(self, u: Array, terms: int) -> Array:
        """Its first terms at read-only draws, which will be asked about again."""
        if (id(u), terms) not in self._shared:
            self._shared = dict(list(self._shared.items())[-5:]) | {(id(u), terms): (u, self._leading(u, terms))}
        return self._shared[id(u), terms][1]

    def positions(self, degrees: Array) -> Array:
        """Where the given multi-indices stand in this basis."""
        return np.array([self._position[row.tobytes()] for row in degrees.astype(self.degrees.dtype)], dtype=int)

    @cached_property
    def _position(self) -> dict[bytes, int]:
        return {row.tobytes(): index for index, row in enumerate(self.degrees)}

    def label(self, term: int) -> str:
        """As in `gap^2*current`: the degree of the term in each variable."""
        powers = zip(self.dimensions, self.degrees[term], strict=True)
        return "*".join(self.inputs.names[j] + (f"^{k}" if k > 1 else "") for j, k in powers if k) or "mean"


@lru_cache(maxsize=4)
def basis_of(inputs: RandomInputs, dimensions: tuple[int, ...], order: int) -> Basis:
    """One that the points of a sweep share."""
    return Basis(inputs, dimensions, order)


def used_terms(coefficients: Array) -> int:
    """Up to the last whose coefficients (..., terms) are not all zero."""
    if coefficients[..., -1].any():
        return coefficients.shape[-1]
    return int(np.flatnonzero(coefficients.reshape(-1, coefficients.shape[-1]).any(axis=0)).max(initial=0)) + 1


@lru_cache(maxsize=64)
def _multi_indices(dimensions: int, order: int) -> tuple[Array, list[int], list[tuple[int, int]]]:
    """The degrees (terms, dimensions); and for each term but the first, its parent and its last (variable, degree)."""
    terms = [t for k in range(order + 1) for t in itertools.combinations_with_replacement(range(dimensions), k)]
    position = {term: index for index, term in enumerate(terms)}
    degrees = np.zeros((len(terms), dimensions), dtype=np.int16)
    parents, lasts = [], []
    for index, term in enumerate(terms[1:], 1):
        power = term.count(term[-1])
        parents.append(position[term[:-power]])
        lasts.append((term[-1], power))
        degrees[index] = degrees[parents[-1]]
        degrees[index, term[-1]] = power
    return degrees, parents, lasts
