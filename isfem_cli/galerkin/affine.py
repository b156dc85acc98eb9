"""Random matrices and vectors in the separated form Σ_q θ_q(u) X_q, which every solver shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction


@dataclass(frozen=True, eq=False)
class Pieces:
    """Real sparse matrices, or vectors, that touch the same few unknowns and are stored on those `rows` alone."""

    rows: Array
    parts: Sequence[Any]
    symmetric: bool = True

    @property
    def matrices(self) -> bool:
        return self.parts[0].ndim == 2

    def whole(self, part: Any, size: int) -> Any:
        """One part, or a combination of them, on all the unknowns."""
        if not self.matrices:
            vector = np.zeros(size, dtype=part.dtype)
            vector[self.rows] = part
            return vector
        if len(self.rows) == size:
            return part
        starts = np.zeros(size + 1, dtype=part.indptr.dtype)
        starts[self.rows + 1] = np.diff(part.indptr)
        entries = part.data.copy()  # SciPy may sort them in place
        return sparse.csr_array((entries, self.rows[part.indices], np.cumsum(starts)), shape=(size, size))


@dataclass(frozen=True, eq=False)
class AffineTerm:
    """A random matrix or vector in separated form: Σ_q weights[q](u) pieces.parts[q]."""

    pieces: Pieces
    weights: RandomFunction

    def weights_at(self, u: Array) -> Array:
        return self.weights(u).reshape(len(self.pieces.parts), len(u))


@dataclass(frozen=True, eq=False)
class AffineSystem:
    """A random linear system in separated form: (Σ operator terms) x = Σ load terms."""

    operator: Sequence[AffineTerm]
    load: Sequence[AffineTerm]
    adjoints: Sequence[Sequence[AffineTerm]] = ()  # further loads, whose solutions the reduced basis should hold too

    @property
    def loads(self) -> list[AffineTerm]:
        return [term for load in (self.load, *self.adjoints) for term in load]

    @property
    def dimensions(self) -> tuple[int, ...]:
        return tuple(sorted({j for term in (*self.operator, *self.loads) for j in term.weights.dimensions}))
