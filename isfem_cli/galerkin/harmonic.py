"""The analysis of K(u) x + N(x, u) = f(u) for phasors, by Newton's method on the tangent's real form."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import State, SystemExpansion
from isfem_cli.galerkin.collocation import expansion_of
from isfem_cli.galerkin.newton import EXACT, ROUGH
from isfem_cli.galerkin.nonlinear import NO_DRIVE, WIDE_STEP
from isfem_cli.galerkin.phasors import NEAR, PhasorAnalysis, in_draw, phasor_newton, step_tolerance
from isfem_cli.galerkin.system import PhasorNonlinearity, PhasorTerm, Port, System, Values
from isfem_cli.linalg.real_linear import RealLinear, RealLinearFactor, iterated

_REUSE = 15  # iterations on an earlier factor, before a new one is cheaper
# A random function's value in the draw at hand.
Number = Callable[[RandomFunction], Any]


class HarmonicAnalysis(PhasorAnalysis):
    """The analysis of a time-harmonic system with a nonlinear term, at one position."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert isinstance(system.nonlinearity, PhasorNonlinearity)
        self._nonlinearity: Any = system.nonlinearity
        outputs = enumerate(system.outputs)
        self._own_ports: dict[int, Port] = {
            i: system.ports[each.port[0]] for i, each in outputs if each.own and each.port
        }

    def solution(self, position: int) -> Array:
        return self._solution

    @cached_property
    def _solution(self) -> Array:
        operator = self.system.operator
        load = operator.vector(self.load(0)).astype(complex)
        start = self.start(0) if self.start else np.zeros_like(load)
        return self._newton(operator, self._nonlinearity.nominal, load, start, None)

    @cached_property
    def _tangent(self) -> RealLinearFactor:
        """At the nominal solution."""
        return self._factored(self.system.operator, self._nonlinearity.nominal, self._solution)

    def _factored(self, values: Values, term: PhasorTerm, x: Array) -> RealLinearFactor:
        return term.tangent(values.matrix, x).factorise(self.system.operator.elimination_order)

    def _newton(
        self,
        values: Values,
        term: PhasorTerm,
        load: Array,
        x: Array,
        factor: RealLinearFactor | None,
        last_step: float = EXACT,
    ) -> Array:
        def stepper(tangent: RealLinear, residual: Array, _: Array, share: float) -> tuple[Array, Array]:
            nonlocal factor
            if factor and share < NEAR:
                step, solved = iterated(tangent, factor.solve, residual, step_tolerance(share), _REUSE)
                if solved:
                    return step, residual
            factor = tangent.factorise(self.system.operator.elimination_order)
            return factor.solve(residual), residual

        return phasor_newton(values.matrix, term, load, x, stepper, last_step)

    def _systems(self, u: Array) -> Iterator[tuple[int, Values, PhasorTerm]]:
        """The number of each draw at which the system is finite, with its linear terms and its nonlinear one."""
        loads = [*self.load(0), *(term for port in self._own_ports.values() for term in port.terms[0])]
        for draw, values in self.system.operator.at(u, loads, list(chain(*self.readings(0)))):
            yield draw, values, self._nonlinearity.at(u[draw])

    def _solved(self, values: Values, term: PhasorTerm, guess: Array | None = None, last_step: float = EXACT) -> Array:
        start = self._solution if guess is None else guess
        return self._newton(values, term, values.vector(self.load(0)), start, self._tangent, last_step)

    def _outputs(self, values: Values, term: PhasorTerm, x: Array, number: Number) -> Array:
        found = np.zeros(len(self.system.outputs), dtype=complex)
        for index, terms in enumerate(self.readings(0)):
            port = self._own_ports.get(index)
            seen = self._added_by(number(port.drive), values.vector(port.terms[0]), values, term, x) if port else x
            found[index] = values.value(terms, seen)
        for index, (body, factor) in self.totals.items():
            found[index] += number(factor) * term.total(x, body)
        return found

    def _added_by(self, drive: complex, unit: Array, values: Values, term: PhasorTerm, x: Array) -> Array:
        """(x(i) − x(0)) / i for a port whose load is i · unit. A drive too small to tell keeps its phase."""
        load = values.vector(self.load(0))
        if np.linalg.norm(drive * unit) <= NO_DRIVE * np.linalg.norm(load):
            phase = np.exp(1j * np.angle(drive))
            return self._factored(values, term, x).solve(phase * unit) / phase
        if np.linalg.norm(rest := load - drive * unit) <= 1e-12 * np.linalg.norm(load):
            return x / drive
        return (x - self._newton(values, term, rest + 0j, x, None)) / drive

    @cached_property
    def _nominal(self) -> Array:
        return self._outputs(self.system.operator, self._nonlinearity.nominal, self._solution, lambda f: f.nominal)

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._nominal[None]

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        found = np.full((1, len(self.system.outputs), len(u)), np.nan, dtype=complex)
        for draw, values, term in self._systems(u):
            found[0, :, draw] = self._outputs(values, term, self._solved(values, term), partial(in_draw, u[draw]))
        return found

    def solution_in(self, position: int, draw: Array | None) -> Array:
        systems = () if draw is None else self._systems(draw[None])
        return next((self._solved(values, term) for _, values, term in systems), self._solution)

    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]:
        yield positions, self._state(draw)

    def _state(self, draw: Array | None) -> State:
        if draw is None:
            return State(None, self._solution[None], self._tangent, self.system.operator, self._nonlinearity.nominal)
        ((_, values, term),) = self._systems(draw[None])
        x = self._solved(values, term)
        return State(draw, x[None], self._factored(values, term, x), values, term)

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        for _, values, term in self._systems(draw[None]):
            x = self._solved(values, term, guess, ROUGH / 10)
            state, near = State(draw, x[None], self._factored(values, term, x), values, term), Differences(draw)
            slopes = self._slopes_by_parts(state, 0, near, partial(self._linear_slopes, state, [0], near=near))
            if own := list(self._own_ports):  # a difference of two solutions, which has no adjoints of its own
                sampled = RandomFunction(lambda u: self.sample([0], u)[0, own], self.system.dimensions, None)
                slopes[np.ix_(own, sampled.dimensions)] = Differences(draw, WIDE_STEP).slopes(sampled)
            return np.column_stack([self._outputs(values, term, x, partial(in_draw, draw)), slopes])[None], x[None]
        return self._undefined(positions)

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        u = (projector := self.projector(order)).u
        return expansion_of(
            projector, self.sample([0], u), lambda _: np.array([self.solution_in(0, each) for each in u])
        )
