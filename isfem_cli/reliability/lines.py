"""Line sampling: a Pf from a few hundred evaluations of a model that is dear.

Lines run parallel to a design point's direction, through quasi-random draws at right angles to it. The probability
along each is Φ(−t), where it meets the limit at t. Several design points each take the space nearest their plane.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, stdtrit

from isfem_cli.arrays import Array
from isfem_cli.chaos.moments import quasi_random
from isfem_cli.reliability.bands import failing_radius
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.reliability.form import significant
from isfem_cli.reliability.hlrf import search
from isfem_cli.reliability.importance import sample_around
from isfem_cli.reliability.limit_state import LimitState, fails

_REPLICATES = 4
_POWERS = range(2, 7)  # of two: the lines in each replicate
_AIM = 0.04  # half the 95 % interval, against Pf
_DRAWS = 1000  # where lines do not apply
_PRECISION = 2e-3  # of a crossing
METHOD = "line-sampling"


def sample_from_leads(
    g: LimitState,
    ways: Sequence[LimitState],
    leads: Sequence[Sequence[Array]],
    reach: float,
    random: np.random.Generator,
) -> Estimate:
    """Each way to fail is searched in the directions of its leads, out to a β of `reach`."""
    points: list[DesignPoint] = []
    for way, directions in zip(ways, leads, strict=True):
        for direction in directions:
            point = _design_point(way, direction, points, reach)
            if point and all(np.linalg.norm(point.u - each.u) > 0.1 for each in points):
                points.append(point)
    if not points:
        return Estimate(METHOD, 0.0, (0.0, float(ndtr(-reach))))
    points = significant(sorted(points, key=lambda point: point.beta), 0.002)
    beyond = np.array([point.u + step * point.alpha for point in points for step in (0.3, 1.2)])
    if not fails(g(beyond)).all():  # a band or an island, which a line leaves again
        return _bands(g, points) if g.dimension == 1 else sample_around(g, points, _DRAWS, random)
    return replace(line_sampling(g, points, random), points=points)


def _bands(g: LimitState, points: Sequence[DesignPoint]) -> Estimate:
    """In one variable, each stretch of failures runs from its design point to where the margin turns safe again."""
    pf = slack = 0.0
    for point in points:
        (end,) = _crossings(g.opposite(), np.zeros((1, 1)), point.alpha, guess=point.beta + 2 * _PRECISION, reach=5.0)
        ends = np.array([point.beta, max(end, point.beta)])
        pf += float(ndtr(-ends[0]) - ndtr(-ends[1]))
        slack += float((ndtr(_PRECISION - ends) - ndtr(-ends)).sum())
    return Estimate(METHOD, pf, (max(pf - slack, 0.0), min(pf + slack, 1.0)), points=points)


def _design_point(g: LimitState, direction: Array, known: Sequence[DesignPoint], reach: float) -> DesignPoint | None:
    """The search starts where the ray meets the limit. That point serves if the search fails, as it does on a kink."""
    origin = np.zeros((1, len(direction)))
    (radius,) = _crossings(g, origin, direction, guess=reach / 2, reach=reach / 2 + 1)
    if radius == np.inf and (inside := failing_radius(g, direction, reach)):
        (radius,) = _crossings(g, origin, direction, guess=inside, reach=inside)
    met = np.isfinite(radius)
    start = (radius if met else 0.0) * direction
    if len(direction) == 1 or (met and radius < 0):
        return DesignPoint(start, direction) if met else None
    found, _ = search(g, start, g.at(start), known)
    return found or (DesignPoint(start, direction, smooth=False) if met else None)


def line_sampling(g: LimitState, points: Sequence[DesignPoint], random: np.random.Generator) -> Estimate:
    """Pf = E_v[Σ_k Φ(−t_k(v))], where the line through v ⊥ α_k starts to fail at t_k.

    The lines double until the scatter between independent replicates is small enough.
    """
    if g.dimension == 1:
        only_line = np.zeros((1, 0))
        pf = min(sum(_along_lines(g, points, point, only_line)[0] for point in points), 1.0)
        slack = _PRECISION * max(points[0].beta, 1)
        return Estimate(METHOD, pf, (pf * (1 - slack), min(pf * (1 + slack), 1.0)))
    seeds = random.integers(2**31, size=_REPLICATES)
    across = np.array([quasi_random(g.dimension - 1, _POWERS[-1], seed) for seed in seeds])
    chances = np.zeros((_REPLICATES, 0))  # of failing, on each line so far
    for power in _POWERS:
        fresh = across[:, chances.shape[1] : 2**power].reshape(-1, g.dimension - 1)
        fresh_chances = np.sum([_along_lines(g, points, point, fresh) for point in points], axis=0)
        chances = np.hstack([chances, fresh_chances.reshape(_REPLICATES, -1)])
        pf = float(chances.mean())
        scatter = chances.mean(axis=1).std(ddof=1)
        half_width = stdtrit(_REPLICATES - 1, 0.975) * scatter / np.sqrt(_REPLICATES)
        # A few lines may agree by chance, unless they all do.
        if half_width <= _AIM * pf and (power > _POWERS[1] or chances.std() <= _AIM * pf):
            break
    factor = float(np.exp(half_width / pf + _PRECISION)) if pf else 1.0
    return Estimate(METHOD, min(pf, 1.0), (pf / factor, min(pf * factor, 1.0)))


def _along_lines(g: LimitState, points: Sequence[DesignPoint], point: DesignPoint, across: Array) -> Array:
    """The probability of failing on each line, within the part of space that belongs to this design point."""
    origins = across @ point.tangents
    start = _crossings(g, origins, point.alpha, guess=point.beta, reach=5.0)
    for other in (each for each in points if each is not point):
        # The line is further beyond its own plane than beyond the other's where t − β ≥ α'·u − β'.
        opening = max(1 - other.alpha @ point.alpha, 1e-12)
        start = np.maximum(start, (origins @ other.alpha + point.beta - other.beta) / opening)
    return ndtr(-start)


def _crossings(g: LimitState, origins: Array, direction: Array, guess: float, reach: float) -> Array:
    """The root t of g(origin + t · direction) on each line: infinite, with either sign, if not within reach of `guess`.

    Each line steps outwards until it has a safe end and a failing one, and then closes that bracket by secants.
    """
    lines = np.arange(len(origins))  # those that are still searched
    ends = np.tile([[-np.inf], [np.inf]], len(lines))  # (safe | failing, lines)
    end_margins = np.zeros((2, len(lines)))
    roots, trial = np.full(len(lines), np.inf), np.full(len(lines), guess)
    for step in range(40):
        margins = g(origins[lines] + trial[:, None] * direction)
        margins = np.nan_to_num(margins, nan=-1e300, posinf=1e300, neginf=-1e300)
        side = (margins <= 0).astype(int)
        ends[side, lines], end_margins[side, lines] = trial, margins

        safe, failing = ends[:, lines]
        above, below = end_margins[:, lines]
        width = failing - safe
        bracketed = np.isfinite(width)
        with np.errstate(invalid="ignore"):
            secant = safe + width * (above / (above - below))
            middle = (safe + failing) / 2
        outwards = np.where(side, -1, 1) * min(0.15 * 3**step, reach)
        roots[lines] = np.where(bracketed, secant, np.inf * outwards)

        # The secant is trusted only over a short bracket; halving keeps it from stalling on a flat margin.
        stalled = abs(secant - trial) < _PRECISION
        converged = (width < _PRECISION) | (stalled & (width < 0.5))
        out_of_reach = np.abs(trial - guess) >= reach * (1 - 1e-9)
        done = np.where(bracketed, converged, out_of_reach)
        halving = stalled | (step > 3 and step % 2 == 0)
        inwards = np.where(halving, middle, secant)
        trial = np.where(bracketed, inwards, guess + outwards)
        lines, trial = lines[~done], trial[~done]
        if not len(lines):
            break
    return roots
