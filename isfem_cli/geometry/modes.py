"""The patterns of motion that make up every draw of a random outline. Each moves one part of it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges, cross
from isfem_cli.geometry.outline import Outline, Placement

_ARC_STATIONS = np.linspace(0, 1, 7)[1:-1]


class OutlineModes:
    """The patterns of motion of a random outline: for each part, the principal components of some typical draws.

    A motion is given by its controls: the shifts of the vertices, and how far some points of the arcs move beyond
    what their ends do. The modes are scaled so that their amplitudes are of order 1.
    """

    def __init__(self, outline: Outline, typical: Placement, parts: Array | None = None) -> None:
        """`parts` labels the vertices and then the edges. Any labels give the same motion; good ones, few modes."""
        self.outline, self._typical = outline, typical
        count, arcs = len(outline.vertices), np.flatnonzero(outline.bend)
        parts = np.zeros(count + len(outline.ends), dtype=int) if parts is None else parts
        self._arc, self._t = np.repeat(arcs, len(_ARC_STATIONS)), np.tile(_ARC_STATIONS, len(arcs))
        self._vertex = np.arange(count)
        controls, noise = self._controls(typical), 1e-3 * outline.tolerance
        moving = np.abs(controls).max(axis=0) > noise
        self._vertex = self._vertex[moving[:count]]
        self._arc, self._t = self._arc[moving[count:]], self._t[moving[count:]]
        self.owners = np.append(self._vertex, count + self._arc)  # of the controls
        controls, labels = controls[:, moving], np.unique(parts[self.owners], return_inverse=True)[1]
        self.tolerance = 1e-9 * float(np.abs(controls).max(initial=0))
        self._edge_part = np.full(len(outline.ends), -1)
        self._edge_part[self._arc] = labels[len(self._vertex) :]

        members = [np.flatnonzero(labels == part) for part in range(labels.max(initial=-1) + 1)]
        found = [_components(controls[:, own], noise) for own in members]
        self._blends = [blend for blend, _ in found]
        self.first = np.cumsum([0, *map(len, self._blends)])  # each part's first mode, and the number of all
        self.reader = self._by_part(members, [reader for _, reader in found], len(labels))
        shapes = [(blend @ controls[:, own]).T for blend, own in zip(self._blends, members, strict=True)]
        owners = [self.owners[own] for own in members]
        # (vertices, modes), with a last row that stands still.
        self.vertices = self._by_part(
            [own[own < count] for own in owners],
            [shape[own < count] for shape, own in zip(shapes, owners, strict=True)],
            count + 1,
        )

    def __len__(self) -> int:
        return int(self.first[-1])

    @cached_property
    def part(self) -> Array:
        """Of each mode."""
        return np.repeat(np.arange(len(self._blends)), np.diff(self.first))

    def _by_part(self, rows: list[Array], blocks: list[Array], count: int) -> sparse.csr_array:
        """(count, modes), from each part's rows and its values (rows, own modes)."""
        none = [np.zeros(0, dtype=int)]
        row = [np.repeat(own, block.shape[1]) for own, block in zip(rows, blocks, strict=True)]
        mode = [np.tile(np.arange(*self.first[i : i + 2]), len(own)) for i, own in enumerate(rows)]
        values = np.concatenate([np.zeros(0, dtype=complex), *(block.ravel() for block in blocks)])
        return sparse.csr_array((values, (np.concatenate(none + row), np.concatenate(none + mode))), (count, len(self)))

    def _bulges(self, placement: Placement, edge: Array, t: Array) -> Array:
        def off_chord(edges: Edges) -> Array:
            return edges.point(t) - edges.start - t * edges.chord

        return off_chord(placement.edges[edge]) - off_chord(self.outline.edges[edge])

    def _controls(self, placement: Placement) -> Array:
        shifts = placement.vertices[:, self._vertex] - self.outline.vertices[self._vertex]
        return np.hstack([shifts, self._bulges(placement, self._arc, self._t)]) if len(self._arc) else shifts

    def amplitudes(self, placement: Placement) -> Array:
        """(draws, modes)."""
        return (self._controls(placement) @ self.reader).real

    def along(self, edge: Array, t: Array) -> sparse.csr_array:
        """(points, modes): the motion of points that keep their place t along their edges."""
        entries = np.column_stack([1 - t, t]).ravel(), self.outline.ends[edge].ravel(), 2 * np.arange(len(t) + 1)
        shifts = sparse.csr_array(entries, shape=(len(t), self.vertices.shape[0])) @ self.vertices
        if not len(bulging := np.flatnonzero(self._edge_part[edge] >= 0)):
            return shifts
        bulges, parts = self._bulges(self._typical, edge[bulging], t[bulging]), self._edge_part[edge[bulging]]
        blocks = [(blend @ bulges[:, parts == part]).T for part, blend in enumerate(self._blends)]
        return shifts + self._by_part([bulging[parts == part] for part in range(len(blocks))], blocks, len(t))

    @cached_property
    def sliding_edges(self) -> Array:
        """The straight edges that never turn, and have no partner. Nodes may slide along these."""
        outline = self.outline
        edge, stretch = self._differences(*outline.ends.T)
        turning = edge[np.abs(cross(outline.edges.direction[edge], stretch)) > self.tolerance]
        return (outline.bend == 0) & (outline.periodic == 0) & (np.bincount(turning, minlength=len(outline.ends)) == 0)

    def _differences(self, one: Array, other: Array) -> tuple[Array, Array]:
        """Between the motions of pairs of vertices, in every mode that has one: the pair, and the difference."""
        apart = self.vertices[other] - self.vertices[one]
        return np.repeat(np.arange(len(one)), np.diff(apart.indptr)), apart.data

    @cached_property
    def leaders(self) -> Array:
        """For each region that only ever shifts as a whole, a vertex that moves as it does; −1 for the others."""
        outline = self.outline
        side, edge = np.nonzero((outline.sides > 0) & (outline.sides[0] != outline.sides[1]))
        region, vertex = np.repeat(outline.sides[side, edge], 2), outline.ends[edge].ravel()
        leaders = np.full(outline.region_count, -1)
        leaders[region] = vertex
        if len(probes := np.flatnonzero(np.bincount(outline.ends.ravel(), minlength=len(outline.vertices)) == 0)):
            holder = outline.region_at(outline.vertices[probes])
            region, vertex = np.append(region, holder[holder > 0]), np.append(vertex, probes[holder > 0])
        pair, apart = self._differences(leaders[region], vertex)
        leaders[region[pair[np.abs(apart) > self.tolerance]]] = -1
        leaders[outline.sides[side, edge][self._edge_part[edge] >= 0]] = -1
        return leaders


def _components(controls: Array, noise: float) -> tuple[Array, Array]:
    """The blend (modes, draws) that makes each mode, and R (controls, modes) with amplitudes = Re(controls R)."""
    left, values, right = np.linalg.svd(np.hstack([controls.real, controls.imag]), full_matrices=False)
    root = np.sqrt(len(controls))
    kept = values > max(1e-8 * values[0], noise * root)
    of_x, of_y = np.split(right[kept].T * root / values[kept], 2)
    return left[:, kept].T / root, of_x - 1j * of_y
