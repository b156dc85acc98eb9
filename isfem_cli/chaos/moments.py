"""Moments and Sobol' indices of a cheap function of the inputs: from its expansion or, failing that, by sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.expansion import NOISE, Expansion
from isfem_cli.chaos.guided_sampling import GuidedSampler
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.quadrature import Projector, point_count, rule_for
from isfem_cli.chaos.random_function import RandomFunction

_ORDERS = (2, 3, 4, 6, 8, 11, 14, 18, 24, 30)
_AIM = 1e-3  # root-mean-square misfit, against the std
USABLE = 2e-2  # the std is then right to 0.02 %
_MOST_POINTS = 150_000
_USABLE_OF_MANY = 3e-3  # past which sampling gives better indices
_MOST_FOR_SHAPE = 2**16
_GUIDED = 16  # variables from which a guide gains more than quasi-random draws do
_MANY, _MOST_POINTS_OF_MANY = 25, 10_000  # from so many variables, more points must promise an exact projection

# From sets of places among a function's variables, of which so many are the groups, their two indices (2, sets).
Estimator = Callable[[Sequence[Array], int], Array]


@dataclass(frozen=True)
class Moments:
    """The first four moments of a quantity. The kurtosis of a normal law is 3."""

    mean: float
    std: float
    skewness: float = np.nan
    kurtosis: float = np.nan

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> "Moments":
        """From a weighted sample's central moments: std = √m₂, skewness = m₃ / m₂^1.5 and kurtosis = m₄ / m₂²."""
        reference = values[len(values) // 2]
        offset = np.average(values - reference, weights=weights)
        mean, centred = float(reference + offset), values - reference - offset
        size = np.abs(centred).max()
        if size <= NOISE * abs(mean):
            return cls(mean, 0.0)
        second, third, fourth = (np.average((centred / size) ** k, weights=weights) for k in (2, 3, 4))
        if second <= 0:
            return cls(mean, 0.0)
        return cls(mean, float(size * np.sqrt(second)), float(third / second**1.5), float(fourth / second**2))

    @classmethod
    def of_sample(cls, values: Array) -> "Moments":
        """The same for equal weights, several times faster."""
        centred = values - (mean := float(values.mean()))
        squares = centred * centred
        if not (variance := float(squares.mean())) > (NOISE * mean) ** 2:
            return cls(mean, variance * 0)
        squares /= variance
        skewness = squares @ centred / len(values) / np.sqrt(variance)
        return cls(mean, float(np.sqrt(variance)), float(skewness), float(squares @ squares / len(values)))


@dataclass(frozen=True)
class Statistics:
    """A quantity's moments and Sobol' indices, with the expansion or the sampling error behind them."""

    moments: Moments
    first: Array | None = None  # Sobol' indices of every group or lone variable, in its first column
    total: Array | None = None
    expansion: Expansion | None = None
    misfit: float = 0.0  # of the expansion, against the std
    sampling_error: float | None = None  # of the std, relative, where sampling gave it
    members: tuple[Array, Array] | None = None  # the same two indices of each member of a group


def affordable(dimensions: int, order: int) -> bool:
    return term_count(dimensions, order) <= limits.CHAOS_TERMS and point_count(dimensions, order) <= _MOST_POINTS


def expand(function: RandomFunction, inputs: RandomInputs, order: int, adapt: bool) -> tuple[Expansion | None, float]:
    """The best projection from this order up, and its misfit on draws that it has not seen."""
    dimensions = function.dimensions
    unseen = inputs.embed(dimensions, np.random.default_rng(1).standard_normal((2048, len(dimensions))))
    truth = function(unseen)
    best: tuple[Expansion | None, float] = None, np.inf
    for trial in [order, *(each for each in _ORDERS if adapt and each > order)]:
        if adapt and not affordable(len(dimensions), trial):
            break
        projector = Projector(Basis(inputs, dimensions, trial), spare=4)
        if not np.isfinite(values := function(projector.u)).all():
            break
        expansion = Expansion(projector.basis, projector(values))
        scale = max(truth.std(), 1e3 * NOISE * abs(truth.mean()), 1e-300)
        misfit = float(np.sqrt(np.mean((expansion(unseen) - truth) ** 2)) / scale)
        if misfit < best[1]:
            best = expansion, misfit
        if misfit <= _AIM:
            break
    return best


def _cheaply_expanded(function: RandomFunction, inputs: RandomInputs) -> tuple[Expansion | None, float]:
    """Of order 1, or else of order 2 if that is nearly right and cheap, or exactly right."""
    best, count = expand(function, inputs, 1, False), len(function.dimensions)
    allowed = _USABLE_OF_MANY if point_count(count, 2) <= _MOST_POINTS_OF_MANY else 1e-7
    if best[1] <= _AIM or not affordable(count, 2) or not _cubic_share(function, inputs) <= allowed:
        return best
    return min(best, expand(function, inputs, 2, False), key=lambda each: each[1])


def _cubic_share(function: RandomFunction, inputs: RandomInputs) -> float:
    """Its third differences along lines between random germs, against its std. Those of a quadratic are 0."""
    ends = np.random.default_rng(1).standard_normal((len(function.dimensions), 2, 32))
    steps = np.linspace(0, 1, 4)[:, None]
    columns = []
    for family, own in zip(map(inputs.family, function.dimensions), ends, strict=True):
        first, last = family.germ(own)
        columns.append(family.normals(first + steps * (last - first)).ravel())
    values = function(inputs.embed(function.dimensions, np.column_stack(columns))).reshape(len(steps), -1)
    return float(np.sqrt(np.mean(np.diff(values, 3, axis=0) ** 2)) / values.std())


def describe(function: RandomFunction, inputs: RandomInputs, order: int, adapt: bool, seed: int) -> Statistics:
    """The mean is NaN if the function is undefined at some draws."""
    if not function.dimensions:
        return Statistics(Moments(float(function.nominal), 0.0))
    with np.errstate(all="ignore"):
        count = len(function.dimensions)
        many = adapt and count >= _MANY
        expansion, misfit = _cheaply_expanded(function, inputs) if many else expand(function, inputs, order, adapt)
        if expansion and (misfit <= (_USABLE_OF_MANY if many else USABLE) or not adapt):
            # The expansion's own fourth power lives in tails where it is far from the function.
            shape, error = _shape(function, expansion.basis)
            # The rule reaches into tails that the unseen draws do not.
            allowed = (2e-3 + 2 * error) * expansion.std + NOISE * abs(expansion.mean)
            if not adapt or abs(shape.std - expansion.std) <= allowed:
                return replace(from_coefficients(expansion, shape), misfit=misfit)
        sampled = (_by_sampling if count < _GUIDED else _by_guided_sampling)(function, inputs, seed)
        return replace(sampled, expansion=expansion, misfit=misfit)


def describe_expansion(expansion: Expansion) -> Statistics:
    function = RandomFunction(expansion, expansion.basis.dimensions, expansion.mean)
    with np.errstate(all="ignore"):
        return from_coefficients(expansion, _shape(function, expansion.basis)[0])


def from_coefficients(expansion: Expansion, shape: Moments) -> Statistics:
    basis = expansion.basis
    if expansion.constant:
        return Statistics(Moments(expansion.mean, 0.0), expansion=expansion)
    moments = replace(shape, mean=expansion.mean, std=expansion.std)
    if basis.inputs.correlated(basis.dimensions):
        return Statistics(moments, expansion=expansion)
    first, total = expansion.sobol()
    members = expansion.sobol(basis.inputs.owners) if basis.inputs.members else None
    return Statistics(moments, first, total, expansion, members=members)


def _shape(function: RandomFunction, basis: Basis) -> tuple[Moments, float]:
    """A function's moments, and the relative standard error of its std.

    The rule is exact for the fourth power of the basis where that is cheap, and never below degree 9.
    """
    count, exact = len(basis.dimensions), max(2 * basis.order, 4)
    for level in range(exact, 3, -1):
        if point_count(count, level) <= (_MOST_POINTS if level <= max(basis.order, 4) else 10_000):
            rule = rule_for(basis.inputs, basis.dimensions, level, spare=12)
            return Moments.of(function(rule.u), rule.weights), 0.0
    values, weights, error = GuidedSampler(function, basis.inputs, 0).sample(_MOST_FOR_SHAPE)
    return Moments.of(values, weights), error


def quasi_random(dimensions: int, power: int, seed: int) -> Array:
    """2^power standard normal draws (draws, dimensions), from a scrambled Sobol' sequence."""
    from scipy.stats import qmc  # slow to import

    return ndtri(qmc.Sobol(dimensions, seed=seed).random_base2(power) + 2.0**-31)


def _by_sampling(function: RandomFunction, inputs: RandomInputs, seed: int) -> Statistics:
    """Moments from 8 quasi-random batches, and Sobol' indices from two further samples A and B.

    With Δ_i the change of f(A) when input i is taken from B, S_i = E[f(B) Δ_i] / Var f (Saltelli) and T_i = E[Δ_i²] /
    (2 Var f) (Jansen).
    """
    dimensions = function.dimensions
    count = len(dimensions)

    def at(u: Array) -> Array:
        return function(inputs.embed(dimensions, u))

    power = int(np.clip(21 - np.log2(count), 11, 15))
    batches = np.array([at(quasi_random(count, power, 8 * seed + batch)) for batch in range(8)])
    moments = Moments.of(batches.ravel())
    if not moments.std > 0:
        return Statistics(moments)
    variances = (((batches - moments.mean) / moments.std) ** 2).mean(axis=1)
    error = float(variances.std(ddof=1) / np.sqrt(len(batches)) / 2)
    if inputs.correlated(dimensions):
        return Statistics(moments, sampling_error=error)
    pairs = quasi_random(2 * count, int(np.clip(27 - 2 * np.log2(count), 9, 16)), seed)
    a, b = map(np.asfortranarray, np.hsplit(pairs, 2))
    at_a, at_b = ((at(u) - moments.mean) / moments.std for u in (a, b))
    variance = np.concatenate([at_a, at_b]).var()

    def indices(column: Array) -> Array:
        own = a[:, column].copy()
        a[:, column] = b[:, column]
        change = (at(a) - moments.mean) / moments.std - at_a
        a[:, column] = own
        return np.array([np.mean(at_b * change), np.mean(change**2) / 2]) / variance

    statistics = Statistics(moments, sampling_error=error)
    return with_indices(statistics, inputs, dimensions, lambda sets, _: np.column_stack([indices(x) for x in sets]))


def _by_guided_sampling(function: RandomFunction, inputs: RandomInputs, seed: int) -> Statistics:
    sampler = GuidedSampler(function, inputs, seed)
    values, weights, error = sampler.sample()
    moments = Moments.of(values, weights)
    if not moments.std > 0:
        return Statistics(moments)
    statistics = Statistics(moments, sampling_error=error)
    return with_indices(statistics, inputs, function.dimensions, partial(sampler.indices, std=moments.std))


def with_indices(
    statistics: Statistics, inputs: RandomInputs, dimensions: Sequence[int], estimator: Estimator
) -> Statistics:
    """With the Sobol' indices of every group and member, unless the variables are correlated."""
    if inputs.correlated(dimensions):
        return statistics
    groups, members = inputs.sets(dimensions)
    found = np.clip(estimator([*groups.values(), *members.values()], len(groups)), 0, 1)
    of_groups, of_members = np.zeros((2, 2, inputs.count))
    of_groups[:, list(groups)], of_members[:, list(members)] = np.split(found, [len(groups)], axis=1)
    both = (of_members[0], of_members[1]) if inputs.members else None
    return replace(statistics, first=of_groups[0], total=of_groups[1], members=both)
