"""The direction of a radial magnetisation, e = (z − c) / |z − c|, about a centre c that may move with the draw."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import binom

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.physics.device import Radial


def radial_series(radial: Radial) -> Iterator[tuple[RandomFunction, Callable[[Array], Array]]]:
    """e as a sum of random factors times functions of the place.

    With w = z − c₀ and d = c − c₀, e = (w / |w|) (1 − d/w)^½ conj(1 − d/w)^−½, and each root is a binomial series.
    """
    centre, length = radial.centre.nominal, radial.nearest

    def shape(p: int, q: int, z: Array) -> Array:
        w = z - centre
        return w / np.abs(w) * (length / w) ** p * np.conj(length / w) ** q

    def factor(p: int, q: int, c: Array) -> Array:
        d = (centre - c) / length
        return binom(0.5, p) * binom(-0.5, q) * d**p * np.conj(d) ** q

    yield RandomFunction.constant(1.0), partial(shape, 0, 0)
    for degree in range(1, radial.degree + 1):
        for p in range(degree + 1):
            yield radial.centre.map(partial(factor, p, degree - p)), partial(shape, p, degree - p)
