"""Moments that depend on the tails of an expansion, which is accurate only in the mean square."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.moments import Moments, Statistics, quasi_random
from isfem_cli.models.model import Model, RealOutput
from isfem_cli.models.surrogate import DOUBTFUL, Surrogate
from isfem_cli.reliability.tail_moments import corrected_moments
from isfem_cli.studies.results import OutputResult

_BOXES = np.arange(2.5, 8, 0.25)  # half-widths, in standard normals
_RADII = np.array([2.5, 3.25, 4, 4.75, 5.5])  # at which the true model is probed
_HARMLESS = 1.3  # an error, in stds, that adds under 0.1 % to the variance even if it starts at 3.3
_TOLERATED = 0.01  # of the variance


def with_tamed_shape(surrogate: Surrogate, output: RealOutput, statistics: Statistics) -> Statistics:
    """The fourth power of an error of degree n can have 9ⁿ times the mean that its square suggests."""
    moments, inputs = statistics.moments, surrogate.point.inputs
    if not moments.std > 0 or surrogate.order < 5 or (surrogate.error or 0) ** 4 * 9.0**surrogate.order < 0.01:
        return statistics
    if not surrogate.point.names.simulated_calls_in([output.formula]):
        return statistics
    shape = Moments.of(_tamed(surrogate, output, moments)(quasi_random(inputs.count, 16, 0)))
    return replace(statistics, moments=replace(moments, skewness=shape.skewness, kurtosis=shape.kurtosis))


def _tamed(surrogate: Surrogate, output: RealOutput, moments: Moments) -> Callable[[Array], Array]:
    """The output, held at its last value where a draw moves out to where the top degrees take over."""
    function = surrogate.model.function(output.formula, output.part)
    if surrogate.order < 5:
        return function
    coarser = surrogate.truncated(surrogate.order - 2).function(output.formula, output.part)
    expanded = np.isin(np.arange(surrogate.point.inputs.count), surrogate.basis.dimensions)

    def tamed(u: Array) -> Array:
        def within(box: float, draws: Array) -> Array:
            return np.where(expanded, np.clip(u[draws], -box, box), u[draws])

        extent, draws = np.abs(u[:, expanded]).max(axis=1), np.arange(len(u))
        values = np.array(function(within(_BOXES[0], draws)))
        for inner, box in pairwise(_BOXES):
            if not len(draws := draws[extent[draws] > inner]):
                break
            further = function(within(box, draws))
            allowed = 0.15 * np.maximum(moments.std, np.abs(further - moments.mean))
            trusted = np.abs(further - coarser(within(box, draws))) <= allowed
            values[draws := draws[trusted]] = further[trusted]
        return values

    return tamed


def with_true_tails(surrogate: Surrogate, results: Mapping[str, OutputResult]) -> dict[str, OutputResult]:
    """Where the true model's tails differ enough to move a std, or the expansion has not converged, it is sampled."""
    point, names = surrogate.point, surrogate.point.names
    described = {
        name: each.statistics
        for name, each in results.items()
        if each.statistics and each.statistics.moments.std > 0
        if names.simulated_calls_in([surrogate.model.outputs[name].formula])
    }
    unconverged = (surrogate.error or 0) > DOUBTFUL and not point.order
    if not (described and surrogate.wary and (surrogate.simulator.may_surprise or not point.order)):
        return dict(results)
    outputs, truth = [surrogate.model.outputs[name] for name in described], surrogate.simulator.exact

    def values_on(model: Model) -> Callable[[Array], Array]:
        def values(u: Array) -> Array:
            scope = model.scope(u)
            return np.array([np.broadcast_to(each.part(scope(each.formula)), len(u)) for each in outputs])

        return values

    means, stds = np.array([[each.moments.mean, each.moments.std] for each in described.values()]).T[..., None]
    # What cancels by symmetry scatters only by the mesh's noise, which no expansion follows.
    telling = np.array([not surrogate.cancels(each.formula) for each in outputs])
    true, expanded = (
        lambda u, model=model: ((values_on(model)(u) - means) / stds)[telling] for model in (truth, surrogate.model)
    )
    centres = _differing_tails(true, expanded, axes(point.inputs, surrogate.basis.dimensions))
    if not (centres or unconverged):
        return dict(results)
    guides = [_tamed(surrogate, output, each.moments) for output, each in zip(outputs, described.values(), strict=True)]
    found = corrected_moments(
        lambda u: values_on(truth)(u)[telling],
        lambda u: np.array([guide(u) for guide in guides])[telling],
        centres,
        point.inputs.count,
        surrogate.simulator.run.seed,
    )
    corrected = dict(results)
    for name, (moments, mean_error, std_error, misfit) in zip(np.array(list(described))[telling], found, strict=True):
        statistics = replace(described[name], moments=moments, misfit=misfit)
        if misfit > 0.2 and len(surrogate.basis.dimensions) > 1:  # its terms no longer tell the variables' shares
            statistics = replace(statistics, first=None, total=None)
        corrected[name] = replace(results[name], statistics=statistics, mean_error=mean_error, std_error=std_error)
    surrogate.measured_error = max((misfit for *_, misfit in found), default=None)
    return corrected


def _differing_tails(true: Callable[[Array], Array], expanded: Callable[[Array], Array], rays: Array) -> list[Array]:
    """The draws along these rays at which the outputs, in stds from their means, differ enough to move a variance."""

    def differing(u: Array) -> Array:
        return (np.abs(true(u) - expanded(u)) > _HARMLESS).any(axis=0)

    # Two corners show at once that all is well, as it mostly is.
    corners = _RADII[-1] * rays.reshape(2, -1, rays.shape[1]).sum(axis=1)
    if len(rays) > 4 and not differing(corners).any():
        return []
    centres = []
    for ray in rays[differing(_RADII[-1] * rays)]:
        u = np.outer(_RADII, ray)
        # The difference may start anywhere past the probe before.
        chances = ndtr(-np.append(2, _RADII[:-1] + 0.1))
        added = (
            np.nan_to_num(np.minimum(np.abs(true(u) ** 2 - expanded(u) ** 2), (true(u) - expanded(u)) ** 2)) * chances
        )
        if added.max() > _TOLERATED:
            centres.append(u[added.max(axis=0).argmax()] - 0.3 * ray)
    return centres
