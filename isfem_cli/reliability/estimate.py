"""A failure probability, with what is known of its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind


@dataclass(frozen=True)
class DesignPoint:
    """A point u = β α of the limit surface g = 0 that is locally nearest the origin."""

    u: Array
    alpha: Array  # the unit normal, towards failure
    smooth: bool = True  # false at a kink or a jump

    @property
    def beta(self) -> float:
        return float(self.alpha @ self.u)

    @property
    def tangents(self) -> Array:
        """An orthonormal basis (dimension − 1, dimension) of the plane at right angles to α."""
        return np.linalg.svd(self.alpha[None])[2][1:]


@dataclass(frozen=True)
class Estimate:
    """One method's estimate of a failure probability, with what is known of its error."""

    method: str
    pf: float
    interval: tuple[float, float] | None = None  # 95 %, of a sampled estimate
    points: Sequence[DesignPoint] = ()  # nearest first
    doubts: Sequence[Caution] = ()
    undefined: float = 0.0  # the share of pf at which the margin is not a number
    history: Sequence[tuple[int, float]] = ()  # draws, and the estimate from them
    checks: Sequence["Estimate"] = ()  # by other methods
    survival: float | None = None  # 1 − pf, where that has more digits
    pearson_type: str | None = None
    pearson: dict[str, float] | None = None  # the parameters of its density

    @property
    def beta(self) -> float:
        """β = −Φ⁻¹(Pf)."""
        return float(-ndtri(self.pf) if self.survival is None else ndtri(self.survival))

    @property
    def cov(self) -> float:
        """The coefficient of variation that the interval implies."""
        return (self.interval[1] - self.interval[0]) / 3.92 / self.pf if self.interval and self.pf else math.inf

    def doubting(self, kind: Kind, text: str) -> "Estimate":
        return replace(self, doubts=[*self.doubts, Caution(kind, text)])

    def complement(self) -> "Estimate":
        return replace(
            self,
            pf=1 - self.pf,
            survival=self.pf,
            interval=(1 - self.interval[1], 1 - self.interval[0]) if self.interval else None,
            points=[replace(point, alpha=-point.alpha) for point in self.points],
            history=[(draws, 1 - pf) for draws, pf in self.history],
            checks=[check.complement() for check in self.checks],
        )


def binomial_interval(failures: int, draws: int) -> tuple[float, float]:
    """Clopper and Pearson's 95 % interval, which holds for any count, zero included.

    For k failures in n draws, its ends are the quantiles 2.5 % of Beta(k, n − k + 1) and 97.5 % of Beta(k + 1, n − k).
    """
    low = betaincinv(failures, draws - failures + 1, 0.025) if failures else 0.0
    high = betaincinv(failures + 1, draws - failures, 0.975) if failures < draws else 1.0
    return float(low), float(high)


def sum_interval(pf: float, contributions: Array, draws: int) -> tuple[float, float]:
    """For an estimate that sums independent contributions, one from each draw; those not listed are zero.

    A few large ones make the variance itself uncertain, and the estimate skewed. So this is Student's interval on the
    logarithm, with Satterthwaite's degrees of freedom.
    """
    shares = contributions / contributions.sum()
    squares = shares**2
    variance = max(squares.sum() - 1 / draws, 0)
    factor = math.exp(stdtrit(max(squares.sum() ** 2 / (squares**2).sum(), 1), 0.975) * math.sqrt(variance))
    return pf / factor, min(pf * factor, 1.0)


def running_means(positions: Array, weights: Array, draws: int) -> list[tuple[int, float]]:
    """The estimate after ever more draws, from the places and weights of those that failed."""
    counts = np.unique(np.geomspace(min(10, draws), draws, 40).round().astype(int))
    sums = np.append(0, np.cumsum(weights))[np.searchsorted(positions, counts)]
    return list(zip(counts.tolist(), (sums / counts).tolist(), strict=True))
