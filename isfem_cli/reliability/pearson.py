"""The Pearson law that has four given moments."""

import math

import numpy as np
from scipy import special

from isfem_cli.chaos.moments import Moments
from isfem_cli.errors import NumericalError

_BORDER = 1e-7  # types III and V, and the normal law, are borders between the others


def pearson_tails(moments: Moments, x: float) -> tuple[str, float, float]:
    """The type, P(X ≤ x) and P(X > x)."""
    if not moments.std:
        return "constant", float(moments.mean <= x), float(moments.mean > x)
    z = (x - moments.mean) / moments.std
    if not moments.kurtosis > moments.skewness**2 + 1 + _BORDER:
        raise NumericalError(
            "only a law of two values has these moments, so no Pearson law fits", fix="raise `--nodes`"
        )
    kind, near, far = _right_skewed(z if moments.skewness >= 0 else -z, abs(moments.skewness), moments.kurtosis)
    return (kind, float(near), float(far)) if moments.skewness >= 0 else (kind, float(far), float(near))


def _right_skewed(z: float, skewness: float, kurtosis: float) -> tuple[str, float, float]:
    """The type and the two tails at z, of the law with mean 0, variance 1 and a skewness of 0 or more.

    Pearson's densities obey p′/p = −(z + c₁) / (c₀ + c₁ z + c₂ z²). The roots of that quadratic decide the type: real
    ones give a beta law (I, II, VI), a double one an inverse gamma law (V), and c₂ = 0 a gamma law (III).
    """
    squared, symmetric = skewness**2, skewness < _BORDER
    excess = 2 * kurtosis - 3 * squared - 6
    if abs(excess) < _BORDER:
        if skewness < 1e-5:
            return "normal", special.ndtr(z), special.ndtr(-z)
        shape = 4 / squared
        y = max(shape + z * math.sqrt(shape), 0)
        return "III", special.gammainc(shape, y), special.gammaincc(shape, y)
    r = -6 * (kurtosis - squared - 1) / excess
    discriminant = (r + 2) ** 2 * squared + 16 * (r + 1)
    if abs(discriminant) < _BORDER * abs(r):
        offset = math.sqrt(-1 - r)
        y = -r * offset / (z + offset) if z > -offset else math.inf
        return "V", special.gammaincc(1 - r, y), special.gammainc(1 - r, y)
    if discriminant < 0:
        return ("VII" if symmetric else "IV"), *_type_four(z, -r, skewness, math.sqrt(-discriminant))
    width = math.sqrt(discriminant) / 2
    a, b = (r / 2 * (1 + sign * (r + 2) * skewness / (2 * width)) for sign in (-1, 1))
    if r > 0:
        y = min(max(z / width + a / r, 0), 1)
        return ("II" if symmetric else "I"), special.betainc(a, b, y), special.betaincc(a, b, y)
    y = max(z / width - b / r, 0)
    return "VI", special.betainc(b, 1 - r, y / (1 + y)), special.betainc(1 - r, b, 1 / (1 + y))


def _type_four(z: float, r: float, skewness: float, root: float) -> tuple[float, float]:
    """The density (1 + y²)^(−1 − r/2) exp(ν atan y) has no closed integral."""
    from scipy.integrate import quad  # slow to import

    def log_density(z: float) -> float:
        y = (4 * z + (r - 2) * skewness) / root
        return -(1 + r / 2) * math.log1p(y * y) + r * (r - 2) * skewness / root * math.atan(y)

    def mass(low: float, high: float) -> float:
        return quad(
            lambda z: math.exp(log_density(z) - log_density(0)), low, high, epsabs=0, epsrel=1e-8, full_output=1
        )[0]

    tail = (mass(-np.inf, z) if z < 0 else mass(z, np.inf)) / (mass(-np.inf, 0) + mass(0, np.inf))
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)
