"""The law of one more value, given some data: F(x) = ∫ F(x | θ) p(θ | data) dθ.

The prior is flat in a location and in the logarithm of a scale. For a family of those two, or one whose logarithm is, a
new value then falls below the quantile p with probability p exactly, over repeated samples (Lawless, 1972). For the
gamma and beta laws that holds nearly.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.heavy_laws import Exponentiated, Squeezed, Student, Tabulated
from isfem_cli.chaos.laws import Law
from isfem_cli.chaos.posterior import Tails, averaged_tails

POSITIVE = "lognormal", "weibull", "gamma", "exponential", "rayleigh"
_LAST_SCORE, _WIDEST_GAP = 8.0, 0.15  # of a table's knots


@lru_cache(maxsize=256)
def predictive(kind: str, data: tuple[float, ...], lower: float = 0, upper: float = 1, dof: float = 0) -> Law:
    """The ends of a beta law, and the degrees of freedom of Student's, are given and not fitted."""
    x = np.array(data)
    y = np.log(x) if kind in POSITIVE else logit((x - lower) / (upper - lower)) if kind == "beta" else x
    centre, scale = float(y.mean()), float(y.std(ddof=1))
    law: Law
    if kind in ("normal", "lognormal"):
        law = Student(centre, scale * (1 + 1 / len(y)) ** 0.5, len(y) - 1)
    else:
        tails = _TAILS[kind]((y - centre) / scale, centre=centre, scale=scale, dof=dof)
        law = Tabulated(centre, scale, *_knots(tails))
    return Exponentiated(law) if kind in POSITIVE else Squeezed(law, lower, upper) if kind == "beta" else law


def _knots(tails: Tails) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Normal scores and levels, where each interval is halved until its scores lie close."""

    def scores_at(levels: Array) -> Array:
        with np.errstate(all="ignore"):
            below, above = tails(np.sinh(levels))
        return np.clip(np.where(below < above, ndtri(below), -ndtri(above)), -_LAST_SCORE, _LAST_SCORE)

    scores = scores_at(levels := np.sinh(np.linspace(-4, 4, 17)))
    for _ in range(40):
        if not len(wide := np.flatnonzero(np.diff(scores) > _WIDEST_GAP)):
            break
        middles = (levels[wide] + levels[wide + 1]) / 2
        levels, scores = np.insert(levels, wide + 1, middles), np.insert(scores, wide + 1, scores_at(middles))
    kept = (np.abs(scores) < _LAST_SCORE) & (scores > np.append(-np.inf, np.maximum.accumulate(scores)[:-1] + 1e-6))
    return tuple(scores[kept].tolist()), tuple(levels[kept].tolist())


# Each family below takes the data, or their logarithms or logits, standardised; and gives the tails on that scale.


def _uniform(z: Array, **_: float) -> Tails:
    count, low, high = len(z), z.min(), z.max()

    def beyond(excess: Array) -> Array:
        """Past the last datum, by a share of the data's range."""
        outside = (1 + np.abs(excess)) ** (1 - count)
        return np.where(excess > 0, outside, np.where(excess < -1, count + 1, 1 - excess * (count - 1))) / (count + 1)

    return lambda y: (beyond((low - y) / (high - low)), beyond((y - high) / (high - low)))


def _exponential(power: int, z: Array, scale: float, **_: float) -> Tails:
    """Where x^power is exponential, the chance above x is (1 + x^power / Σ x_i^power)^(−n)."""
    total = np.logaddexp.reduce(power * scale * z)

    def tails(y: Array) -> tuple[Array, Array]:
        log_above = -len(z) * np.logaddexp(0, power * scale * y - total)
        return -np.expm1(log_above), np.exp(log_above)

    return tails


def _location_and_scale(name: str, z: Array, dof: float, **_: float) -> Tails:
    from scipy import stats  # slow to import

    def law(t: Array, log_scale: Array) -> tuple[Any, Array]:
        """The location is counted in scales, so that its spread is the same at every scale."""
        scale = np.exp(log_scale)
        return (getattr(stats, name), (*[dof] * bool(dof), t * scale, scale)), log_scale

    return averaged_tails(law, z)


def _triangular(z: Array, **_: float) -> Tails:
    from scipy import stats

    def law(log_below: Array, log_above: Array) -> tuple[Any, Array]:
        """Symmetric, by how far its ends lie outside the data."""
        low, high = z.min() - np.exp(log_below), z.max() + np.exp(log_above)
        return (stats.triang, (0.5, low, high - low)), log_below + log_above - np.log(high - low)

    return averaged_tails(law, z)


def _gamma(z: Array, scale: float, **_: float) -> Tails:
    from scipy import stats

    log_mean = np.log(np.exp(scale * z).mean())

    def law(t: Array, log_spread: Array) -> tuple[Any, Array]:
        cov = scale * np.exp(log_spread)
        return (stats.loggamma, (cov**-2, (log_mean + t * cov + 2 * np.log(cov)) / scale, 1 / scale)), log_spread

    return averaged_tails(law, z)


def _beta(z: Array, centre: float, scale: float, **_: float) -> Tails:
    from scipy import stats

    x = expit(centre + scale * z)
    middle, spread = logit(x.mean()), x.std() / (x.mean() * (1 - x.mean())) ** 0.5

    def law(t: Array, log_spread: Array) -> tuple[Any, Array]:
        """The odds x / (1 − x) keep the digits of both ends."""
        size = (spread * np.exp(log_spread)) ** -2
        logit_mean = middle + t * scale * np.exp(log_spread)
        return (stats.betaprime, (size * expit(logit_mean), size * expit(-logit_mean))), log_spread

    tails = averaged_tails(law, np.exp(centre + scale * z))
    return lambda y: tails(np.exp(np.clip(centre + scale * y, -600, 600)))


_TAILS: dict[str, Callable[..., Tails]] = {
    "uniform": _uniform,
    "triangular": _triangular,
    "exponential": partial(_exponential, 1),
    "rayleigh": partial(_exponential, 2),
    "gumbel": partial(_location_and_scale, "gumbel_r"),
    "weibull": partial(_location_and_scale, "gumbel_l"),
    "student": partial(_location_and_scale, "t"),
    "gamma": _gamma,
    "beta": _beta,
}
