"""The orthonormal polynomials of one law, and its Gauss rules."""

from functools import cache, lru_cache

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import Law, Lognormal, Normal
from isfem_cli.constants import FARTHEST

MOST_NODES = 2 * limits.CHAOS_ORDER + 4


class Family:
    """The orthonormal polynomials ψ_k of one law, with its Gauss rules.

    They are polynomials in the germ z, which is the variable (or its logarithm) scaled to mean 0 and variance 1. They
    obey b[k+1] ψ_{k+1} = (z − a[k]) ψ_k − b[k] ψ_{k−1}, which stays stable at any order. A heavy-tailed law has no
    polynomials of its own, so its germ is u, and they are Hermite's.
    """

    def __init__(self, law: Law) -> None:
        self.law = law
        self._hermite = isinstance(law, Normal | Lognormal) or law.heavy
        if self._hermite:
            self.shift, self.scale = 0.0, 1.0
            self.a, self.b = np.zeros(MOST_NODES), np.sqrt(np.arange(MOST_NODES))
        else:
            x, weights = law.discretised()
            values = self._unscaled(x)
            self.shift = float(weights @ values)
            self.scale = float(np.sqrt(weights @ (values - self.shift) ** 2))
            self.a, self.b = _recurrence((values - self.shift) / self.scale, weights)
        self._steps = list(zip(self.a.tolist(), self.b.tolist(), self.b[1:].tolist(), strict=False))
        self.gauss = cache(self._gauss)

    def _unscaled(self, x: Array) -> Array:
        return np.log(np.maximum(x, 1e-300)) if self.law.logarithmic else x

    def germ(self, u: Array) -> Array:
        return u if self._hermite else (self._unscaled(self.law.from_normal(u)) - self.shift) / self.scale

    def values(self, u: Array, order: int) -> Array:
        """ψ_0 … ψ_order at each draw: (order + 1, draws)."""
        return self._at_germ(self.germ(u), order)

    def at_value(self, x: Array, order: int) -> Array:
        """For a uniform law. Further out than a third of its half-width, the polynomials mean nothing and are held."""
        reach = 4 / 3 * np.sqrt(3)
        return self._at_germ(np.clip((x - self.shift) / self.scale, -reach, reach), order)

    def _at_germ(self, z: Array, order: int) -> Array:
        psi = np.empty((order + 1, len(z)))
        psi[0] = 1
        for k, (a, b, following) in enumerate(self._steps[:order]):
            np.multiply(z - a if a else z, psi[k], out=(row := psi[k + 1]))
            if k:
                row -= b * psi[k - 1]
            row *= 1 / following
        return psi

    def _gauss(self, count: int) -> tuple[Array, Array]:
        """Nodes, as standard normals, and weights (Golub and Welsch).

        The nodes are the eigenvalues of the tridiagonal matrix of a and b, and a node's weight is 1 / Σ_k ψ_k².
        """
        z = np.linalg.eigvalsh(np.diag(self.a[:count]) + np.diag(self.b[1:count], -1))
        z[np.abs(z) < 1e-13] = 0.0
        # Christoffel's formula keeps the digits of tiny weights, which the eigenvectors lose.
        weights = 1 / (self._at_germ(z, count - 1) ** 2).sum(axis=0)
        return self.normals(z), weights

    def normals(self, z: Array) -> Array:
        """The inverse of `germ`."""
        if self._hermite:
            return z
        x = self.shift + self.scale * z
        return np.clip(self.law.to_normal(np.exp(x) if self.law.logarithmic else x), -FARTHEST, FARTHEST)


@lru_cache(maxsize=2048)
def family_of(law: Law) -> Family:
    return Family(law)


def _recurrence(z: Array, weights: Array) -> tuple[Array, Array]:
    """Lanczos on the discretised law, with full reorthogonalisation (Gautschi)."""
    a, b = np.zeros(MOST_NODES), np.zeros(MOST_NODES)
    q = np.zeros((MOST_NODES, len(z)))
    q[0] = np.sqrt(weights)
    for k in range(MOST_NODES):
        following = z * q[k]
        a[k] = q[k] @ following
        if k + 1 < MOST_NODES:
            for _ in range(2):
                following -= (q[: k + 1] @ following) @ q[: k + 1]
            b[k + 1] = np.linalg.norm(following)
            q[k + 1] = following / b[k + 1]
    return a, b
