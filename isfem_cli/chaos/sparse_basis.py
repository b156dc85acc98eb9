"""A chaos basis of any chosen terms, each of which holds only a few of the many variables."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.polynomials import Family

# A term, as its variables' places among the basis's dimensions, rising, each with its degree.
Term = tuple[tuple[int, int], ...]


class SparseBasis(Basis):
    """A basis of listed terms, sorted by total degree. Its `order` is the highest."""

    def __init__(self, inputs: RandomInputs, dimensions: Sequence[int], terms: Iterable[Term]) -> None:
        super().__init__(inputs, dimensions, 0)
        self.terms = sorted({(), *terms}, key=lambda term: (sum(degree for _, degree in term), term))
        self.places, self.powers = padded(self.terms)
        self.order = int(self.powers.sum(axis=1).max())
        self.degrees = np.zeros((len(self.terms), len(self.dimensions)), dtype=np.int16)
        term, slot = np.nonzero(self.powers)
        self.degrees[term, self.places[term, slot]] = self.powers[term, slot]

    @classmethod
    def of_degrees(cls, inputs: RandomInputs, dimensions: Sequence[int], degrees: Array) -> "SparseBasis":
        terms = (tuple((j, int(row[j])) for j in np.flatnonzero(row).tolist()) for row in degrees)
        return cls(inputs, dimensions, terms)

    @cached_property
    def _by_family(self) -> dict[Family, list[int]]:
        places: dict[Family, list[int]] = {}
        for place, family in enumerate(self.families):
            places.setdefault(family, []).append(place)
        return places

    @cached_property
    def _recurrences(self) -> tuple[Array, Array]:
        """a and b of each variable's ψ_{k+1} b_{k+1} = (z − a_k) ψ_k − b_k ψ_{k−1}, as (degrees, dimensions, 1)."""
        a, b = np.array([(family.a, family.b) for family in self.families]).transpose(1, 2, 0)[..., None]
        return a, b

    def table(self, u: Array, degree: int) -> Array:
        """(degrees, dimensions, draws): each variable's polynomials, all worked out together."""
        (a, b), germs = self._recurrences, np.empty((len(self.dimensions), len(u)))
        for family, places in self._by_family.items():
            columns = u[:, np.take(self.dimensions, places)].T
            germs[places] = family.germ(columns.ravel()).reshape(columns.shape)
        table = np.empty((degree + 1, *germs.shape))
        table[0] = 1
        for k in range(degree):
            row = np.subtract(germs, a[k], out=table[k + 1])
            if k:
                row *= table[k]
                row -= b[k] * table[k - 1]
            row /= b[k + 1]
        return table

    def _lower(self, order: int) -> Basis:
        return self

    def __call__(self, u: Array) -> Array:
        if not self.order:
            return np.ones((1, len(u)))
        table = self.table(u, int(self.powers.max()))
        psi = table[self.powers[:, 0], self.places[:, 0]]
        for places, powers in zip(self.places.T[1:], self.powers.T[1:], strict=True):
            first = int(np.argmax(powers > 0))  # the terms before have fewer variables
            psi[first:] *= table[powers[first:], places[first:]]
        return psi


def padded(terms: Sequence[Term]) -> tuple[Array, Array]:
    """The terms' places and degrees, (terms, most variables in one) each. Spare slots have the degree 0."""
    width = max(max(map(len, terms), default=0), 1)
    pairs = np.array([term + ((0, 0),) * (width - len(term)) for term in terms], dtype=int).reshape(-1, width, 2)
    return pairs[..., 0], pairs[..., 1]
