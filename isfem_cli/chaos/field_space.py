"""A standard normal field as the many independent normals η behind its values at some anchor points.

With C = L Lᵀ at the anchors, Z(x) ≈ C(x, anchors) L⁻ᵀ η. Any orthonormal directions in η are terms of the field.
"""

import heapq

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from isfem_cli.arrays import Array
from isfem_cli.chaos.karhunen_loeve import Covariance, Modes

_FEWEST_ANCHORS, _MOST_ANCHORS = {"gaussian": 200, "exponential": 600}, 2000
_ANCHORS_PER_LENGTH = 4
_JITTER = 1e-8
_ITERATIONS = 3


class FieldSpace:
    """The normals behind a field that is wanted at many points, each of which stands for some area."""

    def __init__(self, covariance: Covariance, points: Array, areas: Array, importance: Array) -> None:
        """The anchors lie closer where the points are important."""
        self.covariance, self._points, self._areas = covariance, points, areas / areas.sum()
        self._area = areas
        squares = len(np.unique(np.round(points * _ANCHORS_PER_LENGTH / covariance.length)))
        count = int(np.clip(squares, _FEWEST_ANCHORS[covariance.kernel], _MOST_ANCHORS))
        mass = self._areas + importance / (importance.sum() or 1)
        self._clusters = _clusters(points, mass, count)
        self._anchors = np.array([np.average(points[each], weights=mass[each]) for each in self._clusters])
        matrix = covariance(self._anchors, self._anchors) + _JITTER * covariance.share * np.eye(len(self._anchors))
        self._factor = cholesky(matrix, lower=True)

    def gradients(self, sensitivities: Array) -> Array:
        """From derivatives by the field's values (..., points) to those by η."""
        rows = sensitivities.reshape(-1, len(self._points))
        found = self._whitened(self.covariance.times(self._anchors, self._points, rows.T))
        return found.T.reshape(*sensitivities.shape[:-1], -1)

    def unseen(self, sensitivities: Array, gradients: Array) -> Array:
        """The variance of each linear output (outputs, points) that no direction in η holds.

        Between the anchors the field is like a Brownian bridge, whose mean has half of its typical variance. Where a
        longer correlation stands in for the true one, the variance is at most that of white noise.
        """
        members = self._points[[each[len(each) // 4] for each in self._clusters]]
        between = self.covariance.share - (self._whitened(self.covariance(self._anchors, members)) ** 2).sum(axis=0)
        totals = np.column_stack([sensitivities[:, each].sum(axis=1) for each in self._clusters])
        white = self.covariance.integral * (sensitivities**2 / self._area).sum(axis=1)
        stand_in = (1 - np.sqrt(self.covariance.share)) * np.maximum(white - (gradients**2).sum(axis=1), 0)
        return totals**2 @ np.maximum(between, 0) / 2 + stand_in

    def directions_of(self, modes: Modes) -> Array:
        """(η, terms)."""
        directions, triangle = np.linalg.qr(self._whitened(modes(self._anchors)))
        return directions * np.sign(np.diagonal(triangle))

    def principal(self, kept: Array, count: int) -> Array:
        """(η, at most count): the Karhunen–Loève directions of what the kept ones leave, by subspace iteration."""
        weighted = self._factor * np.sqrt([self._areas[each].sum() for each in self._clusters])[:, None]
        weighted -= weighted @ kept @ kept.T
        basis = np.random.default_rng(0).standard_normal((len(kept), count + 10))
        for _ in range(_ITERATIONS):
            basis = np.linalg.qr(weighted.T @ (weighted @ basis))[0]
        _, sizes, mix = np.linalg.svd(weighted @ basis, full_matrices=False)
        return basis @ mix[sizes**2 > 1e-7 * self.covariance.share][:count].T

    def shapes(self, directions: Array) -> Array:
        """(points, terms): the modes of some directions (η, terms)."""
        return self.covariance.times(self._points, self._anchors, self._blend(directions))

    def modes(self, directions: Array) -> Modes:
        variances = self._areas @ self.shapes(directions) ** 2
        return Modes(self._anchors, self.covariance, self._blend(directions), variances)

    def _whitened(self, values: Array) -> Array:
        return solve_triangular(self._factor, values, lower=True)

    def _blend(self, directions: Array) -> Array:
        return solve_triangular(self._factor, directions, lower=True, trans="T")


def _clusters(points: Array, mass: Array, count: int) -> list[Array]:
    """The points in so many groups, by halving the one that a single point stands for worst."""

    def entry(members: Array) -> tuple[float, int, Array, Array]:
        own = points[members]
        along = own.real if np.ptp(own.real) > np.ptp(own.imag) else own.imag
        return -float(mass[members].sum() * np.ptp(along) ** 2), int(members[0]), members, along

    heap = [entry(np.arange(len(points)))]
    while len(heap) < count and heap[0][0] < -1e-24:
        _, _, members, along = heapq.heappop(heap)
        below = along < (along.min() + along.max()) / 2
        heapq.heappush(heap, entry(members[below]))
        heapq.heappush(heap, entry(members[~below]))
    return [members for _, _, members, _ in heap]
