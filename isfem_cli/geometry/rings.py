"""The nodes of far air, on rings around the device. Growing so fast, gmsh's own elements would be slivers."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.outline import Outline

_FIRST = 6.0  # the innermost ring's radius, against that of the parts
_RATIO = 2.7  # of each ring to the one before
_ON_FIRST, _ON_OTHERS = 12, 8  # nodes; with fewer on the first, gmsh leaves the air inside it too coarse
_CLEAR = 0.3  # a node's least distance from any edge, against its ring's radius
_FINE = 0.45  # a size that the rings could not meet, against its distance from their centre


@dataclass(frozen=True)
class Rings:
    """Circles of growing radii, from `radius` on. Out there the mesh has no nodes but theirs and the edges'."""

    centre: complex
    radius: float

    @classmethod
    def around(cls, parts: Array, places: Array, sizes: Array) -> "Rings":
        """Well clear of the points on the `parts`, and of those `places` that ask for small `sizes`."""
        centre = complex(parts.real.min() + parts.real.max(), parts.imag.min() + parts.imag.max()) / 2
        distances = np.abs(places - centre)
        fine = distances[sizes < _FINE * distances].max(initial=0)
        return cls(centre, float(max(_FIRST * np.abs(parts - centre).max(), 1.5 * fine)))

    def size(self, points: Array) -> Array:
        """Along an edge, that which gives it about one node to a ring. Inside the first, it is 0."""
        distances = np.abs(points - self.centre)
        return np.where(distances > self.radius, np.log(_RATIO) * distances, 0)

    def nodes(self, outline: Outline) -> Array:
        count = np.ceil(np.log(np.abs(outline.vertices - self.centre).max() / self.radius) / np.log(_RATIO))
        arms = self.radius * np.append(_circle(_ON_FIRST), np.outer(_RATIO ** np.arange(1, count), _circle(_ON_OTHERS)))
        points = self.centre + arms
        clear = outline.edges.distance(points[:, None]).min(axis=1) > _CLEAR * np.abs(arms)
        return points[clear & outline.holds(points)]


def _circle(count: int) -> Array:
    return np.exp(2j * np.pi * np.arange(count) / count)
