"""The few patterns of motion that make up every draw of a random outline."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross, dot
from isfem_cli.geometry.outline import Outline, Placement

_ARC_STATIONS = np.linspace(0, 1, 7)[1:-1]


class OutlineModes:
    """The patterns of motion of a random outline: the principal components of some typical draws.

    They are scaled so that their amplitudes are of order 1.
    """

    def __init__(self, outline: Outline, typical: Placement) -> None:
        self.outline = outline
        self._typical = typical
        arcs = np.flatnonzero(outline.bend)
        self._arc, self._t = np.repeat(arcs, len(_ARC_STATIONS)), np.tile(_ARC_STATIONS, len(arcs))
        shifts = self._control_shifts(typical)
        left, values, right = np.linalg.svd(shifts, full_matrices=False)
        root = np.sqrt(len(shifts))
        kept = values > max(1e-8 * values[0], 1e-3 * outline.tolerance * root)
        self._blend = left[:, kept].T / root
        self._reader = right[kept].T * root / values[kept]
        self.vertices = self._blend @ (typical.vertices - outline.vertices)
        self.tolerance = 1e-9 * float(np.abs(shifts).max())

    def __len__(self) -> int:
        return len(self._blend)

    def _control_shifts(self, placement: Placement) -> Array:
        on_arcs = placement.edges[self._arc].point(self._t) - self.outline.edges[self._arc].point(self._t)
        shifts = np.concatenate([placement.vertices - self.outline.vertices, on_arcs], axis=-1)
        return np.concatenate([shifts.real, shifts.imag], axis=-1)

    def amplitudes(self, placement: Placement) -> Array:
        """(draws, modes)."""
        return self._control_shifts(placement) @ self._reader

    def along(self, edge: Array, t: Array) -> Array:
        """(modes, ...): the motion of points that keep their place t along their edges."""
        shifts = self._typical.edges[edge].point(t) - self.outline.edges[edge].point(t)
        return np.tensordot(self._blend, shifts, axes=1)

    def sliding_edges(self) -> Array:
        """The straight edges that never turn. Nodes may slide along these and still lie on them exactly."""
        start, end = self.vertices[:, self.outline.ends[:, 0]], self.vertices[:, self.outline.ends[:, 1]]
        turning = np.abs(cross(self.outline.edges.direction, end - start)).max(axis=0)
        return (self.outline.bend == 0) & (turning <= self.tolerance)

    def translation(self, region: int) -> Array | None:
        """(modes,): the shift of a region that only ever moves as a whole."""
        outline = self.outline
        edges = np.flatnonzero(outline.bounding(region))
        if not len(edges):
            return None
        probes = np.setdiff1d(np.arange(len(outline.vertices)), outline.ends)
        inside = probes[outline.region_at(outline.vertices[probes]) == region]
        vertices = np.concatenate([outline.ends[edges].ravel(), inside])
        shifts = np.hstack([self.vertices[:, vertices], self.along(edges, np.full(len(edges), 0.5))])
        spread = shifts - shifts[:, :1]
        return shifts[:, 0] if dot(spread, spread).max() <= self.tolerance**2 else None
