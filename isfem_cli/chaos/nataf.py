"""Nataf's model: correlated variables are their laws' images of correlated normals."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import HEAVY_REACH, Law, Normal

_NODES = np.arange(-10, 10.01, 0.125)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def pearson_correlation(first: Law, second: Law, normal: float) -> float:
    """The variables' own correlation, when that of their normals is ρ = `normal`. It rises with ρ.

    It is E[x(U) y(ρ U + √(1 − ρ²) V)] for the standardised variables x and y, by the trapezoid rule in U and V.
    """
    if isinstance(first, Normal) and isinstance(second, Normal):
        return normal
    y = _standardised(second, normal * _NODES[:, None] + np.sqrt(1 - normal**2) * _NODES)
    return float((_WEIGHTS * _standardised(first, _NODES)) @ y @ _WEIGHTS)


def _standardised(law: Law, u: Array) -> Array:
    return (law.from_normal(np.clip(u, -HEAVY_REACH, HEAVY_REACH) if law.heavy else u) - law.mean) / law.std


def normal_correlation(first: Law, second: Law, pearson: float) -> float:
    """The inverse of `pearson_correlation`."""
    from scipy.optimize import brentq  # slow to import

    return brentq(lambda normal: pearson_correlation(first, second, normal) - pearson, -1, 1, xtol=1e-12)


def mixing_matrix(correlation: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's does not depend on the order of the variables."""
    mixing = np.eye(len(correlation))
    count, labels = connected_components(correlation != 0)
    for label in range(count):
        block = np.ix_(labels == label, labels == label)
        values, vectors = np.linalg.eigh(correlation[block])
        mixing[block] = (vectors * np.sqrt(values)) @ vectors.T
    return mixing


def definite_range(correlation: Array, i: int, j: int) -> tuple[float, float] | None:
    """The values of entry (i, j) that make the matrix positive definite, the others staying as they are."""
    rest = [k for k in range(len(correlation)) if k not in (i, j)]
    if any(np.linalg.eigvalsh(correlation[np.ix_([k, *rest], [k, *rest])])[0] <= 1e-12 for k in (i, j)):
        return None
    links = correlation[np.ix_(rest, [i, j])]
    explained = links.T @ np.linalg.solve(correlation[np.ix_(rest, rest)], links)
    slack = np.sqrt((1 - explained[0, 0]) * (1 - explained[1, 1]))
    return float(explained[0, 1] - slack), float(explained[0, 1] + slack)
