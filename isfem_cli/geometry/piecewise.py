"""Carry a function from the points of some triangles to any other points, as a polynomial in each triangle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.locate import barycentric
from isfem_cli.geometry.nearest import Neighbours

_CANDIDATES, _PAIRS_AT_ONCE = 8, 400_000
_MOST_SPLITS, _COARSER = 3, 4.0  # a triangle is split while it is so many times as large as one that lies in it


@dataclass(frozen=True, eq=False)
class Triangles:
    """Triangles that cover some parts, and need not meet corner to corner."""

    corners: Array  # (triangles, 3)
    parts: Array  # the number of each one's part

    @cached_property
    def areas(self) -> Array:
        return np.abs(cross(self.corners[:, 1] - self.corners[:, 0], self.corners[:, 2] - self.corners[:, 0])) / 2

    def holding(self, points: Array, parts: Array) -> Array:
        """For each point, the triangle of its own part that holds it, or comes nearest to that."""
        found = np.zeros(len(points), dtype=int)
        for part in np.unique(parts):
            own, asked = np.flatnonzero(self.parts == part), np.flatnonzero(parts == part)
            near = Neighbours(self.corners[own].mean(axis=1)).nearest(points[asked], min(_CANDIDATES, len(own)))
            found[asked], depth = self._deepest(own[near], points[asked])
            lost = asked[depth < -1e-3]
            for some in np.array_split(lost, 1 + len(lost) * len(own) // _PAIRS_AT_ONCE) if len(lost) else ():
                found[some] = self._deepest(np.broadcast_to(own, (len(some), len(own))), points[some])[0]
        return found

    def _deepest(self, candidates: Array, points: Array) -> tuple[Array, Array]:
        depths = barycentric(self.corners[candidates.ravel()], np.repeat(points, candidates.shape[1])).min(axis=1)
        depths = depths.reshape(candidates.shape)
        return candidates[np.arange(len(points)), depths.argmax(axis=1)], depths.max(axis=1)

    def as_fine_as(self, others: "Triangles") -> "Triangles":
        found = self
        for _ in range(_MOST_SPLITS):
            holders = found.holding(others.corners.mean(axis=1), others.parts)
            split = np.isin(np.arange(len(found.parts)), holders[found.areas[holders] > _COARSER * others.areas])
            if not split.any():
                break
            whole = found.corners[split]
            six = np.hstack([whole, (whole + np.roll(whole, -1, axis=1)) / 2])
            quarters = six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)
            parts = np.append(found.parts[~split], np.repeat(found.parts[split], 4))
            found = Triangles(np.vstack([found.corners[~split], quarters]), parts)
        return found


@dataclass(frozen=True, eq=False)
class Cloud:
    """Some points in each of some triangles: enough to tell a polynomial of its degree."""

    triangles: Triangles
    points: Array  # (triangles, points)
    degree: int

    def _powers(self, holders: Array, points: Array) -> Array:
        first, second = barycentric(self.triangles.corners[holders], points).T[1:] - 1 / 3
        degrees = range(self.degree + 1)
        first, second = (np.vander(each, self.degree + 1, increasing=True) for each in (first, second))
        return np.column_stack([first[:, i] * second[:, j] for i in degrees for j in degrees if i + j <= self.degree])

    @cached_property
    def _fits(self) -> Array:
        count, each = self.points.shape
        powers = self._powers(np.repeat(np.arange(count), each), self.points.ravel())
        powers = powers.reshape(count, each, powers.shape[1])
        return np.linalg.solve(powers.swapaxes(1, 2) @ powers, powers.swapaxes(1, 2))

    def towards(self, other: "Cloud") -> Any:
        """The sparse matrix that takes a function's values at its own points to those at the other's."""
        points, each = other.points.ravel(), self.points.shape[1]
        holders = self.triangles.holding(points, np.repeat(other.triangles.parts, other.points.shape[1]))
        weights = (self._powers(holders, points)[:, None] @ self._fits[holders]).ravel()
        columns = (each * holders[:, None] + np.arange(each)).ravel()
        return sparse.csr_array((weights, columns, each * np.arange(len(points) + 1)), (len(points), self.points.size))
