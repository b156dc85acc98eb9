"""Integrals of a curve over its swept range."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.curves import Curve
from isfem_cli.errors import InputError

_SETTLED = 1e-4  # of a harmonic, against the curve's swing
_MOST_INTERVALS = 2048
_AT_ONCE = 64  # points, since each may stand for a million draws


def average(curve: Curve) -> Array:
    """By the trapezoid rule on the sweep's points."""
    if len(x := curve.points) == 1:
        return curve.at(x)[0]
    padded = np.concatenate([x[:1], x, x[-1:]])
    return _weighted_sum(curve, x, (padded[2:] - padded[:-2]) / (2 * (x[-1] - x[0])))


def rms(curve: Curve) -> Array:
    return np.sqrt(average(curve.mapped(lambda values: np.abs(values) ** 2)))


def harmonic(curve: Curve, order: Array) -> Array:
    """|(2/L) ∫ f e^(−2πi n x/L) dx| over the range's length L; for n = 0, the average's size."""
    n, x, curve = _whole(order), curve.points, curve.real("harmonic", "one amplitude")
    length = x[-1] - x[0]
    if len(x) == 1 or (n * np.diff(x, axis=0).max() >= 0.499 * length and not (curve.cheap and curve.between)):
        fix = f"give it at least {2 * n + 2} evenly spaced points, and several times that if it has higher harmonics"
        raise InputError(f"the sweep has too few points to show harmonic {n}", fix=fix)
    if n == 0:
        return np.abs(average(curve))

    def turn(x: Array) -> Array:
        return 2 * np.exp(-2j * np.pi * n * (x - curve.points[0]) / length)

    def coefficient(grid: Array) -> Array:
        padded = np.concatenate([grid[:1], grid, grid[-1:]])
        weights = (padded[2:] - padded[:-2]) / (2 * length)
        # On an uneven grid, the rule would take a part of the average for a harmonic.
        return _weighted_sum(curve, grid, weights * (turn(grid) - (weights * turn(grid)).sum()))

    if not (curve.cheap and curve.between):
        return np.abs(coefficient(x))
    intervals = max(len(x) - 1, 4 * n + 1, 17)
    found, swing = coefficient(np.linspace(x[0], x[-1], intervals + 1)), np.ptp(curve.at(curve.grid()), axis=0)
    while intervals < max(_MOST_INTERVALS, 16 * n):
        # Grids with no common divisor do not mistake the same higher harmonics for this one.
        before, intervals = found, 2 * intervals + 1
        found = coefficient(np.linspace(x[0], x[-1], intervals + 1))
        if not (np.abs(found - before) > _SETTLED * swing).any():
            break
    return np.abs(found)


def _whole(order: Array) -> int:
    n = order.flat[0]
    if np.iscomplexobj(order) or (order != n).any() or not 0 <= n <= 1e5 or n != round(n):
        fix = "give the number of its periods in the swept range, the same in every draw"
        raise InputError(f"a harmonic's order must be a whole number from 0, but it is {n:g}", fix=fix)
    return round(n)


def _weighted_sum(curve: Curve, x: Array, weights: Array) -> Array:
    pieces = (slice(start, start + _AT_ONCE) for start in range(0, len(x), _AT_ONCE))
    return sum(((weights[each] * curve.at(x[each])).sum(axis=0) for each in pieces), np.zeros(()))
