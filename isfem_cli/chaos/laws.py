"""Probability laws as maps from a standard normal u.

Each law has its own upper-tail functions, since 1 − cdf has no digits left beyond about 8σ.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from isfem_cli.arrays import Array
from isfem_cli.constants import FARTHEST

# The trapezoid rule in u converges geometrically, and reaches as far as polynomials of order 30 need.
GRID = np.arange(-30, 30.01, 0.0625)
GRID_WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
HEAVY_REACH = 6.0  # the moments of a heavy-tailed law leave out the draws beyond it, 1e-9 on each side


class Law(ABC):
    """A probability law with distribution function F, as the map x = F⁻¹(Φ(u)) from a standard normal u."""

    @abstractmethod
    def from_normal(self, u: Array) -> Array:
        """F⁻¹(Φ(u))."""

    @abstractmethod
    def to_normal(self, x: Array) -> Array:
        """Φ⁻¹(F(x)), infinite outside the support."""

    @property
    def logarithmic(self) -> bool:
        """Whether to expand in log x, because polynomials in x do not span the functions of this variable."""
        return False

    @property
    def heavy(self) -> bool:
        """Whether its tails fall so slowly that it has only some moments, and so no polynomials of its own."""
        return False

    @property
    def positive(self) -> bool:
        """Whether it keeps clear of zero, as the exponential of something does."""
        return False

    def discretised(self) -> tuple[Array, Array]:
        """Values and weights that give its expectations."""
        within = np.abs(GRID) <= (HEAVY_REACH if self.heavy else np.inf)
        return self.from_normal(GRID[within]), GRID_WEIGHTS[within]

    def has_moment(self, power: int) -> bool:
        """Whether draws rarer than 3e-7 add under 2 % to it."""
        if not self.heavy:
            return True
        values, weights = self.discretised()
        terms = weights * np.abs(values - values[len(values) // 2]) ** power
        return bool(terms[weights < np.interp(5, GRID, GRID_WEIGHTS)].sum() <= 0.02 * terms.sum())

    @cached_property
    def mean(self) -> float:
        """The median, where there is no mean."""
        (values, weights), centre = self.discretised(), float(self.from_normal(np.zeros(())))
        return centre + float(weights @ (values - centre)) if self.has_moment(1) else centre

    @cached_property
    def std(self) -> float:
        """Half the range of the middle 68 %, where there is no variance."""
        if not self.has_moment(2):
            return float(np.ptp(self.from_normal(np.array([-1.0, 1.0])))) / 2
        values, weights = self.discretised()
        return math.sqrt(weights @ (values - self.mean) ** 2)


@dataclass(frozen=True)
class Fixed(Law):
    """A variable whose spread is zero."""

    value: float

    def from_normal(self, u: Array) -> Array:
        return np.full(np.shape(u), self.value)

    def to_normal(self, x: Array) -> Array:
        return np.zeros(np.shape(x))


@dataclass(frozen=True)
class Normal(Law):
    """The normal law: x = centre + spread · u."""

    centre: float
    spread: float

    def from_normal(self, u: Array) -> Array:
        return self.centre + self.spread * u

    def to_normal(self, x: Array) -> Array:
        return (x - self.centre) / self.spread


@dataclass(frozen=True)
class Lognormal(Law):
    """The lognormal law: x = exp(log_mean + log_std · u)."""

    log_mean: float
    log_std: float
    positive = True

    @classmethod
    def of(cls, mean: float, std: float) -> "Lognormal":
        variance = math.log1p((std / mean) ** 2)
        return cls(math.log(mean) - variance / 2, math.sqrt(variance))

    @property
    def logarithmic(self) -> bool:
        return True

    def from_normal(self, u: Array) -> Array:
        return np.exp(self.log_mean + self.log_std * u)

    def to_normal(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0)) - self.log_mean) / self.log_std


@dataclass(frozen=True)
class Gumbel(Law):
    """Gumbel's law of maxima: F(x) = exp(−exp(−(x − location) / scale))."""

    location: float
    scale: float

    @classmethod
    def of(cls, mean: float, std: float) -> "Gumbel":
        scale = std * math.sqrt(6) / math.pi
        return cls(mean - np.euler_gamma * scale, scale)

    def from_normal(self, u: Array) -> Array:
        return self.location - self.scale * np.log(-special.log_ndtr(np.minimum(u, FARTHEST)))

    def to_normal(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return special.ndtri_exp(-np.exp((self.location - x) / self.scale))


@dataclass(frozen=True)
class Weibull(Law):
    """Weibull's law: F(x) = 1 − exp(−(x / scale)^shape). Shape 1 is the exponential law."""

    shape: float
    scale: float

    @property
    def logarithmic(self) -> bool:
        return self.shape < 1

    def from_normal(self, u: Array) -> Array:
        return self.scale * (-special.log_ndtr(-u)) ** (1 / self.shape)

    def to_normal(self, x: Array) -> Array:
        return -special.ndtri_exp(-((np.maximum(x, 0) / self.scale) ** self.shape))


class TwoTailed(Law):
    """A law that is given by the probability of each tail, and by their inverses."""

    @abstractmethod
    def _tails(self, x: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _low_quantile(self, p: Array) -> Array: ...

    @abstractmethod
    def _high_quantile(self, p: Array) -> Array: ...

    def from_normal(self, u: Array) -> Array:
        u = np.asarray(u)
        tail, low, x = special.ndtr(-np.minimum(np.abs(u), FARTHEST)), u < 0, np.empty(u.shape)
        x[low], x[~low] = self._low_quantile(np.asarray(tail)[low]), self._high_quantile(np.asarray(tail)[~low])
        return x

    def to_normal(self, x: Array) -> Array:
        below, above = (np.clip(tail, 0, 1) for tail in self._tails(x))
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))


