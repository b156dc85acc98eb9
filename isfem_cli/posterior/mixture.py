"""Mixtures of normal laws that resemble a posterior, and so make good proposals for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array

_MOST_PARTS, _MOST_POINTS = 16, 4000
_MANY = 8  # variables, from which a sample's covariance is mostly noise
_WORTH_A_CUT = -0.04  # gain in log density for each point; cutting a normal law gains −0.19


@dataclass(frozen=True)
class Gaussian:
    """A normal law, by its principal axes (in rows) and the std along each."""

    centre: Array
    axes: Array
    stds: Array

    @classmethod
    def of(cls, points: Array) -> "Gaussian":
        """With many variables, a variance that chance could make of the prior's (Marchenko and Pastur) becomes that."""
        (count, dimension), centre = points.shape, points.mean(axis=0)
        _, singular, axes = np.linalg.svd(np.linalg.qr(points - centre, mode="r"))
        stds = np.append(singular, np.full(dimension - len(singular), singular[0])) / np.sqrt(count)
        if dimension > _MANY:
            stds[np.abs(stds - 1) < min(1.5 * np.sqrt(dimension / count), 0.6)] = 1
        return cls(centre, axes, np.maximum(stds, 1e-13))

    def standardised(self, u: Array) -> Array:
        return (u - self.centre) @ (self.axes.T / self.stds)

    def placed(self, z: Array) -> Array:
        """The inverse of `standardised`."""
        return self.centre + (z * self.stds) @ self.axes

    def distances(self, u: Array) -> Array:
        """Mahalanobis's, squared."""
        z = self.standardised(u)
        return np.einsum("ij,ij->i", z, z)

    @property
    def log_volume(self) -> float:
        return float(np.log(self.stds).sum())

    def widened(self, factor: Array | float) -> "Gaussian":
        return replace(self, stds=self.stds * factor)


@dataclass(frozen=True)
class Mixture:
    """A weighted sum of normal laws."""

    parts: Sequence[Gaussian]
    weights: Array

    @classmethod
    def joined(cls, *shares: tuple[float, "Mixture"]) -> "Mixture":
        weights = np.concatenate([share * each.weights / each.weights.sum() for share, each in shares])
        return cls([part for _, each in shares for part in each.parts], weights / weights.sum())

    @classmethod
    def fitted(cls, points: Array) -> "Mixture":
        """The points are cut in two, again and again, for as long as two normal laws describe them better than one."""
        waiting, done = [points[:: len(points) // _MOST_POINTS + 1]], list[tuple[Gaussian, int]]()
        while waiting:
            own = waiting.pop(0)
            whole = Gaussian.of(own)
            if len(waiting) + len(done) + 2 <= _MOST_PARTS and (halves := _halves(own, whole)):
                waiting += halves
            else:
                done.append((whole, len(own)))
        # The pieces of a cut have lost their overlap.
        widening = 1 + (0.4 if len(done) > 1 else 0.1) / (points.shape[1] + 1)
        counts = np.array([count for _, count in done])
        return cls([part.widened(widening) for part, _ in done], counts / counts.sum())

    def shares(self, u: Array) -> tuple[Array, Array]:
        """Each part's share (parts, draws) of the density, and its logarithm, less the constant d · log √(2π)."""
        logs = np.array([-each.distances(u) / 2 - each.log_volume for each in self.parts])
        logs += np.log(self.weights)[:, None]
        top = logs.max(axis=0)
        densities = np.exp(np.maximum(logs - top, -100))
        total = densities.sum(axis=0)
        return densities / total, top + np.log(total)

    def draws(self, count: int, random: np.random.Generator) -> Array:
        sizes, dimension = random.multinomial(count, self.weights), len(self.parts[0].centre)
        own = zip(self.parts, sizes, strict=True)
        return np.vstack([part.placed(random.standard_normal((size, dimension))) for part, size in own])


def _halves(points: Array, whole: Gaussian) -> list[Array]:
    """The best cut across one of the longest axes, as two means settle it; or nothing, if none is worth it."""
    count, dimension = points.shape
    least, best = 10 * (dimension + 1), list[Array]()
    if count < 2 * least:
        return best
    most_gain = _WORTH_A_CUT + (dimension + 1) ** 2 / count
    for along in whole.standardised(points).T[:3]:
        cut = 0.0
        for _ in range(3):
            if (upper := along > cut).any() and not upper.all():
                cut = (along[upper].mean() + along[~upper].mean()) / 2
        halves = [points[along > cut], points[along <= cut]]
        if min(len(np.unique(each[:, 0])) for each in halves) >= least:
            costs = [len(each) / count * (Gaussian.of(each).log_volume - np.log(len(each) / count)) for each in halves]
            if (gain := whole.log_volume - sum(costs)) > most_gain:
                most_gain, best = gain, halves
    return best
