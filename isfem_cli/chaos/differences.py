"""Slopes of cheap random functions at one draw, by forward differences."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction


class Differences:
    """A draw with its neighbours, one in each variable. Functions of the same variables are asked with one array."""

    def __init__(self, u: Array, step: float = 1e-5) -> None:
        self.u, self._step = u, step
        self._neighbours: dict[tuple[int, ...], Array] = {}
        self._known: dict[RandomFunction, Array] = {}

    def slopes(self, function: RandomFunction) -> Array:
        """(..., its dimensions)."""
        dimensions = function.dimensions
        if dimensions not in self._neighbours:
            near = self._neighbours[dimensions] = np.tile(self.u, (1 + len(dimensions), 1))
            near[np.arange(1, len(near)), list(dimensions)] += self._step
        if function not in self._known:
            values = function(self._neighbours[dimensions])
            self._known[function] = (values[..., 1:] - values[..., :1]) / self._step
        return self._known[function]
