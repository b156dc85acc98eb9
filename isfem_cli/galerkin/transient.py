"""What the analyses of a system in time share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import State, SystemExpansion
from isfem_cli.galerkin.collocation import CollocatedAnalysis, Solutions, expansion_of
from isfem_cli.galerkin.system import Evolution, System, Term, Values, scaled
from isfem_cli.galerkin.waveform import Pace
from isfem_cli.linalg.solvers import with_entries

STEADY = 1e-10  # the rate at which a steady field is taken to change, against the slowest of interest
_WIDE_STEP = 0.25  # of a standard normal, for a difference that must stand out from the steps' own errors


def value_at(function: RandomFunction, u: Array | None) -> Array:
    """(..., draws), where None is the one set of the inputs' means."""
    return np.asarray(function.nominal)[..., None] if u is None else function(u)


def strengths(evolution: Evolution, time: float, u: Array | None) -> Array:
    """(drives, draws). At 0 and before, they are the steady ones."""
    drives, times = evolution.drives.values(), np.array([time])
    found = [each.waveform.at(times, u)[0] if time > 0 else value_at(each.before, u) for each in drives]
    return np.reshape(found, (len(drives), 1 if u is None else len(u)))


def pace_of(evolution: Evolution, end: float, draw: Array | None) -> Pace:
    paces = (each.waveform.pace(end, draw) for each in evolution.drives.values() if end > 0)
    return reduce(or_, paces, Pace(np.zeros(0)))


def ages(instants: Array, pace: Pace) -> Array:
    """For each instant, the time over which the field has lately changed. It is infinite for a steady one."""
    starts = np.append(0, pace.switches)
    since = instants - starts[np.maximum(starts.searchsorted(instants - 1e-10 * instants.max()) - 1, 0)]
    return np.where(instants > 0, np.minimum(since, pace.longest), np.inf)


class TransientAnalysis(CollocatedAnalysis):
    """The analysis of a system whose positions are instants. Every solve runs from time 0 to the last of them."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert system.evolution
        self.evolution, self.tolerance = system.evolution, system.evolution.tolerance
        self.instants = np.array([each.nominal for each in system.evolution.instants], dtype=float)
        self._in_draw = lru_cache(3)(lambda draw: self.solved(np.array([draw])))
        self.pace = pace_of(self.evolution, self.instants.max(), None)
        self.ages = ages(self.instants, self.pace)
        self.end = self.instants.max() if self.instants.max() > 0 else 1.0

    def instants_in(self, draw: Array | None) -> Array:
        drawn = (
            each(draw[None])[0] if draw is not None and each.dimensions else each.nominal
            for each in self.evolution.instants
        )
        return np.fromiter(drawn, float)

    def given_currents(self, instants: Array, u: Array | None) -> dict[str, Array]:
        """Each drive's strengths (instants, draws), as outputs take them."""
        before = np.maximum(instants - 2e-11 * instants.max(), instants / 2)[instants > 0]
        found = {}
        for name, drive in self.evolution.drives.items():
            found[name] = np.tile(value_at(drive.before, u), (len(instants), 1))
            found[name][instants > 0] = drive.waveform.at(before, u)
        return found

    @abstractmethod
    def solved(self, u: Array | None) -> tuple[Array, Solutions]:
        """The outputs (positions, outputs, draws) and, for a position, the solutions (draws, unknowns)."""

    @cached_property
    def _nominal(self) -> tuple[Array, Solutions]:
        return self.solved(None)

    def solution(self, position: int) -> Array:
        return self._nominal[1](position)[0]

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._nominal[0][list(positions), :, 0]

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        return (self._in_draw(tuple(u[0])) if len(u) == 1 else self.solved(u))[0][list(positions)]

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """By differences, since an adjoint would have to keep every step."""
        dimensions = list(self.system.dimensions)
        steps = _WIDE_STEP * np.eye(len(draw))[dimensions]
        values, solutions = self.solved(np.vstack([draw, draw + steps, draw - steps]))
        values, found = values[list(positions)], np.zeros((len(positions), values.shape[1], 1 + len(draw)))
        found[..., 0] = values[..., 0]
        found[..., np.add(dimensions, 1).astype(int)] = np.subtract(*np.split(values[..., 1:], 2, axis=2)) / (
            2 * _WIDE_STEP
        )
        return found, solutions(positions[0])[:1]

    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]:
        """Each as one step over the time in which the field has lately changed, which shows where the mesh errs."""
        solutions = self._nominal[1] if draw is None else self._in_draw(tuple(draw))[1]
        values, mass = self.values_in(draw)
        nonlinearity = self.system.nonlinearity
        steel = None if not nonlinearity else nonlinearity.nominal if draw is None else nonlinearity.at(draw)
        for position in positions:
            x, rate = solutions(position)[0], max(1 / self.ages[position], STEADY / self.end)
            matrix = with_entries(values.matrix, values.matrix.data + rate * mass.data)
            tangent = self.system.operator.factorise(steel.tangent(matrix, x) if steel else matrix)
            yield [position], State(draw, x[None], tangent, values, steel, rate)

    def values_in(self, draw: Array | None) -> tuple[Values, Any]:
        """With the matrix M."""
        operators = self.system.operator, self.evolution.mass_operator
        values, mass = operators if draw is None else (next(each.at(draw[None], [], []))[1] for each in operators)
        return values, mass.matrix

    def adjoint_loads(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        currents = self.given_currents(self.instants, None)

        def as_static(term: Term) -> list[Term]:
            factor = state.rate ** sum(term.rates) * np.prod([currents[each][positions[0], 0] for each in term.drives])
            return scaled([replace(term, rates=(False, False), drives=())], factor)

        static = ([each for term in terms for each in as_static(term)] for terms in self.readings(0))
        return np.array([[state.values.gradient(each, solutions[0]) for each in static]]).reshape(
            1, -1, solutions.shape[1]
        )

    def steps(self, position: int, state: State, u: Array) -> Iterator[tuple[int, Array]]:
        """To each draw's own solution, since no one step from another's says what its past was."""
        return enumerate(self.solved(u)[1](position) - state.solutions[0])

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        projector = self.projector(order)
        return expansion_of(projector, *(self.solved(projector.u) if self.system.dimensions else self._nominal))
