"""A source's strength in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction


@dataclass(frozen=True)
class Pace:
    """What steps in time must keep to, so that they miss nothing in some sources."""

    switches: Array  # the rising times after 0 at which one jumps or kinks, or at which a narrow pulse has its middle
    longest: float = np.inf  # step: about a radian of the quickest wave
    first: float = np.inf  # step after a switch, over which no source changes much

    def __or__(self, other: "Pace") -> "Pace":
        return Pace(
            np.union1d(self.switches, other.switches), min(self.longest, other.longest), min(self.first, other.first)
        )


@dataclass(frozen=True, eq=False)
class Waveform:
    """A strength that is steady before time 0, and a function of time and the draw after it.

    Draws are (draws, columns) or, for None, the one set of the inputs' means.
    """

    before: RandomFunction  # as a current, also for a voltage
    at: Callable[[Array, Array | None], Array]  # from times and draws, (times, draws)
    pace: Callable[[float, Array | None], Pace]  # up to a time, in one draw
    pace_dimensions: tuple[int, ...]  # the columns of u that it depends on
