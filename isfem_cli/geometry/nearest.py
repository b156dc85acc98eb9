"""Nearest neighbours. Few points are compared pair by pair, which takes less time than importing SciPy's tree."""

from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import as_columns

_FEW_PAIRS = 500_000
_FEW_POINTS = 3000  # among more, searches come by the thousand


class Neighbours:
    """Points to search among. Each may stand at a height above the plane, which counts towards its distance."""

    def __init__(self, points: Array, heights: Array | None = None) -> None:
        self._points, self._heights = points, np.zeros(len(points)) if heights is None else heights

    def distance(self, places: Array, slack: float = 0.0) -> Array:
        """From each place to the nearest point. It may come out too long by the share `slack`."""
        if self._are_few(places) and len(self._points) <= _FEW_POINTS:
            return np.sqrt(self._squares(places).min(axis=0, initial=np.inf))
        return self._tree.query(_in_space(places, np.zeros(len(places))), eps=slack)[0]

    def nearest(self, places: Array, count: int) -> Array:
        """(places, count): the nearest points to each, in no order."""
        if self._are_few(places):
            return np.argpartition(self._squares(places).T, count - 1)[:, :count]
        return self._tree.query(_in_space(places, np.zeros(len(places))), count)[1].reshape(-1, count)

    def pairs(self, distance: float) -> Array:
        """(pairs, 2): the points of the plane that lie within this distance of each other."""
        if self._are_few(self._points):
            return np.argwhere(np.triu(self._squares(self._points) <= distance**2, 1))
        return self._tree.query_pairs(distance, output_type="ndarray")

    def _are_few(self, places: Array) -> bool:
        return len(places) * len(self._points) <= _FEW_PAIRS

    def _squares(self, places: Array) -> Array:
        """(points, places): the squared distances."""
        squares = np.subtract.outer(self._points.real, places.real) ** 2
        squares += np.subtract.outer(self._points.imag, places.imag) ** 2
        squares += self._heights[:, None] ** 2
        return squares

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import

        return KDTree(_in_space(self._points, self._heights))


def _in_space(points: Array, heights: Array) -> Array:
    return np.column_stack([as_columns(points), heights])
