"""Hold a probability that was found on an expansion against a few evaluations of the true model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from isfem_cli.arrays import Array
from isfem_cli.reliability.bands import NEAREST, failing_radius
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.reliability.form import design_points, significant
from isfem_cli.reliability.hlrf import gradient_at
from isfem_cli.reliability.limit_state import LimitState, fails

# The β out to which the true model is searched: for a rare failure, and for a rare survival.
_FAR_FAILURE, _FAR_SURVIVAL = 7.0, 4.75
_NEGLIGIBLE = 0.01  # of Pf
_MOST_POINTS = 4  # for each way to fail
_STEP, _SLACK = 0.01, 0.3  # in standard normals
_SETTLED = 0.1  # of a margin that needs no probe: near a pole, the terms left out are up to 9 times the top degree
TOLERATED = 0.03  # in β


@dataclass(frozen=True)
class Way:
    """One way to fail, such as a member of an `or`, on the expansion and on the true model."""

    expanded: LimitState
    true: LimitState
    coarser: LimitState | None = None  # the expansion less its top degree, where its own terms show its error

    def opposite(self) -> "Way":
        return Way(self.expanded.opposite(), self.true.opposite(), self.coarser and self.coarser.opposite())


@dataclass(frozen=True)
class Check:
    """The true model's verdict on an expansion's Pf."""

    beta_error: float | None  # how much higher the true β is; infinite for a contradiction, None beyond the search
    leads: Sequence[Sequence[Array]]  # for each way, the directions in which its limit may lie
    reach: float  # the β out to which it was searched
    contradictions: Sequence[Array] = ()  # draws near which the true model fails, and the expansion does not

    def bounding(self, estimate: Estimate) -> Estimate:
        """A Pf beyond the search is only known to lie there, and its interval says so."""
        if self.beta_error is not None or not estimate.interval:
            return estimate
        low, high = estimate.interval
        beyond = float(ndtr(-self.reach))
        interval = (0.0, max(high, beyond)) if estimate.pf < 0.5 else (min(low, 1 - beyond), 1.0)
        return replace(estimate, interval=interval)


def check(estimate: Estimate, whole: Way, ways: Sequence[Way], axes: Array, random: np.random.Generator) -> Check:
    """Measure how far the true limit lies from each design point, and probe for limits that the expansion lacks.

    `axes` are the directions of the variables that reach the field. A limit may hide along each.
    """
    survival_is_rare = estimate.pf > 0.5
    if survival_is_rare:
        estimate, whole, ways = estimate.complement(), whole.opposite(), [whole.opposite()]
    reach = _FAR_SURVIVAL if survival_is_rare else _FAR_FAILURE
    negligible_beta = -ndtri(_NEGLIGIBLE * estimate.pf)
    # In steps of a half, so that several failures and orders share their probes.
    radius = min(np.ceil(2 * negligible_beta) / 2, reach)

    betas, shifts, leads, contradictions = [], [], [], []
    for way in ways:
        points = list(estimate.points) if len(ways) == 1 else design_points(way.expanded, random)
        near = [point for point in significant(points, 0.02) if point.beta <= radius][:_MOST_POINTS]
        betas += [point.beta for point in near]
        shifts += [beta_shift(way, point) for point in near]
        if near:
            directions = [point.alpha for point in near]
            hidden = _hidden_limits(way, axes, radius)
        else:
            directions = [point.alpha for point in points[:1]] + _downhill(way.expanded)
            hidden = _hidden_limits(way, np.vstack([*directions, axes]), radius)
        contradictions += [radius * direction for direction in hidden]
        leads.append([*hidden, *directions, *(_downhill(way.expanded) if near else [])])

    if contradictions or not np.isfinite(shifts).all():
        return Check(np.inf, leads, reach, contradictions)
    if betas:
        return Check(_joint_beta(np.add(betas, shifts)) - _joint_beta(np.array(betas)), leads, reach)
    if estimate.pf > ndtr(1 - reach):
        return Check(np.inf, leads, reach)  # it has failing draws, but no point at which to check them
    far_shift = beta_shift(whole, estimate.points[0]) if estimate.points and not survival_is_rare else np.inf
    return Check(far_shift if abs(far_shift) <= TOLERATED else None, leads, reach)


def beta_shift(way: Way, point: DesignPoint) -> float:
    """How far beyond the design point u the true limit lies: Δβ = g_true(u) / |∂g/∂α|.

    The expansion's slope saves an evaluation, where it can be trusted.
    """
    line = point.u + np.outer([-_STEP, 0, _STEP], point.alpha)
    with np.errstate(all="ignore"):
        if not (way.coarser and point.smooth):
            behind, ahead = way.true(line[::2])
            return float(_STEP * (behind + ahead) / (behind - ahead)) if behind > ahead else np.inf
        behind, here, ahead = way.expanded.function(line)
        local_slope = abs(behind - ahead) / (2 * _STEP)
        # A polynomial that runs away is steep, and would make any error look small.
        mean_slope = abs(way.expanded.at_origin / np.float64(point.beta))
        slope = min(local_slope, 4 * mean_slope or np.inf)
        return float((way.true.at(point.u) - here) / slope)


def _downhill(g: LimitState) -> list[Array]:
    """The direction −∇g / |∇g| at the origin, if there is one."""
    gradient = gradient_at(g, np.zeros(g.dimension), g.at_origin)
    size = np.linalg.norm(gradient)
    return [-gradient / size] if 0 < size < np.inf else []


def _hidden_limits(way: Way, directions: Array, radius: float) -> list[Array]:
    """Those in which the true model fails near this radius, though the expansion does not even a little further out."""
    safe_beyond = way.expanded((radius + _SLACK) * directions) > 0
    radii = np.where(safe_beyond, radius, radius - 2 * _SLACK)
    probes = radii[:, None] * directions
    margins = way.expanded(probes)
    doubtful = (margins > 0) & (way.expanded(probes + _SLACK * directions) > 0)
    if way.coarser:
        settled = np.abs(way.coarser(probes) - margins) < _SETTLED * margins
        doubtful &= ~settled
    true, directions = way.true(probes[doubtful]), directions[doubtful]
    hidden = fails(true)
    # Where the expansion is far off at the probe, and was heading for the limit, a band may lie before it.
    suspect = ~hidden & (np.abs(true - margins[doubtful]) > true / 2)
    suspect &= way.expanded(NEAREST * directions) < way.expanded.at_origin
    hidden[suspect] = [failing_radius(way.true, each, radius) is not None for each in directions[suspect]]
    return list(directions[hidden])


def _joint_beta(betas: Array) -> float:
    """β = −Φ⁻¹(Σ_i Φ(−β_i)), that of failure regions which do not overlap."""
    if len(betas) == 1:
        return float(betas[0])
    log_pf = min(logsumexp(log_ndtr(-betas)), -1e-12)
    return float(-ndtri_exp(log_pf))
