"""The probability that a smooth, monotone function of a few independent variables is positive, by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.special import ndtr

Array = NDArray[np.float64]
Response = Callable[[Array], Array]  # from standard normal scores (draws, variables) to values (draws,)

REACH = 8.0  # in standard deviations; 6e-16 of the probability lies beyond


@dataclass(frozen=True)
class Law:
    """The law of one random variable, by its mean and its coefficient of variation."""

    kind: Literal["normal", "lognormal", "uniform"]
    mean: float
    cov: float

    def value(self, score: Array) -> Array:
        """The quantile at Φ(score)."""
        score = np.clip(score, -REACH, REACH)
        if self.kind == "normal":
            return self.mean * (1 + self.cov * score)
        if self.kind == "uniform":
            return self.mean * (1 + 3**0.5 * self.cov * (2 * ndtr(score) - 1))
        variance = np.log1p(self.cov**2)
        return self.mean * np.exp(np.sqrt(variance) * score - variance / 2)

    def toml(self) -> str:
        if self.kind == "uniform":
            half = 3**0.5 * self.cov * self.mean
            return f'{{ distribution = "uniform", lower = {self.mean - half!r}, upper = {self.mean + half!r} }}'
        return f'{{ distribution = "{self.kind}", mean = {self.mean!r}, cov = {self.cov!r} }}'


def gradient(response: Response, scores: Array) -> Array:
    steps = 0.01 * np.eye(len(scores))
    return (response(scores + steps) - response(scores - steps)) / 0.02


def steepest_direction(response: Response, variables: int, beta: float) -> Array:
    """The unit vector to about where the response is largest on the sphere of radius β: the design point."""
    direction = np.zeros(variables)
    for _ in range(20):
        slope = gradient(response, beta * direction)
        direction += 0.2 * slope / np.linalg.norm(slope)  # damped, since uniform laws make the full step swing
        direction /= np.linalg.norm(direction)
    return direction


def probability(margin: Response, direction: Array) -> float | None:
    """P[margin > 0], or None if two successive rules never agree to 0.02 %.

    Pf = E[Φ(−t(v))], where v is normal across `direction` and t(v) is the root of margin(v + t · direction).
    Across the design direction t is smooth and varies slowly, even for uniform laws, so Gauss's rule converges fast.
    """
    last = np.inf
    for count in (6, 9, 14, 21, 32):
        nodes, weights = hermegauss(count)
        indices = np.array(list(product(range(count), repeat=len(direction) - 1)), dtype=int)
        origins = nodes[indices] @ null_space(direction[None]).T
        shares = (weights / weights.sum())[indices].prod(axis=1)
        pf = float(shares @ ndtr(-_roots(margin, origins, direction)))
        if abs(pf - last) < 2e-4 * pf:
            return pf
        last = pf
    return None


def _roots(margin: Response, origins: Array, direction: Array) -> Array:
    """Where the margin turns positive on each line, by bisection and one secant step; else the line's end."""

    def along(distance: Array) -> Array:
        return margin(origins + distance[:, None] * direction)

    low, width = np.full(len(origins), -REACH), 2 * REACH
    for _ in range(12):
        width /= 2
        low = np.where(along(low + width) > 0, low, low + width)
    below, above = along(low), along(low + width)
    share = np.divide(below, below - above, out=np.zeros_like(low), where=(below <= 0) & (above > 0))
    return low + width * share
