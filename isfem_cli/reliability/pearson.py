"""The Pearson law that has four given moments."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

import numpy as np
from scipy import special

from isfem_cli.arrays import Array
from isfem_cli.chaos.moments import Moments
from isfem_cli.errors import NumericalError
from isfem_cli.reliability.estimate import Estimate

_BORDER = 1e-7  # types III and V, and the normal law, are borders between the others


@dataclass(frozen=True)
class Pearson:
    """A law of Pearson's system: x = location + scale · y, where the density of y is proportional to

    normal   exp(−y²/2)
    I, II    y^(a − 1) (1 − y)^(b − 1), between 0 and 1
    III      y^(a − 1) exp(−y), above 0
    IV, VII  (1 + y²)^(−m) exp(−nu · atan y)
    V        y^(−a − 1) exp(−1/y), above 0
    VI       y^(a − 1) (1 + y)^(−a − b), above 0

    Types III, V and VI have a negative scale if their long tail is the lower one.
    """

    kind: str
    location: float
    scale: float
    shapes: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, moments: Moments) -> "Pearson":
        if not moments.std:
            return cls("constant", moments.mean, 0.0)
        if not moments.kurtosis > moments.skewness**2 + 1 + _BORDER:
            raise NumericalError(
                "only a law of two values has these moments, so no Pearson law fits", fix="raise `--nodes`"
            )
        law = _right_skewed(abs(moments.skewness), moments.kurtosis)
        law = law._mirrored() if moments.skewness < 0 else law
        return replace(law, location=moments.mean + moments.std * law.location, scale=moments.std * law.scale)

    def _mirrored(self) -> "Pearson":
        """The law of −x."""
        shapes = self.shapes
        if self.kind in ("I", "II"):
            return replace(self, location=-self.location - self.scale, shapes={"a": shapes["b"], "b": shapes["a"]})
        if self.kind in ("IV", "VII"):
            return replace(self, location=-self.location, shapes={"m": shapes["m"], "nu": -shapes["nu"]})
        return replace(self, location=-self.location, scale=self.scale if self.kind == "normal" else -self.scale)

    def tails(self, x: float) -> tuple[float, float]:
        """P(X ≤ x) and P(X > x), each with its own digits."""
        if not self.scale:
            return float(self.location <= x), float(self.location > x)
        below, above = map(float, self._standard_tails((x - self.location) / self.scale))
        return (below, above) if self.scale > 0 else (above, below)

    def _standard_tails(self, y: float) -> tuple[float, float]:
        positive = max(y, 0)
        match self.kind, list(self.shapes.values()):
            case "I" | "II", [a, b]:
                return special.betainc(a, b, min(positive, 1)), special.betaincc(a, b, min(positive, 1))
            case "III", [a]:
                return special.gammainc(a, positive), special.gammaincc(a, positive)
            case "IV" | "VII", [m, nu]:
                return _type_four_tails(y, m, nu)
            case "V", [a]:
                inverse = 1 / y if y > 0 else math.inf
                return special.gammaincc(a, inverse), special.gammainc(a, inverse)
            case "VI", [a, b]:
                return special.betainc(a, b, positive / (1 + positive)), special.betainc(b, a, 1 / (1 + positive))
        return special.ndtr(y), special.ndtr(-y)

    def density(self, x: Array) -> Array:
        with np.errstate(all="ignore"):  # the logarithm is undefined where the law does not reach
            logarithm = self._log_standard_density((x - self.location) / self.scale)
            return np.nan_to_num(np.exp(logarithm), posinf=np.inf) / abs(self.scale)

    def _log_standard_density(self, y: Array) -> Array:
        match self.kind, list(self.shapes.values()):
            case "I" | "II", [a, b]:
                return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)
            case "III", [a]:
                return (a - 1) * np.log(y) - y - special.gammaln(a)
            case "IV" | "VII", [m, nu]:
                factor = 2 * (special.loggamma(m + 0.5j * nu).real - special.gammaln(m)) - special.betaln(m - 0.5, 0.5)
                return factor - m * np.log1p(y * y) - nu * np.arctan(y)
            case "V", [a]:
                return -(a + 1) * np.log(y) - 1 / y - special.gammaln(a)
            case "VI", [a, b]:
                return (a - 1) * np.log(y) - (a + b) * np.log1p(y) - special.betaln(a, b)
        return -(y * y + math.log(2 * math.pi)) / 2


def pearson_estimate(margin: Moments) -> Estimate:
    """The chance that a margin with these moments is zero or less, with the law that gave it."""
    law = Pearson.of(margin)
    below, above = law.tails(0.0)
    parameters = {**asdict(margin), "location": law.location, "scale": law.scale, **law.shapes}
    return Estimate(
        "pearson", below, survival=above if below > 0.5 else None, pearson_type=law.kind, pearson=parameters
    )


def _right_skewed(skewness: float, kurtosis: float) -> Pearson:
    """The law with mean 0, variance 1 and a skewness of 0 or more.

    Pearson's densities obey p′/p = −(z + c₁) / (c₀ + c₁ z + c₂ z²). The roots of that quadratic decide the type: real
    ones give a beta law (I, II, VI), a double one an inverse gamma law (V), and c₂ = 0 a gamma law (III).
    """
    squared, symmetric = skewness**2, skewness < _BORDER
    excess = 2 * kurtosis - 3 * squared - 6
    if abs(excess) < _BORDER:
        if skewness < 1e-5:
            return Pearson("normal", 0.0, 1.0)
        return Pearson("III", -2 / skewness, skewness / 2, {"a": 4 / squared})
    r = -6 * (kurtosis - squared - 1) / excess
    discriminant = (r + 2) ** 2 * squared + 16 * (r + 1)
    if abs(discriminant) < _BORDER * abs(r):
        offset = math.sqrt(-1 - r)
        return Pearson("V", -offset, -r * offset, {"a": 1 - r})
    if discriminant < 0:
        scale, location = math.sqrt(-discriminant) / 4, (r + 2) * skewness / 4
        return Pearson("VII" if symmetric else "IV", location, scale, {"m": 1 - r / 2, "nu": -r * location / scale})
    width = math.sqrt(discriminant) / 2
    a, b = (r / 2 * (1 + sign * (r + 2) * skewness / (2 * width)) for sign in (-1, 1))
    if r > 0:
        return Pearson("II" if symmetric else "I", -width * a / r, width, {"a": a, "b": b})
    return Pearson("VI", width * b / r, width, {"a": b, "b": 1 - r})


def _type_four_tails(y: float, m: float, nu: float) -> tuple[float, float]:
    """Its density has no closed integral. The rule works in z, which is y less its mean, over its std."""
    from scipy.integrate import quad  # slow to import

    r = 2 * m - 2
    mean, std = -nu / r, math.sqrt((r * r + nu * nu) / (r - 1)) / r

    def log_density(z: float) -> float:
        y = mean + std * z
        return -m * math.log1p(y * y) - nu * math.atan(y)

    def mass(low: float, high: float) -> float:
        return quad(
            lambda z: math.exp(log_density(z) - log_density(0)), low, high, epsabs=0, epsrel=1e-8, full_output=1
        )[0]

    z = (y - mean) / std
    tail = (mass(-np.inf, z) if z < 0 else mass(z, np.inf)) / (mass(-np.inf, 0) + mass(0, np.inf))
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)
