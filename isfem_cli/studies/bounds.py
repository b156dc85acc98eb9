"""Bounds on a Pf: its sampling interval, widened by the errors of the model, and by cut tails."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.margins import Margin
from isfem_cli.chaos.escape import axes
from isfem_cli.models.limit_states import Failure, margins_in
from isfem_cli.models.model import Model
from isfem_cli.reliability import auto
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.reliability.form import significant
from isfem_cli.reliability.limit_state import LimitState, fails
from isfem_cli.studies.results import FailureResult

_MESH_SAFETY = 1.5  # the estimate is of the error itself, and is no bound
_EXPANSION_SAFETY = 2.0  # the check sees the error at the design points alone
_SAMPLING_SAFETY = _FIELD_SAFETY = 1.5
_LINEAR = 0.2  # a shift in β up to which the limit's slope at the design point tells it
_NIL = 7.5  # β beyond which no error of the mesh is looked for
_STEP = 0.01
_MOST_POINTS = 3


def with_bounds(
    result: FailureResult, model: Model, margin: Margin, spare: float, random: np.random.Generator, solved: Array | None
) -> FailureResult:
    """`model` is the one on which it was found. `spare` is the probability of cut tails that it does not count.

    `solved` are random draws at which a dear model has been solved already.
    """
    if not (estimate := result.estimate):
        return result
    failure = Failure(model, margin)
    if not failure.dimensions:
        return replace(result, bounds=_certain(model, margin))
    if not (interval := estimate.interval or _sampled(failure, random)):
        return result
    interval = _surer(interval)
    shift, reached = None, list(interval)
    if model.point.case.file.model and model.point.names.simulated_calls_in([margin.formula]):
        shift, reached = _mesh_effect(failure, margin, estimate, interval, random, solved)
    checked = result.beta_error
    expansion = 0.0 if checked is None else max(_EXPANSION_SAFETY * abs(checked), result.least_beta_error)
    low, high = _widened((min(reached), max(reached)), expansion + _field_error(model, margin, estimate))
    bounds = min(low, estimate.pf), min(max(high, estimate.pf) + spare, 1.0)
    return replace(result, bounds=bounds, mesh_beta_error=shift)


def bounds_around(estimate: Estimate, fewest: float, most: float) -> tuple[float, float]:
    """Of a sampled Pf, which the model's errors could move so far. Either move may lie on the other side too."""
    assert estimate.interval
    low, high = _surer(estimate.interval)
    with np.errstate(invalid="ignore"):
        shifts = np.abs(ndtri([fewest, most]) - ndtri(estimate.pf))
    widened = _widened((low, high), float(shifts[np.isfinite(shifts)].max(initial=0)))
    return min(widened[0], fewest), max(widened[1], min(most, 1.0))


def _field_error(model: Model, margin: Margin, estimate: Estimate) -> float:
    """In β, from what the random fields' terms leave out."""
    left_out = next((each.left_out for each in model.point.inputs.fields.values()), None) or {}
    own = left_out.get(margin.formula.key)
    return _FIELD_SAFETY * own.beta_error(min(abs(estimate.beta), _NIL)) if own else 0.0


def _surer(interval: tuple[float, float]) -> tuple[float, float]:
    """Bounds that failed in one run of twenty would be of little use, so the 95 % interval becomes one of 99.7 %."""
    low, high = interval
    if low == 0 or high == 1:  # for a count of zero, that doubles the bound
        return max(2 * low - 1, 0), min(2 * high, 1)
    return _widened(interval, (_SAMPLING_SAFETY - 1) * float(ndtri(high) - ndtri(low)) / 2)


def _widened(interval: tuple[float, float], shift: float) -> tuple[float, float]:
    """By this much in β, at either end."""
    if not np.isfinite(shift):
        return 0.0, 1.0
    low, high = ndtr(ndtri(interval) + np.array([-shift, shift])).tolist() if shift else interval
    return low, high


def _sampled(failure: Failure, random: np.random.Generator) -> tuple[float, float] | None:
    """An approximation such as FORM knows nothing of its own error, so sampling finds that where it is cheap."""
    return auto.auto(failure.limit_state, auto.EXPANSIONS, random).interval if failure.model.cheap else None


