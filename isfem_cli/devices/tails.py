"""Laws whose tails reach a permeability or a thickness of zero: refused, or cut off where that hardly matters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint, Tail
from isfem_cli.chaos.escape import REACH, axes, escape_probability, exit_radii
from isfem_cli.chaos.laws import Law, Lognormal, Truncated
from isfem_cli.constants import FARTHEST
from isfem_cli.errors import InputError, quoted

FLOOR = 0.1  # of the nominal value
TOLERATED = 1e-4
_NEGLIGIBLE = 1e-12  # such a tail is merely held at the floor, since a truncated law is slower


@dataclass(frozen=True)
class Positive:
    """Some quantities that must stay above zero."""

    ratios: Callable[[SweepPoint, Array], Array]  # (draws, quantities), each against its nominal value
    dimensions: tuple[int, ...]
    describe: Callable[[int], str]


def cut_tails(point: SweepPoint, quantities: Sequence[Positive]) -> tuple[SweepPoint, float, list[Positive]]:
    """The point with its laws truncated at the floors, the probability cut off, and the quantities at risk."""
    inputs = point.inputs
    separate = replace(point, inputs=replace(inputs, mixing=np.eye(inputs.count)))
    bounds = np.tile([np.inf, -np.inf], (inputs.count, 1))  # upper and lower, in each variable's own normal
    cut_off, at_risk = 0.0, []
    for each in quantities:
        if not each.dimensions or not (watched := _can_vanish(separate, each)).any():
            continue
        at_risk.append(each)

        def below_floor(of: SweepPoint, each: Positive = each, watched: Array = watched) -> Callable[[Array], Array]:
            return lambda u: ~np.all(each.ratios(of, u)[:, watched] >= FLOOR, axis=1)

        probability, nearest = escape_probability(below_floor(point), inputs, each.dimensions)
        if probability > TOLERATED:
            raise _refusal(point, each, watched, probability, nearest)
        cut_off += probability
        if probability > _NEGLIGIBLE:
            radii = exit_radii(below_floor(separate), np.zeros(inputs.count), axes(inputs, each.dimensions), REACH, 20)
            rows = list(each.dimensions)
            bounds[rows, 0] = np.minimum(bounds[rows, 0], radii[: len(rows)])
            bounds[rows, 1] = np.maximum(bounds[rows, 1], -radii[len(rows) :])
    laws = [_truncated(law, low, high) for law, (high, low) in zip(inputs.laws, bounds, strict=True)]
    tails = [
        Tail(dimension, int(np.sign(end)), float(ndtr(-abs(end))))
        for dimension, ends in enumerate(bounds)
        for end in ends[np.isfinite(ends)]
    ]
    return replace(point, inputs=replace(inputs, laws=laws), tails=tails), cut_off, at_risk


def _can_vanish(point: SweepPoint, quantity: Positive) -> Array:
    """A lognormal variable only ever nears zero; a uniform or an exponential one may reach it."""
    inputs, dimensions = point.inputs, quantity.dimensions
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (min(4 ** (len(dimensions) - 1), 64), len(dimensions)))
    directions = np.vstack([axes(inputs, dimensions), inputs.embed(dimensions, corners)])
    reaching = [not isinstance(getattr(law, "parent", law), Lognormal) for law in inputs.laws]
    negative = quantity.ratios(point, np.vstack([REACH * directions, FARTHEST * directions])) < -1e-9
    return np.any(negative, axis=0) | ~np.all(quantity.ratios(point, 8.5 * directions * reaching) > 1e-9, axis=0)


def _truncated(law: Law, low: float, high: float) -> Law:
    if low == -np.inf and high == np.inf:
        return law
    lower, upper = (float(law.from_normal(np.asarray(u))) if np.isfinite(u) else u for u in (low, high))
    return Truncated(law, lower, upper)


def _refusal(point: SweepPoint, quantity: Positive, watched: Array, probability: float, nearest: Array) -> InputError:
    ratios = np.nan_to_num(quantity.ratios(point, nearest[None])[0], nan=-np.inf)
    what = quantity.describe(int(np.where(watched, ratios, np.inf).argmin()))
    dimensions = sorted(quantity.dimensions, key=lambda j: -abs(nearest[j]))
    names = point.inputs.names_of(j for j in dimensions if abs(nearest[j]) >= 0.4 * np.abs(nearest).max())
    return InputError(
        f"{what} must stay positive, but with probability {probability:.2g} the law of {quoted(names)} takes it "
        "below a tenth of its mean",
        f"random.{names[0]}",
        'use `distribution = "lognormal"`, bound the law with `lower` and `upper`, or narrow it',
    )
