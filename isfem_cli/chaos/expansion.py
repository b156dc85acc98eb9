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

    def sobol(self) -> tuple[Array, Array]:
        """First-order and total indices of every input (Sudret, 2008). A random field's are in its own column.

        S_i = Σ c_j² / variance over the terms in input i alone, and T_i is the same sum over all terms that hold it.
        """
        basis = self.basis
        shares = np.abs(self.coefficients[1:] / self.std) ** 2
        owners, group = np.unique(basis.inputs.owners[list(basis.dimensions)], return_inverse=True)
        active = (basis.degrees[1:] > 0) @ np.eye(len(owners))[group] > 0
        first, total = np.zeros((2, basis.inputs.count))
        first[owners], total[owners] = (shares * (active.sum(axis=1) == 1)) @ active, shares @ active
        return first, total
