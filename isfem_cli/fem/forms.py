"""Integrals over some elements of a mesh, which may have moved, and their sparse assembly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.reference import TriangleRule, rule_for
from isfem_cli.galerkin.affine import Pieces
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.linalg.solvers import with_entries

FIXED = -1  # in place of an unknown's number, where the value is held at zero; below it, see `opposite`
_BATCH = 2048  # elements whose temporaries fit the processor's cache
_FEW_PARTS = 6  # for more, one shared pattern saves time and memory

# From cells and their places in the form's list of elements, the local numbers, vectors or matrices.
Kernel = Callable[[Cells, Array], Array]


def opposite(numbers: Array) -> Array:
    """What stands in place of an unknown's number where the value is minus that unknown, as on an antiperiodic edge."""
    return 2 * FIXED - numbers


def unsigned(numbers: Array) -> Array:
    """The unknowns behind these numbers, whatever their signs, or FIXED."""
    return np.maximum(numbers, opposite(numbers))


def signs_of(numbers: Array) -> Array:
    """+1 or −1, and 0 for FIXED."""
    return np.sign(numbers - FIXED)


@dataclass(frozen=True, eq=False)
class Space:
    """A finite element space: the numbers of the unknowns at a lattice's nodes, for the potential and other fields."""

    lattice: Lattice
    unknown_at: Array  # of the potential, for each node: its number, FIXED, or the `opposite` of its number
    size: int
    levels: Array | None  # for each node of the mesh around an axis; see `Cells`
    dense: int = 0  # the last unknowns, each of which reaches a whole region
    other_fields: Sequence[Array] = ()  # like `unknown_at`

    @property
    def mesh(self) -> Mesh:
        return self.lattice.mesh

    @property
    def order(self) -> int:
        return self.lattice.order

    @property
    def axisymmetric(self) -> bool:
        return self.levels is not None

    @cached_property
    def elimination_order(self) -> Array:
        ranks = np.zeros(self.size, dtype=int)
        for unknown_at in (self.unknown_at, *self.other_fields):
            ranks[unknown_at[unknown_at > FIXED]] = self.lattice.elimination_ranks[unknown_at > FIXED]
        return np.argsort(ranks[: self.size - self.dense], kind="stable")

    def cells(self, nodes: Array, elements: Array | slice, curved: bool, rule: TriangleRule | None = None) -> Cells:
        levels = None if self.levels is None else self.levels[self.mesh.triangles[elements, :3]]
        return Cells(nodes, curved, self.order, rule or rule_for(self.order), levels)

    def nominal_positions(self, elements: Array) -> Array:
        """(elements, points): where the rule's points lie before any motion."""
        return self.cells(self.mesh.points[self.mesh.triangles[elements]], elements, False).position

    def form(self, elements: Array, kernel: Kernel, **options: Any) -> "Form":
        return Form(self, elements, kernel, self.unknown_at[self.lattice.triangles[elements]], **options)

    def at_nodes(self, x: Array) -> Array:
        """The potential's unknown: from (..., unknowns) to (..., nodes)."""
        return _spread(x, self.unknown_at)

    def top_degree(self, x: Array) -> Array:
        """The part of a solution (..., unknowns) that the space of one order less cannot interpolate."""
        rest = np.zeros_like(x)
        for unknown_at in (self.unknown_at, *self.other_fields):
            free = unknown_at > FIXED
            rest[..., unknown_at[free]] = self.lattice.top_degree(_spread(x, unknown_at))[..., free]
        return rest

    def interpolated(self, other: "Space", x: Array) -> Array:
        """A potential of another order on the same mesh, as unknowns of this space."""
        free, own = self.unknown_at > FIXED, np.zeros(self.size, dtype=x.dtype)
        own[self.unknown_at[free]] = self.lattice.interpolated(other.lattice, other.at_nodes(x))[free]
        return own


def _spread(x: Array, unknown_at: Array) -> Array:
    values = x.take(unsigned(unknown_at), axis=-1)
    values[..., unknown_at < FIXED] *= -1
    values[..., unknown_at == FIXED] = 0
    return values


