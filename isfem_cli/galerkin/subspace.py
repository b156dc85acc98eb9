"""A growing set of real spatial vectors, and the affine pieces projected onto it."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.galerkin.affine import Pieces


class _Stack:
    """Rows that are only ever appended. Spare room costs no memory until it is written."""

    def __init__(self, width: int) -> None:
        self._store = np.empty((0, width))
        self.rows = self._store

    def append(self, block: Array) -> None:
        count, total = len(self.rows), len(self.rows) + len(block)
        if total > len(self._store):
            self._store = np.empty((max(96, 2 * total), self._store.shape[1]))
            self._store[:count] = self.rows
        self._store[count:total] = block
        self.rows = self._store[:total]


class Subspace:
    """A spatial basis V, which remembers each projection V X Vᵀ and extends it as vectors are added."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._stack = _Stack(size)
        self._restricted: dict[Pieces, _Stack] = {}
        self._projected: dict[Pieces, Array] = {}

    def __len__(self) -> int:
        return len(self._stack.rows)

    @property
    def vectors(self) -> Array:
        """(vectors, unknowns)."""
        return self._stack.rows

    def append(self, block: Array) -> None:
        self._stack.append(block)

    def extend(self, block: Array, weights: Array, drop: float, first: int = 0) -> int:
        """Append what is new in the block's rows, orthonormal under the diagonal `weights`. Returns how many.

        The vectors before `first` are left out of account.
        """
        if np.iscomplexobj(block):
            block = np.concatenate([block.real, block.imag])
        block = np.ascontiguousarray(block)
        whole = np.einsum("ij,ij->", block * weights, block)
        floor = 1e-24 * whole
        for _ in range(2):
            block = block - ((block * weights) @ self.vectors[first:].T) @ self.vectors[first:]
            squares, directions = np.linalg.eigh((block * weights) @ block.T)
            kept = squares > max(drop**2 * squares[-1], floor)
            block = (directions[:, kept] / np.sqrt(squares[kept])).T @ block
            if not len(block):
                return 0
            if squares[kept][0] > 1e-9 * whole:
                break  # little cancelled, so one pass is orthogonal enough
            floor = 0.25  # what the second pass halves was rounding noise
        self.append(block)
        return len(block)

    def narrowed(self, directions: Array) -> "Subspace":
        """The space of some orthonormal combinations (new vectors, vectors), with what has been projected so far."""
        space = Subspace(self._size)
        space.append(directions @ self.vectors)
        for pieces, projected in self._projected.items():
            if projected.shape[1] == len(self):
                space._projected[pieces] = (directions @ projected if pieces.matrices else projected) @ directions.T
        return space

    def _on_rows(self, pieces: Pieces) -> Array:
        if len(pieces.rows) == self._size:
            return self.vectors
        stack = self._restricted.setdefault(pieces, _Stack(len(pieces.rows)))
        stack.append(self.vectors[len(stack.rows) :].take(pieces.rows, axis=1))
        return stack.rows

    def project(self, pieces: Pieces) -> Array:
        """V X Vᵀ (parts, vectors, vectors) for matrices; V x (parts, vectors) for vectors."""
        known = self._projected.get(pieces, np.zeros((len(pieces.parts), 0, 0)))
        count = known.shape[1]
        if count == len(self) and pieces in self._projected:
            return known
        if not pieces.matrices:
            projected = np.array(pieces.parts) @ self.vectors.take(pieces.rows, axis=1).T
        else:
            vectors = self._on_rows(pieces)
            fresh = np.ascontiguousarray(vectors[count:].T)
            projected = np.empty((len(pieces.parts), len(self), len(self)))
            projected[:, :count, :count] = known
            for index, part in enumerate(pieces.parts):
                projected[index, :, count:] = vectors @ (part @ fresh)
            if pieces.symmetric:
                projected[:, count:, :count] = projected[:, :count, count:].transpose(0, 2, 1)
            else:
                projected[:, count:, :count] = [(vectors[:count] @ (part.T @ fresh)).T for part in pieces.parts]
        self._projected[pieces] = projected
        return projected

    def image(self, pieces: Pieces, coordinates: list[Array]) -> Array:
        """Σ_q X_q Vᵀ coordinates[q] on the pieces' rows: (rows, columns)."""
        vectors = self._on_rows(pieces)
        kind = np.result_type(*coordinates)
        total = 0
        for part, each in zip(pieces.parts, coordinates, strict=True):
            # Seen as twice as many real columns, complex ones need no complex copy of the vectors.
            total += part @ (vectors.T @ np.ascontiguousarray(each, dtype=kind).view(float))
        return np.asarray(total).view(kind)
