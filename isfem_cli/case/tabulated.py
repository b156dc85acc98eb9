"""A field function between the parameter values at which it was solved."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.case.spans import Spans

_STENCIL = 6


@dataclass(frozen=True)
class Tabulated:
    """A field function's values on a grid of parameter values, for every draw."""

    values: Array  # an axis for each parameter, and then one for the draws
    nodes: Mapping[str, Array]  # of each parameter, rising
    spans: Spans = field(default_factory=dict)  # whose nodes are the further axes, before that of the draws

    def at(self, parameters: Mapping[str, Array], coordinates: Mapping[str, Array] | None = None) -> Array:
        """Each draw may have parameter values of its own, along their last axis; and likewise places in the spans."""
        if len(self.nodes) == 1 and not self.spans:
            ((name, nodes),) = self.nodes.items()
            if np.ndim(x := parameters[name]) > 1 and x.shape[-1] == 1:  # all draws share the values, as on a grid
                return (_interpolation(nodes.tobytes(), np.asarray(x, float).tobytes()) @ self.values).reshape(
                    *x.shape[:-1], -1
                )
        stencils = [stencil(nodes, parameters[name]) for name, nodes in self.nodes.items()]
        stencils += [list(enumerate(self.spans[name].weights(x))) for name, x in (coordinates or {}).items()]
        draws, total = np.arange(self.values.shape[-1]), np.zeros(())
        for corner in itertools.product(*stencils):
            indices, weights = zip(*corner, strict=True)
            shared = not any(getattr(each, "ndim", 0) for each in indices)
            total = total + reduce(np.multiply, weights) * self.values[indices if shared else (*indices, draws)]
        return total


def stencil(nodes: Array, x: Array) -> list[tuple[Any, Array]]:
    """The indices of the nodes around each x, with Lagrange's weights Π_{j ≠ k} (x − x_j) / (x_k − x_j)."""
    above = np.minimum(nodes.searchsorted(x), len(nodes) - 1)
    if len(nodes) == 1 or (nodes[above] == x).all():
        return [(above, np.ones(()))]
    windows, scales = _windows(nodes.tobytes())
    size = len(windows)
    first = np.minimum(np.maximum(above - size // 2, 0), len(nodes) - size)
    offsets, weights = x - windows[:, first], scales.take(first, axis=1)
    weights[1:] *= np.cumprod(offsets[:-1], axis=0)
    weights[:-1] *= np.cumprod(offsets[:0:-1], axis=0)[::-1]
    return [(first + k, weight) for k, weight in enumerate(weights)]


@lru_cache(maxsize=64)
def _interpolation(packed_nodes: bytes, packed_x: bytes) -> Any:
    """The sparse matrix from the values at the nodes to those at x."""
    nodes, x = np.frombuffer(packed_nodes), np.frombuffer(packed_x)
    columns, weights = (
        np.array([np.broadcast_to(each, x.shape) for each in part]).T for part in zip(*stencil(nodes, x), strict=True)
    )
    return sparse.csr_array(
        (weights.ravel(), columns.ravel(), np.arange(0, columns.size + 1, columns.shape[1])), (len(x), len(nodes))
    )


@lru_cache(maxsize=64)
def _windows(packed: bytes) -> tuple[Array, Array]:
    """(size, windows): each run of nodes, and 1 / Π_{j ≠ k} (x_k − x_j) in it."""
    nodes = np.frombuffer(packed)
    windows = np.lib.stride_tricks.sliding_window_view(nodes, size := min(_STENCIL, len(nodes)))
    return windows.T, 1 / (windows[:, :, None] - windows[:, None, :] + np.eye(size)).prod(axis=2).T
