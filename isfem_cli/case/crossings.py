"""The first zero of a curve."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.curves import Curve, picked
from isfem_cli.case.extremes import summit

_SETTLED = 1e-11  # of the range
_MOST_STEPS = 80


def first_zero(curve: Curve) -> Array:
    """From the sweep's start. It is NaN where there is none, or the curve is undefined on the way there."""
    curve = curve.real("crossing", "order")
    grid = curve.grid()
    x, y = (each[:: -1 if curve.falling else 1] for each in (grid.ravel(), curve.at(grid)))
    side = np.sign(y[0])
    y = y * side  # so that it starts above zero
    above = curve.mapped(lambda values: values * side)
    reached = ~(y > 0)
    end = np.where(reached.any(axis=0), reached.argmax(axis=0), len(x))
    start = np.maximum(end - 1, 0)
    ends = np.minimum(end, len(x) - 1)
    (a, at_a), (b, at_b) = (x[start], picked(y, start)), (x[ends], picked(y, ends))
    if curve.between:
        # It may dip to zero and back between two points of the grid.
        before, place, depth = _deepest_dip(above, x, y, end)
        dips = depth <= 0
        a, at_a = np.where(dips, x[before], a), np.where(dips, picked(y, before), at_a)
        b, at_b = np.where(dips, place, b), np.where(dips, depth, at_b)
        zero = _narrowed(above, a, b, at_a, at_b, _SETTLED * np.ptp(x))
    else:
        zero = a + (b - a) * at_a / (at_a - at_b)
    return np.where(side == 0, x[0], np.where(at_b <= 0, zero, np.nan))


def _deepest_dip(curve: Curve, x: Array, y: Array, end: Array) -> tuple[Array, Array, Array]:
    """Of the grid's local minima before `end`, the lowest: the index before it, and its true place and value."""
    index = np.arange(1, len(x) - 1).reshape(-1, *[1] * end.ndim)
    is_dip = (y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]) & (index < end)
    lowest = 1 + np.where(is_dip, y[1:-1], np.inf).argmin(axis=0)
    if not is_dip.any():
        return lowest - 1, x[lowest], np.full(end.shape, np.inf)
    around = np.array([lowest - 1, lowest, lowest + 1])[:: 1 if x[0] < x[-1] else -1, None]
    heights = np.where(is_dip.any(axis=0), -np.array([np.take_along_axis(y, each, axis=0) for each in around]), -1)
    place, height = summit(lambda x: -curve.at(x), x[around], heights, 1e-7 * np.abs(heights).max(axis=0))
    return lowest - 1, place[0], -height[0]


def _narrowed(curve: Curve, a: Array, b: Array, at_a: Array, at_b: Array, tolerance: float) -> Array:
    """The zero between a and b, by false position. An end that stays has its value halved (the Illinois rule)."""
    open_, last = (at_a > 0) & (at_b < 0), b
    for step in range(_MOST_STEPS):
        if not open_.any():
            break
        # Bisection sees a jump through, on which false position only creeps.
        share = 0.5 if step > 8 and step % 2 else at_b / (at_b - at_a)
        last = np.where(open_, b + (a - b) * share, last)
        value = curve.at(last[None])[0]
        crossed = value * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        open_ &= (np.abs(last - b) > tolerance) & (np.abs(value) > 0)
        b, at_b = last, value
    return last
