"""What every way of solving a `System` offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.differences import Differences
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.system import DrawnValues, NonlinearTerm, System, Values
from isfem_cli.linalg.solvers import Factored

# From what an adjoint makes of a change, that which the outputs take.
Part = Callable[[Array], Array]


@dataclass(frozen=True)
class SystemExpansion:
    """The chaos expansions of a system's outputs, and the solution that they were read from."""

    basis: Basis  # it also holds variables that only scale an output, such as the depth
    coefficients: Array  # (positions, outputs, terms)
    solution: Callable[[int], ChaosSolution]  # at a position
    vectors: int | None  # None after collocation
    residual: float | None


@dataclass(frozen=True)
class State:
    """A system's solutions in one draw, with its linearisation about them."""

    draw: Array | None
    solutions: Array  # (positions, unknowns)
    tangent: Factored  # transposed, where it is not symmetric
    values: Values
    nonlinear: NonlinearTerm | None = None
    rate: float = 0.0  # in a transient, the tangent holds M times this


class Analysis(ABC):
    """The solver of one system: at the inputs' means, at any draws, and by Galerkin's method.

    Values come as (positions, outputs, ...).
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.load, self.readings = cache(system.load), cache(system.readings)
        self.start: Callable[[int], Array] | None = None  # at each position, a solution near the nominal one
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

    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]:
        """The positions in their order, in runs that share a tangent."""
        yield positions, self.state(positions, draw)

    def solution_in(self, position: int, draw: Array | None) -> Array:
        """x in one draw or, for None, at the inputs' means."""
        return self.solution(position) if draw is None else self.state([position], draw).solutions[0]

    def residual(self, position: int, draw: Array, values: Values, x: Array) -> Array:
        """f − K x − N(x) in one draw."""
        rest = values.vector(self.load(position)) - values.matrix @ x
        return rest - self.system.nonlinearity.at(draw).residual(x) if self.system.nonlinearity else rest

    def steps(self, position: int, state: State, u: Array) -> Iterator[tuple[int, Array]]:
        """Each draw's number, and its first step of Newton's method from a state."""
        for draw, values in self.system.operator.at(u, self.load(position), []):
            yield draw, state.tangent.solve(self.residual(position, u[draw], values, state.solutions[0]))

    def drawn(self, positions: Sequence[int], u: Array) -> Iterator[tuple[int, DrawnValues]]:
        """The terms of these positions, in each draw at which the system is finite."""
        loads = [term for position in positions for term in self.load(position)]
        outputs = [term for position in positions for each in self.readings(position) for term in each]
        return self.system.operator.at(u, loads, outputs)

    def adjoints(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        """z (positions, outputs, unknowns), which solves tangentᵀ z = ∂output/∂x."""
        loads = self.adjoint_loads(state, positions, solutions)
        return state.tangent.solve(loads.reshape(-1, loads.shape[2]).T).T.reshape(loads.shape)

    def adjoint_parts(self, state: State, positions: Sequence[int], solutions: Array) -> list[tuple[Array, Part]]:
        """Adjoints whose parts add up to an output's change. One suffices where the tangent is complex-linear."""
        return [(self.adjoints(state, positions, solutions), lambda effect: effect)]

    def adjoint_loads(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        loads = np.array(
            [
                [state.values.gradient(each, x) for each in self.readings(p)]
                for p, x in zip(positions, solutions, strict=True)
            ]
        ).reshape(len(positions), -1, solutions.shape[1])
        for index, output in enumerate(self.system.outputs):
            if output.energy and state.nonlinear:
                factor = output.energy.nominal if state.draw is None else output.energy(state.draw[None])[0]
                loads[:, index] += factor * state.nonlinear.residual(solutions[0])
        return loads

    @abstractmethod
    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """In one draw, each output and its slopes (..., 1 + variables), NaN where there are none; and the solutions.

        With the adjoint z, a slope is that of  output(x, u) + zᵀ(f(u) − K(u) x − N(x, u))  for fixed x and z.
        `guess` is a solution from which an iteration may start.
        """

    def _linear_slopes(self, state: State, positions: Sequence[int], z: Array, near: Differences) -> Array:
        """(positions, outputs, variables): all of that but for N."""
        values, solutions = cast(DrawnValues, state.values), state.solutions
        slopes = np.zeros((*z.shape[:2], len(near.u)), dtype=z.dtype)
        values.add_slopes(slopes, near, self.system.operator.terms, -z, solutions[:, None])
        for rows, position, x, own in zip(slopes, positions, solutions, z, strict=True):
            values.add_slopes(rows, near, self.load(position), None, own)
            for row, terms in zip(rows, self.readings(position), strict=True):
                values.add_slopes(row, near, terms, x.conj(), x)
        return slopes

    def _nonlinear_slopes(self, state: State, z: Array, near: Differences) -> Array:
        """(outputs, variables): the rest, at one position."""
        assert self.system.nonlinearity
        assert state.nonlinear
        x = state.solutions[0]
        *of_residual, of_energy = self.system.nonlinearity.slopes(state.nonlinear, near, x, z)
        slopes = -np.reshape(of_residual, (len(z), len(near.u)))
        for row, factor in zip(slopes, (each.energy for each in self.system.outputs), strict=True):
            if factor:
                row += factor(near.u[None])[0] * of_energy
                row[list(factor.dimensions)] += state.nonlinear.energy(x) * near.slopes(factor)
        return slopes

    def _undefined(self, positions: Sequence[int]) -> tuple[Array, Array]:
        return np.full((len(positions), len(self.system.outputs), 1 + self.system.inputs.count), np.nan), np.zeros(0)

    def expansion_cost(self, order: int) -> float | None:
        """In solves of all its positions, if it knows better than the rule for a reduced Galerkin solve."""
        return None

    def expand(self, order: int, hurried: bool = False) -> SystemExpansion:
        """`hurried` says that another way is at hand, so that a solve which turns out slow should fail early."""
        if order not in self._expansions:
            self._expansions[order] = self._expand(order, hurried)
        return self._expansions[order]

    @abstractmethod
    def _expand(self, order: int, hurried: bool) -> SystemExpansion: ...
