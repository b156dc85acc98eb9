"""`auto`: choose a method from what a pilot run shows, and check it against methods that fail in other ways."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from isfem_cli.cautions import Caution, Kind
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.reliability.form import design_points, more_design_points
from isfem_cli.reliability.importance import learn, sample, sample_around
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.sampling import monte_carlo
from isfem_cli.reliability.subset import SMALLEST, subset_simulation


@dataclass(frozen=True)
class Effort:
    """The budget of `auto`, for one kind of model.

    It is in counts, not seconds, so that a seed gives the same answer on every machine. They shrink past ten variables.
    """

    aim: float  # coefficient of variation
    pilot: int
    level: int  # draws at each level of subset simulation
    most: int
    smooth: bool = False  # then no failure region is expected to hide from the searches


_UNTRUSTED = 6.5  # β beyond which an expansion is only rough, so that no cross-check is worth its price
FORMULAS = Effort(aim=0.005, pilot=100_000, level=20_000, most=4_000_000)
EXPANSIONS = Effort(aim=0.02, pilot=10_000, level=1000, most=300_000, smooth=True)
DESIGNS = Effort(aim=0.005, pilot=20_000, level=2000, most=500_000, smooth=True)
SOLVES = Effort(aim=0.05, pilot=0, level=0, most=1000)


def auto(g: LimitState, effort: Effort, random: np.random.Generator) -> Estimate:
    if not g.cheap:
        points = design_points(g, random)
        return sample_around(g, points, effort.most, random) if points else monte_carlo(g, effort.most, random)
    pilot = monte_carlo(g, effort.pilot, random)
    if pilot.pf > 0.5:
        estimate = _rare_side(g.opposite(), replace(pilot.complement(), survival=None), effort, random).complement()
        # A failure that always occurs has been reached, and its interval says all that is known.
        return replace(estimate, undefined=pilot.undefined, doubts=estimate.doubts if estimate.pf < 1 else ())
    return _rare_side(g, pilot, effort, random)


def _rare_side(g: LimitState, pilot: Estimate, effort: Effort, random: np.random.Generator) -> Estimate:
    most = int(effort.most / max(g.dimension / 10, 1))
    needed = 1.05 * (1 - pilot.pf) / (pilot.pf * effort.aim**2) if pilot.pf else math.inf
    if needed <= most / 4:
        # Plain sampling assumes nothing, so it needs no check.
        return replace(monte_carlo(g, max(math.ceil(needed), effort.pilot), random), points=design_points(g, random))
    points = design_points(g, random)
    if effort.smooth and not pilot.pf and points and points[0].beta > _UNTRUSTED:
        return replace(sample_around(g, points, 5 * effort.level, random), checks=[replace(pilot, doubts=())])
    run = subset_simulation(g, effort.level, random, ndtr(-_UNTRUSTED) if effort.smooth else SMALLEST)
    points = more_design_points(g, points, run.failing[:: len(run.failing) // 2000 + 1], random)
    towards = [point for point in points if point.beta > 0]
    if not (towards or len(run.failing)):
        doubt = Caution(Kind.OUT_OF_REACH, "no draw and no search reached the limit: it may be out of reach")
        if pilot.pf:
            doubt = Caution(Kind.SAMPLING, "the margin gives no hint of the limit, so only plain sampling applies")
        plain = monte_carlo(g, most if pilot.pf else most // 4, random)
        if not plain.pf and plain.interval and run.estimate.interval:  # the levels have gone further than the draws
            plain = replace(plain, interval=(0.0, min(plain.interval[1], run.estimate.interval[1])))
        return replace(plain, points=points, doubts=[doubt])
    best = sample(g, learn(g, towards, run.failing, random), most, random, effort.aim)
    second = run.estimate
    if (best.cov > 2 * effort.aim and (second.pf or not effort.smooth)) or _exceeds(second, best):
        second = subset_simulation(g, most // 10, random).estimate
    checks = [replace(pilot, doubts=()), second]
    if second.cov < best.cov and not _exceeds(best, second):
        best, checks[1] = second, best
    return replace(_cross_checked(best, checks, effort.aim), points=points, checks=checks)


def _cross_checked(best: Estimate, checks: list[Estimate], aim: float) -> Estimate:
    """A method that misses a failure region comes out low, so only a check that comes out higher counts against."""
    for check in checks:
        if _exceeds(check, best) and check.interval and best.interval:
            doubt = (
                f"{best.method} gives {best.pf:.3g} but {check.method} gives {check.pf:.3g}: a failure region may have "
                "been missed, so the larger is reported, and the interval spans both"
            )
            best = replace(
                check,
                interval=(best.interval[0], check.interval[1]),
                doubts=[*best.doubts, Caution(Kind.SAMPLING, doubt)],
            )
    if 3 * aim < best.cov < math.inf and not best.doubts:
        return best.doubting(
            Kind.SAMPLING, f"sampling stopped at a coefficient of variation of {best.cov:.1%}, short of {aim:.1%}"
        )
    return best


def _exceeds(higher: Estimate, lower: Estimate) -> bool:
    """By more than chance explains, at about four standard errors."""
    if not (higher.pf and higher.interval and lower.interval):
        return False
    if not lower.pf:
        return True
    errors = math.log(higher.pf / max(higher.interval[0], 1e-300)), math.log(lower.interval[1] / lower.pf)
    return math.log(higher.pf / lower.pf) > 2 * math.hypot(*errors)
