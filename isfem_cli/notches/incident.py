"""The axisymmetric field of a coil in a sound wall, after Dodd and Deeds (1968), as a stream function ψ.

In a plate A = −∂ψ/∂r, and ψ = ∫ a(α, z) J₀(αr) dα / α. In a tube A = ∂ψ/∂z, and ψ = ∫ a(α, r) sin α(z − z₀) dα / α.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0
from isfem_cli.notches.bodies import Ring, Wall
from isfem_cli.notches.lines import gauss_points

_POINTS, _PHASE = 12, 14.0  # of each panel, and the most by which an integrand turns in it


class Spectrum(NamedTuple):
    """A rule for the integrals over α."""

    highest: float
    reach: float  # the largest distance from a coil's wire to a point

    @classmethod
    def covering(cls, highest: float, reach: float) -> "Spectrum":
        """Rounded up, so that neighbouring draws and positions share one."""
        return cls(*(2 ** (math.ceil(2 * math.log2(each)) / 2) for each in (highest, reach)))


@lru_cache(maxsize=32)
def _rule(spectrum: Spectrum) -> tuple[Array, Array]:
    step = _PHASE / spectrum.reach
    ends = np.array([0, *step / 4.0 ** np.arange(3, 0, -1), *step * np.arange(1, spectrum.highest / step + 2)])
    alpha, weights = (each.ravel() for each in gauss_points(ends, _POINTS))
    return alpha, weights / alpha


def stream(spectrum: Spectrum, wall: Wall, ring: Ring, places: tuple[float, ...], levels: tuple[float, ...]) -> Array:
    """ψ (places, levels) of one ampere-turn. Places are radii in a plate, and heights in a tube; levels the reverse."""
    if wall.tube:
        middle, inside = (ring.bottom + ring.top) / 2, ring.inner + ring.outer < wall.low + wall.high
        waves = _sines(spectrum, tuple(round(each - middle, 14) for each in places))
        face, height = wall.low if inside else wall.high, round(ring.top - ring.bottom, 14)
        source = _tube_source(spectrum, ring.inner, ring.outer, height, face)
        return (waves * source @ _in_tube(spectrum, wall, inside, levels).view(float)).view(complex)
    above = ring.bottom + ring.top > wall.low + wall.high
    depths = tuple(wall.high - each if above else each - wall.low for each in levels)
    source = _plate_source(spectrum, ring.inner, ring.outer, ring.top - ring.bottom, max(ring.gap(wall), 0))
    return (_bessels(spectrum, places) * source @ _in_plate(spectrum, wall, depths).view(float)).view(complex)


@lru_cache(maxsize=64)
def _bessels(spectrum: Spectrum, radii: tuple[float, ...]) -> Array:
    return special.j0(np.outer(radii, _rule(spectrum)[0]))


@lru_cache(maxsize=64)
def _sines(spectrum: Spectrum, heights: tuple[float, ...]) -> Array:
    return np.sin(np.outer(heights, _rule(spectrum)[0]))


def _radii(spectrum: Spectrum, inner: float, outer: float) -> tuple[Array, Array]:
    """A rule for the mean of r f(r) over a coil."""
    ends = np.linspace(inner, outer, 2 + int(spectrum.highest * (outer - inner) / _PHASE))
    r, weights = (each.ravel() for each in gauss_points(ends, _POINTS))
    return r, r * weights / (outer - inner)


@lru_cache(maxsize=64)
def _winding(spectrum: Spectrum, inner: float, outer: float) -> Array:
    r, weights = _radii(spectrum, inner, outer)
    return special.j1(np.outer(_rule(spectrum)[0], r)) @ weights


@lru_cache(maxsize=256)
def _plate_source(spectrum: Spectrum, inner: float, outer: float, height: float, gap: float) -> Array:
    """The coil's own a at the face: μ/2 times the mean of r J₁(αr) e^(−α distance)."""
    alpha, weights = _rule(spectrum)
    decay = np.exp(-alpha * gap) * special.exprel(-alpha * height)
    return MU0 / 2 * weights * decay * _winding(spectrum, inner, outer)


@lru_cache(maxsize=512)
def _in_plate(spectrum: Spectrum, wall: Wall, depths: tuple[float, ...]) -> Array:
    """a at some depths over the coil's own at the face, from a″ = q² a with q² = α² + γ²."""
    alpha, depth, thickness = _rule(spectrum)[0][:, None], np.array(depths), wall.thickness
    q = np.sqrt(alpha**2 + wall.diffusion)
    echo = (q - alpha) / (q + alpha)
    waves = np.exp(-q * depth) + echo * np.exp(-q * (2 * thickness - depth))
    return waves * (2 * alpha / (q + alpha) / (1 - echo**2 * np.exp(-2 * q * thickness)))


@lru_cache(maxsize=256)
def _tube_source(spectrum: Spectrum, inner: float, outer: float, height: float, face: float) -> Array:
    """μ/π times the mean of r I₁(αr) cos α(z − z₀), over r I₁(αr) at the face; from outside, with K₁."""
    (alpha, weights), (r, mean) = _rule(spectrum), _radii(spectrum, inner, outer)
    bessel = special.i1e if inner + outer < 2 * face else special.k1e
    radial = bessel(np.outer(alpha, r)) * np.exp(-np.outer(alpha, abs(r - face))) @ mean / (face * bessel(alpha * face))
    return MU0 / np.pi * weights * radial * np.sinc(alpha * height / (2 * np.pi))


@lru_cache(maxsize=512)
def _in_tube(spectrum: Spectrum, wall: Wall, inside: bool, radii: tuple[float, ...]) -> Array:
    """a = C I₁(qr) + D K₁(qr), with B_z − α a I₀/I₁ = −1 in the bore, or B_z + α a K₀/K₁ = 1 outside, and else 0."""
    alpha, low, high = _rule(spectrum)[0][:, None], wall.low, wall.high
    q = np.sqrt(alpha**2 + wall.diffusion)

    def rising(order: int, r: Array | float) -> Array:
        return special.ive(order, q * r) * np.exp(q.real * (r - high))

    def falling(order: int, r: Array | float) -> Array:
        return special.kve(order, q * r) * np.exp(q * (low - r))

    bore = alpha * special.i0e(alpha * low) / special.i1e(alpha * low)
    air = alpha * special.k0e(alpha * high) / special.k1e(alpha * high)
    a, b = q * rising(0, low) - bore * rising(1, low), -q * falling(0, low) - bore * falling(1, low)
    c, d = q * rising(0, high) + air * rising(1, high), -q * falling(0, high) + air * falling(1, high)
    first, second = (-d, c) if inside else (-b, a)
    return (first * rising(1, np.array(radii)) + second * falling(1, np.array(radii))) / (a * d - b * c)
