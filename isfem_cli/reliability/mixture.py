"""Gaussian mixtures as densities for importance sampling, and their fit to weighted failing draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array

_LEAST_VARIANCE = 0.6  # under a half, the weights would have no finite variance


@dataclass(frozen=True)
class Gaussian:
    """A normal density whose std is `spreads` along the orthonormal `directions`, and `spread` along all others.

    `directions` is (k, dimension).
    """

    centre: Array
    directions: Array
    spreads: Array
    spread: float = 1.0

    @classmethod
    def round(cls, centre: Array, spread: float = 1.0) -> "Gaussian":
        return cls(centre, np.zeros((0, len(centre))), np.zeros(0), spread)

    def place(self, z: Array) -> Array:
        """Draws of this density, from standard normal ones z (draws, dimension)."""
        return self.centre + self.spread * z + (z @ self.directions.T * (self.spreads - self.spread)) @ self.directions

    def log_density(self, u: Array, squares: Array) -> Array:
        """Up to the constant that all share. `squares` is |u|²."""
        along = (u @ self.directions.T - self.directions @ self.centre) ** 2
        distance = (squares - 2 * (u @ self.centre) + self.centre @ self.centre) / self.spread**2
        distance += along @ (self.spreads**-2.0 - self.spread**-2.0)
        return -distance / 2 - np.log(self.spreads).sum() - (len(self.centre) - len(self.spreads)) * np.log(self.spread)

    def widened(self, factor: float, least: float) -> "Gaussian":
        spreads, spread = np.maximum(factor * self.spreads, least), max(self.spread, least)
        return Gaussian(self.centre, self.directions, spreads, spread)


class Mixture:
    """The density q(u) = Σ_k share_k q_k(u) of some Gaussians, with shares that are scaled to sum to 1."""

    def __init__(self, parts: Sequence[tuple[float, Gaussian]]) -> None:
        self.gaussians = [gaussian for _, gaussian in parts]
        self.shares = np.array([share for share, _ in parts]) / sum(share for share, _ in parts)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        u = random.standard_normal((count, len(self.gaussians[0].centre)))
        member = random.choice(len(self.shares), count, p=self.shares)
        for index, gaussian in enumerate(self.gaussians):
            rows = np.flatnonzero(member == index)
            u[rows] = gaussian.place(u[rows])
        return u

    def weights(self, u: Array) -> Array:
        """The importance weights φ(u) / q(u), where φ is the standard normal density."""
        squares = np.einsum("ij,ij->i", u, u)
        ratio = np.zeros(len(u))
        for share, gaussian in zip(self.shares, self.gaussians, strict=True):
            ratio += share * np.exp(np.minimum(gaussian.log_density(u, squares) + squares / 2, 700))
        return 1 / ratio


def fit_clusters(u: Array, weights: Array, seeds: Array) -> list[tuple[float, Gaussian]]:
    """Gaussians for the draws nearest each seed, and for all of them together, with shares that sum to about 1.

    Each comes twice: tight for a thin region, and wide so that the weights stay tame.
    """
    weights = weights / weights.sum()
    groups = [(0.2 if len(seeds) > 1 else 1.0, np.arange(len(u)))]
    if len(seeds) > 1:
        nearest = (u @ seeds.T - (seeds**2).sum(axis=1) / 2).argmax(axis=1)
        groups += [(0.8 * weights[nearest == k].sum(), np.flatnonzero(nearest == k)) for k in range(len(seeds))]
    parts = []
    for share, members in groups:
        if share > 1e-4 and (gaussian := _fit(u[members], weights[members])):
            parts += [
                (0.4 * share, gaussian.widened(1.2, 1e-4)),
                (0.6 * share, gaussian.widened(1.1, _LEAST_VARIANCE**0.5)),
            ]
    return parts


def _fit(u: Array, weights: Array) -> Gaussian | None:
    """The Gaussian with the draws' weighted mean and covariance; None if too few of them carry weight."""
    weights = weights / weights.sum()
    effective, dimension = 1 / (weights @ weights), u.shape[1]
    if effective < dimension + 5:
        return None
    centre = weights @ u
    variances, directions = np.linalg.eigh(((u - centre).T * weights) @ (u - centre))
    variances = np.maximum(variances, 1e-12)
    # Noise alone spreads equal variances over the Marchenko–Pastur band; inside it they are taken as equal.
    noise = min(1.5 * np.sqrt(dimension / effective), 0.9)
    ratio = np.sqrt(variances / variances[dimension // 2])
    distinct = np.abs(ratio - 1) > noise
    common_spread = float(np.sqrt(variances[~distinct].mean()))
    return Gaussian(centre, directions.T[distinct], np.sqrt(variances[distinct]), common_spread)
