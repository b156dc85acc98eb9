"""Which things hang together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isfem_cli.arrays import Array
from isfem_cli.geometry.nearest import Neighbours


def components(pairs: Array, count: int) -> Array:
    """A label for each of `count` things, which linked ones share."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def signed_components(pairs: Array, signs: Array, count: int) -> tuple[Array, Array]:
    """For values that are linked as equal (+1) or opposite (−1): a label, and each value against that of its label.

    That is 0 for those which the links make their own opposite.
    """
    crossed = np.column_stack([pairs[:, 0], pairs[:, 1] + count * (signs < 0)])
    plus, minus = components(np.vstack([crossed, (crossed + count) % (2 * count)]), 2 * count).reshape(2, -1)
    return np.minimum(plus, minus), np.sign(minus - plus)


def merged(points: Array, distance: float) -> tuple[Array, Array]:
    """Distinct points, each standing where the first of its kind did; and the one that each given point became."""
    _, first, same = np.unique(points, return_index=True, return_inverse=True)  # or a heap of them would pair up
    pairs = first[Neighbours(points[first]).pairs(distance)]
    labels = components(np.vstack([pairs, np.column_stack([np.arange(len(points)), first[same]])]), len(points))
    return points[np.unique(labels, return_index=True)[1]], labels
