"""Carry an outline's motion into the faces, on a coarse mesh, with as little strain as possible.

A harmonic extension piles strain into corners, where a graded mesh then folds. Minimising a high power of the
strain spreads it evenly, so that the mesh holds almost until a gap itself closes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.linalg.colouring import colouring, incidence, row_entries

_NEAR = 10  # times the typical motion
_MILD = 0.2  # a strain this far from folding is not worth spreading further
_AFFORDED = 100_000  # parts times nodes, up to which every part may move the whole cage
_STEP_LENGTHS = np.geomspace(0.01, 1, 16)[:, None]
_RINGS = 3  # of triangles, which a part may move otherwise


@dataclass(frozen=True)
class Spreading:
    """The settings of the search for the least Σ areaᵃ strainᵖ over the triangles."""

    steps: int
    power: float  # p, which rises to this from 4
    by_area: float  # a; below 1, a small triangle cannot hide a large strain
    leeway: float  # the factor by which rigid parts and a short reach may raise the strain
    shear: float = 1.0  # the weight of shear along the motion, which changes no area


SMOOTH = Spreading(4, 4.0, 1.0, 1.5)
TIGHT = Spreading(12, 24.0, 0.3, 1.1)  # for motions as large as the gaps beside them


def sliding(strain: float) -> Spreading:
    """For parts that slide past each other, and so cannot avoid a shear of about this size."""
    return replace(TIGHT, shear=float(np.clip(0.3 / strain, 0.03, 1 / 3)))


def hat_gradients(corners: Array) -> tuple[Array, Array]:
    """The gradients (triangles, 3) of the three linear shape functions, and the areas."""
    doubled = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return 1j * (corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]) / doubled[:, None], doubled / 2


def extend(
    cage: Mesh, modes: OutlineModes, pinned: Sequence[int], spreading: Spreading
) -> tuple[sparse.csr_array, Array]:
    """The motion (nodes, modes) of the cage; and for each region the vertex that it follows rigidly, or −1.

    What is rigid or still needs no reassembly. So parts are kept rigid, and the motion is kept close to its cause,
    unless that strains the rest much more. The `pinned` regions, whose edges stand still, stay rigid in any case.
    """
    still, rigid = np.full(modes.outline.region_count, -1), modes.leaders.copy()
    still[list(pinned)] = rigid[list(pinned)] = len(modes.outline.vertices)

    def tried(leaders: Array, reach: float) -> tuple[float, sparse.csr_array, Array]:
        return *_minimise_strain(_Constraints(cage, modes, leaders).layers(reach), cage, modes, spreading), leaders

    closest = tried(rigid, _NEAR)
    if closest[0] < _MILD:
        return closest[1:]
    loosest = tried(still, np.inf)
    others = (tried(*each) for each in [(still, _NEAR), (rigid, 3 * _NEAR), (rigid, np.inf)])
    return next(each for each in chain([closest], others, [loosest]) if not each[0] > spreading.leeway * loosest[0])[1:]


def leading_vertices(mesh: Mesh, leaders: Array) -> tuple[Array, Array]:
    """The nodes of the rigid regions, and the vertex that each follows."""
    rigid = leaders[mesh.region] >= 0
    return mesh.triangles[rigid].ravel(), np.repeat(leaders[mesh.region[rigid]], mesh.triangles.shape[1])


@dataclass(frozen=True)
class _Layer:
    """Parts whose motions touch no triangle in common, and so are found together."""

    part: Array  # that may move each node, or −1
    given: Array  # (nodes, a part's own modes): a motion that follows the outline
    freedoms: Array  # (nodes, 2): the directions that may be added to it, or 0


class _Constraints:
    """What the outline and the rigid regions prescribe for the nodes of a cage."""

    def __init__(self, cage: Mesh, modes: OutlineModes, leaders: Array) -> None:
        self._cage, self._modes = cage, modes
        border, count, vertices = cage.border, len(cage.points), modes.vertices.shape[0]
        on_edges = modes.along(np.repeat(border.edge, 2), border.t.ravel())
        source = np.full(count, vertices - 1)
        source[border.nodes.ravel()] = vertices + np.arange(border.nodes.size)
        source[cage.vertex_nodes] = np.arange(len(cage.vertex_nodes))
        rigid, source_of_rigid = leading_vertices(cage, leaders)
        source[rigid] = source_of_rigid
        self._given = sparse.vstack([modes.vertices, on_edges], format="csr")[source].tocoo()
        self._freedoms = freedoms = np.zeros((count, 2), dtype=complex)
        freedoms[cage.triangles] = 1, 1j
        freedoms[border.nodes] = 0
        freedoms[border.nodes, 0] = (modes.outline.edges.direction * modes.sliding_edges)[border.edge, None]
        freedoms[cage.vertex_nodes] = freedoms[rigid] = 0

    def layers(self, reach: float) -> list[_Layer]:
        """Each part may move the nodes within `reach` times its own motion."""
        cage, modes, given = self._cage, self._modes, self._given
        near, part = self._near(reach), modes.part[given.col]
        colours = colouring(near @ self._corners) if near.shape[0] > 1 else np.zeros(1, dtype=int)
        near_part, near_node = near.nonzero()
        layers = []
        for colour in range(colours.max() + 1):
            owner, own = np.full(len(cage.points), -1), colours[near_part] == colour
            owner[near_node[own]] = near_part[own]
            values = np.zeros((len(owner), np.diff(modes.first)[colours == colour].max()), dtype=complex)
            kept = owner[given.row] == part
            values[given.row[kept], given.col[kept] - modes.first[part[kept]]] = given.data[kept]
            layers.append(_Layer(owner, values, self._freedoms * (owner >= 0)[:, None]))
        return layers

    @cached_property
    def _corners(self) -> sparse.csr_array:
        """(nodes, triangles)."""
        triangles = self._cage.triangles
        return incidence(triangles, np.arange(len(triangles))[:, None], (len(self._cage.points), len(triangles)))

    def _near(self, reach: float) -> sparse.csr_array:
        """(parts, nodes)."""
        cage, given, shape = self._cage, self._given, (len(self._modes.first) - 1, len(self._cage.points))
        if np.isinf(reach) and shape[0] * len(cage.corner_nodes) <= _AFFORDED:
            return incidence(np.arange(shape[0])[:, None], cage.corner_nodes, shape)
        if np.isinf(reach):
            near = self._near(_NEAR)
            for _ in range(_RINGS):
                near = near @ self._corners @ self._corners.T
            return near
        slide = self._freedoms[given.row, 0]
        sizes = np.abs(np.where(slide != 0, cross(slide, given.data), given.data))
        forced = sparse.csr_array((sizes**2, (self._modes.part[given.col], given.row)), shape=shape)
        places, found = cage.points[cage.corner_nodes], []
        for nodes, squares in zip(row_entries(forced), np.split(forced.data, forced.indptr[1:-1]), strict=True):
            nodes = nodes[squares > 1e-24 * squares.max(initial=0)]
            causes, radius = cage.points[nodes], reach * np.sqrt(squares.max(initial=0))
            if len(nodes):
                around = np.flatnonzero(np.abs(places - causes[0]) <= np.abs(causes - causes[0]).max() + radius)
                distances = Neighbours(causes).distance(places[around])
                nodes = np.union1d(nodes, cage.corner_nodes[around[distances <= radius]])
            found.append(nodes)
        return incidence(np.repeat(np.arange(shape[0]), list(map(len, found))), np.concatenate(found), shape)


class _Strains:
    """The strains (triangles, 4, modes) of a layer, where it has any, as forced + free × its unknowns."""

    def __init__(self, layer: _Layer, cage: Mesh, shear: float) -> None:
        self._layer, self._free_places = layer, layer.freedoms != 0
        self.triangles = np.flatnonzero((layer.part[cage.triangles] >= 0).any(axis=1))
        nodes = cage.triangles[self.triangles]
        back = np.ones((len(nodes), 1)) if shear == 1 else _headings(layer, cage, nodes).conj()[:, None]
        gradients, self._areas = hat_gradients(cage.points[nodes] * back)

        def strains(shifts: Array) -> Array:
            """(triangles, 4, corners, ...), from shifts (triangles, corners, ...)."""
            x, y = gradients.real[..., None], gradients.imag[..., None]
            shifts = shifts * back[..., None]
            return np.stack([x * shifts.real, shear * y * shifts.real, shear * x * shifts.imag, y * shifts.imag], 1)

        self._forced = strains(layer.given[nodes]).sum(axis=2)
        self._free = strains(layer.freedoms[nodes]).reshape(-1, 4, 6)
        self._count = int(self._free_places.sum())
        numbers = np.where(self._free_places, np.cumsum(self._free_places).reshape(-1, 2) - 1, self._count)
        self._unknowns = numbers[nodes].reshape(-1, 6)  # one past the last stands for none
        self._solution, self._step = np.zeros((2, self._count + 1, layer.given.shape[1]))

    def aim(self, stiffness: Array) -> Array:
        """Aim a step at the least Σ stiffness × area × strain².

        Gives (3, triangles): the coefficients of 1, s and s² in the strain² at a share s of that step.
        """
        now = self._forced + self._free @ self._solution[self._unknowns]
        self._step = np.zeros_like(self._solution)
        if self._count:
            weighted = self._free.transpose(0, 2, 1) * (stiffness[self.triangles] * self._areas)[:, None, None]
            rows, columns = np.broadcast_arrays(self._unknowns[:, :, None], self._unknowns[:, None, :])
            kept = np.maximum(rows, columns) < self._count
            matrix = sparse.csc_array(((weighted @ self._free)[kept], (rows[kept], columns[kept])))
            loads = np.zeros_like(self._solution)
            np.subtract.at(loads, self._unknowns, weighted @ now)
            self._step[:-1] = splu(matrix, "MMD_AT_PLUS_A", 0.0).solve(loads[:-1])
        change = self._free @ self._step[self._unknowns]
        return np.array([now * now, 2 * now * change, change * change]).sum(axis=(2, 3))

    def advance(self, share: float) -> None:
        self._solution += share * self._step

    def motion(self, modes: OutlineModes) -> tuple[Array, Array, Array]:
        """The shifts that are not zero, with their nodes and modes."""
        layer = self._layer
        added = np.zeros((*layer.freedoms.shape, layer.given.shape[1]))
        added[self._free_places] = self._solution[:-1]
        shifts = layer.given + (layer.freedoms[..., None] * added).sum(axis=1)
        node, own = np.nonzero(shifts)
        return shifts[node, own], node, modes.first[layer.part[node]] + own


def _headings(layer: _Layer, cage: Mesh, triangles: Array) -> Array:
    """For each triangle, the main direction in which the nearest of the given nodes moves."""
    squares = (layer.given**2).sum(axis=1)
    if not len(causes := np.flatnonzero(squares)):
        return np.ones(len(triangles))
    nearest = Neighbours(cage.points[causes]).nearest(cage.points[triangles].mean(axis=1), 1)[:, 0]
    return np.exp(0.5j * np.angle(squares[causes[nearest]]))


def _minimise_strain(
    layers: list[_Layer], cage: Mesh, modes: OutlineModes, spreading: Spreading
) -> tuple[float, sparse.csr_array]:
    """The largest strain of all modes together, and the motion. By reweighted least squares, with a line search."""
    problems = [_Strains(layer, cage, spreading.shear) for layer in layers]
    areas = np.abs(hat_gradients(cage.points[cage.triangles])[1])
    weights, squares = areas**spreading.by_area, np.ones(len(areas))
    for step, power in enumerate([2.0, *np.geomspace(4, spreading.power, spreading.steps)]):
        largest, terms = max(squares.max(), 1e-300), np.zeros((3, len(areas)))
        stiffness = weights / areas * np.maximum((squares / largest) ** (power / 2 - 1), 1e-4)
        for each in problems:
            terms[:, each.triangles] += each.aim(stiffness)
        trials = np.abs(_STEP_LENGTHS ** np.arange(3) @ terms)
        best = ((trials / largest) ** (power / 2) @ weights).argmin() if step else -1
        for each in problems:
            each.advance(_STEP_LENGTHS[best, 0])
        if (squares := trials[best]).max() < _MILD**2 and step:
            break
    shifts, node, mode = map(np.concatenate, zip(*(each.motion(modes) for each in problems), strict=True))
    return float(np.sqrt(squares.max())), sparse.csr_array((shifts, (node, mode)), shape=(len(cage.points), len(modes)))
