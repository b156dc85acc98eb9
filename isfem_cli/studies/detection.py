"""The probability of detection against a flaw's size, and the sizes at which it reaches 50 and 90 %."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from isfem_cli.case.load import Case
from isfem_cli.errors import IsfemError
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.studies.models.grid import point_at
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.results import DetectionCurve, PointResult
from isfem_cli.studies.run import Run

_REFINEMENTS = 40
_SIZE_TOLERANCE, _BETA_TOLERANCE = 2e-3, 0.05
_FAR = 8.0  # β stands in for an infinite one
Study = Callable[[Point], PointResult]
# A sweep point's parameters, and the chance of each failure there.
Misses = tuple[Mapping[str, float], Mapping[str, Estimate]]


def detection_curves(case: Case, run: Run, points: Sequence[Misses], study: Study) -> list[DetectionCurve]:
    """One for each value of the other swept parameters, but for those that a `peak` takes away."""
    if not (wanted := case.file.detection):
        return []
    size, missed = wanted.size, wanted.missed
    if size not in case.file.sweep:
        run.warn(f"`{size}` is not swept, so there is no detection curve")
        return []
    level = [name for name in case.names.peaked if not case.names.varies_along(case.file.failure[missed], name)]
    found: dict[tuple, dict[float, Estimate]] = {}
    for parameters, estimates in points:
        others = tuple((name, x) for name, x in parameters.items() if name != size and name not in level)
        if estimate := estimates.get(missed):
            found.setdefault(others, {})[parameters[size]] = estimate
    if len(found) > 1:
        run.warn(f"`{missed}` varies with other swept parameters, so there are several curves: see `detection.curves`")

    def beta_at(others: Mapping[str, float], value: float) -> float:
        point = replace(point_at(case, run, {**others, size: value}), telling=False)
        with run.at(point.parameters):
            estimate = study(point).findings.failures[missed].estimate
        return estimate.beta if estimate else np.nan

    curves = []
    for others, by_size in found.items():
        betas = {value: estimate.beta for value, estimate in by_size.items()}
        refine = partial(beta_at, dict(others))
        with run.at(dict(others)):
            a50, a90 = (_size_at(run, size, chance, betas, refine) for chance in (0.5, 0.9))
        curves.append(DetectionCurve(dict(others), dict(sorted(by_size.items())), a50, a90))
    return curves


def _size_at(
    run: Run, name: str, chance: float, betas: dict[float, float], refine: Callable[[float], float]
) -> float | None:
    """The size above which the chance of detection stays reached. Sizes that are solved to refine it join `betas`."""
    target, solved = float(ndtri(chance)), np.nan
    for step in range(_REFINEMENTS):
        sizes = np.array(sorted(betas))
        excess = np.clip([betas[size] for size in sizes], -_FAR, _FAR) - target
        if excess[-1] < 0 or excess.min() > 0:
            run.warn(f"the chance of detection does not pass {chance:.0%} within the sweep of `{name}`: widen it")
            return None
        below = min(int(np.flatnonzero(excess <= 0)[-1]), len(sizes) - 2)
        (low, high), guess = sizes[below : below + 2], _crossing(sizes, excess, below)
        tolerance = _SIZE_TOLERANCE * max(abs(guess), 1e-3 * np.ptp(sizes))
        # Small steps alone prove nothing: the last size must also have come out near the chance.
        near = abs(guess - solved) <= tolerance and abs(betas[solved] - target) <= _BETA_TOLERANCE
        if near or high - low <= tolerance:
            return guess
        solved = (low + high) / 2 if step % 3 == 2 and not abs(betas[solved] - target) <= 4 * _BETA_TOLERANCE else guess
        if solved in betas:
            return solved
        try:
            betas[solved] = refine(solved)
        except IsfemError as error:
            run.warn(f"the size for {chance:.0%} lies between {low:g} and {high:g}, where {error.message}")
            return None
    return guess


def _crossing(sizes: np.ndarray, excess: np.ndarray, below: int) -> float:
    """Between two sizes, on a monotone cubic through β, which is nearly straight where the chance is not."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    line = np.linspace(sizes[below], sizes[below + 1], 200)
    return float(np.interp(0, PchipInterpolator(sizes, excess)(line), line))
