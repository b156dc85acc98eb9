"""Many seeded starts, and the distinct optima that they reach."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.problem import Optimum

SAME_PLACE = 5e-3  # of the bounds
_SAME_MERIT = 1e-5


@dataclass(frozen=True)
class Basin:
    """A distinct optimum, and the starts that reached it."""

    optimum: Optimum
    starts: list[int]  # the best first


def starting_points(first: Array, count: int, random: np.random.Generator) -> Array:
    """The given design, and a Latin hypercube."""
    strata = random.permuted(np.tile(np.arange(count - 1), (len(first), 1)), axis=1).T
    return np.vstack([first, (strata + random.random(strata.shape)) / max(count - 1, 1)])


def basins(ends: Sequence[Optimum], same: float = SAME_PLACE) -> list[Basin]:
    """The feasible ends, grouped, the best first. A search that did not converge counts only if none did."""
    feasible = [index for index, end in enumerate(ends) if end.feasible]
    found: list[Basin] = []
    for index in sorted([i for i in feasible if ends[i].converged] or feasible, key=lambda i: ends[i].merit):
        end = ends[index]
        if alike := [basin for basin in found if _alike(basin.optimum, end, same)]:
            alike[0].starts.append(index)
        else:
            found.append(Basin(end, [index]))
    return found


def _alike(a: Optimum, b: Optimum, same: float) -> bool:
    """Along a flat valley, searches stop further apart."""
    distance = np.abs(a.design - b.design).max()
    return bool(distance < max(same, 10 * SAME_PLACE * (abs(a.merit - b.merit) <= _SAME_MERIT * abs(a.merit))))
