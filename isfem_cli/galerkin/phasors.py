"""What the analyses of K(u) x + N(x, u) = f(u) for phasors share, where N depends on their amplitudes.

There is no energy to minimise, and the tangent is linear only over the reals. So a complex output has two adjoints, one
for each of its parts, and the expansion is by collocation.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.analysis import Part, State
from isfem_cli.galerkin.collocation import CollocatedAnalysis
from isfem_cli.galerkin.system import PhasorNonlinearity, PhasorTerm
from isfem_cli.linalg.real_linear import RealLinear, RealLinearFactor

_STEPS = 200
_FINEST = 1e-10  # of x: what an iterated step need not get below
NEAR = 0.03  # a step so short leaves the tangent much as it was
# Newton's step, from the tangent, the residual, x, and the last step's share of x.
Stepper = Callable[[RealLinear, Array, Array, float], tuple[Array, Array]]


def phasor_newton(linear: Any, term: PhasorTerm, load: Array, x: Array, stepper: Stepper, last_step: float) -> Array:
    """With no energy to search along a step, the term guards against an overshoot, at each point by itself.

    The `stepper` also gives the residual that it has solved for, to which it may add a part of its own.
    """
    if not load.any():
        return np.zeros(len(load), dtype=complex)
    near, share, x = None, NEAR / 3, x.astype(complex)
    for _ in range(_STEPS):
        near = term.linearised(linear, x, near)
        step, residual = stepper(near.tangent, load - linear @ x - near.residual, x, share)
        x, unsolved = x + step, step_tolerance(share)
        share = float(np.sqrt(abs(np.vdot(step, residual) / np.vdot(x, load))))
        if near.exact and share < last_step and share * unsolved < max(last_step**2, _FINEST):
            return x
    raise NumericalError(
        f"Newton's method did not converge in the saturating steel: {share:.1e} of the field is still changing",
        fix="check the B-H table for a jump, or for a wrong unit",
    )


def step_tolerance(share: float) -> float:
    """For a step after one of this share, such that the error still falls as its square."""
    return max(min(share, 3e-3), 1e-5)


class PhasorAnalysis(CollocatedAnalysis):
    """An analysis whose nonlinear term is a `PhasorTerm`, and whose states' tangents are `RealLinearFactor`s."""

    @cached_property
    def totals(self) -> dict[int, tuple[Any, RandomFunction]]:
        """For the outputs that read N itself: the body, or None for the energy, and the factor."""
        outputs = list(enumerate(self.system.outputs))
        losses = {index: each.loss for index, each in outputs if each.loss}
        return {index: (None, each.energy) for index, each in outputs if each.energy} | losses

    def adjoint_loads(self, state: State, positions: Sequence[int], solutions: Array) -> Array:
        loads = super().adjoint_loads(replace(state, nonlinear=None), positions, solutions)
        for index, (body, factor) in self.totals.items():
            loads[0, index] += in_draw(state.draw, factor) * cast(PhasorTerm, state.nonlinear).gradient(
                solutions[0], body
            )
        return loads

    def adjoint_parts(self, state: State, positions: Sequence[int], solutions: Array) -> list[tuple[Array, Part]]:
        (loads,), tangent = self.adjoint_loads(state, positions, solutions), cast(RealLinearFactor, state.tangent)
        of_real, of_imaginary = (tangent.adjoint(each * loads.T).T[None] for each in (1, -1j))
        return [(of_real, np.real), (of_imaginary, lambda effect: 1j * effect.real)]

    def _slopes_by_parts(
        self, state: State, position: int, near: Differences, linear: Callable[[Array], Array]
    ) -> Array:
        """(outputs, variables). From adjoints, `linear` gives all the slopes but for N's."""
        (x,), term, parts = (
            state.solutions,
            cast(PhasorTerm, state.nonlinear),
            self.adjoint_parts(state, [position], state.solutions),
        )
        z, bodies = np.vstack([each[0] for each, _ in parts]), [body for body, _ in self.totals.values()]
        nonlinear = cast(PhasorNonlinearity, self.system.nonlinearity).real_slopes(term, near, x, z, bodies)
        slopes = (direct := linear(0 * parts[0][0])[0]).copy()
        for (adjoints, part), of_residual in zip(parts, np.split(nonlinear[: len(z)], 2), strict=True):
            slopes += part(linear(adjoints)[0] - direct - of_residual)
        for (index, (body, factor)), own in zip(self.totals.items(), nonlinear[len(z) :], strict=True):
            slopes[index] += in_draw(state.draw, factor) * own
            slopes[index, list(factor.dimensions)] += term.total(x, body) * near.slopes(factor)
        return slopes


def in_draw(draw: Array | None, function: RandomFunction) -> Any:
    """Its value there or, for None, at the inputs' means."""
    return function.nominal if draw is None else function(draw[None])[0]
