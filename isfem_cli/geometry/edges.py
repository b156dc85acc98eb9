"""Straight edges and circular arcs under one set of formulas: a line is an arc that bends by 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from isfem_cli.arrays import Array

_MANY = 100  # edges, as a mesh file's outline has: too many to hold each against every point
_MANY_PAIRS = 4_000_000  # of discs; fewer are compared sooner than SciPy's tree is imported


def cross(a: Array, b: Array) -> Array:
    return a.real * b.imag - a.imag * b.real


def dot(a: Array, b: Array) -> Array:
    return a.real * b.real + a.imag * b.imag


def as_columns(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def overlapping(centres: Array, radii: Array, others: Array, other_radii: Array) -> tuple[Array, Array]:
    """The pairs of a disc and one of the other discs that overlap or touch, in order."""
    if len(centres) * len(others) > _MANY_PAIRS:
        first, second = _near_pairs(centres, radii, others, other_radii)
        apart, reach = centres[first] - others[second], radii[first] + other_radii[second]
        close = dot(apart, apart) <= reach * reach
        return np.divmod(np.sort(first[close] * len(others) + second[close]), len(others))
    step, found = 200_000 // max(len(others), 1) + 1, [np.zeros((0, 2), dtype=int)]
    for start in range(0, len(centres), step):
        apart = centres[start : start + step, None] - others
        reach = radii[start : start + step, None] + other_radii
        found.append(np.argwhere(dot(apart, apart) <= reach * reach) + np.array([start, 0]))
    first, second = np.concatenate(found).T
    return first, second


def _near_pairs(centres: Array, radii: Array, others: Array, other_radii: Array) -> tuple[Array, Array]:
    """All that overlap, and some more. Discs of about one size are searched together."""
    from scipy.spatial import KDTree  # slow to import

    def classes(points: Array, sizes: Array) -> Iterator[tuple[Array, Any, float]]:
        known = np.flatnonzero(np.isfinite(points) & ~np.isnan(sizes))
        levels = np.floor(np.log(np.maximum(sizes[known], np.median(sizes[known]) + 1e-300)))
        for own in (known[levels == level] for level in np.unique(levels)):
            yield own, KDTree(as_columns(points[own])), sizes[own].max()

    found = [np.zeros((2, 0), dtype=int)]
    for (own, tree, size), (other, other_tree, other_size) in product(
        classes(centres, radii), classes(others, other_radii)
    ):
        near = tree.sparse_distance_matrix(other_tree, 1.000001 * (size + other_size), output_type="ndarray")
        found.append(np.array([own[near["i"]], other[near["j"]]]))
    first, second = np.hstack(found)
    return first, second


@dataclass(frozen=True)
class Edges:
    """Straight edges and circular arcs, as arrays (..., edges) that broadcast against points.

    `bend` is in radians, positive counter-clockwise.
    """

    start: Array
    end: Array
    bend: Array

    def __getitem__(self, index: Any) -> "Edges":
        return Edges(self.start[..., index], self.end[..., index], self.bend[..., index])

    def __len__(self) -> int:
        return self.start.shape[-1]

    @cached_property
    def chord(self) -> Array:
        return self.end - self.start

    @cached_property
    def radii(self) -> tuple[Array, Array]:
        """How near each comes to the origin, and how far it goes."""
        return self.distance(np.zeros(1, dtype=complex)), np.abs(self.point(np.linspace(0, 1, 33)[:, None])).max(axis=0)

    @cached_property
    def length(self) -> Array:
        return np.abs(self.chord) if self._straight else np.abs(self.chord) / np.sinc(self.bend / (2 * np.pi))

    @cached_property
    def _straight(self) -> bool:
        return not self.bend.any()

    @cached_property
    def curvature(self) -> Array:
        return self.bend / self.length

    @cached_property
    def middle(self) -> Array:
        return self.point(0.5)

    @cached_property
    def direction(self) -> Array:
        return self.chord / np.abs(self.chord)

    def point(self, t: Array | float) -> Array:
        """The point a share t of the way along."""
        if self._straight:
            return self.start + self.chord * t
        turn = self.bend / (2 * np.pi)
        return self.start + self.chord * t * np.sinc(turn * t) / np.sinc(turn) * np.exp(0.5j * self.bend * (t - 1))

    def stations(self, step: float) -> tuple[Array, Array]:
        """Points on the arcs, at most this angle apart: the edge and the t of each."""
        counts = np.ceil(np.abs(self.bend) / step).astype(int)
        edge = np.repeat(np.arange(len(self)), counts)
        return edge, (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]

    def travel(self, moved: "Edges") -> Array:
        """(draws, edges): how far any point of each edge has moved. It is infinite where the edge is lost."""
        travel = np.maximum(np.abs(moved.start - self.start), np.abs(moved.end - self.end))
        if len(arcs := np.flatnonzero((self.bend != 0) | moved.bend.any(axis=0))):
            t = np.linspace(0, 1, 9)[1:-1, None, None]
            between = np.abs(moved[arcs].point(t) - self[arcs].point(t)).max(axis=0)
            travel[:, arcs] = 1.1 * np.maximum(travel[:, arcs], between)  # the most may lie between those points
        return np.where(np.isnan(travel), np.inf, travel)

    def swept_area(self) -> Array:
        """Summed around a loop, its area: positive if it runs counter-clockwise."""
        bend = np.where(self.bend == 0, 1.0, self.bend)
        bulge = np.where(self.bend == 0, 0.0, self.length**2 * (bend - np.sin(bend)) / (2 * bend**2))
        return cross(self.start, self.end) / 2 + bulge

    def _local(self, points: Array) -> Array:
        return (points - self.middle) * np.conj(self.direction)

    def _level(self, points: Array) -> Array:
        """Zero on the edge's whole line or circle, and quadratic in the point."""
        w = self._local(points)
        return w.imag - self.curvature * dot(w, w) / 2

    def offset(self, points: Array) -> Array:
        """Distance to the edge's whole line or circle, positive on its left."""
        level = self._level(points)
        return 2 * level / (1 + np.sqrt(np.maximum(1 - 2 * self.curvature * level, 0)))

    def parameter(self, points: Array) -> Array:
        """t of the nearest point of that line or circle; the edge itself is 0 ≤ t ≤ 1."""
        w, k = self._local(points), self.curvature
        along = np.where(k == 0, w.real, np.arctan2(k * w.real, 1 - k * w.imag) / np.where(k == 0, 1, k))
        return 0.5 + along / self.length

    def distance(self, points: Array) -> Array:
        to_ends = np.minimum(np.abs(points - self.start), np.abs(points - self.end))
        return np.where(np.abs(self.parameter(points) - 0.5) <= 0.5, np.abs(self.offset(points)), to_ends)

    def encloses(self, points: Array) -> Array:
        """Whether each point lies inside the closed loops that these edges form, by its winding number."""
        if len(self) > _MANY and not self.bend.any():
            return self._windings(points) != 0
        inside, reach = np.zeros(len(points), dtype=bool), self.length / 2
        near = np.ones(len(points), dtype=bool)
        for part in (np.real, np.imag):
            low, high = (
                (part(self.middle) - reach).min(initial=np.inf),
                (part(self.middle) + reach).max(initial=-np.inf),
            )
            near &= (low <= part(points)) & (part(points) <= high)
        for batch in np.array_split(np.flatnonzero(near), int(near.sum()) * len(self) // 200_000 + 1):
            inside[batch] = np.abs(self.subtended(points[batch, None]).sum(axis=1)) > np.pi
        return inside

    def subtended(self, points: Array) -> Array:
        """The signed angle through which each edge runs, as seen from a point."""
        angle = np.angle((self.end - points) * np.conj(self.start - points))
        if self._straight:
            return angle
        sense = np.sign(self.bend)
        return np.where(self._level(points) * sense > 0, sense * np.mod(sense * angle, 2 * np.pi), angle)

    def _windings(self, points: Array) -> Array:
        """Of straight edges, from where they cross a ray towards +x. Each meets only the points at its own heights."""
        order = np.argsort(points.imag)
        low, high = np.searchsorted(points.imag[order], np.sort([self.start.imag, self.end.imag], axis=0))
        edge = np.repeat(np.arange(len(self)), high - low)
        point = order[np.arange(len(edge)) + (high - np.cumsum(high - low))[edge]]
        rising = np.sign(self.chord.imag)[edge]
        crosses = rising * cross(self.chord[edge], points[point] - self.start[edge]) > 0
        return np.bincount(point, rising * crosses, len(points))

    @cached_property
    def headings(self) -> Array:
        """(2, edges): the direction in which each edge leaves its start, and its end.

        It is taken a short way out, so that curvature tells tangent edges apart.
        """
        way, t = np.array([[1], [-1]]), 1e-3 * self.length.min() / self.length
        return way * self.direction * np.exp(-0.5j * way * self.bend * (1 - t))

    def flipped(self, which: Array) -> "Edges":
        """With these running the other way."""
        start, end = np.where(which, self.end, self.start), np.where(which, self.start, self.end)
        return Edges(start, end, np.where(which, -self.bend, self.bend))

    def crossings(self, other: "Edges", tolerance: float) -> Array:
        """(2, ...): where the two whole lines or circles meet; not finite where they do not.

        This one is w(s) = s / (1 − iκs/2) in its own frame, which makes the other's level a quadratic in s.
        """
        k = self.curvature
        slope = (1j - other.curvature * other._local(self.middle)) * other.direction * np.conj(self.direction)
        c = other._level(self.middle)
        a, b = (slope.imag * k - other.curvature) / 2 + c * k**2 / 4, slope.real
        discriminant = b**2 - 4 * a * c
        discriminant = np.where(np.abs(discriminant) <= 4 * np.abs(a) * tolerance, 0, discriminant)  # tangent
        with np.errstate(all="ignore"):
            q = -(b + np.copysign(np.sqrt(discriminant), b)) / 2
            s = np.array([q / a, np.where(discriminant == 0, q / a, c / q)])
            same = (np.abs(c) <= tolerance) & (np.abs(b) <= 1e-9) & (np.abs(a) * self.length <= 1e-9)
            return np.where(same, np.nan, self.middle + self.direction * s / (1 - 0.5j * k * s))
