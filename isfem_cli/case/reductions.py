"""The functions over a parameter, such as `peak(formula, parameter)`. The parser and the checks read this table."""

import math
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
    """max_x f(x) for each draw: on a grid, and then by climbing from that grid's highest summits."""

    def real_at(x: Array) -> Array:
        if np.iscomplexobj(values := curve.at(x)):
            raise InputError("complex values have no largest", fix="take `abs`, `real` or `imag` inside `peak`")
        return values

    if not curve.continuous or len(curve.points) == 1:
        return real_at(curve.points).max(axis=0)
    grid = _subdivided(curve)
    values = real_at(grid)
    best = _highest_summits(values)
    around = np.clip([best - 1, best, best + 1], 0, len(grid) - 1)
    heights = np.array([np.take_along_axis(values, each, axis=0) for each in around])
    refined = _climb(real_at, grid.ravel()[around], heights, _SETTLED * np.abs(values).max(axis=0))
    return np.maximum(refined.max(axis=0), values.max(axis=0))


def _highest_summits(values: Array) -> Array:
    """The indices (candidates, ...) of the highest local maxima. Where there are too few, the highest repeats."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    is_summit = (values >= padded[:-2]) & (values > padded[2:])
    is_summit[-1] = values[-1] >= values[-2]
    heights = np.where(is_summit, values, -np.inf)
    best = np.argpartition(-heights, _CANDIDATES, axis=0)[:_CANDIDATES]
    found = np.take_along_axis(heights, best, axis=0) > -np.inf
    return np.where(found, best, values.argmax(axis=0))


def _subdivided(curve: Curve) -> Array:
    """A finer grid through the sweep's points. One more, just inside each end, shows whether the curve rises there."""
    first, last, intervals = curve.points[0], curve.points[-1], len(curve.points) - 1
    cuts = max(math.ceil(_LEAST_INTERVALS[curve.cheap] / intervals), 2)
    grid = np.linspace(first, last, intervals * cuts + 1)
    inset = 1e-7 * (last - first)
    return np.concatenate([grid[:1], grid[:1] + inset, grid[1:-1], grid[-1:] - inset, grid[-1:]])


def _climb(function: Callable[[Array], Array], x: Array, y: Array, tolerance: Array) -> Array:
    """The maximum between x[0] and x[2], where y[1] is the highest of the three values.

    Steps go to the top of the parabola f(b + h) = f(b) + slope · h + curvature · h² through the three points a < b < c.
    Later ones alternate with golden sections, for kinks.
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
        to_top = -slope / (2 * curvature)
        parabolic = np.isfinite(to_top) & (step < 4 or step % 2 == 1)
        to_far_end = np.where(c - b > b - a, c - b, a - b)
        too_short = np.abs(to_top) < 1e-3 * np.abs(to_far_end)
        move = np.where(too_short, 1e-3 * to_far_end, to_top)
        move = np.where(parabolic, move, _GOLDEN * to_far_end)

        trial = np.where(settled, b, b + move)
        value = function(trial)
        foreseen = np.abs(value - at_b - move * (slope + curvature * move)) <= tolerance
        settled |= parabolic & foreseen & (value - at_b <= tolerance)

        # The higher of b and the trial is the new middle, and the lower replaces the end on its side.
        higher = value > at_b
        end, at_end = np.where(higher, b, trial), np.where(higher, at_b, value)
        on_left = higher == (trial > b)
        a, at_a = np.where(on_left, end, a), np.where(on_left, at_end, at_a)
        c, at_c = np.where(on_left, c, end), np.where(on_left, at_c, at_end)
        b, at_b = np.where(higher, trial, b), np.where(higher, value, at_b)
    return at_b


REDUCTIONS = {
    "peak": Reduction(_peak, "The largest value in the whole swept range or, of a list, at those values"),
}
