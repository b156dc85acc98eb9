"""What the true model adds to an expansion, interpolated between the draws at which it has been solved."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from isfem_cli.arrays import Array
from isfem_cli.linalg.solvers import mixed_product

_LENGTHS = np.geomspace(0.1, 25, 9)  # in the priors' standard deviations, times the root of their number
_NUGGETS = 1e-12, 1e-9, 1e-6, 1e-2
_HEAVIEST = 1e7  # the weights' sum, against the values; beyond it, rounding would spoil the slopes
_FADED = 50.0  # exponentials that underflow are slow


def _smooth(squared: Array) -> Array:
    return np.exp(np.maximum(-0.5 * squared, -_FADED))


def _rough(squared: Array) -> Array:
    """Matérn's kernel, for a model with kinks."""
    distances = np.minimum(np.sqrt(3 * squared), _FADED)
    return (1 + distances) * np.exp(-distances)


class Correction:
    """Kriging of several blocks of rows on common points, with the kernel that best predicts each point left out.

    It fades away from the points, where the expansion stands as it is.
    """

    def __init__(self, points: Array, blocks: Sequence[Array]) -> None:
        """`points` are (points, variables), and each block is (rows, points)."""
        self._points, stacked = points, np.vstack(blocks)
        scaled = stacked / (np.abs(stacked).max(axis=1, keepdims=True) + 1e-300)
        squared, least = cdist(points, points, "sqeuclidean"), np.inf
        for kernel, length in product((_smooth, _rough), _LENGTHS * np.sqrt(points.shape[1])):
            values, vectors = np.linalg.eigh(kernel(squared / length**2))
            for nugget in _NUGGETS:
                factors = 1 / (np.maximum(values, 0) + nugget)
                # Rippa's formula. The later points lie where the posterior does, so they count the most.
                weights = (scaled @ vectors * factors) @ vectors.T
                left_out = weights / (vectors**2 @ factors)
                errors = np.log((np.abs(left_out) ** 2).sum(axis=0) + 1e-30)
                score = errors @ np.arange(1, len(points) + 1)
                if score < least and np.abs(weights).sum(axis=1).max() < _HEAVIEST:
                    least, self._kernel, self._length = score, kernel, length
                    self._weights = [(each @ vectors * factors) @ vectors.T for each in blocks]

    def closeness(self, x: Array) -> Array:
        """(points, draws), which all blocks share."""
        points, pieces = self._points / self._length, np.array_split(x / self._length, len(x) // 200 + 1)
        return np.vstack([self._kernel(cdist(each, points, "sqeuclidean")) for each in pieces]).T

    def of_block(self, block: int, closeness: Array) -> Array:
        """(rows, draws)."""
        return mixed_product(self._weights[block], closeness)
