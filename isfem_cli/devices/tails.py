"""Laws whose tails reach a permeability or a thickness of zero: refused, or cut off where that hardly matters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint, Tail
from isfem_cli.chaos.dependence import Dependence
from isfem_cli.chaos.escape import REACH, axes, escape_of_any, exit_radii
from isfem_cli.chaos.laws import Law, Truncated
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
    table: sparse.csr_array | None = None  # (quantities, dimensions): which reach each, if not all


def cut_tails(point: SweepPoint, quantities: Sequence[Positive]) -> tuple[SweepPoint, float, list[Positive]]:
    """The point with its laws truncated at the floors, the probability cut off, and the quantities at risk."""
    inputs = point.inputs
    separate = replace(point, inputs=replace(inputs, mixing=np.eye(inputs.count), fits={}))
    bounds = np.tile([np.inf, -np.inf], (inputs.count, 1))  # upper and lower, in each variable's own normal
    cut_off, at_risk = 0.0, []
    for each in quantities:
        if not each.dimensions or not (watched := _can_vanish(separate, each)).any():
            continue
        at_risk.append(each)

        table = np.ones((len(watched), len(each.dimensions)), dtype=bool) if each.table is None else each.table
        dependence = Dependence(each.dimensions, sparse.csr_array(table)[watched])

        def above_floor(of: SweepPoint, u: Array, each: Positive = each, watched: Array = watched) -> Array:
            return each.ratios(of, u)[:, watched] - FLOOR

        probability, nearest = escape_of_any(partial(above_floor, point), inputs, dependence)
        if probability > TOLERATED:
            raise _refusal(point, each, watched, probability, nearest)
        cut_off += probability
        if probability > _NEGLIGIBLE:
            below_floor = dependence.any_of(lambda u: ~(above_floor(separate, u) >= 0))
            radii = exit_radii(below_floor, np.zeros(inputs.count), axes(inputs, each.dimensions), REACH, 20)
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
    table = sparse.csr_array(np.ones((1, len(dimensions)), dtype=bool)) if quantity.table is None else quantity.table
    dependence = Dependence(dimensions, table)
    directions = np.vstack([dependence.axes(inputs), dependence.corners(inputs, 64)])
    reaching = np.zeros(inputs.count)
    for j in dimensions:
        reaching[j] = not inputs.laws[j].positive
    ratios = quantity.ratios(point, np.vstack([8.5 * directions * reaching, REACH * directions, FARTHEST * directions]))
    reached, far = np.split(ratios, [len(directions)])
    return np.any(far < -1e-9, axis=0) | ~np.all(reached > 1e-9, axis=0)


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
