"""Sequential optimisation and reliability assessment: a deterministic design, then inverse FORM, in turns.

Each margin is held at its last target point in standard space. For a normal law's mean that is the usual shift, and
it serves as well for any other law or parameter.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.inner import TargetPoints
from isfem_cli.design.optimiser import Formulation, minimise
from isfem_cli.design.problem import Optimum, Problem

_CYCLES = 15
_SETTLED = 1e-4  # in β


def sora(problem: Problem, start: Array, objective: Callable[[Array], Array] | None = None) -> Optimum:
    points, draws, design, setbacks = TargetPoints(problem), None, start, 0

    def values(d: Array) -> tuple[Array, Array]:
        at_means, margins = problem.at_draws(d, draws)
        return objective(d) if objective else at_means, margins

    for _ in range(_CYCLES):
        optimum = minimise(problem, Formulation(values), design)
        design, setbacks = optimum.design, setbacks + (not optimum.feasible)
        if setbacks == 3 or not np.isfinite(optimum.merit):
            break
        held, first = values(design[None])[1][0], draws is None
        draws = points.find(design)
        claims, margins = points.claims(design), values(design[None])[1][0]
        # Settled once the new target points change no margin that matters.
        with np.errstate(all="ignore"):
            excess = claims - problem.targets
            active = np.minimum(excess, held / margins * excess) < 10 * _SETTLED
            moved = active & (np.abs((margins - held) * excess / margins) > _SETTLED)
        if not moved.any() and not (first and (excess < 0).any()):
            return replace(optimum, converged=optimum.converged and points.converged, claims=claims)
    # Its last design met only the old target points.
    short = np.maximum(np.nan_to_num(problem.targets - points.claims(design)), 0)
    return replace(optimum, violations=np.maximum(optimum.violations, 0.01 * short), converged=False)
