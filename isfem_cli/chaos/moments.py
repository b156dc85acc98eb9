"""Moments and Sobol' indices of a cheap function of the inputs: from its expansion or, failing that, by sampling."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.expansion import NOISE, Expansion
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.quadrature import Projector, Rule, point_count, rule_for
from isfem_cli.chaos.random_function import RandomFunction

_ORDERS = (2, 3, 4, 6, 8, 11, 14, 18, 24, 30)
_AIM = 1e-3  # root-mean-square misfit, against the std
USABLE = 2e-2  # the std is then right to 0.02 %
_MOST_POINTS = 150_000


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


@dataclass(frozen=True)
class Statistics:
    """A quantity's moments and Sobol' indices, with the expansion or the sampling error behind them."""

    moments: Moments
    first: Array | None = None  # Sobol' indices of every input
    total: Array | None = None
    expansion: Expansion | None = None
    misfit: float = 0.0  # of the expansion, against the std
    sampling_error: float | None = None  # of the std, relative, where sampling gave it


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


def describe(function: RandomFunction, inputs: RandomInputs, order: int, adapt: bool, seed: int) -> Statistics:
    """The mean is NaN if the function is undefined at some draws."""
    if not function.dimensions:
        return Statistics(Moments(float(function.nominal), 0.0))
    with np.errstate(all="ignore"):
        expansion, misfit = expand(function, inputs, order, adapt)
        if expansion and not adapt:
            # The expansion's own fourth power lives in tails where it is far from the function.
            rule = _moment_rule(expansion.basis)
            return replace(_from_coefficients(expansion, Moments.of(function(rule.u), rule.weights)), misfit=misfit)
        if expansion and misfit <= USABLE:
            rule = _moment_rule(expansion.basis)
            shape = Moments.of(function(rule.u), rule.weights)
            # The rule reaches into tails that the unseen draws do not.
            if abs(shape.std - expansion.std) <= 2e-3 * expansion.std + NOISE * abs(expansion.mean):
                return replace(_from_coefficients(expansion, shape), misfit=misfit)
        return replace(_by_sampling(function, inputs, seed), expansion=expansion, misfit=misfit)


def describe_expansion(expansion: Expansion) -> Statistics:
    rule = _moment_rule(expansion.basis)
    return _from_coefficients(expansion, Moments.of(expansion(rule.u), rule.weights))


def _from_coefficients(expansion: Expansion, shape: Moments) -> Statistics:
    basis = expansion.basis
    if expansion.constant:
        return Statistics(Moments(expansion.mean, 0.0), expansion=expansion)
    moments = replace(shape, mean=expansion.mean, std=expansion.std)
    if basis.inputs.correlated(basis.dimensions):
        return Statistics(moments, expansion=expansion)
    first, total = expansion.sobol()
    return Statistics(moments, first, total, expansion)


def _moment_rule(basis: Basis) -> Rule:
    """Exact for the expansion's fourth power where that is cheap, and never below degree 9."""
    count, exact = len(basis.dimensions), max(2 * basis.order, 4)
    for level in range(exact, 3, -1):
        if point_count(count, level) <= (_MOST_POINTS if level <= max(basis.order, 4) else 10_000):
            return rule_for(basis.inputs, basis.dimensions, level, spare=12)
    u = quasi_random(count, 16 if count <= 200 else 13, 0)
    return Rule(basis.inputs.embed(basis.dimensions, u), np.full(len(u), 1 / len(u)))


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
    first, total = np.zeros((2, inputs.count))
    owners = inputs.owners[list(dimensions)]
    for dimension in np.unique(owners):
        column = np.flatnonzero(owners == dimension)
        own = a[:, column].copy()
        a[:, column] = b[:, column]
        change = (at(a) - moments.mean) / moments.std - at_a
        a[:, column] = own
        first[dimension], total[dimension] = np.mean(at_b * change) / variance, np.mean(change**2) / 2 / variance
    return Statistics(moments, np.clip(first, 0, 1), np.clip(total, 0, 1), sampling_error=error)