@dataclass(frozen=True)
class Uniform(TwoTailed):
    """The uniform law between two bounds."""

    lower: float
    upper: float

    def from_normal(self, u: Array) -> Array:
        """Both quantiles cost less than sorting the draws by their signs."""
        tail = special.ndtr(-np.minimum(np.abs(u), FARTHEST))
        return np.where(np.less(u, 0), self._low_quantile(tail), self._high_quantile(tail))

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return (x - self.lower) / (self.upper - self.lower), (self.upper - x) / (self.upper - self.lower)

    def _low_quantile(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * p

    def _high_quantile(self, p: Array) -> Array:
        return self.upper - (self.upper - self.lower) * p


@dataclass(frozen=True)
class Triangular(TwoTailed):
    """The triangular law, whose density rises from `lower` to `mode`, and falls to `upper`."""

    lower: float
    mode: float
    upper: float

    @cached_property
    def _peak(self) -> float:
        """The mode's place, from 0 to 1, which is also the probability below it."""
        return (self.mode - self.lower) / (self.upper - self.lower)

    def discretised(self) -> tuple[Array, Array]:
        """Gauss's rule on each flank, since no one rule converges quickly across the peak."""
        nodes, weights = special.roots_sh_jacobi(80, 2, 2)  # for the density 2 t on (0, 1)
        values = [end + (self.mode - end) * nodes for end in (self.lower, self.upper)]
        return np.concatenate(values), np.outer([self._peak, 1 - self._peak], weights / weights.sum()).ravel()

    def _tails(self, x: Array) -> tuple[Array, Array]:
        below, above = (np.clip(end / (self.upper - self.lower), 0, 1) for end in (x - self.lower, self.upper - x))
        return _triangle_tail(below, self._peak), _triangle_tail(above, 1 - self._peak)

    def _low_quantile(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * _triangle_quantile(p, self._peak)

    def _high_quantile(self, p: Array) -> Array:
        return self.upper - (self.upper - self.lower) * _triangle_quantile(p, 1 - self._peak)


def _triangle_tail(x: Array, peak: float) -> Array:
    return np.where(x <= peak, x * x / (peak or 1), (x * (2 - x) - peak) / (1 - peak or 1))


def _triangle_quantile(p: Array, peak: float) -> Array:
    # Past the peak it is 1 − √((1 − p)(1 − peak)), in a form that keeps the digits of a small p.
    return np.where(p <= peak, np.sqrt(p * peak), (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak))))


