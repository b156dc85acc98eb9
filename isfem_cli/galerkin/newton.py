"""Newton's method for K x + N(x) = f, at one draw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.nonlinear_solver import line_search
from isfem_cli.galerkin.system import NonlinearTerm
from isfem_cli.linalg.solvers import Factored, conjugate_gradients

# Of the last step, whose square is the error: for a true solve, and for one that goes into a fit.
EXACT, ROUGH = 1e-6, 2e-4
_STEPS = 150
_REUSE = 12  # iterations on an earlier factor, before a new one is cheaper


def newton(
    factorise: Callable[[Any], Factored],
    linear: Any,
    load: Array,
    term: NonlinearTerm,
    x: Array,
    factor: Factored | None,
    last_step: float = EXACT,
    near: bool = False,
    energy: Callable[[Array], float] | None = None,
    most_steps: int | None = None,
) -> Array:
    """Each step goes to about the least energy along it. The energy is convex, so that converges from anywhere.

    `near` says that x is close enough for the `factor` to be tried on the first step too. A step is weighed
    against the solution's `energy`, by default its product with the load.
    """

    def residual_at(x: Array) -> Array:
        return load - linear @ x - term.residual(x)

    residual, share = residual_at(x), 0.01 if near else 1.0
    if not load.any():
        return np.zeros(len(x))
    for _ in range(most_steps or _STEPS):
        tangent, solved = term.tangent(linear, x), False
        if factor and share < 0.03:
            step, solved = conjugate_gradients(
                tangent.dot, factor.solve, residual, 0 * x, max(min(share, 1e-2), 1e-4), _REUSE
            )
        if not solved:
            factor = factorise(tangent)
            step = factor.solve(residual)
        share = float(np.sqrt(abs(step @ residual) / (energy(x + step) + 1e-300 if energy else abs((x + step) @ load))))
        if share < last_step:
            return x + step
        length, residual = line_search(lambda t, x=x, step=step: residual_at(x + t * step), step, residual)  # type: ignore[misc]
        x = x + length * step
    raise NumericalError(
        f"Newton's method did not converge in the saturating steel: {share:.1e} of the field is still changing",
        fix="check the B-H table for a jump, or for a wrong unit",
    )
