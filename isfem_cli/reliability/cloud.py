"""A search for a design point that needs no gradient, for kinks, jumps and flat margins.

A cloud of draws moves and reshapes itself towards its best members, as in an evolution strategy.
"""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import FARTHEST
from isfem_cli.reliability.estimate import DesignPoint
from isfem_cli.reliability.limit_state import LimitState

_GENERATIONS = 500
_PATIENCE = 40


def cloud_search(g: LimitState, start: Array, spread: float, random: np.random.Generator) -> DesignPoint | None:
    """Minimise |u| over g(u) ≤ 0. Each generation is drawn from N(centre, shape).

    With the steps s_i of its best quarter and weights w_i that fall with rank, centre ← centre + Σ w_i s_i and shape ←
    (1 − rate) shape + rate Σ w_i s_i s_iᵀ.
    """
    count = len(start)
    population = min(100 + 40 * count, 2000)
    weights = np.log(population // 4 + 0.5) - np.log(np.arange(1, population // 4 + 1))
    weights /= weights.sum()
    rate = min(0.6, 2 / (weights @ weights) / (count + 2) ** 2)
    centre, shape = start, spread**2 * np.eye(count)
    best, nearest, lowest, waited = start, np.inf, np.inf, 0
    for _ in range(_GENERATIONS):
        values, vectors = np.linalg.eigh(shape)
        steps = random.standard_normal((population, count)) * np.sqrt(np.maximum(values, 0)) @ vectors.T
        margins, radii = g(centre + steps), np.linalg.norm(centre + steps, axis=1)
        # Failing draws rank first, by their distance; the others follow by their margin.
        order = np.lexsort((radii, np.maximum(np.nan_to_num(margins, nan=np.inf), 0)))[: len(weights)]
        leader = order[0]
        waited += 1
        if margins[leader] <= 0 and radii[leader] < nearest:
            waited = 0 if radii[leader] < nearest - 1e-6 else waited
            best, nearest = centre + steps[leader], radii[leader]
        elif nearest == np.inf and margins[leader] < 0.99 * lowest:
            lowest, waited = margins[leader], 0
        if margins[leader] <= 0 and radii[order].std() < 2e-6 * max(nearest, 1):
            return DesignPoint(best, best / nearest, smooth=False) if nearest < FARTHEST else None
        if waited > _PATIENCE or radii.min() > FARTHEST:
            break
        shape = (1 - rate) * shape + rate * (steps[order].T * weights) @ steps[order]
        centre = centre + weights @ steps[order]
    return None
