"""The analysis of K(u) x + N(x, u) = f(u): Newton's method for each draw, and the nonlinear Galerkin solve."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.quadrature import Projector, Rule
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.affine import AffineSystem
from isfem_cli.galerkin.analysis import Analysis, State, SystemExpansion
from isfem_cli.galerkin.linear import affine_operator
from isfem_cli.galerkin.newton import ROUGH, newton
from isfem_cli.galerkin.nonlinear_solver import NonlinearSolver
from isfem_cli.galerkin.reading import OutputReader, field_projector, read
from isfem_cli.galerkin.system import NonlinearTerm, System, Values
from isfem_cli.linalg.solvers import Factored, with_entries

_KEPT_ELEMENTS = 400_000  # over all nodes of the rule
WIDE_STEP = 3e-3  # of a difference that must stand out from Newton's own error
NO_DRIVE = 1e-6  # a port's load against the whole; below it, a difference of two solutions would be noise


class NonlinearAnalysis(Analysis):
    """The analysis of a static system with a nonlinear term, at one position."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert system.nonlinearity
        self._nonlinearity = system.nonlinearity
        outputs = enumerate(system.outputs)
        self._own_ports = {index: system.ports[each.port[0]] for index, each in outputs if each.own and each.port}

    def solution(self, position: int) -> Array:
        return self._solution

    @cached_property
    def _solution(self) -> Array:
        operator = self.system.operator
        load = operator.vector(self.load(0))
        start = self.start(0) if self.start else np.zeros(len(load))
        return newton(operator.factorise, operator.matrix, load, self._nonlinearity.nominal, start, None)

    @cached_property
    def _tangent(self) -> Factored:
        """At the nominal solution."""
        operator = self.system.operator
        return operator.factorise(self._nonlinearity.nominal.tangent(operator.matrix, self._solution))

    @cached_property
    def _nominal(self) -> Array:
        return self._outputs(self.system.operator, self._nonlinearity.nominal, self._solution, lambda f: f.nominal)

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._nominal[None]

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        found = np.full((1, len(self.system.outputs), len(u)), np.nan)
        for draw, outputs, _ in self._drawn(u):
            found[0, :, draw] = outputs
        return found

    def state(self, positions: Sequence[int], draw: Array | None) -> State:
        if draw is None:
            return State(None, self._solution[None], self._tangent, self.system.operator, self._nonlinearity.nominal)
        ((_, values, term),) = self._systems(draw[None])
        return self._state(draw, values, term, self._solved(values, term))

    def _state(self, draw: Array, values: Values, term: NonlinearTerm, x: Array) -> State:
        return State(draw, x[None], self.system.operator.factorise(term.tangent(values.matrix, x)), values, term)

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        for _, values, term in self._systems(draw[None]):
            load, near = values.vector(self.load(0)), Differences(draw)
            start = self._solution if guess is None else guess
            x = newton(self.system.operator.factorise, values.matrix, load, term, start, self._tangent, ROUGH)
            state = self._state(draw, values, term, x)
            z = self.adjoints(state, positions, state.solutions)
            (slopes,) = self._linear_slopes(state, positions, z, near)
            slopes += self._nonlinear_slopes(state, z[0], near)
            if own := list(self._own_ports):  # a difference of two solutions, which has no one adjoint
                sampled = RandomFunction(lambda u: self.sample([0], u)[0, own], self.system.dimensions, None)
                slopes[np.ix_(own, sampled.dimensions)] = Differences(draw, WIDE_STEP).slopes(sampled)
            outputs = self._outputs(values, term, x, partial(_at_draw, draw))
            return np.column_stack([outputs, slopes])[None], state.solutions
        return self._undefined(positions)

    def solution_in(self, position: int, draw: Array | None) -> Array:
        systems = () if draw is None else self._systems(draw[None])
        return next((self._solved(values, term) for _, values, term in systems), self._solution)

    def _solved(self, values: Values, term: NonlinearTerm) -> Array:
        load = values.vector(self.load(0))
        return newton(self.system.operator.factorise, values.matrix, load, term, self._solution, self._tangent)

    def _systems(self, u: Array) -> Iterator[tuple[int, Values, NonlinearTerm]]:
        """The number of each draw at which the system is finite, with its linear terms and its nonlinear one."""
        loads = [*self.load(0), *(term for port in self._own_ports.values() for term in port.terms[0])]
        for draw, values in self.system.operator.at(u, loads, list(chain(*self.readings(0)))):
            yield draw, values, self._nonlinearity.at(u[draw])

    def _drawn(self, u: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each draw's number, outputs and solution."""
        for draw, values, term in self._systems(u):
            x = self._solved(values, term)
            yield draw, self._outputs(values, term, x, partial(_at_draw, u[draw])), x

    def _outputs(
        self, values: Values, term: NonlinearTerm, x: Array, number: Callable[[RandomFunction], float]
    ) -> Array:
        found = []
        for index, (output, terms) in enumerate(zip(self.system.outputs, self.readings(0), strict=True)):
            port = self._own_ports.get(index)
            seen = self._added_by(number(port.drive), values.vector(port.terms[0]), values, term, x) if port else x
            found.append(values.value(terms, seen) + (number(output.energy) * term.energy(x) if output.energy else 0))
        return np.array(found)

    def _added_by(self, drive: float, unit: Array, values: Values, term: NonlinearTerm, x: Array) -> Array:
        """(x(i) − x(0)) / i for a port whose load is i · unit; dx/di where its drive is too small to tell."""
        operator, load = self.system.operator, values.vector(self.load(0))
        if np.linalg.norm(drive * unit) <= NO_DRIVE * np.linalg.norm(load):
            return operator.factorise(term.tangent(values.matrix, x)).solve(unit)
        if np.linalg.norm(rest := load - drive * unit) <= 1e-12 * np.linalg.norm(load):
            return x / drive
        return (x - newton(operator.factorise, values.matrix, rest, term, x, None)) / drive

    @cached_property
    def _solver(self) -> NonlinearSolver:
        operator, nonlinearity = self.system.operator, self._nonlinearity

        def residuals(u: Array) -> list[Callable[[Array], Array]]:
            if len(u) * nonlinearity.size_of_a_draw <= _KEPT_ELEMENTS:
                return [nonlinearity.at(draw).residual for draw in u]
            return [partial(lambda draw, x: nonlinearity.at(draw).residual(x), draw) for draw in u]

        def mean_tangent(rule: Rule, fields: Iterable[Array]) -> Factored:
            nodes = zip(rule.u, rule.weights, fields, strict=True)
            entries = sum(weight * nonlinearity.at(u).tangent(operator.matrix, x).data for u, weight, x in nodes)
            return operator.factorise(with_entries(operator.matrix, np.asarray(entries)))

        affine = AffineSystem(affine_operator(operator), operator.affine(self.load(0)))
        return NonlinearSolver(affine, residuals, self._tangent, mean_tangent, self._solution)

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        system = self.system
        solution = self._solver.solve(Basis(system.inputs, system.dimensions, order), hurried)
        projector = field_projector(solution.basis)
        values = read([OutputReader(system.operator, each) for each in self.readings(0)], solution, projector.u)
        if factors := {index: each.energy for index, each in enumerate(system.outputs) if each.energy}:
            nodes = zip(projector.u, solution.coordinates(projector.u).T, strict=True)
            energies = [
                self._nonlinearity.at(u).energy(coordinates @ solution.space.vectors) for u, coordinates in nodes
            ]
            values[list(factors)] += np.array([each(projector.u) for each in factors.values()]) * energies
        coefficients = projector(values)
        if own := list(self._own_ports):  # a small difference of two solutions, which only true solves hold
            collocation = Projector(solution.basis)
            coefficients[own] = collocation(self.sample([0], collocation.u)[0, own])
        vectors = len(solution.space)
        return SystemExpansion(solution.basis, coefficients[None], lambda _: solution, vectors, solution.residual)


def _at_draw(draw: Array, function: RandomFunction) -> float:
    return function(draw[None])[0]
