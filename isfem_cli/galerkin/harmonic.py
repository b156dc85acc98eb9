"""The analysis of K(u) x + N(x, u) = f(u) for phasors, where N depends on their amplitudes.

There is no energy to minimise, and the tangent is linear only over the reals. So a complex output has two adjoints, one
for each of its parts, and the expansion is by collocation.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any, cast

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.quadrature import Projector, point_count
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.analysis import Analysis, Part, State, SystemExpansion
from isfem_cli.galerkin.collocation import CollocatedAnalysis, expansion_of
from isfem_cli.galerkin.newton import EXACT, ROUGH
from isfem_cli.galerkin.nonlinear import NO_DRIVE, WIDE_STEP
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.system import PhasorNonlinearity, PhasorTerm, Port, System, Values
from isfem_cli.linalg.real_linear import RealLinearFactor

_STEPS = 200
_REUSE = 15  # iterations on an earlier factor, before a new one is cheaper
_NEAR = 0.03  # a step so short leaves the tangent much as it was
# A random function's value in the draw at hand.
Number = Callable[[RandomFunction], Any]


class HarmonicAnalysis(CollocatedAnalysis):
    """The analysis of a time-harmonic system with a nonlinear term, at one position."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert isinstance(system.nonlinearity, PhasorNonlinearity)
        self._nonlinearity: Any = system.nonlinearity
        outputs = list(enumerate(system.outputs))
        self._own_ports: dict[int, Port] = {
            i: system.ports[each.port[0]] for i, each in outputs if each.own and each.port
        }
        # What the outputs read from N itself: the body, or None for the energy, and the factor.
        self._totals: dict[int, tuple[Any, RandomFunction]] = {i: each.loss for i, each in outputs if each.loss}
        self._totals |= {index: (None, each.energy) for index, each in outputs if each.energy}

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
        """With no energy to search along a step, the term guards against an overshoot, at each point by itself."""
        if not load.any():
            return np.zeros_like(load)
        near, share = None, 0.01
        for _ in range(_STEPS):
            near, solved = term.linearised(values.matrix, x, near), False
            residual = load - values.matrix @ x - near.residual
            if factor and share < _NEAR:
                step, solved = near.tangent.solve_near(factor, residual, max(min(share, 3e-3), 1e-5), _REUSE)
            if not solved:
                factor = near.tangent.factorise(self.system.operator.elimination_order)
                step = factor.solve(residual)
            x = x + step
            if (share := float(np.sqrt(abs(np.vdot(step, residual) / np.vdot(x, load))))) < last_step and near.exact:
                return x
        raise NumericalError(
            f"Newton's method did not converge in the saturating steel: {share:.1e} of the field is still changing",
            fix="check the B-H table for a jump, or for a wrong unit",
        )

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
        for index, (body, factor) in self._totals.items():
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
            found[0, :, draw] = self._outputs(values, term, self._solved(values, term), partial(_in_draw, u[draw]))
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

    def adjoint_parts(self, state: State, positions: Sequence[int], solutions: Array) -> list[tuple[Array, Part]]:
        term, (x,) = cast(PhasorTerm, state.nonlinear), solutions
        loads = np.array([state.values.gradient(each, x) for each in self.readings(0)]).reshape(-1, len(x))
        for index, (body, factor) in self._totals.items():
            loads[index] += _in_draw(state.draw, factor) * term.gradient(x, body)
        of_real, of_imaginary = (cast(RealLinearFactor, state.tangent).adjoint(each * loads.T).T for each in (1, -1j))
        return [(of_real[None], np.real), (of_imaginary[None], lambda effect: 1j * effect.real)]

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        for _, values, term in self._systems(draw[None]):
            x = self._solved(values, term, guess, ROUGH / 10)
            slopes = self._slopes(State(draw, x[None], self._factored(values, term, x), values, term), draw)
            if own := list(self._own_ports):  # a difference of two solutions, which has no adjoints of its own
                sampled = RandomFunction(lambda u: self.sample([0], u)[0, own], self.system.dimensions, None)
                slopes[np.ix_(own, sampled.dimensions)] = Differences(draw, WIDE_STEP).slopes(sampled)
            return np.column_stack([self._outputs(values, term, x, partial(_in_draw, draw)), slopes])[None], x[None]
        return self._undefined(positions)

    def _slopes(self, state: State, draw: Array) -> Array:
        """(outputs, variables)."""
        near, (x,), term = Differences(draw), state.solutions, cast(PhasorTerm, state.nonlinear)
        (of_real, _), (of_imaginary, _) = self.adjoint_parts(state, [0], state.solutions)
        z, values = np.vstack([of_real[0], of_imaginary[0]]), cast(Any, state.values)
        through = np.zeros((len(z), len(draw)), dtype=complex)
        values.add_slopes(through, near, self.system.operator.terms, -z, x)
        values.add_slopes(through, near, self.load(0), None, z)
        nonlinear = self._nonlinearity.real_slopes(term, near, x, z, [body for body, _ in self._totals.values()])
        real, imaginary = np.split(through.real - nonlinear[: len(z)], 2)
        slopes = real + 1j * imaginary
        for row, terms in zip(slopes, self.readings(0), strict=True):
            values.add_slopes(row, near, terms, x.conj(), x)
        for (index, (body, factor)), own in zip(self._totals.items(), nonlinear[len(z) :], strict=True):
            slopes[index] += _in_draw(draw, factor) * own
            slopes[index, list(factor.dimensions)] += term.total(x, body) * near.slopes(factor)
        return slopes

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        u = (projector := self.projector(order)).u
        return expansion_of(projector, self.sample([0], u), lambda _: np.array([self.solution_in(0, each) for each in u]))


def _in_draw(draw: Array | None, function: RandomFunction) -> Any:
    return function.nominal if draw is None else function(draw[None])[0]
