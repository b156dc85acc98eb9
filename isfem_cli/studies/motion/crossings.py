"""Find the first place within each flight's step at which one of some watched values changes sign."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.studies.motion.steps import Step

# From some rows of a step and their states: the watched values (values, rows). NaN has no sign.
Watch = Callable[[Array, Array], Array]
_SHARES = np.linspace(0, 1, 5)
_SECANTS, _MOST_TRIALS = 8, 80


@dataclass(frozen=True)
class Crossings:
    """The shares of each step just before and just after its first crossing, which are equal if it has none."""

    before: Array
    after: Array
    crossed: Array  # (values, rows)


def first_crossings(watch: Watch, step: Step) -> Crossings:
    """A step in which a value only dips towards zero ends at that dip, since it may cross there unseen."""
    rows = np.arange(len(step.length))
    samples = np.array([watch(rows, step.at(share)) for share in _SHARES])
    first = samples[0]
    changed = _changed(first, samples).any(axis=1)
    found = changed.any(axis=0)
    index = np.where(found, changed.argmax(axis=0), len(_SHARES) - 1)
    low, high = _SHARES[index - 1], _SHARES[index]
    at_low, at_high = samples[index - 1, :, rows].T, samples[index, :, rows].T
    dip = _first_dip(samples)
    if len(dipping := np.flatnonzero((dip < high) & (dip * step.length > 1e3 * np.spacing(step.start[0])))):
        low[dipping], at_low[:, dipping], high[dipping] = 0, first[:, dipping], dip[dipping]
        at_high[:, dipping] = watch(dipping, step.of(dipping).at(dip[dipping]))
        found = _changed(first, at_high).any(axis=0)
    low[~found] = high[~found]
    crossed = _changed(first, at_high)

    # The Illinois secant closes on a smooth crossing to the last digit of the time. Halving sees to the others.
    finest = np.maximum(2 * np.spacing(step.start[0] + step.length) / step.length, 1e-15)
    last_side = np.zeros(len(rows))
    for trial in range(_MOST_TRIALS):
        rows = rows[high[rows] - low[rows] > np.maximum(finest[rows], 0 if trial < _SECANTS else 1e-11)]
        if not len(rows):
            break
        value = crossed[:, rows].argmax(axis=0)
        secant = at_low[value, rows] / (at_low[value, rows] - at_high[value, rows])
        secant = np.where(np.isfinite(secant) & (trial < _SECANTS or trial % 2 == 1), secant, 0.5)
        margin = 0.45 * finest[rows]
        share = np.clip(low[rows] + secant * (high[rows] - low[rows]), low[rows] + margin, high[rows] - margin)
        values = watch(rows, step.of(rows).at(share))
        changes = _changed(first[:, rows], values)
        past = changes.any(axis=0)
        late, early = rows[past], rows[~past]
        at_low[:, late[last_side[late] > 0]] /= 2
        at_high[:, early[last_side[early] < 0]] /= 2
        crossed[:, late] = changes[:, past]
        high[late], at_high[:, late], last_side[late] = share[past], values[:, past], 1
        low[early], at_low[:, early], last_side[early] = share[~past], values[:, ~past], -1
    return Crossings(low, high, crossed)


def _changed(first: Array, later: Array) -> Array:
    return ((first > 0) & (later <= 0)) | ((first <= 0) & (later > 0))


def _first_dip(samples: Array) -> Array:
    """The first share at which a parabola through three samples comes far nearer to zero than they do; else 1."""
    dip = np.ones(samples.shape[-1])
    for middle in (1, 3):
        left, centre, right = samples[middle - 1 : middle + 2]
        slope, bend = (right - left) / 2, left - 2 * centre + right
        values, rows = np.nonzero((np.abs(slope) < np.abs(bend)) & (bend * centre > 0))
        offset = -slope[values, rows] / bend[values, rows]
        three = samples[middle - 1 : middle + 2, values, rows] * np.sign(centre[values, rows])
        lowest, nearest = three[1] - np.abs(slope[values, rows] * offset) / 2, three.min(axis=0)
        deep = (nearest > 0) & (lowest < nearest / 4) & (middle + offset > 1e-6)
        np.minimum.at(dip, rows[deep], _SHARES[1] * (middle + offset[deep]))
    return dip
