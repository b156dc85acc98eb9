"""Average a family of laws over the posterior of its two parameters, by quadrature."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isfem_cli.arrays import Array

# The chances below and above some values.
Tails = Callable[[Array], tuple[Array, Array]]
# From two unbounded parameters, of order 1, to a SciPy law with its arguments, and the logarithm of their prior.
Parametrised = Callable[[Array, Array], tuple[Any, Array]]

_NEGLIGIBLE = 45.0  # in the logarithm of a node's weight
_BATCH = 1_000_000
_MANY_DATA = 500  # with so many, the posterior is nearly normal


def averaged_tails(family: Parametrised, data: Array) -> Tails:
    """By the trapezoid rule in s, where each parameter is its mode plus its spread times sinh(s)."""
    from scipy.optimize import minimize  # slow to import

    values, counts = np.unique(data, return_counts=True)

    def log_posterior(nodes: Array) -> Array:
        found = []
        for batch in np.array_split(nodes, len(nodes) * len(values) // _BATCH + 1):
            with np.errstate(all="ignore"):
                (law, arguments), log_prior = family(batch[:, :1], batch[:, 1:])
                found.append(law.logpdf(values, *arguments) @ counts + log_prior[:, 0])
        return np.nan_to_num(np.concatenate(found), nan=-1e300, neginf=-1e300, posinf=-1e300)

    options = {"initial_simplex": [[0, 0], [0.5, 0], [0, 0.5]], "xatol": 0.1 / len(data) ** 0.5, "fatol": 0.01}
    mode = minimize(lambda at: -log_posterior(at[None])[0], np.zeros(2), method="Nelder-Mead", options=options).x
    s = np.arange(-3.6, 3.61, 0.18) if len(values) > _MANY_DATA else np.arange(-4.5, 4.51, 0.09)
    grid = np.stack(np.meshgrid(s, s), axis=-1).reshape(-1, 2)
    nodes = mode + _spreads(log_posterior, mode) * np.sinh(grid)
    log_weights = log_posterior(nodes) + np.log(np.cosh(grid)).sum(axis=1)
    kept = log_weights > log_weights.max() - _NEGLIGIBLE
    weights = np.exp(log_weights[kept] - log_weights.max())
    (law, arguments), _ = family(nodes[kept, :1], nodes[kept, 1:])

    def tails(x: Array) -> tuple[Array, Array]:
        below = weights @ law.cdf(x, *arguments) / weights.sum()
        above, far = 1 - below, below > 1 - 1e-6
        above[far] = weights @ law.sf(x[far], *arguments) / weights.sum()
        return below, above

    return tails


def _spreads(log_posterior: Callable[[Array], Array], mode: Array) -> Array:
    """For each parameter, the std of a normal law that falls by e² where the posterior does, on its steeper side."""
    steps, peak = np.geomspace(1e-4, 20, 60)[:, None], log_posterior(mode[None])[0]
    heights = [np.minimum(log_posterior(mode + steps * axis), log_posterior(mode - steps * axis)) for axis in np.eye(2)]
    return np.array([steps[each > peak - 2].max(initial=steps[0, 0]) / 2 for each in heights])
