"""The highest and the lowest value of a curve, and its longest chord."""

from collections.abc import Callable

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.curves import Curve, picked

_CANDIDATES = 3  # local maxima of the first grid that are refined
_SETTLED = 1e-7  # of the values' size
_MOST_STEPS = 60
_GOLDEN = 0.381966
_DIRECTIONS = 24  # the widest of so many is within 0.2 % of the longest chord, before it is improved
_MOST_TURNS = 12


def peak(curve: Curve) -> Array:
    """max_x f(x) for each draw."""
    return _highest(curve.real("peak", "largest"))


def trough(curve: Curve) -> Array:
    return -_highest(curve.real("trough", "smallest").mapped(np.negative))


def peak_to_peak(curve: Curve) -> Array:
    grid = _with_insets(curve)
    if np.iscomplexobj(values := curve.at(grid)):
        return _longest_chord(curve, grid, values)
    return _refined(curve, grid, values) + _refined(curve.mapped(np.negative), grid, -values)


def _highest(curve: Curve) -> Array:
    return _refined(curve, grid := _with_insets(curve), curve.at(grid))


def _with_insets(curve: Curve) -> Array:
    """One more point just inside each end of the grid shows whether the curve rises there."""
    grid = curve.grid()
    if not curve.between:
        return grid
    inset = 1e-7 * (grid[-1] - grid[0])
    return np.concatenate([grid[:1], grid[:1] + inset, grid[1:-1], grid[-1:] - inset, grid[-1:]])


def _refined(curve: Curve, grid: Array, values: Array) -> Array:
    """The largest value, by climbing from the grid's highest summits."""
    if not curve.between:
        return values.max(axis=0)
    _, heights = _from_summits(curve.at, grid, values, _highest_summits(values))
    return np.maximum(heights.max(axis=0), values.max(axis=0))


def _from_summits(at: Callable[[Array], Array], grid: Array, values: Array, summits: Array) -> tuple[Array, Array]:
    around = np.clip([summits - 1, summits, summits + 1], 0, len(grid) - 1)
    heights = np.array([np.take_along_axis(values, each, axis=0) for each in around])
    return summit(at, grid.ravel()[around], heights, _SETTLED * np.abs(values).max(axis=0))


def _longest_chord(curve: Curve, grid: Array, values: Array) -> Array:
    """From the widest of several directions, each end in turn moves to the point that is farthest from the other."""
    widest, first = np.full(values.shape[1:], -1.0), np.zeros(values.shape[1:], dtype=int)
    for angle in np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
        along = values.real * np.cos(angle) + values.imag * np.sin(angle)
        ahead, behind = along.argmax(axis=0), along.argmin(axis=0)
        length = np.abs(picked(values, ahead) - picked(values, behind))
        widest, first = np.maximum(widest, length), np.where(length > widest, ahead, first)
    x, z, chord = grid.ravel()[first], picked(values, first), np.zeros(first.shape)
    for _ in range(_MOST_TURNS):
        other_x, other_z = _farthest(curve, grid, values, z)
        before, chord = chord, (other_z - z) * np.sign(other_x - x)
        x, z = other_x, other_z
        if not (np.abs(chord - before) > 1e3 * _SETTLED * np.abs(chord)).any():
            break
    return np.where(np.isnan(widest), np.nan, -chord if curve.falling else chord)


def _farthest(curve: Curve, grid: Array, values: Array, z: Array) -> tuple[Array, Array]:
    """The parameter and the value of the curve's point that is farthest from z."""
    distances = np.abs(values - z)
    best = distances.argmax(axis=0)
    if not curve.between:
        return grid.ravel()[best], picked(values, best)
    x, _ = _from_summits(lambda x: np.abs(curve.at(x) - z), grid, distances, best[None])
    return x[0], curve.at(x)[0]


def _highest_summits(values: Array) -> Array:
    """The indices (candidates, ...) of the highest local maxima. Where there are too few, the highest repeats."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    is_summit = (values >= padded[:-2]) & (values > padded[2:])
    is_summit[-1] = values[-1] >= values[-2]
    places = np.flatnonzero(is_summit)
    top, before, after = (each.ravel()[places] for each in (values, padded[:-2], padded[2:]))
    # Among many waves of like height, the highest node need not lie under the highest top.
    rise = np.nan_to_num((after - before) ** 2 / (8 * (2 * top - before - after) + 1e-300), posinf=0)
    along, column = np.divmod(places, values[0].size)
    heights = np.full((*values.shape[1:], len(values)), -np.inf)  # the way that `argmax` is quickest
    found: list[Array] = []
    heights.reshape(-1, len(values))[column, along] = top + rise * (along > 1) * (along < len(values) - 2)
    for _ in range(_CANDIDATES):
        best = heights.argmax(axis=-1, keepdims=True)
        left = np.take_along_axis(heights, best, axis=-1)[..., 0] > -np.inf
        found.append(np.where(left, best[..., 0], found[0] if found else values.argmax(axis=0)))
        np.put_along_axis(heights, best, -np.inf, axis=-1)
    return np.array(found)


def summit(function: Callable[[Array], Array], x: Array, y: Array, tolerance: Array) -> tuple[Array, Array]:
    """The place and the value of the maximum between x[0] and x[2], where y[1] is the highest of the three.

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
    return b, at_b
