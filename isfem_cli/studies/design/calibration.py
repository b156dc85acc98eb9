"""Hold a design's true failure probabilities against its target, and aim so that they meet it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.verify import Verdict

_CALIBRATED = 0.004  # in β


def corrected_targets(goal: Goal, verdict: Verdict, targets: Array, claims: Array | None) -> Array | None:
    """Each active limit state's target moves by what its failure's true β lacks. None once nothing need move."""
    lacking = np.nan_to_num((goal.target or 0.0) - np.clip(verdict.betas(goal), -8, 12))
    claims = targets if claims is None else claims
    active = np.nan_to_num(claims - targets, nan=np.inf) < 0.01
    tolerance = np.fmax(_CALIBRATED, verdict.beta_noise(goal))
    if not ((lacking > tolerance) | (active & (lacking < -tolerance) & (targets > 0))).any():
        return None
    # One that is not active first has to be made so.
    base = np.where(active | (lacking <= 0), targets, np.nan_to_num(claims))
    return np.maximum(base + np.clip(lacking, -1, 1) * (active | (lacking > 0)), 0)


def misses(goal: Goal, verdict: Verdict, calibrated: bool) -> Iterator[str]:
    """A sentence on each failure whose true Pf is surely above the target."""
    if goal.target is None:
        return
    target, allowed = ndtr(-goal.target), ndtr(_CALIBRATED * calibrated - goal.target)
    for name, failure in verdict.findings.failures.items():
        if failure.dimensions and (estimate := failure.estimate) and (estimate.interval or [estimate.pf])[0] > allowed:
            yield f"`{name}` misses its target: its true Pf is {estimate.pf:.3g}, not {target:.3g}"
