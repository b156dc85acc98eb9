"""The analysis of a rotor whose steel an alternating field saturates.

The air gap joins only symmetric, complex-linear matrices. So the tangent's part of that kind preconditions GMRES.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.joined import Joined, JoinedTangent
from isfem_cli.galerkin.machine import Machine
from isfem_cli.galerkin.newton import EXACT
from isfem_cli.galerkin.phasors import NEAR, PhasorAnalysis, phasor_newton, step_tolerance
from isfem_cli.galerkin.system import PhasorTerm
from isfem_cli.galerkin.turning import TurningAnalysis
from isfem_cli.linalg.real_linear import RealLinear, RealLinearFactor, iterated
from isfem_cli.linalg.solvers import Solve

_REUSE, _MOST_STEPS = 30, 600  # of GMRES: on an earlier tangent's factor, and on its own
_ADJOINT_TOLERANCE = 1e-5


class HarmonicTurningAnalysis(TurningAnalysis, PhasorAnalysis):
    """The analysis of a time-harmonic system with a nonlinear term, whose positions are a rotor's angles."""

    def _across(self, machine: Machine, position: int) -> Solve:
        """The air gap's share of the matrix, which is symmetric."""
        pose = machine.pose(position)
        return lambda x: self.joint.loads(pose.forces(self.joint.read(x)), len(x))

    def _newton(self, machine: Machine, position: int, load: Array, start: Array, last_step: float = EXACT) -> Array:
        linear, across = machine.values.matrix, self._across(machine, position)

        def stepper(tangent: RealLinear, residual: Array, x: Array, share: float) -> tuple[Array, Array]:
            whole, residual = partial(_sum_of, tangent, across), residual - across(x)
            if share < NEAR and (earlier := self._preconditioner(machine, position)):
                step, solved = iterated(whole, earlier.solve, residual, step_tolerance(share), _REUSE)
                if solved:
                    return step, residual
            own = self._preconditioner(machine, position, JoinedTangent(_joinable(linear, tangent), across))
            assert own
            return _solved(whole, own.solve, step_tolerance(share), residual), residual

        return phasor_newton(linear, cast(PhasorTerm, machine.steel), load, start, stepper, last_step)

    def _tangent(self, machine: Machine, position: int, x: Array) -> RealLinearFactor:
        linear, across, angle = machine.values.matrix, self._across(machine, position), machine.pose(position).angles
        sides = _joinable(linear, tangent := cast(PhasorTerm, machine.steel).tangent(linear, x))

        @cache
        def joined(transposed: bool) -> Joined:
            return machine.join(sides.T.tocsr() if transposed else sides)

        def solver(own: Callable[[Array], Array], transposed: bool) -> Solve:
            def solve(load: Array) -> Array:
                if load.ndim > 1:
                    return np.array([solve(each) for each in load.T]).T.reshape(load.shape)
                return _solved(
                    partial(_sum_of, own, across), joined(transposed).at(float(angle)).solve, _ADJOINT_TOLERANCE, load
                )

            return solve

        return RealLinearFactor(
            sides, solver(tangent, False), solver(tangent.adjoint, not self.system.operator.symmetric)
        )

    def _outputs(self, machine: Machine, position: int, x: Array) -> Array:
        found = super()._outputs(machine, position, x)
        for index, output in enumerate(self.system.outputs):
            if output.loss:
                found[index] += machine.number(output.loss[1]) * cast(PhasorTerm, machine.steel).total(
                    x, output.loss[0]
                )
        return found

    def _slopes(self, machine: Machine, position: int, x: Array, near: Differences) -> Array:
        state, modes = self._state(machine, position, x), self.joint.read(x)[None, None]

        def linear(z: Array) -> Array:
            in_gap = machine.gap_slopes([position], modes, self.joint.read(z), near)
            return self._linear_slopes(state, [position], z, near) + in_gap

        return self._slopes_by_parts(state, position, near, linear)


def _joinable(linear: Any, tangent: RealLinear) -> Any:
    added = tangent.plain - linear
    return (linear + (added + added.T) / 2).tocsr()


def _sum_of(one: Solve, other: Solve, x: Array) -> Array:
    return one(x) + other(x)


def _solved(whole: Solve, precondition: Solve, tolerance: float, load: Array) -> Array:
    x, solved = iterated(whole, precondition, load, tolerance, _MOST_STEPS)
    if not solved:
        fix = "check the B-H table for a jump; or remove [rotor], and turn its regions with `rotate`"
        raise NumericalError("the saturating field across the air gap does not converge", fix=fix)
    return x
