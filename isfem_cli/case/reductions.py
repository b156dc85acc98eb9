"""The functions over a parameter, such as `peak(formula, parameter)`. The parser and the checks read this table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError

_LEAST_INTERVALS = {True: 64, False: 8}  # of a search's first grid, by whether a value is cheap
_CANDIDATES = 3  # local maxima of that grid that are refined
_SETTLED = 1e-7  # of the values' size
_MOST_STEPS = 60
_GOLDEN = 0.381966


@dataclass(frozen=True)
class Curve:
    """A formula as a function of one swept parameter, for every draw at once."""

    at: Callable[[Array], Array]  # from the parameter's values (k, ..., draws or 1), the formula's (k, ..., draws)
    points: Array  # those of the sweep, rising, as (points, 1, ...)
    continuous: bool  # whether the sweep is a range, and not a list
    cheap: bool  # whether it needs neither a field nor another function over a parameter


@dataclass(frozen=True)
class Reduction:
    """A function that reduces a `Curve` to one value for each draw."""

    reduce: Callable[[Curve], Array]
    description: str  # for the manual
    keeps_unit: bool = True


def _peak(curve: Curve) -> Array:
    def real_at(x: Array) -> Array:
        if np.iscomplexobj(values := curve.at(x)):
            raise InputError("complex values have no largest", fix="take `abs`, `real` or `imag` inside `peak`")
        return values

    if not curve.continuous or len(curve.points) == 1:
        return real_at(curve.points).max(axis=0)
    grid = _subdivided(curve)
    values = real_at(grid)
    padded = np.concatenate([values[:1], values, values[-1:]])
    summits = np.where((values >= padded[:-2]) & (values > padded[2:]), values, -np.inf)
    summits[-1] = np.where(values[-1] >= values[-2], values[-1], -np.inf)
    best = np.argpartition(-summits, _CANDIDATES, axis=0)[:_CANDIDATES]
    # Where there are fewer summits than candidates, the others repeat the highest.
    best = np.where(np.take_along_axis(summits, best, axis=0) > -np.inf, best, values.argmax(axis=0))
    around = np.clip([best - 1, best, best + 1], 0, len(grid) - 1)
    heights = np.array([np.take_along_axis(values, each, axis=0) for each in around])
    refined = _climb(real_at, grid.ravel()[around], heights, _SETTLED * np.abs(values).max(axis=0))
    return np.maximum(refined.max(axis=0), values.max(axis=0))


def _subdivided(curve: Curve) -> Array:
    """A finer grid through the sweep's points. One more, just inside each end, shows whether the curve rises there."""
    first, last, intervals = curve.points[0], curve.points[-1], len(curve.points) - 1
    count = intervals * max(-(-_LEAST_INTERVALS[curve.cheap] // intervals), 2)
    grid, inset = np.linspace(first, last, count + 1), 1e-7 * (last - first)
    return np.concatenate([grid[:1], grid[:1] + inset, grid[1:-1], grid[-1:] - inset, grid[-1:]])


def _climb(function: Callable[[Array], Array], x: Array, y: Array, tolerance: Array) -> Array:
    """The maximum between x[0] and x[2], where y[1] is the highest of the three values.

    Steps go to the top of the parabola through the three. Later ones alternate with golden sections, for kinks.
    """
    (a, b, c), (at_a, at_b, at_c) = x, y
    settled = np.zeros(b.shape, dtype=bool)
    for step in range(_MOST_STEPS):
        settled |= ~(at_b - np.minimum(at_a, at_c) > 10 * tolerance)
        if settled.all():
            break
        rise, fall = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
        curvature = (fall - rise) / (c - a)
        slope = rise + curvature * (b - a)
        wider = np.where(c - b > b - a, c - b, a - b)
        move = -slope / (2 * curvature)
        parabolic = np.isfinite(move) & (step < 4 or step % 2 == 1)
        move = np.where(parabolic, np.where(np.abs(move) < 1e-3 * np.abs(wider), 1e-3 * wider, move), _GOLDEN * wider)
        trial = np.where(settled, b, b + move)
        value = function(trial)
        foreseen = np.abs(value - at_b - move * (slope + curvature * move)) <= tolerance
        settled |= parabolic & foreseen & (value - at_b <= tolerance)
        higher, right = value > at_b, trial > b
        outer, at_outer = np.where(higher, b, trial), np.where(higher, at_b, value)
        a, at_a = np.where(higher == right, outer, a), np.where(higher == right, at_outer, at_a)
        c, at_c = np.where(higher == right, c, outer), np.where(higher == right, at_c, at_outer)
        b, at_b = np.where(higher, trial, b), np.where(higher, value, at_b)
    return at_b


REDUCTIONS = {
    "peak": Reduction(_peak, "The largest value in the whole swept range or, of a list, at those values"),
}
