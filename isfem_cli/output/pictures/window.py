"""The part of the plane that a picture of the device shows."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import as_columns, cross
from isfem_cli.geometry.mesh import Mesh

_LEFT_OUT = 0.02  # of what is of interest, on each side
_MARGIN = 0.15  # around the parts, against their extent
_FLATTEST = 0.7  # the shorter side against the longer


@dataclass(frozen=True)
class Window:
    """A rectangle, by the (x, y) of its lowest and its highest corner."""

    low: Array
    high: Array

    @classmethod
    def around(cls, points: Array) -> "Window":
        columns = as_columns(points.ravel())
        return cls(columns.min(axis=0), columns.max(axis=0))

    @property
    def sides(self) -> Array:
        return self.high - self.low

    @property
    def extent(self) -> float:
        return float(self.sides.max())

    @property
    def centre(self) -> complex:
        return complex(*(self.low + self.high) / 2)

    def within(self, other: "Window") -> "Window":
        return Window(np.clip(self.low, other.low, other.high), np.clip(self.high, other.low, other.high))

    def widened(self, by: Array | float) -> "Window":
        return Window(self.low - by, self.high + by)

    def meets(self, polygons: Array) -> Array:
        """Which of them, given as (polygons, corners), may reach into it."""
        x, y = polygons.real, polygons.imag
        (left, bottom), (right, top) = self.low, self.high
        return (x.max(axis=1) >= left) & (x.min(axis=1) <= right) & (y.max(axis=1) >= bottom) & (y.min(axis=1) <= top)


def whole_box(mesh: Mesh) -> Window:
    """The case's own regions, without the open air around them."""
    return Window.around(mesh.points[mesh.triangles[mesh.region >= mesh.box]])


def close_up(mesh: Mesh, interest: Array) -> Window:
    """Around the parts. If they run far beyond the triangles that have most of the `interest`, it is around those."""
    box, corners = whole_box(mesh), mesh.points[mesh.triangles[:, :3]]
    window = Window.around(mesh.points[mesh.triangles[mesh.region >= min(1 + mesh.box, mesh.region.max())]])
    if interest.any():
        centres = as_columns(corners.mean(axis=1)).T
        focus = Window(*np.array([quantiles(each, interest, [_LEFT_OUT, 1 - _LEFT_OUT]) for each in centres]).T)
        if 0 < focus.extent < window.extent / 2:
            window = focus.widened(_MARGIN * focus.extent)
    sides = window.sides
    margins = np.maximum(_MARGIN * sides, (_FLATTEST * (1 + 2 * _MARGIN) * window.extent - sides) / 2)
    return window.widened(margins).within(box)


def areas(mesh: Mesh) -> Array:
    a, b, c = mesh.points[mesh.triangles[:, :3]].T
    return np.abs(cross(b - a, c - a)) / 2


def quantiles(values: Array, weights: Array, shares: list[float]) -> Array:
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return values[order[np.searchsorted(reached, np.multiply(shares, reached[-1]))]]
