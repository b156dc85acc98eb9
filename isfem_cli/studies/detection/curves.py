"""The probability of detection against a flaw's size, and the sizes at which it reaches 50 and 90 %."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Detection
from isfem_cli.cautions import Kind
from isfem_cli.errors import IsfemError
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.sweep import simulator_at
from isfem_cli.running.run import Run
from isfem_cli.studies.results import Entry
from isfem_cli.studies.study import PointStudy

_REFINEMENTS = 40
_SIZE_TOLERANCE, _BETA_TOLERANCE = 2e-3, 0.05
_FAR = 8.0  # β stands in for an infinite one


@dataclass(frozen=True)
class Curve:
    """The chance of missing a flaw at each swept size, for one value of the other swept parameters."""

    parameters: Mapping[str, float]
    misses: Mapping[float, Entry]  # the failure's entry, by size
    inspections: Mapping[float, Entry]  # what `inspected` found, by size
    a50: float | None
    a90: float | None

    def as_entry(self) -> dict[str, Any]:
        intervals = [each["pf_interval"] for each in self.misses.values()]
        ends: dict[str, list[float]] = {}
        for name, places in (pair for each in self.inspections.values() for pair in each["early_ends"].items()):
            ends.setdefault(name, []).extend(places)
        return {
            "parameters": dict(self.parameters),
            "a50": self.a50,
            "a90": self.a90,
            "sizes": list(self.misses),
            "pod": [1 - each["pf"] for each in self.misses.values()],
            "pod_interval": [each and [1 - x for x in each[::-1]] for each in intervals],
            "false_calls": 1 - self.misses[0]["pf"] if 0 in self.misses and min(self.misses) == 0 else None,
            "early_ends": {name: sorted(set(places)) for name, places in ends.items()},
        }


def curves_of(case: Case, wanted: Detection, run: Run, points: Sequence[Entry], study: PointStudy) -> list[Curve]:
    """One for each value of the other swept parameters, but for those that a `peak` takes away."""
    size, missed = wanted.size, wanted.missed or ""
    if size not in case.file.sweep:
        run.warn(Kind.DETECTION, f"`{size}` is not swept, so there is no detection curve")
        return []
    level = [name for name in case.names.reduced if not case.names.varies_along(case.file.failure[missed], name)]
    found: dict[tuple, dict[float, Entry]] = {}
    inspections: dict[tuple, dict[float, Entry]] = {}
    for point in points:
        others = tuple((name, x) for name, x in point["parameters"].items() if name != size and name not in level)
        if (failure := point["failures"][missed])["method"]:
            found.setdefault(others, {})[point["parameters"][size]] = failure
        if inspection := point.get("conclusions", {}).get("detection"):
            inspections.setdefault(others, {})[point["parameters"][size]] = inspection
    if len(found) > 1:
        run.warn(
            Kind.DETECTION,
            f"`{missed}` varies with other swept parameters, so there are several curves: see `detection.curves`",
        )

    def beta_at(others: Mapping[str, float], value: float) -> float:
        with run.at(parameters := {**others, size: value}):
            simulator = simulator_at(SweepPoint.of(case, parameters), run)
            estimate = study.at(simulator, Precedent()).findings.failures[missed].estimate
        return estimate.beta if estimate else np.nan

    curves = []
    for others, by_size in found.items():
        betas = {value: -ndtri(x["pf"]) if x["beta"] is None else x["beta"] for value, x in by_size.items()}
        refine = partial(beta_at, dict(others))
        with run.at(dict(others)):
            a50, a90 = (_size_at(run, size, chance, betas, refine) for chance in (0.5, 0.9))
        curves.append(Curve(dict(others), dict(sorted(by_size.items())), inspections.get(others, {}), a50, a90))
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
            run.warn(
                Kind.DETECTION,
                f"the chance of detection does not pass {chance:.0%} within the sweep of `{name}`: widen it",
            )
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
            run.warn(
                Kind.DETECTION, f"the size for {chance:.0%} lies between {low:g} and {high:g}, where {error.message}"
            )
            return None
    return guess


def _crossing(sizes: np.ndarray, excess: np.ndarray, below: int) -> float:
    """Between two sizes, on a monotone cubic through β, which is nearly straight where the chance is not."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    line = np.linspace(sizes[below], sizes[below + 1], 200)
    return float(np.interp(0, PchipInterpolator(sizes, excess)(line), line))
