"""The quantiles of a cheap function, out to one part in a thousand, from few draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.even_draws import Effort, even_normals
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction

LEVELS = {"q001": 0.001, "q01": 0.01, "q05": 0.05, "q50": 0.5, "q95": 0.95, "q99": 0.99, "q999": 0.999}
_SHARES = np.array(list(LEVELS.values()))
_WIDER = 2.0  # than the true law, along the direction in which the function rises
_REPLICATES, _FIRST_DRAWS, _BATCH_VALUES = 4, 512, 2_000_000
_USABLE = 0.05  # standard error, against the distance from the median
_FEWEST_BEYOND = 10  # draws of a plain sample, beyond a quantile


@dataclass(frozen=True)
class Quantiles:
    """A quantity's values at the `LEVELS`, and the largest of their standard errors. NaN has not settled."""

    values: Array
    error: float = np.nan


def quantiles_of(
    function: RandomFunction, inputs: RandomInputs, direction: Array, std: float, effort: Effort
) -> Quantiles:
    """By importance sampling, stratified along `direction` in u, so that a linear function comes out exactly.

    The draws grow in number until independent replicates agree, or until there would be too many.
    """
    along = direction[list(function.dimensions)]
    along = along / size if (size := np.linalg.norm(along)) > 1e-3 * std else np.eye(len(along))[0]
    random, count = np.random.default_rng(4), _FIRST_DRAWS
    while True:
        samples = [_weighted_sample(function, inputs, along, count, random) for _ in range(_REPLICATES)]
        values = _of_weighted(*np.hstack(samples))
        errors = np.std([_of_weighted(*each) for each in samples], axis=0, ddof=1) / np.sqrt(_REPLICATES)
        # The farther out a quantile lies, the less an error in it matters.
        shares = errors / np.maximum(np.abs(values - np.median(values)), std)
        if not (shares > effort.aim).any() or 4 * count * _REPLICATES > effort.most:
            settled = shares <= _USABLE
            return Quantiles(np.where(settled, values, np.nan), float(errors[settled].max(initial=0)))
        count *= 4


def sample_quantiles(values: Array) -> Quantiles:
    """Of a plain sample. Those that too few of its draws lie beyond are NaN."""
    reached = len(values) * np.minimum(_SHARES, 1 - _SHARES) >= _FEWEST_BEYOND
    return Quantiles(np.where(reached, np.quantile(values.astype(float), _SHARES), np.nan))


def _weighted_sample(
    function: RandomFunction, inputs: RandomInputs, along: Array, count: int, random: np.random.Generator
) -> Array:
    """(2, count): values, and their weights."""
    t = _WIDER * ndtri((np.arange(count) + random.uniform(1e-9, 1)) / count)
    # A reflection takes the first axis to ±`along`, and the evenly spread columns to the directions across it.
    mirror = along + np.copysign(np.eye(1, len(along))[0], along[0])
    mirror /= np.linalg.norm(mirror)
    values = []
    for part in np.array_split(t, -(-count * inputs.count // _BATCH_VALUES)):
        u = np.vstack([part, even_normals(len(along) - 1, len(part), random).T])
        u -= np.outer(2 * mirror, mirror @ u)
        values.append(function(inputs.embed(function.dimensions, u.T)))
    return np.array([np.concatenate(values), np.exp((1 / _WIDER**2 - 1) * t**2 / 2)])


def _of_weighted(values: Array, weights: Array) -> Array:
    """A draw that is undefined lies so far out that the moments have not met it, and is left out."""
    order = np.argsort(values)
    order = order[np.isfinite(values[order])]
    if weights[order].sum() < (1 - 1e-5) * weights.sum():
        return np.full(len(_SHARES), np.nan)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(_SHARES * weights.sum(), below, values[order])