def _margin_errors(model: Model, margin: Margin, u: Array | None) -> Array:
    """Of each comparison, in one draw or at the means. The first estimate gives the sign."""
    draws = None if u is None else u[None]
    own = margins_in(model.scope(draws), margin, 1)
    changes = np.hstack([own * 0, *(margins_in(each.scope(draws), margin, 1) - own for each in model.erring(u))])
    changes = np.nan_to_num(changes, posinf=0, neginf=0)
    return np.copysign(np.linalg.norm(changes, axis=1), changes[:, min(1, changes.shape[1] - 1)])[:, None]


def _certain(model: Model, margin: Margin) -> tuple[float, float]:
    """Without scatter, a device fails or does not, unless it is closer to its limit than the mesh can tell."""
    own, errors = margins_in(model.nominal, margin, 1), _MESH_SAFETY * np.abs(_margin_errors(model, margin, None))
    low, high = (float(fails(margin.combine(list(own + sign * errors)))[0]) for sign in (1, -1))
    return low, high


def _mesh_effect(
    failure: Failure,
    margin: Margin,
    estimate: Estimate,
    interval: tuple[float, float],
    random: np.random.Generator,
    solved: Array | None,
) -> tuple[float | None, list[float]]:
    """How much higher β would be on an exact mesh, and the Pfs that the mesh's error leaves possible."""
    model, points = failure.model, significant(list(estimate.points), 0.05)[:_MOST_POINTS]
    inputs = model.point.inputs
    near = [each for each in points if abs(each.beta) < _NIL]
    places = [inputs.embed(failure.dimensions, each.u[None])[0] for each in near]
    errors = [_margin_errors(model, margin, u) for u in places or [None]]

    def moved(by: Array) -> LimitState:
        return failure.with_margins(lambda u: failure.margins(u) + by)

    shifts = [_beta_shift(failure, moved(error), point) for error, point in zip(errors, near or points, strict=False)]
    shift = max(shifts, key=abs) if shifts else None
    if shift is None and not model.cheap:
        shift = _shift_by_scatter(failure, errors[0], solved)
    if shift is not None and (not model.cheap or abs(shift) <= (_LINEAR if near else abs(points[0].beta) - _NIL + 1)):
        reached = list(_widened(interval, reach := _MESH_SAFETY * abs(shift)))
        # An interval that has been rounded to 0 or 1 no longer says how far out it lies.
        far = [] if near or not points else ndtr(-points[0].beta + np.array([-reach, reach])).tolist()
        return shift, reached + far
    # With no slope to go by, or too far for one, the failure is assessed again with its limits moved either way.
    reached, largest = list(interval), _MESH_SAFETY * np.abs(errors).max(axis=0)
    for sign, end in ((1, 0), (-1, 1)):
        if interval[end] != end:
            reached += auto.auto(moved(sign * largest), auto.EXPANSIONS, random).interval or ()
    return shift, reached


def _beta_shift(failure: Failure, moved: LimitState, point: DesignPoint) -> float:
    behind, here, ahead = failure.limit_state.function(point.u + np.outer([-_STEP, 0, _STEP], point.alpha))
    change = float(moved.function(point.u[None])[0] - here)
    if not (point.smooth and behind > ahead):
        return np.inf
    return change * 2 * _STEP / (behind - ahead)


def _shift_by_scatter(failure: Failure, errors: Array, solved: Array | None) -> float:
    """Each comparison's error over its std: in the given draws, or else by its slopes at the medians."""
    if solved is None:
        ahead, behind = np.hsplit(failure.margins(axes(failure.model.point.inputs, failure.dimensions)), 2)
        stds = np.linalg.norm(np.nan_to_num(ahead - behind), axis=1) / 2
    else:
        stds = np.ma.masked_invalid(failure.margins(solved)).std(axis=1).filled(0)
    return float(np.abs(errors[stds > 0, 0] / stds[stds > 0]).max(initial=0))
