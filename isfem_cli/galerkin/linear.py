"""The analysis of a linear system, K(u) x = f(u), on one factorisation of the nominal matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.affine import AffineSystem, AffineTerm, Pieces
from isfem_cli.galerkin.analysis import Analysis, State, SystemExpansion
from isfem_cli.galerkin.reading import OutputReader, field_projector, read
from isfem_cli.galerkin.reduced import ReducedSolver, solve_assembled
from isfem_cli.galerkin.system import Operator, System, Values, scaled
from isfem_cli.linalg.solvers import conjugate_gradients, with_entries

# Of a sampled solve: tight enough for finite differences, and for a signal that is a small difference.
_SAMPLE_TOLERANCE = {False: 1e-9, True: 1e-10}
_STEPS = 40  # about the price of a new factorisation
_FEW_LOADS = 4
# Of the Galerkin residual. The loose one serves where an output's error is the residual's square.
_GALERKIN_TOLERANCE, _LOOSE = {False: 1e-6, True: 3e-8}, 3e-6
_ADJOINT_TOLERANCE = 3e-5  # the error of a response is the product of the solution's and the adjoint's
_OBSERVED_DRAWS = 16


class LinearAnalysis(Analysis):
    """The analysis of a linear system, static or time-harmonic. The nominal factor preconditions every other solve."""

    def __init__(self, system: System, assembled: bool = False) -> None:
        """`assembled` factorises the whole Galerkin system. So does an unsymmetric one, which has no reduced solver."""
        super().__init__(system)
        self._assembled = assembled or not system.operator.symmetric
        self._solutions: dict[int, Array] = {}
        self.sample_tolerance = _SAMPLE_TOLERANCE[system.small_signals]

    def solution(self, position: int) -> Array:
        operator = self.system.operator
        if position not in self._solutions:
            self._solutions[position] = operator.factored.solve(operator.vector(self.load(position)))
        return self._solutions[position]

    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        operator = self.system.operator
        if draw is None:
            solutions = np.array([self.solution(position) for position in positions])
            return State(None, solutions, operator.factored, operator)
        ((_, values),) = self.drawn(positions, draw[None])
        return self._state(positions, draw, values)

    def _state(self, positions: Sequence[int], draw: Array, values: Values) -> State:
        factored = self.system.operator.factorise(values.matrix)
        loads = np.array([values.vector(self.load(position)) for position in positions])
        return State(draw, factored.solve(loads.T).T, factored, values)

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        for _, values in self.drawn(positions, draw[None]):
            state = self._state(positions, draw, values)
            pairs = zip(positions, state.solutions, strict=True)
            outputs = np.array([[values.value(each, x) for each in self.readings(p)] for p, x in pairs])
            z = self.adjoints(state, positions, state.solutions)
            return np.dstack([outputs, self._linear_slopes(state, positions, z, Differences(draw))]), state.solutions
        return self._undefined(positions)

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        operator = self.system.operator
        found = np.full((len(positions), len(self.system.outputs), len(u)), np.nan, dtype=operator.matrix.dtype)
        for draw, values in self.drawn(positions, u):
            for row, position, x in zip(found, positions, self._drawn_solutions(values, positions), strict=True):
                row[:, draw] = [values.value(each, x) for each in self.readings(position)]
        return found

    def _drawn_solutions(self, values: Values, positions: Sequence[int]) -> Iterator[Array]:
        operator, matrix = self.system.operator, values.matrix
        own = operator.factorise(matrix) if len(positions) > _FEW_LOADS or not operator.symmetric else None
        tolerance = self.sample_tolerance
        for position in positions:
            load = values.vector(self.load(position))
            if not own:
                start = _best_multiple(self.solution(position), matrix, load)
                x, converged = conjugate_gradients(matrix.dot, operator.factored.solve, load, start, tolerance, _STEPS)
                own = None if converged else operator.factorise(matrix)
            yield own.solve(load) if own else x

    @cached_property
    def _readers(self) -> list[OutputReader]:
        return [OutputReader(self.system.operator, each) for each in self.readings(0)]

    @cached_property
    def _reduced(self) -> ReducedSolver:
        """A port whose last digits matter is solved for as well, since by reciprocity it is its own adjoint."""
        system, operator, x = self.system, self.system.operator, self.solution(0)
        watched = dict.fromkeys(each.port[0] for each in system.outputs if each.port and system.small_signals)
        squared = watched and all(each.port for each in system.outputs)
        # A random field's own truncation is far coarser than the loose tolerance.
        tolerance = _LOOSE if squared or system.inputs.fields else _GALERKIN_TOLERANCE[system.small_signals]
        starts, adjoints = [x], []
        for terms in (system.ports[name].terms[0] for name in watched if len(system.ports) > 1):
            starts.append(operator.factored.solve(load := operator.vector(terms)))
            energies = abs(operator.vector(self.load(0)) @ x) / abs(load @ starts[-1])
            adjoints.append(operator.affine(scaled(terms, tolerance / _ADJOINT_TOLERANCE * float(energies) ** 0.5)))
        left = (load := operator.vector(self.load(0))) - operator.matrix @ x
        rounding = float(np.sqrt(abs(np.vdot(left, operator.factored.solve(left))) / (abs(np.vdot(load, x)) or 1)))
        return ReducedSolver(replace(self._affine, adjoints=adjoints), operator.factored, starts, tolerance, rounding)

    @cached_property
    def _affine(self) -> AffineSystem:
        return AffineSystem(affine_operator(self.system.operator), self.system.operator.affine(self.load(0)))

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        operator, inputs, readers = self.system.operator, self.system.inputs, self._readers
        if self._assembled:
            solution = solve_assembled(self._affine, operator.dense, Basis(inputs, self._affine.dimensions, order))
        else:
            observed = np.random.default_rng(0).standard_normal((_OBSERVED_DRAWS, inputs.count))
            basis = Basis(inputs, self._reduced.dimensions, order)
            solution = self._reduced.solve(basis, lambda solution: read(readers, solution, observed), hurried)
        dimensions = sorted({*solution.basis.dimensions, *(j for each in readers for j in each.dimensions)})
        projector = field_projector(Basis(inputs, dimensions, order))
        coefficients = projector(read(readers, solution, projector.u))[None]
        return SystemExpansion(
            projector.basis, coefficients, lambda _: solution, len(solution.space), solution.residual
        )


def affine_operator(operator: Operator) -> list[AffineTerm]:
    """The nominal matrix, then the changes."""
    changes = operator.changes()
    matrix, rows = operator.matrix, np.arange(operator.matrix.shape[0])
    if not np.iscomplexobj(matrix):
        return [AffineTerm(Pieces(rows, [matrix], operator.symmetric), RandomFunction.constant(1.0)), *changes]
    parts = [with_entries(matrix, entries.copy()).copy() for entries in (matrix.data.real, matrix.data.imag)]
    for part in parts:
        part.eliminate_zeros()
    units = np.array([1, 1j])
    weights = RandomFunction(lambda u: units[:, None] + np.zeros(len(u)), (), units)
    return [AffineTerm(Pieces(rows, parts, operator.symmetric), weights), *changes]


def _best_multiple(x: Array, matrix: Any, load: Array) -> Array:
    energy = x @ (matrix @ x)
    return x * ((x @ load) / energy) if energy else x
