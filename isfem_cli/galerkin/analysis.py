"""What every way of solving a `System` offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.system import NonlinearTerm, System
from isfem_cli.linalg.solvers import Factored


@dataclass(frozen=True)
class SystemExpansion:
    """The chaos expansions of a system's outputs, and the solution that they were read from."""

    basis: Basis  # it also holds variables that only scale an output, such as the depth
    coefficients: Array  # (positions, outputs, terms)
    solution: Callable[[int], ChaosSolution]  # at a position
    vectors: int
    residual: float


@dataclass(frozen=True)
class State:
    """A system's solutions in one draw, with its linearisation about them."""

    solutions: Array  # (positions, unknowns)
    tangent: Factored
    nonlinear: NonlinearTerm | None = None


class Analysis(ABC):
    """The solver of one system: at the inputs' means, at any draws, and by Galerkin's method.

    Values come as (positions, outputs, ...).
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.load, self.readings = cache(system.load), cache(system.readings)
        self._expansions: dict[int, SystemExpansion] = {}

    @abstractmethod
    def solution(self, position: int) -> Array:
        """x at the inputs' means."""

    def nominal(self, positions: Sequence[int]) -> Array:
        operator = self.system.operator
        return np.array([[operator.value(each, self.solution(p)) for each in self.readings(p)] for p in positions])

    @abstractmethod
    def sample(self, positions: Sequence[int], u: Array) -> Array:
        """The true model. A draw at which the system is not finite gets NaN."""

    @abstractmethod
    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        """In one draw at which the system is finite or, for None, at the inputs' means."""

    def expand(self, order: int) -> SystemExpansion:
        if order not in self._expansions:
            self._expansions[order] = self._expand(order)
        return self._expansions[order]

    @abstractmethod
    def _expand(self, order: int) -> SystemExpansion: ...
