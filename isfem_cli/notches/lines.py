"""Finite elements on a line, and the standing waves that they can carry."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from isfem_cli.arrays import Array


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    return legendre.leggauss(count)


def gauss_points(ends: Array, count: int) -> tuple[Array, Array]:
    """Points and weights (..., intervals, count) between neighbouring ends."""
    (x, w), half = _gauss(count), np.diff(ends)[..., None] / 2
    return ends[..., :-1, None] + half * (1 + x), half * w


def element_polynomials(nodes: Array, degree: int, x: Array) -> Array:
    """The orthonormal polynomials (..., elements, points, degree + 1) of each element, at points that lie in it."""
    size = np.diff(nodes)[:, None]
    local = 2 * (x - nodes[:-1, None]) / size - 1
    return legendre.legvander(local, degree) * np.sqrt((2 * np.arange(degree + 1) + 1) / size[..., None])


@dataclass(frozen=True, eq=False)
class Waves:
    """Orthonormal pairs of functions on a line, with own′ = k · other: the sines and cosines of a graded grid.

    A current along the line is a sum of the continuous `own`, and one across it of `other`. Each is a column of
    coefficients of the elements' polynomials. Where k = 0, one of the two is zero.
    """

    k: Array
    own: Array
    other: Array


@lru_cache(maxsize=256)
def waves_on(nodes: tuple[float, ...], degree: int, held: tuple[bool, bool]) -> Waves:
    """`held` says at which ends `own` vanishes."""
    continuous = np.linalg.qr(continuous_functions(np.array(nodes), degree, held))[0]
    lower = np.arange(len(continuous)) % (degree + 1) < degree
    left, k, right = np.linalg.svd(slopes(np.array(nodes), degree, continuous)[lower])
    count = max(len(left), len(right))
    own, other = np.zeros((2, len(continuous), count))
    own[:, : len(right)], other[lower, : len(left)] = continuous @ right.T, left
    return Waves(np.pad(k, (0, count - len(k))), own, other)


def continuous_functions(nodes: Array, degree: int, held: tuple[bool, bool]) -> Array:
    """Hats and bubbles, as columns of coefficients. The first and the last are 1 at an end that is not held."""
    size = np.diff(nodes)
    elements, orders = np.arange(len(size)), np.arange(2, degree + 1)
    local = np.zeros((degree + 1, degree + 1))  # in Legendre's polynomials
    local[:2, 0], local[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    local[orders, orders - 1], local[orders - 2, orders - 1] = 1, -1
    functions = np.zeros((len(size), degree + 1, len(size) * degree + 1))
    scaled = local * np.sqrt(size[:, None, None] / (2 * np.arange(degree + 1) + 1)[:, None])
    for column in range(degree + 1):
        functions[elements, :, elements * degree + column] = scaled[..., column]
    return functions.reshape(-1, functions.shape[-1])[:, int(held[0]) : -1 if held[1] else None]


def slopes(nodes: Array, degree: int, functions: Array) -> Array:
    """The derivatives of columns of coefficients."""
    n = np.arange(degree + 1)
    local = np.sqrt(np.outer(2 * n + 1, 2 * n + 1)) * ((n > n[:, None]) & ((n + n[:, None]) % 2 == 1))
    by_element = functions.reshape(len(nodes) - 1, degree + 1, -1)
    return (local @ by_element * (2 / np.diff(nodes))[:, None, None]).reshape(functions.shape)


def growing(first: float, last: float, ratio: float) -> Array:
    """Distances from about `first` to `last`, each at most `ratio` times the one before."""
    steps = int(np.ceil(np.log(last / first) / np.log(ratio) - 1e-9)) if last > 1.5 * first else 0
    return np.geomspace(first, last, steps + 1) if steps else np.array([last])
