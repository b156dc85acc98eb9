"""The shapes as the user drew them, before any covers another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges

_AT_ONCE = 50_000  # pairs of a point and an edge


@dataclass(frozen=True)
class Shape:
    """A closed loop. Edge i starts at corners[..., i]; leading axes count draws."""

    corners: Array
    bends: Array
    seams: tuple[int, ...] = ()  # corners that merely cut a circle into arcs
    inner: int = 0  # so many of the last corners make a second loop: a ring's bore, which runs the other way


def polygon(corners: Sequence[Array], bends: Sequence[Array | float]) -> Shape:
    return Shape(np.stack(np.broadcast_arrays(*corners), axis=-1), np.stack(np.broadcast_arrays(*bends), axis=-1))


def circle(centre: Array, radius: Array) -> Shape:
    quarters = polygon([centre + radius * turn for turn in (1, 1j, -1, -1j)], [np.pi / 2] * 4)
    return Shape(quarters.corners, quarters.bends, seams=(0, 1, 2, 3))


def ring(centre: Array, inner: Array, outer: Array) -> Shape:
    corners = [centre + outer * turn for turn in (1, 1j, -1, -1j)]
    corners += [centre + inner * turn for turn in (1, -1j, -1, 1j)]
    return replace(polygon(corners, [np.pi / 2] * 4 + [-np.pi / 2] * 4), seams=tuple(range(8)), inner=4)


def half_disc(centre: Array, radius: Array) -> Shape:
    """The right half: the section of a sphere on the axis."""
    return polygon([centre - 1j * radius, centre + 1j * radius], [np.pi, 0.0])


@dataclass(frozen=True)
class Drawing:
    """Shapes in the order that they cover each other, and marked points that the mesh must hold as nodes."""

    shapes: Sequence[Shape]
    markers: Array
    holes: tuple[int, ...] = ()  # the shapes that are no part of the domain
    box: int = 0  # the case's own first shape: 1 where endless air lies around it
    # For a shape and one that lies right beneath it there, the region that shows in the upper one's place.
    overlaps: Mapping[tuple[int, int], int] = field(default_factory=dict)

    @cached_property
    def edges(self) -> Edges:
        def joined(parts: list[Array]) -> Array:
            draws = self.markers.shape[:-1]
            return np.concatenate([np.broadcast_to(part, (*draws, part.shape[-1])) for part in parts], axis=-1)

        start = joined([shape.corners for shape in self.shapes])
        return Edges(start, start[..., self.following], joined([shape.bends for shape in self.shapes]))

    def of_draw(self, draw: int) -> "Drawing":
        def pick(values: Array) -> Array:
            return values[draw] if values.ndim == 2 else values

        shapes = [replace(shape, corners=pick(shape.corners), bends=pick(shape.bends)) for shape in self.shapes]
        return replace(self, shapes=shapes, markers=self.markers[draw])

    @cached_property
    def shape_of(self) -> Array:
        return np.repeat(np.arange(len(self.shapes)), [shape.corners.shape[-1] for shape in self.shapes])

    @cached_property
    def first_edges(self) -> Array:
        """Of each shape."""
        return np.searchsorted(self.shape_of, np.arange(len(self.shapes)))

    @cached_property
    def following(self) -> Array:
        """The next edge around each edge's loop."""
        following = np.arange(1, len(self.shape_of) + 1)
        bores = np.append(self.first_edges[1:], len(following)) - [shape.inner for shape in self.shapes]
        firsts = np.union1d(self.first_edges, bores[bores < len(following)])
        following[firsts - 1] = np.roll(firsts, 1)
        return following

    def holding(self, points: Array) -> Array:
        """(shapes, points): whether each lies inside each."""
        if len(points) * len(self.edges) <= _AT_ONCE:
            return np.pi < np.abs(np.add.reduceat(self.edges.subtended(points[:, None]), self.first_edges, axis=1)).T
        loops = map(slice, self.first_edges, [*self.first_edges[1:], None])
        return np.array([self.edges[loop].encloses(points) for loop in loops])

    @cached_property
    def seam(self) -> Array:
        """Whether each edge starts at a seam."""
        return np.array([i in shape.seams for shape in self.shapes for i in range(shape.corners.shape[-1])])

    def points_on(self, shapes: Array | int) -> Array:
        return self.edges[np.isin(self.shape_of, shapes)].point(np.linspace(0, 1, 9)[:, None]).ravel()

    def extent(self, shape: int) -> float:
        points = self.points_on(shape)
        return float(max(np.ptp(points.real), np.ptp(points.imag)))

    @cached_property
    def size(self) -> float:
        return self.extent(0)

    @cached_property
    def tolerance(self) -> float:
        """Points that lie closer than this are one point."""
        return 1e-10 * self.extent(self.box) + 1e-14 * float(np.abs(self.edges.start).max())
