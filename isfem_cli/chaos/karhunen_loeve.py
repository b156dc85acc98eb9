"""A standard normal random field as a few independent normals, each a weighted sum of its values at some points."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from isfem_cli.arrays import Array

_BATCH_VALUES = 500_000


@dataclass(frozen=True)
class Covariance:
    """C = share · exp(−r / length), or share · exp(−(r / length)²) for the Gaussian kernel, at the distance r."""

    kernel: str
    length: float
    share: float = 1.0  # of the variance; the rest varies too fast for any output to see

    def __call__(self, first: Array, second: Array) -> Array:
        scaled = (np.column_stack([each.real, each.imag]) / self.length for each in (first, second))
        return self.share * np.exp(-cdist(*scaled, "sqeuclidean" if self.kernel == "gaussian" else "euclidean"))

    def times(self, first: Array, second: Array, weights: Array) -> Array:
        """C(first, second) @ weights, without holding C."""
        batches = np.array_split(first, len(first) * len(second) // _BATCH_VALUES + 1)
        return np.concatenate([self(each, second) @ weights for each in batches])

    @property
    def integral(self) -> float:
        """∫ C dA over the plane."""
        return self.share * np.pi * self.length**2 * (1 if self.kernel == "gaussian" else 2)

    def no_shorter_than(self, length: float) -> "Covariance":
        """With the same integral, which is all that matters to an output that averages over many lengths."""
        return Covariance(self.kernel, length, (self.length / length) ** 2) if length > self.length else self


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes m_k of a standard normal field: Z(x) = Σ_k m_k(x) u_k + R(x).

    Each u_k = Σ_i blend[i, k] Z(x_i) is a standard normal, so m_k(x) = Σ_i C(x, x_i) blend[i, k]. The rest R is
    independent of them all, and has the variance 1 − Σ_k m_k(x)².
    """

    points: Array
    covariance: Covariance
    blend: Array  # (points, terms)
    variances: Array  # of each term, as a share of the whole

    @classmethod
    def over(cls, points: Array, covariance: Covariance, terms: int) -> "Modes":
        """Karhunen and Loève's: the leading eigenvectors of C, by Nyström's method on points of equal weight."""
        values, vectors = np.linalg.eigh(covariance(points, points) / len(points))
        values, vectors = values[::-1], vectors[:, ::-1]
        count = min(terms, int((values > 1e-10 * covariance.share).sum()))
        signs = np.where(np.linspace(1, 2, len(points)) @ vectors[:, :count] < 0, -1, 1)
        blend = vectors[:, :count] * signs / np.sqrt(len(points) * values[:count])
        return cls(points, covariance, blend, values[:count])

    def __call__(self, points: Array) -> Array:
        """(points, terms): the field is this times the normals."""
        return self.covariance.times(points, self.points, self.blend)


def rest_variance(modes: Array) -> Array:
    """What the modes (..., terms) leave of the field's variance at each point."""
    return np.maximum(1 - (modes**2).sum(axis=-1), 0)
