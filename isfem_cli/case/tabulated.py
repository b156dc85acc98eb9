"""A field function between the parameter values at which it was solved."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array

_STENCIL = 6


@dataclass(frozen=True)
class Tabulated:
    """A field function's values on a grid of parameter values, for every draw."""

    values: Array  # an axis for each parameter, and then one for the draws
    nodes: Mapping[str, Array]  # of each parameter, rising

    def at(self, parameters: Mapping[str, Array]) -> Array:
        """Each draw may have parameter values of its own, along their last axis."""
        stencils = [stencil(nodes, parameters[name]) for name, nodes in self.nodes.items()]
        draws, total = np.arange(self.values.shape[-1]), np.zeros(())
        for corner in itertools.product(*stencils):
            indices, weights = zip(*corner, strict=True)
            total = total + math.prod(weights) * self.values[(*indices, draws)]
        return total


def stencil(nodes: Array, x: Array) -> list[tuple[Array, Array]]:
    """The indices of the nodes around each x, with Lagrange's weights Π_{j ≠ k} (x − x_j) / (x_k − x_j)."""
    above = np.minimum(np.searchsorted(nodes, x), len(nodes) - 1)
    if len(nodes) == 1 or (nodes[above] == x).all():
        return [(above, np.ones(()))]
    size = min(_STENCIL, len(nodes))
    first = np.clip(above - size // 2, 0, len(nodes) - size)
    windows = np.lib.stride_tricks.sliding_window_view(nodes, size)
    scales = 1 / (windows[:, :, None] - windows[:, None, :] + np.eye(size)).prod(axis=2)
    offsets = [x - nodes[first + k] for k in range(size)]
    return [(first + k, math.prod(offsets[:k] + offsets[k + 1 :], start=scales[first, k])) for k in range(size)]