@dataclass(frozen=True)
class Gamma(TwoTailed):
    """The gamma law, whose density is proportional to x^(shape − 1) exp(−x / scale)."""

    shape: float
    scale: float

    @classmethod
    def of(cls, mean: float, std: float) -> "Gamma":
        return cls((mean / std) ** 2, std**2 / mean)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        z = np.maximum(x, 0) / self.scale
        return special.gammainc(self.shape, z), special.gammaincc(self.shape, z)

    def _low_quantile(self, p: Array) -> Array:
        return self.scale * special.gammaincinv(self.shape, p)

    def _high_quantile(self, p: Array) -> Array:
        return self.scale * special.gammainccinv(self.shape, p)


@dataclass(frozen=True)
class Beta(TwoTailed):
    """The beta law, whose density is proportional to (x − lower)^(α − 1) (upper − x)^(β − 1)."""

    alpha: float
    beta: float
    lower: float
    upper: float

    def _tails(self, x: Array) -> tuple[Array, Array]:
        below, above = (np.clip(end / (self.upper - self.lower), 0, 1) for end in (x - self.lower, self.upper - x))
        return special.betainc(self.alpha, self.beta, below), special.betainc(self.beta, self.alpha, above)

    def _low_quantile(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * beta_quantile(self.alpha, self.beta, p)

    def _high_quantile(self, p: Array) -> Array:
        return self.upper - (self.upper - self.lower) * beta_quantile(self.beta, self.alpha, p)


def beta_quantile(a: float, b: float, p: Array) -> Array:
    # The library's root finder gives up in the farthest tail, where the leading term x^a / (a B) is exact.
    leading = np.exp((np.log(p) + math.log(a) + special.betaln(a, b)) / a)
    x = special.betaincinv(a, b, p)
    return np.where(np.isnan(x) | (leading * (1 + b) < 1e-15), leading, x)


@dataclass(frozen=True)
class Truncated(Law):
    """The parent law, given that it lies between two bounds: F(x) = (F₀(x) − F₀(lower)) / (F₀(upper) − F₀(lower))."""

    parent: Law
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def logarithmic(self) -> bool:
        return self.parent.logarithmic

    @property
    def heavy(self) -> bool:
        return self.parent.heavy and bool(np.abs(self._ends).max() > 4)

    @property
    def positive(self) -> bool:
        return self.parent.positive

    @cached_property
    def _ends(self) -> Array:
        return self.parent.to_normal(np.array([self.lower, self.upper]))

    @cached_property
    def kept(self) -> float:
        """The parent's probability between the bounds."""
        return float(_between(*self._ends))

    def from_normal(self, u: Array) -> Array:
        below = special.ndtr(self._ends[0]) + self.kept * special.ndtr(u)
        above = special.ndtr(-self._ends[1]) + self.kept * special.ndtr(-u)
        parent_u = np.where(below < above, 1, -1) * np.maximum(special.ndtri(np.minimum(below, above)), -FARTHEST)
        return np.clip(self.parent.from_normal(parent_u), self.lower, self.upper)

    def to_normal(self, x: Array) -> Array:
        parent_u = np.clip(self.parent.to_normal(x), *self._ends)
        below, above = _between(self._ends[0], parent_u) / self.kept, _between(parent_u, self._ends[1]) / self.kept
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))


def _between(low: Array, high: Array) -> Array:
    """Φ(high) − Φ(low), taken in the tail that keeps its digits."""
    return np.where(low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low))
