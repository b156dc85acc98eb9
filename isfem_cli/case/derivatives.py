"""The derivative of a formula, by differences whose step suits it."""

from collections.abc import Callable

import numpy as np

from isfem_cli.arrays import Array

_FIRST_STEP = 2e-3  # of the parameter
_AGREED = 1e-4  # between two steps; their extrapolation errs by about its square
_ROUNDING = 1e-13  # of the formula's values
_SHRINK, _ROUNDS = 16, 5
_NEAR_ZERO, _GROWTH, _GROWTHS = 1e-3, 1e3, 4


def derivative(moved: Callable[[Array], Array], value: Array) -> Array:
    """`moved` gives the formula with a step added to the parameter, which has this value.

    Central differences over h and h/2 are extrapolated. Where they disagree, as beside a kink or where the parameter
    is a large length that bounds a small gap, the step is shortened. All draws take the same steps.
    """
    sizes = np.abs(np.nan_to_num(np.atleast_1d(value), posinf=0, neginf=0))
    size = np.median(sizes, axis=-1, keepdims=True) if np.ndim(value) else sizes[0]
    step = _FIRST_STEP * np.where(size > 0, size, 1)
    found, faint = _from_step(moved, step)
    for _ in range(_GROWTHS):
        # A value near zero says nothing of the parameter's scale.
        if not (faint := faint & (size < _NEAR_ZERO)).any():
            break
        longer, still_faint = _from_step(moved, step := step * _GROWTH)
        found, faint = np.where(faint & np.isfinite(longer), longer, found), faint & still_faint
    return found


def _from_step(moved: Callable[[Array], Array], step: Array) -> tuple[Array, Array]:
    """The derivative, and where it is all but lost in rounding."""
    found, best, lost = np.array(np.nan), np.array(np.inf), np.array(False)
    for attempt in range(_ROUNDS):
        ahead, behind, near_ahead, near_behind = (moved(share * step) for share in (1, -1, 0.5, -0.5))
        long, short = (ahead - behind) / (2 * step), (near_ahead - near_behind) / step
        noise = _ROUNDING * np.maximum(np.abs(ahead), np.abs(behind)) / step
        if not attempt:
            lost = (np.abs(long) < 1e4 * noise) & ((long != 0) | (step < 1e-9))
        slope = np.where(np.abs(long) + np.abs(short) < 50 * noise, 0, (4 * short - long) / 3)
        doubt = np.abs(long - short) + noise
        better = (doubt < best) & ~(best <= _AGREED * np.abs(found))
        found, best = np.where(better, slope, found), np.where(better, doubt, best)
        unsettled = ~(best <= np.maximum(_AGREED * np.abs(found), _SHRINK * noise))
        if not (unsettled & (np.isfinite(ahead) | np.isfinite(behind) | (attempt < 2))).any():
            break
        step = step / _SHRINK
    return found, lost
