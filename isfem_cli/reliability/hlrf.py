"""One gradient search for a design point: HL-RF steps with a line search, sped up by a BFGS estimate of curvature.

The first step is exactly HL-RF's. Every test is a distance in standard space, so the margin's units do not matter.
"""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import FARTHEST
from isfem_cli.reliability.estimate import DesignPoint
from isfem_cli.reliability.limit_state import LimitState

_LONGEST_STEP = 6.0
_STEPS = 60
_SAME = 0.05
MANY_VARIABLES = 12


def gradient_at(g: LimitState, u: Array, value: float) -> Array:
    """∇g by forward differences, where `value` is g(u)."""
    step = 1e-5 if g.cheap else 2e-4  # clear of the rounding of formulas, and of the field solver's tolerance
    with np.errstate(all="ignore"):
        return (g(u + step * np.eye(len(u))) - value) / step


def search(
    g: LimitState, start: Array, value: float, known: Sequence[DesignPoint] = ()
) -> tuple[DesignPoint | None, Array]:
    """The design point, or None if the search did not converge; and where it ended. The origin must not fail.

    It minimises ½|u|² on g = 0. With n = ∇g / |∇g| and H the inverse Hessian of the Lagrangian, a step is −H (u + λ n),
    where λ = (g / |∇g| − nᵀ H u) / (nᵀ H n). A search that nears a known point ends there.
    """
    off_surface, off_normal = (1e-6, 1e-4) if g.cheap else (1e-4, 2e-3)
    if len(start) > MANY_VARIABLES:  # like parts make ridges of nearly one β, along which a search only creeps
        off_surface, off_normal = 1e-4, 2e-2
    u, inverse = start, np.eye(len(start))
    before: tuple[Array, Array, float] | None = None
    for _ in range(_STEPS):
        for point in known:
            if np.linalg.norm(u - point.u) < _SAME:
                return point, u
        gradient = gradient_at(g, u, value)
        size = np.abs(gradient).max()
        if not 1e-290 < size < np.inf:
            break
        size *= np.linalg.norm(gradient / size)
        normal, distance = gradient / size, value / size
        across = np.linalg.norm(u - (u @ normal) * normal)
        if abs(distance) <= off_surface and across <= off_normal * max(1.0, abs(u @ normal)):
            # A margin that only touches zero bounds no failure region, and the far side of one is no design point.
            crosses = u @ normal <= off_surface and g.at(u - 1e-3 * normal) <= 0
            return (DesignPoint(u - distance * normal, -normal) if crosses else None), u
        if before:
            last_u, last_gradient, last_multiplier = before
            inverse = _bfgs(inverse, u - last_u, u - last_u + last_multiplier * (gradient - last_gradient))
        multiplier = (distance - normal @ inverse @ u) / (normal @ inverse @ normal)
        moved = _line_search(g, u, value, size, -inverse @ (u + multiplier * normal), normal, multiplier)
        if moved is None or np.linalg.norm(moved[0]) > FARTHEST:
            break
        # Far from the surface the multiplier is wild, and would teach a false curvature.
        before = (u, gradient, multiplier / size) if abs(distance) < 0.5 else None
        u, value = moved
    return None, u


def _line_search(
    g: LimitState, u: Array, value: float, size: float, step: Array, normal: Array, multiplier: float
) -> tuple[Array, float] | None:
    """Halve the step until it lowers the merit ½|u|² + c|g| (Zhang and Der Kiureghian, 1995)."""
    penalty = 2 * max(abs(multiplier), float(np.linalg.norm(u))) + 0.1

    def merit(point: Array, margin: float) -> float:
        return point @ point / 2 + penalty * abs(margin / size)

    slope = min(u @ step - penalty * abs(value / size), 0)
    share = min(1.0, _LONGEST_STEP / max(float(np.linalg.norm(step)), 1e-300))
    for halving in range(12):
        trial = u + share * step
        margin, goal = g.at(trial), merit(u, value) + 0.05 * share * slope
        if merit(trial, margin) <= goal:
            return trial, margin
        if halving == 0 and abs(margin / size) < 0.3 * np.linalg.norm(share * step):
            trial = trial - margin / size * normal  # a good step along a curved surface only needs to return to it
            if merit(trial, margin := g.at(trial)) <= goal:
                return trial, margin
        share /= 2
    return None


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    """Update the inverse Hessian of the Lagrangian, holding its curvature along the step at 0.05 or more.

    H ← (I − s yᵀ / sᵀy) H (I − y sᵀ / sᵀy) + s sᵀ / sᵀy, for the step s and the change y of the gradient.
    """
    length = step @ step
    if length < 1e-20:
        return inverse
    change = change + max(0.05 - step @ change / length, 0) * step
    image, overlap = inverse @ change, step @ change
    mixed = np.outer(step, image)
    return inverse + ((1 + change @ image / overlap) * np.outer(step, step) - mixed - mixed.T) / overlap
