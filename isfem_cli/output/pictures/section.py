"""A device's section as straight segments, with the measurements that its drawing needs. Lengths are in metres."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross, dot
from isfem_cli.geometry.outline import OUTSIDE, Outline
from isfem_cli.models.parts import Part
from isfem_cli.output.pictures.window import Window

_ARC_STEP = np.radians(2)
_MOST_RAYS = 96  # into one part


@dataclass(frozen=True)
class Border:
    """Straight segments that have the same part on their left."""

    start: Array
    end: Array
    beyond: Array  # the part on the right of each

    def __getitem__(self, index: Array | slice) -> "Border":
        return Border(self.start[index], self.end[index], self.beyond[index])

    @property
    def ends(self) -> Array:
        """(segments, 2)."""
        return np.column_stack([self.start, self.end])

    @property
    def inward(self) -> Array:
        return 1j * np.exp(1j * np.angle(self.end - self.start))

    def nearest(self, points: Array) -> Array:
        """(points, segments): the point of each segment that is nearest to each point."""
        chord = self.end - self.start
        return self.start + chord * np.clip(dot(points[:, None] - self.start, chord) / dot(chord, chord), 0, 1)

    def first_hits(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """How far each ray runs inside before it leaves, and through which segment. Infinite if it never does."""
        chord, apart = self.end - self.start, self.start - origins[:, None]
        slant = cross(directions[:, None], chord)
        with np.errstate(all="ignore"):
            way, share = cross(apart, chord) / slant, cross(apart, directions[:, None]) / slant
        way = np.where((slant > 0) & (way > 0) & (np.abs(share - 0.5) <= 0.5 + 1e-9), way, np.inf)
        return way.min(axis=1), way.argmin(axis=1)

    def loops(self) -> Iterator[Array]:
        """Closed polygons: counter-clockwise around the part, and clockwise around its holes."""
        leaving: dict[complex, list[complex]] = {}
        for start, end in zip(self.start.tolist(), self.end.tolist(), strict=True):
            leaving.setdefault(start, []).append(end)
        for first in leaving:
            loop = [first]
            while leaving.get(loop[-1]):
                loop.append(leaving[loop[-1]].pop())
            if len(loop) > 1:
                yield np.array(loop)

    def spots(self, window: Window) -> tuple[Array, Array]:
        """Points within the window that lie midway across the part, and their distances from its border."""
        near = self[window.meets(self.ends)]
        along = near.start + (near.end - near.start) * np.array([[0.15], [0.5], [0.85]])
        origins = np.vstack([along, near.nearest(np.array([window.centre]))]).ravel()
        step = len(origins) // _MOST_RAYS + 1
        origins, directions = origins[::step], np.tile(near.inward, 4)[::step]
        way = self.first_hits(origins, directions)[0]
        points = (origins + directions * np.minimum(way, window.extent) / 2)[np.isfinite(way)]
        points = points[window.meets(points[:, None])]
        return points, np.abs(self.nearest(points) - points[:, None]).min(axis=1)


@dataclass(frozen=True)
class Section:
    """The parts of a device, each with its border."""

    outline: Outline
    parts: Sequence[Part]
    box: int  # the case's own first region

    @cached_property
    def borders(self) -> dict[int, Border]:
        """Of each part that shows, and of the outside."""
        start, end, (left, right) = self._segments()
        both, owner = (
            Border(np.append(start, end), np.append(end, start), np.append(right, left)),
            np.append(left, right),
        )
        found = {each: both[owner == each] for each in np.unique(owner).tolist()}
        for index, part in enumerate(self.parts):
            if (corners := part.polygon) is not None:
                found[index] = Border(corners, np.roll(corners, -1), np.full(len(corners), self.box))
        return found

    def _segments(self) -> tuple[Array, Array, Array]:
        """The edges between two different regions, with each arc in short pieces, and the regions on their sides."""
        edges, sides = self.outline.edges, self.outline.sides
        counts = (np.abs(edges.bend) / _ARC_STEP + 1).astype(int) * (sides[0] != sides[1])
        edge = np.repeat(np.arange(len(edges)), counts)
        piece = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
        # Loops close only where the ends are equal to the last bit.
        start = np.where(piece == 0, edges.start[edge], edges[edge].point(piece / counts[edge]))
        end = np.where(piece + 1 == counts[edge], edges.end[edge], np.roll(start, -1))
        return start, end, sides[:, edge]

    @cached_property
    def shown(self) -> list[int]:
        """The parts other than the air around them all."""
        return [index for index in self.borders if index != OUTSIDE and (index > self.box or self.is_solid(index))]

    def is_solid(self, index: int) -> bool:
        return index != OUTSIDE and bool(not self.parts[index].is_air or self.parts[index].currents)

    def around(self, parts: Sequence[int]) -> Window:
        return Window.around(np.concatenate([self.borders[index].start for index in parts]))

    @cached_property
    def domain(self) -> Window:
        """The case's own regions, without the endless air around them."""
        return self.around([index for index in self.borders if index >= self.box])
