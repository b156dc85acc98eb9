"""Names that a field is solved over as over one more variable: its unknowns, and the parameters of derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import Fixed, Law, Uniform


@dataclass(frozen=True)
class Span:
    """The range of an unknown or, for any other name, of what is added to it."""

    low: float
    high: float
    centre: float = 0.0  # where the device is drawn, and where whatever does not move the name reads it
    count: int = 3  # of the nodes

    @classmethod
    def around(cls, centre: float, half: float) -> "Span":
        return cls(centre - half, centre + half, centre, 3 if half else 1)

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def law(self) -> Law:
        return Uniform(self.low, self.high) if self.width else Fixed(self.centre)

    @cached_property
    def nodes(self) -> Array:
        """Gauss's, where a truncated expansion in the name is at its best."""
        nodes = (self.low + self.high + self.width * np.polynomial.legendre.leggauss(self.count)[0]) / 2
        return np.where(np.abs(nodes - self.centre) <= 1e-9 * self.width, self.centre, nodes)

    def scaled(self, factor: float) -> "Span":
        low, high = (self.centre + factor * (end - self.centre) for end in (self.low, self.high))
        return replace(self, low=low, high=high)

    def weights(self, x: Array) -> Array:
        """(nodes, ...) of Lagrange's polynomial. Past the ends, one above the second degree goes on straight."""
        if self.count == 1:
            return (1 + 0 * x)[None]
        t = np.ravel((2 * x - self.low - self.high) / self.width)
        inside = t if self.count <= 3 else np.minimum(np.maximum(t, -1), 1)
        values, slopes = self._polynomials
        powers = np.ones((self.count, len(t)))
        for degree in range(1, self.count):
            np.multiply(powers[degree - 1], inside, out=powers[degree])
        weights = values @ powers
        if self.count > 3 and (t != inside).any():
            weights += (t - inside) * slopes[:, (t < 0).astype(int)]
        return weights.reshape(self.count, *np.shape(x))

    @cached_property
    def _polynomials(self) -> tuple[Array, Array]:
        """Each node's coefficients on −1 … 1, and its slopes at 1 and at −1."""
        powers = np.polynomial.polynomial
        values = np.linalg.inv(powers.polyvander((2 * self.nodes - self.low - self.high) / self.width, self.count - 1))
        return values.T, powers.polyval(np.array([1.0, -1.0]), powers.polyder(values))


Spans = Mapping[str, Span]
