"""A standard normal random field as a few independent normals, by Nyström's method on points of equal weight."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array

SHARE = 0.95  # of the variance, which sets the number of terms unless it is given


@dataclass(frozen=True, eq=False)
class Modes:
    """The Karhunen–Loève modes of a standard normal field: Z(x) ≈ Σ_k √λ_k φ_k(x) u_k.

    (λ_k, φ_k) are the eigenpairs of the covariance C(x, y), averaged over the n `points`. Between those, √λ_k φ_k(x) =
    Σ_i C(x, x_i) φ_k(x_i) / (n √λ_k).
    """

    points: Array
    kernel: str
    length: float
    blend: Array  # (points, terms)
    variances: Array  # of each term, as a share of the whole

    @classmethod
    def over(cls, points: Array, kernel: str, length: float, terms: int | None, most: int) -> "Modes":
        """`most` caps the number of terms, where that is not given."""
        values, vectors = np.linalg.eigh(_covariance(points, points, kernel, length) / len(points))
        values, vectors = values[::-1], vectors[:, ::-1]
        count = terms or min(int(np.searchsorted(np.cumsum(values), SHARE)) + 1, most)
        count = min(count, int((values > 1e-10).sum()))
        signs = np.where(np.linspace(1, 2, len(points)) @ vectors[:, :count] < 0, -1, 1)
        blend = vectors[:, :count] * signs / np.sqrt(len(points) * values[:count])
        return cls(points, kernel, length, blend, values[:count])

    def __call__(self, points: Array) -> Array:
        """(points, terms): the field is this times the normals."""
        batches = np.array_split(points, len(points) // 2000 + 1)
        return np.concatenate(
            [_covariance(each, self.points, self.kernel, self.length) @ self.blend for each in batches]
        )


def _covariance(first: Array, second: Array, kernel: str, length: float) -> Array:
    """C = exp(−r / length), or exp(−(r / length)²) for the Gaussian kernel, at the distance r of each pair."""
    return np.exp(-((np.abs(first[:, None] - second) / length) ** (2 if kernel == "gaussian" else 1)))
