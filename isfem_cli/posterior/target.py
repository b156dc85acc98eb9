"""What the sampler sees: independent standard normals as the prior, and the data's misfits in units of their noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import FARTHEST

_STEP = 1e-6
_BATCH_VALUES = 200_000


@dataclass(frozen=True)
class Target:
    """The density π(u) ∝ exp(−|u|²/2 − power · |r(u)|²/2), where `allowed`. With `power` 1 it is the posterior.

    It is zero where a misfit is undefined, since the part that was measured did give a value.
    """

    function: Callable[[Array], Array]  # r, from (draws, dimension) to (draws, count)
    dimension: int
    count: int
    power: float = 1.0
    allowed: Callable[[Array], Array] | None = None
    shortcut: Callable[[Array], Array] | None = None  # χ² by a quicker way, or NaN where that does not hold

    def misfits(self, u: Array) -> Array:
        """(draws, count), with NaN for whatever is not finite or is out of reach."""
        found = np.full((len(u), self.count), np.nan)
        inside, batch = np.flatnonzero((np.abs(u) <= FARTHEST).all(axis=1)), max(_BATCH_VALUES // self.count, 100)
        with np.errstate(all="ignore"):
            for rows in (inside[start : start + batch] for start in range(0, len(inside), batch)):
                found[rows] = self.function(u[rows])
        found[np.abs(found) > 1e100] = np.nan
        return found

    def chi_squared(self, u: Array) -> Array:
        found = self.shortcut(u) if self.shortcut else np.full(len(u), np.nan)
        unknown = np.isnan(found)
        found[unknown] = squares(self.misfits(u[unknown]))
        return found

    def log_density(self, u: Array) -> Array:
        """Up to a constant."""
        found = np.full(len(u), -np.inf)
        kept: Array = np.abs(u).max(axis=1) <= FARTHEST
        if self.allowed and kept.any():
            kept[kept] = self.allowed(u[kept])
        found[kept] = -(squares(u[kept]) + self.power * self.chi_squared(u[kept])) / 2
        return found

    def slopes(self, u: Array, directions: Array | None = None) -> tuple[Array, Array]:
        """The misfits, and their derivatives (draws, count, directions) along some rows or else along every axis."""
        steps = np.vstack([np.zeros(self.dimension), np.eye(self.dimension) if directions is None else directions])
        found = self.misfits((u[:, None] + _STEP * steps).reshape(-1, self.dimension))
        found = found.reshape(len(u), len(steps), self.count)
        return found[:, 0], np.nan_to_num((found[:, 1:] - found[:, :1]) / _STEP).transpose(0, 2, 1)


def squares(rows: Array) -> Array:
    """The squared length of each row; infinite where that is undefined."""
    total = np.einsum("ij,ij->i", rows, rows)
    return np.where(np.isnan(total), np.inf, total)
