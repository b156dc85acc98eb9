"""What every method sees: a vectorised margin g(u) of independent standard normals. The device fails where g ≤ 0."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array

_BATCH_VALUES = 1_000_000


@dataclass
class Tally:
    """The count of a limit state's evaluations, which its copies share."""

    evaluations: int = 0


@dataclass(frozen=True)
class LimitState:
    """A margin g(u) of independent standard normals, from draws (draws, dimension) to (draws,). g ≤ 0 is a failure.

    `cheap` allows millions of evaluations. Where the margin is undefined it is NaN, and counts as a failure.
    """

    function: Callable[[Array], Array]
    dimension: int
    cheap: bool = True
    tally: Tally = field(default_factory=Tally)

    def __call__(self, u: Array) -> Array:
        self.tally.evaluations += len(u)
        parts = [self.function(u[start : start + self.batch]) for start in range(0, len(u), self.batch)]
        return np.concatenate(parts) if parts else np.zeros(0)

    def at(self, u: Array) -> float:
        return float(self(u[None])[0])

    @property
    def batch(self) -> int:
        return min(max(_BATCH_VALUES // max(self.dimension, 1), 1000), 50_000)

    @property
    def evaluations(self) -> int:
        return self.tally.evaluations

    @cached_property
    def at_origin(self) -> float:
        return self.at(np.zeros(self.dimension))

    def opposite(self) -> "LimitState":
        """Survival as the event, for when that is the rare one."""

        def function(u: Array) -> Array:
            g = self.function(u)
            return np.where(np.isnan(g), np.inf, np.where(g == 0, 1e-300, -g))

        return replace(self, function=function)


def fails(g: Array) -> Array:
    return ~(g > 0)
