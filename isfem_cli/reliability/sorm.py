"""SORM: the probability beyond the paraboloid that fits the limit surface at its design point."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.errors import NumericalError
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.reliability.form import doubt_other_regions, require_design_points
from isfem_cli.reliability.limit_state import LimitState


def sorm(g: LimitState, random: np.random.Generator) -> Estimate:
    points = require_design_points(g, random)
    beta, kappa = points[0].beta, curvatures(g, points[0])
    if beta >= 0:
        estimate = Estimate("sorm", paraboloid_probability(beta, kappa), points=points)
    else:
        survival = paraboloid_probability(-beta, -kappa)
        estimate = Estimate("sorm", 1 - survival, points=points, survival=survival)
    if (beta * kappa < -0.8).any():
        estimate = estimate.doubting(
            Kind.APPROXIMATION, "the limit surface nearly follows a sphere around the origin: use `auto`"
        )
    return doubt_other_regions(estimate)


def curvatures(g: LimitState, point: DesignPoint) -> Array:
    """The principal curvatures, positive where the surface bends towards the failing side.

    They are the eigenvalues of T ∇²g Tᵀ / |∇g| by central differences, where the rows of T span the tangent plane.
    """
    count, step = g.dimension - 1, 5e-3 if g.cheap else 5e-2
    tangents = point.tangents
    i, j = np.triu_indices(count, 1)
    centre = g.at(point.u)

    def second(directions: Array, step: float) -> Array:
        return (g(point.u + step * directions) + g(point.u - step * directions) - 2 * centre) / step**2

    slope = (g.at(point.u - step * point.alpha) - g.at(point.u + step * point.alpha)) / (2 * step)
    with np.errstate(all="ignore"):
        along = second(tangents, step) / slope
        hessian = np.diag(along)
        hessian[j, i] = (second(tangents[i] + tangents[j], step) / slope - along[i] - along[j]) / 2
        steady = np.abs(second(tangents, 2 * step) / slope - along) <= 0.1 + 0.1 * np.abs(along)
    if not (point.smooth and steady.all() and np.isfinite(hessian).all()):
        raise NumericalError(
            "SORM needs a curvature, but the design point lies on a kink or a jump", fix="use `--method auto`"
        )
    return np.linalg.eigvalsh(hessian)


def paraboloid_probability(beta: float, kappa: Array) -> float:
    """P(U ≥ β + ½ Σ κ_i V_i²), exactly, for independent standard normals U and V_i.

    It is (1 / 2πi) ∫ exp(s²/2 − β s) / (s Π √(1 + κ_i s)) ds, along the vertical line through the saddle point.
    """

    def exponent(s: Array) -> Array:
        return s**2 / 2 - beta * s - np.log(s) - sum(np.log(1 + each * s) for each in kappa) / 2

    pole = 1 / max(-kappa.min(initial=0), 1e-3)
    candidates = min(pole, beta + np.sqrt(len(kappa)) + 3) * np.linspace(0.005, 0.995, 199)
    saddle = candidates[exponent(candidates).argmin()]
    step = min(saddle, pole - saddle, 1) / 6  # the trapezoid rule's error is about exp(−2π·6)
    values = np.exp(exponent(saddle + 1j * np.arange(0, 10, step))).real
    return float(np.clip((values.sum() - values[0] / 2) * step / np.pi, 0, 1))
