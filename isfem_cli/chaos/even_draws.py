"""Evenly spread draws that cost no import: SciPy's Sobol' sequence takes longer to load than a small study to run."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array

_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
_STEPS = np.append((1 + np.sqrt(5)) / 2, np.sqrt(np.delete(_PRIMES, 2))) % 1


class Effort(NamedTuple):
    """When sampling ends: at a standard error, against the function's std, or at a number of draws."""

    aim: float
    most: int


def even_normals(dimensions: int, count: int, random: np.random.Generator) -> Array:
    """(count, dimensions) standard normals: Richtmyer's sequence with a random shift, which keeps means unbiased.

    Past the first few columns it would gain nothing, so the rest are plain random.
    """
    even = min(dimensions, len(_STEPS))
    shares = (np.outer(_STEPS[:even], np.arange(count)) + random.random((even, 1))) % 1
    return np.vstack([ndtri(np.clip(shares, 1e-16, 1 - 1e-16)), random.standard_normal((dimensions - even, count))]).T
