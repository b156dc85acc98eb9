"""What the analyses of a system in time share, and the one that steps the whole field, as saturation needs."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial, reduce
from operator import or_
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector, point_count
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.analysis import Analysis, State, SystemExpansion
from isfem_cli.galerkin.newton import newton
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.stepping import march
from isfem_cli.galerkin.system import Evolution, System, Term, Values, scaled
from isfem_cli.galerkin.waveform import Pace
from isfem_cli.linalg.solvers import with_entries

STEADY = 1e-10  # the rate at which a steady field is taken to change, against the slowest of interest
_STEP_ERROR = 0.03  # in a step, against the outputs' tolerance
_KEPT_VALUES = 30_000_000  # of the draws' solutions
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


class TransientAnalysis(Analysis):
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
    def solved(self, u: Array | None) -> tuple[Array, Callable[[int], Array]]:
        """The outputs (positions, outputs, draws) and, for a position, the solutions (draws, unknowns)."""

    @cached_property
    def _nominal(self) -> tuple[Array, Callable[[int], Array]]:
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

    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        ((_, state),) = self.states(positions, draw)
        return state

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

    def expansion_cost(self, order: int) -> float:
        return point_count(len(self.system.dimensions), order)

    def projector(self, order: int) -> Projector:
        return Projector(Basis(self.system.inputs, self.system.dimensions, order), spare=0)

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        projector = self.projector(order)
        return expansion_of(projector, *(self.solved(projector.u) if self.system.dimensions else self._nominal), None)


def expansion_of(
    projector: Projector, values: Array, solutions: Callable[[int], Array], vectors: int | None
) -> SystemExpansion:
    """From what has been solved at the projector's draws."""

    def solution(position: int) -> ChaosSolution:
        return ChaosSolution.of_fields(projector.basis, projector(solutions(position).T).T, 0.0)

    return SystemExpansion(projector.basis, projector(values), solution, vectors, None)


class SteppedAnalysis(TransientAnalysis):
    """The analysis of a nonlinear system in time: each draw takes its own steps, and each step Newton's method."""

    def solved(self, u: Array | None) -> tuple[Array, Callable[[int], Array]]:
        draws: list[Array | None] = [None] if u is None else list(u)
        found = np.full((len(self.instants), len(self.system.outputs), len(draws)), np.nan)
        shape = len(self.instants), len(draws), self.system.operator.matrix.shape[0]
        kept = np.zeros(shape) if u is None or np.prod(shape) <= _KEPT_VALUES else None  # else they are solved again
        for column, draw in enumerate(draws):
            for position, outputs, x in self._marched(draw):
                found[position, :, column] = outputs
                if kept is not None:
                    kept[position, column] = x
        return found, partial(self._solutions, draws) if kept is None else kept.__getitem__

    def _solutions(self, draws: Sequence[Array | None], position: int) -> Array:
        return np.array([next(x for own, _, x in self._marched(each) if own == position) for each in draws])

    def _marched(self, draw: Array | None) -> Iterator[tuple[int, Array, Array]]:
        stepper, instants = _WholeField(self, draw), self.instants_in(draw)
        u, pace = None if draw is None else draw[None], pace_of(self.evolution, instants.max(), draw)
        currents, readings = self.given_currents(instants, u), self.readings(0)
        for position, x, rate in march(stepper, stepper.steady(), instants, pace, _STEP_ERROR * self.tolerance):
            found = []
            for output, terms in zip(self.system.outputs, readings, strict=True):
                driven = ((np.prod([currents[name][position, 0] for name in term.drives]), term) for term in terms)
                value = sum(factor * stepper.values.value([term], x, rate) for factor, term in driven)
                found.append(value + (value_at(output.energy, u)[0] * stepper.steel.energy(x) if output.energy else 0))
            yield position, np.array(found), x


class _WholeField:
    """The `Stepper` of one draw's whole field."""

    def __init__(self, analysis: TransientAnalysis, draw: Array | None) -> None:
        system, self._u = analysis.system, None if draw is None else draw[None]
        assert system.nonlinearity
        self._analysis, (self.values, self._mass) = analysis, analysis.values_in(draw)
        self.steel = system.nonlinearity.nominal if draw is None else system.nonlinearity.at(draw)
        self._source = self.values.vector(system.sources)
        self._loads = np.reshape(
            [self.values.vector(each.terms) for each in analysis.evolution.drives.values()], (-1, len(self._source))
        )
        self._is_field = self.values.matrix.diagonal() != 0
        self._integrals = np.flatnonzero(~self._is_field)
        self._of_integrals = self._mass[self._integrals].toarray()

    def steady(self) -> Array:
        nothing = np.zeros(len(self._source))
        x = self.solve(0.0, STEADY / self._analysis.end, nothing, nothing, True)
        if x is None:
            raise NumericalError(
                "Newton's method does not find the steady field before time 0", fix="check the B-H table"
            )
        return x * self._is_field

    def solve(self, time: float, alpha: float, beta: Array, guess: Array, jumps: bool) -> Array | None:
        analysis, stiffness, own = self._analysis, self.values.matrix, self._integrals
        load = self._source + strengths(analysis.evolution, time, self._u)[:, 0] @ self._loads - self._mass @ beta
        # Once their own linear equations hold, what is left has a convex energy.
        x = guess.copy()
        x[own] += np.linalg.solve(self._of_integrals[:, own], load[own] / alpha - self._of_integrals @ x)
        linear = with_entries(stiffness, stiffness.data + alpha * self._mass.data)
        last_step, most_steps = (
            (1e-3 * analysis.tolerance, 150) if jumps else (10 * _STEP_ERROR * analysis.tolerance, 8)
        )
        factorise = analysis.system.operator.factorise
        try:
            return newton(factorise, linear, load, self.steel, x, None, last_step, False, self._energy, most_steps)
        except NumericalError:
            return None

    def _energy(self, x: Array) -> float:
        return float(self.sizes(x)[0] ** 2)

    def sizes(self, x: Array) -> Array:
        """In the field's energy, and in the conductors."""
        field = x * self._is_field
        return np.sqrt(np.abs([field @ (self.values.matrix @ field), field @ (self._mass @ field)]))
