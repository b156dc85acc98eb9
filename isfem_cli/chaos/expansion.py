"""A random quantity as Σ c_j ψ_j, and what its coefficients say about it."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis

# Scatter below this share of a value is rounding noise.
NOISE = 1e-11


@dataclass(frozen=True)
class Expansion:
    """A random quantity as Σ_j c_j ψ_j(u), whose mean is c_0 and whose variance is Σ_{j>0} c_j²."""

    basis: Basis
    coefficients: Array

    def __call__(self, u: Array) -> Array:
        return self.basis.combine(self.coefficients, u)

    @property
    def mean(self) -> float:
        return self.coefficients[0].item()

    @property
    def std(self) -> float:
        return float(np.linalg.norm(self.coefficients[1:]))

    @property
    def constant(self) -> bool:
        return self.std <= NOISE * abs(self.mean)

    def sobol(self, labels: Array | None = None) -> tuple[Array, Array]:
        """First-order and total indices (Sudret, 2008) of each set of inputs, in the column that `labels` gives it.

        By default the sets are the groups. S = Σ c_j² / variance over the terms in that set alone, and T is the same
        sum over all terms that hold any of it.
        """
        basis, count = self.basis, self.basis.inputs.count
        labels = basis.inputs.groups if labels is None else labels
        shares = np.abs(self.coefficients / self.std) ** 2
        terms, places = np.nonzero(basis.degrees)
        terms, sets = np.divmod(np.unique(terms * count + labels[list(basis.dimensions)][places]), count)
        alone = np.bincount(terms)[terms] == 1
        return np.bincount(sets, shares[terms] * alone, count), np.bincount(sets, shares[terms], count)
