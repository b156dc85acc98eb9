"""What the true model adds to an expansion, interpolated between the draws at which it has been solved."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.linalg.solvers import mixed_product

_LENGTHS = np.geomspace(0.1, 25, 9)  # in the priors' standard deviations, times the root of their number
_NUGGETS = 1e-12, 1e-7, 1e-2
_KERNELS: Sequence[Callable[[Array], Array]] = (
    lambda squared: np.exp(-squared / 2),
    lambda squared: (1 + np.sqrt(3 * squared)) * np.exp(-np.sqrt(3 * squared)),  # Matérn's, for a model with kinks
)


class Correction:
    """Kriging of several blocks of rows on common points, with the kernel that best predicts each point left out.

    It fades away from the points, where the expansion stands as it is.
    """

    def __init__(self, points: Array, blocks: Sequence[Array]) -> None:
        """`points` are (points, variables), and each block is (rows, points)."""
        self._points, stacked = points, np.vstack(blocks)
        scaled = stacked / (np.abs(stacked).max(axis=1, keepdims=True) + 1e-300)
        squared, least = self._squared(points), np.inf
        for kernel, length in product(_KERNELS, _LENGTHS * np.sqrt(points.shape[1])):
            values, vectors = np.linalg.eigh(kernel(squared / length**2))
            for nugget in _NUGGETS:
                factors = 1 / (np.maximum(values, 0) + nugget)
                # Rippa's formula. The later points lie where the posterior does, so they count the most.
                left_out = (scaled @ vectors * factors) @ vectors.T / (vectors**2 @ factors)
                errors = np.log((np.abs(left_out) ** 2).sum(axis=0) + 1e-30)
                if (score := errors @ np.arange(1, len(points) + 1)) < least:
                    least, self._kernel, self._length = score, kernel, length
                    self._weights = [(each @ vectors * factors) @ vectors.T for each in blocks]

    def _squared(self, x: Array) -> Array:
        squared = np.zeros((len(self._points), len(x)))
        for own, other in zip(self._points.T, x.T, strict=True):
            squared += (own[:, None] - other) ** 2
        return squared

    def closeness(self, x: Array) -> Array:
        """(points, draws), which all blocks share."""
        return self._kernel(self._squared(x) / self._length**2)

    def of_block(self, block: int, closeness: Array) -> Array:
        """(rows, draws)."""
        return mixed_product(self._weights[block], closeness)
