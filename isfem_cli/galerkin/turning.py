"""The analysis of any system with a rotor, one angle after another."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.analysis import State, SystemExpansion
from isfem_cli.galerkin.collocation import CollocatedAnalysis, expansion_of
from isfem_cli.galerkin.joined import Joined, JoinedTangent, JoinedTerm, value_of
from isfem_cli.galerkin.machine import Machine
from isfem_cli.galerkin.newton import EXACT, ROUGH, newton
from isfem_cli.galerkin.nonlinear import NO_DRIVE, WIDE_STEP
from isfem_cli.galerkin.system import System, Term, Values
from isfem_cli.linalg.solvers import Factored, conjugate_gradients

_KEPT_VALUES = 30_000_000  # of the nominal solutions
_ADJOINT_TOLERANCE, _ADJOINT_STEPS = 1e-4, 10
_EXTRAPOLATION = [1], [2, -1], [3, -3, 1]


class TurningAnalysis(CollocatedAnalysis):
    """The analysis of a system whose positions are a rotor's angles. It expands by collocation."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert system.joint
        self.joint = system.joint
        if any(each.at for each in system.outputs):  # each position has forms of its own, which would pile up
            self.readings = system.readings  # type: ignore[assignment]
        self.at_means = Machine(system, None, system.operator)
        self.last_step = ROUGH  # of Newton's method, whose square is the error
        self._solutions: dict[int, Array] = {}
        self._nominal: dict[int, Array] = {}
        self._latest: Joined | None = None  # of some tangent, which preconditions the next

    def machines(self, u: Array, outputs: Sequence[Term] = ()) -> Iterator[tuple[int, Machine]]:
        """With its number, each draw at which the system is finite."""
        loads = [term for each in self.at_means.load_terms for term in each]
        for index, values in self.system.operator.at(u, loads, outputs):
            yield index, self.at_means.in_draw(u[index], values)

    def _machine(self, draw: Array | None) -> Machine:
        return self.at_means if draw is None else next(self.machines(draw[None]))[1]

    def solution_in(self, position: int, draw: Array | None) -> Array:
        return next(self._along(self._machine(draw), [position]))

    def solution(self, position: int) -> Array:
        if position not in self._solutions:
            next(self._along(self.at_means, [position]))
        return self._solutions[position]

    def _along(self, machine: Machine, positions: Sequence[int]) -> Iterator[Array]:
        """The solutions. In saturating steel, each starts from a guess, plus what the last guess lacked."""
        lacking: Array | float = 0.0
        for position in positions:
            load = machine.strengths(position) @ machine.unit_loads
            if machine.draw is None and position in self._solutions:
                x = self._solutions[position]
            elif not machine.steel:
                x = machine.joined.solve(float(machine.pose(position).angles), load)
            elif guess := (self.start if machine.draw is None else self.solution):
                x = self._newton(machine, position, load, (start := guess(position)) + lacking, self.last_step)
                lacking = x - start
            else:
                x = self._newton(machine, position, load, self._extrapolated(position), self.last_step)
            if machine.draw is None:
                if len(self._solutions) * len(x) > _KEPT_VALUES:
                    del self._solutions[next(iter(self._solutions))]
                self._solutions[position] = x
            yield x

    def _extrapolated(self, position: int) -> Array:
        known = self._solutions
        before = list(takewhile(known.__contains__, range(position - 1, position - 4, -1)))
        if before:
            return np.array(_EXTRAPOLATION[len(before) - 1]) @ [known[each] for each in before]
        nearest = min(known, key=lambda each: abs(each - position), default=None)
        return np.zeros(self.system.operator.matrix.shape[0]) if nearest is None else known[nearest]

    def _preconditioner(self, machine: Machine, position: int, tangent: JoinedTangent | None = None) -> Factored | None:
        """From this tangent or else from the latest, at the position's angle."""
        if tangent:
            self._latest = machine.join(tangent.sides)
        if self._latest and self._latest.shift != machine.shift:
            self._latest = Joined(self._latest.sides, machine.shift)
        return self._latest.at(float(machine.pose(position).angles)) if self._latest else None

    def _newton(self, machine: Machine, position: int, load: Array, start: Array, last_step: float = EXACT) -> Array:
        assert machine.steel
        term, earlier = JoinedTerm(machine.steel, machine.pose(position)), self._preconditioner(machine, position)

        def factorise(tangent: JoinedTangent) -> Any:
            return self._preconditioner(machine, position, tangent)

        return newton(factorise, machine.values.matrix, load, term, start, earlier, last_step, near=bool(earlier))

    def _tangent(self, machine: Machine, position: int, x: Array) -> Factored:
        """Transposed, for the adjoints."""
        if not machine.steel:
            return machine.transposed.at(float(machine.pose(position).angles))
        tangent = JoinedTerm(machine.steel, machine.pose(position)).tangent(machine.values.matrix, x)

        def solve(load: Array) -> Array:
            if load.ndim > 1:
                return np.array([solve(each) for each in load.T]).T
            if earlier := self._preconditioner(machine, position):
                z, solved = conjugate_gradients(
                    tangent.dot, earlier.solve, load, 0 * load, _ADJOINT_TOLERANCE, _ADJOINT_STEPS
                )
                if solved:
                    return z
            exact = self._preconditioner(machine, position, tangent)
            assert exact
            return exact.solve(load)

        return Factored(tangent.sides, solve)

    def _outputs(self, machine: Machine, position: int, x: Array) -> Array:
        state, found = machine.pose(position).state(self.joint.read(x)), []
        for output, terms in zip(self.system.outputs, self.readings(position), strict=True):
            port = output.port[0] if output.own and output.port and machine.steel else None
            value = machine.values.value(terms, self._added_by(machine, position, port, x) if port else x)
            if output.gap:
                value += machine.number(output.gap[1]) * value_of(output.gap[0], state)
            if output.energy and machine.steel:
                value += machine.number(output.energy) * machine.steel.energy(x)
            found.append(value)
        return np.array(found, dtype=x.dtype)

    def _added_by(self, machine: Machine, position: int, port: str, x: Array) -> Array:
        """(x(i) − x(0)) / i for a port's drive i; dx/di where that is too small to tell."""
        strengths, own = machine.strengths(position), 1 + list(self.system.ports).index(port)
        load, drive, unit = strengths @ machine.unit_loads, strengths[own], machine.unit_loads[own]
        if np.linalg.norm(drive * unit) <= NO_DRIVE * np.linalg.norm(load):
            return self._tangent(machine, position, x).solve(unit)
        strengths[own] = 0
        return (x - self._newton(machine, position, strengths @ machine.unit_loads, x)) / drive

    def values_in(self, machine: Machine, positions: Sequence[int]) -> Array:
        """(positions, outputs)."""
        pairs = zip(positions, self._along(machine, positions), strict=True)
        return np.array([self._outputs(machine, position, x) for position, x in pairs])

    def nominal(self, positions: Sequence[int]) -> Array:
        if fresh := [each for each in positions if each not in self._nominal]:
            self._nominal.update(zip(fresh, self.values_in(self.at_means, fresh), strict=True))
        return np.array([self._nominal[each] for each in positions])

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        found = np.full((len(positions), len(self.system.outputs), len(u)), np.nan, self.system.operator.matrix.dtype)
        for draw, machine in self.machines(u, [term for each in self.readings(0) for term in each]):
            found[..., draw] = self.values_in(machine, positions)
        return found

    def states(self, positions: Sequence[int], draw: Array | None) -> Iterator[tuple[Sequence[int], State]]:
        machine = self._machine(draw)
        for position, x in zip(positions, self._along(machine, positions), strict=True):
            yield [position], self._state(machine, position, x)

    def _state(self, machine: Machine, position: int, x: Array) -> State:
        return State(machine.draw, x[None], self._tangent(machine, position, x), machine.values, machine.steel)

    def adjoint_loads(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        loads, machine = (
            super().adjoint_loads(state, positions, solutions),
            self.at_means.in_draw(state.draw, state.values),
        )
        pose = machine.pose(positions[0])
        in_gap = pose.state(self.joint.read(solutions[0]))
        for load, output in zip(loads[0], self.system.outputs, strict=True):
            if output.gap:
                load += self.joint.loads(
                    machine.number(output.gap[1]) * pose.gradient(output.gap[0], in_gap), len(load)
                )
        return loads

    def residual(self, position: int, draw: Array, values: Values, x: Array) -> Array:
        forces = self.at_means.in_draw(draw, values).pose(position).forces(self.joint.read(x))
        return super().residual(position, draw, values, x) - self.joint.loads(forces, len(x))

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """The solution comes for the first position alone."""
        for _, machine in self.machines(draw[None]):
            near, found, first = Differences(draw), [], None
            for position, x in zip(positions, self._along(machine, positions), strict=True):
                found.append(
                    np.column_stack([self._outputs(machine, position, x), self._slopes(machine, position, x, near)])
                )
                first = x if first is None else first
            table = np.array(found)
            # A difference of two solutions has no one adjoint.
            if own := [index for index, each in enumerate(self.system.outputs) if each.own and machine.steel]:
                sampled = RandomFunction(lambda u: self.sample(positions, u)[:, own], self.system.dimensions, None)
                columns = np.add(sampled.dimensions, 1)
                table[:, np.array(own)[:, None], columns] = Differences(draw, WIDE_STEP).slopes(sampled)
            return table, np.array([first])
        return self._undefined(positions)

    def _slopes(self, machine: Machine, position: int, x: Array, near: Differences) -> Array:
        state = self._state(machine, position, x)
        z = self.adjoints(state, [position], state.solutions)
        modes, adjoint_modes = self.joint.read(x)[None, None], self.joint.read(z)
        slopes = self._linear_slopes(state, [position], z, near) + machine.gap_slopes(
            [position], modes, adjoint_modes, near
        )
        return slopes[0] + self._nonlinear_slopes(state, z[0], near) if machine.steel else slopes[0]

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        projector = self.projector(order)

        def solutions(position: int) -> Array:
            return np.array([next(self._along(machine, [position])) for _, machine in self.machines(projector.u)])

        return expansion_of(projector, self.sample(range(self.system.positions), projector.u), solutions)
