"""Moments that depend on the tails of an expansion, which is accurate only in the mean square."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.moments import Moments, Statistics, quasi_random
from isfem_cli.models.model import Model, RealOutput
from isfem_cli.models.surrogate import DOUBTFUL, Surrogate
from isfem_cli.reliability.tail_moments import Function, corrected_moments
from isfem_cli.studies.results import OutputResult

_BOXES = np.arange(2.5, 8, 0.25)  # half-widths, in standard normals
_RADII = np.array([2.5, 3.25, 4, 4.75, 5.5])  # at which the true model is probed
_HARMLESS = 1.3  # an error, in stds, that adds under 0.1 % to the variance even if it starts at 3.3
_TOLERATED = 0.01  # of the variance


def with_tamed_shape(surrogate: Surrogate, output: RealOutput, statistics: Statistics) -> Statistics:
    """The statistics with a skewness and a kurtosis that the expansion's wild tails do not spoil.

    The fourth power of an error of degree n can have 9ⁿ times the mean that its square suggests.
    """
    moments, point = statistics.moments, surrogate.point
    kurtosis_at_stake = (surrogate.error or 0) ** 4 * 9.0**surrogate.tail_order
    if not moments.std > 0 or surrogate.tail_order < 5 or kurtosis_at_stake < 0.01:
        return statistics
    if not point.names.simulated_calls_in([output.formula]):
        return statistics
    tamed = _tamed(surrogate, output, moments)
    shape = Moments.of(tamed(quasi_random(point.inputs.count, 16, 0)))
    return replace(statistics, moments=replace(moments, skewness=shape.skewness, kurtosis=shape.kurtosis))


def _tamed(surrogate: Surrogate, output: RealOutput, moments: Moments) -> Function:
    """The output, held at its last value where a draw moves out to where the top degrees take over."""
    function = surrogate.model.function(output.formula, output.part)
    if surrogate.order < 5:
        return function
    coarser = surrogate.truncated(surrogate.order - 2).function(output.formula, output.part)
    expanded = np.isin(np.arange(surrogate.point.inputs.count), surrogate.basis.dimensions)

    def clipped(u: Array, box: float) -> Array:
        return np.where(expanded, np.clip(u, -box, box), u)

    def tamed(u: Array) -> Array:
        extent = np.abs(u[:, expanded]).max(axis=1)
        values = np.array(function(clipped(u, _BOXES[0])))
        moving = np.arange(len(u))  # the draws that are still followed outwards
        for inner, box in pairwise(_BOXES):
            moving = moving[extent[moving] > inner]
            if not len(moving):
                break
            in_box = clipped(u[moving], box)
            further = function(in_box)
            allowed = 0.15 * np.maximum(moments.std, np.abs(further - moments.mean))
            trusted = np.abs(further - coarser(in_box)) <= allowed
            moving = moving[trusted]
            values[moving] = further[trusted]
        return values

    return tamed


def with_true_tails(surrogate: Surrogate, results: Mapping[str, OutputResult]) -> dict[str, OutputResult]:
    """Where the true model's tails differ enough to move a std, or the expansion has not converged, it is sampled."""
    point, simulator, outputs = surrogate.point, surrogate.simulator, surrogate.model.outputs
    corrected = dict(results)
    scattering = {
        name: each.statistics
        for name, each in results.items()
        if each.statistics and each.statistics.moments.std > 0
        if point.names.simulated_calls_in([outputs[name].formula])
    }
    if not (scattering and surrogate.wary and (simulator.may_surprise or not point.order)):
        return corrected
    # What cancels by symmetry scatters only by the mesh's noise, which no expansion follows.
    names = list(scattering)
    telling = np.array([not surrogate.cancels(outputs[name].formula) for name in names])
    means = np.array([[scattering[name].moments.mean] for name in names])[telling]
    stds = np.array([[scattering[name].moments.std] for name in names])[telling]

    def values(model: Model, u: Array) -> Array:
        scope = model.scope(u)
        rows = [outputs[name].part(scope(outputs[name].formula)) for name in names]
        return np.array([np.broadcast_to(row, len(u)) for row in rows])[telling]

    def in_stds(model: Model) -> Function:
        return lambda u: (values(model, u) - means) / stds

    truth, rays = simulator.exact, axes(point.inputs, surrogate.telling_dimensions)
    centres = _differing_tails(in_stds(truth), in_stds(surrogate.model), rays)
    unconverged = (surrogate.error or 0) > DOUBTFUL and not point.order
    if not (centres or unconverged):
        return corrected

    tamed = [_tamed(surrogate, outputs[name], scattering[name].moments) for name in names]

    def guide(u: Array) -> Array:
        return np.array([each(u) for each in tamed])[telling]

    found = corrected_moments(partial(values, truth), guide, centres, point.inputs.count, simulator.run.seed)
    for name, (moments, mean_error, std_error, misfit) in zip(compress(names, telling), found, strict=True):
        statistics = replace(scattering[name], moments=moments, misfit=misfit)
        if misfit > 0.2 and len(surrogate.basis.dimensions) > 1:  # its terms no longer tell the variables' shares
            statistics = replace(statistics, first=None, total=None)
        corrected[name] = replace(results[name], statistics=statistics, mean_error=mean_error, std_error=std_error)
    surrogate.measured_error = max((each.misfit for each in found), default=None)
    return corrected


def _differing_tails(true: Function, expanded: Function, rays: Array) -> list[Array]:
    """The draws along these rays at which the outputs, in stds from their means, differ enough to move a variance."""

    def differing(u: Array) -> Array:
        return (np.abs(true(u) - expanded(u)) > _HARMLESS).any(axis=0)

    if not len(rays):
        return []
    # Two corners show at once that all is well, as it mostly is.
    corners = _RADII[-1] * rays.reshape(2, -1, rays.shape[1]).sum(axis=1)
    if len(rays) > 4 and not differing(corners).any():
        return []
    # A difference may start anywhere past the probe before.
    chances = ndtr(-np.append(2, _RADII[:-1] + 0.1))
    centres = []
    for ray in rays[differing(_RADII[-1] * rays)]:
        probes = np.outer(_RADII, ray)
        exact, guessed = true(probes), expanded(probes)
        change_of_square = np.minimum(np.abs(exact**2 - guessed**2), (exact - guessed) ** 2)
        added_variance = np.nan_to_num(change_of_square) * chances  # (outputs, probes)
        if added_variance.max() > _TOLERATED:
            worst = added_variance.max(axis=0).argmax()
            centres.append(probes[worst] - 0.3 * ray)
    return centres