@dataclass(frozen=True, eq=False)
class Form:
    """An integral over some elements, whose kernel gives a matrix, a vector or a number."""

    space: Space
    elements: Array
    kernel: Kernel
    unknowns: Array  # (elements, local unknowns)
    rule: TriangleRule | None = None  # in place of the space's own
    anchored: bool = False  # whether it changes when an element shifts as a whole, other than in radius
    symmetric: bool = True

    @cached_property
    def everywhere(self) -> Array:
        return np.arange(len(self.elements))

    @cached_property
    def nominal(self) -> Array:
        mesh = self.space.mesh
        return self.local(mesh.points[mesh.triangles[self.elements]], self.everywhere)

    def local(self, nodes: Array, picks: Array) -> Array:
        """(picks, ...) for elements whose nodes stand as given."""
        curved = self.space.mesh.curved[self.elements[picks]]
        result = None
        for start in range(0, max(len(picks), 1), _BATCH):
            batch = slice(start, start + _BATCH)
            values = self._evaluate(nodes[batch], picks[batch], False)
            result = np.empty((len(picks), *values.shape[1:])) if result is None else result
            result[batch] = values
        assert result is not None
        if curved.any():
            result[curved] = self._evaluate(nodes[curved], picks[curved], True)
        if result.ndim > 1 and len(held := np.flatnonzero(self._holds_fixed[picks])):
            signs = signs_of(self.unknowns[picks[held]])
            result[held] *= signs if result.ndim == 2 else signs[:, :, None] * signs[:, None, :]
        return result

    def _evaluate(self, nodes: Array, picks: Array, curved: bool) -> Array:
        return self.kernel(self.space.cells(nodes, self.elements[picks], curved, self.rule), picks)

    @cached_property
    def _holds_fixed(self) -> Array:
        """Or opposite ones, whose signs go into the local values."""
        return self.unknowns.min(axis=1) <= FIXED

    @cached_property
    def targets(self) -> Array:
        """Where local entries go. Those of fixed nodes are zero, and go to a neighbour so as to add no fill."""
        targets = self.unknowns.astype(np.int32)
        held = unsigned(targets[self._holds_fixed])
        targets[self._holds_fixed] = np.where(held == FIXED, held.max(axis=1, keepdims=True, initial=0), held)
        return targets

    def value(self, local: Array, picks: Array, left: Array, right: Array) -> complex:
        """The form's total: a number, linear in the right field, or sesquilinear in both."""
        if local.ndim == 1:
            return local.sum()
        own = right[targets := self.targets[picks]]
        if local.ndim == 2:
            return (local * own).sum()
        return np.vdot(own if left is right else left[targets], np.einsum("eij,ej->ei", local, own))

    def add_gradient(self, found: Array, local: Array, factor: complex, x: Array) -> None:
        """By x, of c lᵀx it is c l. Of the real part of c xᴴMx, it is c Mᵀx̄ plus the conjugate of c Mx."""
        if local.ndim == 3:
            own = x[self.targets]
            behind, ahead = np.einsum("ei,eij->ej", own.conj(), local), np.einsum("eij,ej->ei", local, own)
            np.add.at(found, self.targets, factor * behind + np.conj(factor * ahead))
        elif local.ndim == 2:
            np.add.at(found, self.targets, factor * local)

    def by_element(self, x: Array) -> Array:
        """What each element adds to the form's nominal value at a solution."""
        local, own = self.nominal, x[self.targets]
        if local.ndim == 1:
            return local
        return (local * own).sum(axis=1) if local.ndim == 2 else np.einsum("ei,eij,ej->e", own.conj(), local, own)

    def pieces(self, locals_: Sequence[Array], picks: Array) -> Pieces:
        """Assemble several sets of local vectors or matrices, on just the unknowns that they touch."""
        used = np.zeros(self.space.size, dtype=bool)
        used[self.targets[picks]] = True
        if used.mean() > 0.7:  # nearly all: keeping a restricted copy of every vector would cost more
            used[:] = True
        rows = np.flatnonzero(used)
        targets = (np.cumsum(used, dtype=np.int32) - 1)[self.targets[picks]]
        if locals_[0].ndim == 2:
            return Pieces(rows, [assemble_vector(local, targets, len(rows)) for local in locals_])
        if len(locals_) <= _FEW_PARTS:
            return Pieces(rows, _unsorted_matrices(locals_, targets, len(rows)), self.symmetric)
        first = assemble_matrix([locals_[0]], [targets], len(rows))
        slots = slots_in(first, targets)
        others = (np.bincount(slots, local.ravel(), first.nnz) for local in locals_[1:])
        return Pieces(rows, [first, *(with_entries(first, entries) for entries in others)], self.symmetric)


def assemble_vector(local: Array, targets: Array, size: int) -> Array:
    return np.bincount(targets.ravel(), local.ravel(), size)


def assemble_matrix(locals_: Sequence[Array], targets: Sequence[Array], size: int) -> Any:
    """Entries that sum to zero stay in the pattern, so that other draws fit it."""
    rows, columns = zip(*map(_coordinates, targets), strict=True)
    entries = _joined([local.ravel() for local in locals_])
    return sparse.csr_array((entries, (_joined(rows), _joined(columns))), shape=(size, size))


def _unsorted_matrices(locals_: Sequence[Array], targets: Array, size: int) -> list[Any]:
    """A sparse product adds up the local rows without sorting them, which is most of an assembly's cost."""
    count, starts = targets.shape[1], np.arange(targets.size + 1, dtype=np.int32)
    gather = sparse.csc_array((np.ones(targets.size), targets.ravel(), starts), (size, targets.size)).tocsr()
    pattern = np.repeat(targets, count, axis=0).ravel(), count * starts
    return [gather @ sparse.csr_array((local.ravel(), *pattern), (targets.size, size)) for local in locals_]


def slots_in(matrix: Any, targets: Array) -> Array:
    """The place in `matrix.data` of each local entry."""
    return with_entries(matrix, np.arange(matrix.nnz, dtype=np.int32))[_coordinates(targets)].astype(np.intp)


def _coordinates(targets: Array) -> tuple[Array, Array]:
    count = targets.shape[1]
    return np.repeat(targets.ravel(), count), np.repeat(targets, count, axis=0).ravel()


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
