"""Moments to which a rare event adds much, as a jump does: by sampling around the places where it happens."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import USABLE, Moments, Statistics, quasi_random, with_indices
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.reliability.form import design_points, more_design_points
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.mixture import Gaussian, Mixture

_WIDENING = 2.5  # of the draws that look for rare events; 4096 of them reach a β of about 8
_WILD = 8  # standard deviations
_RAREST = 7.5  # in β
_MOST_REGIONS = 64
_AIM = 4e-3  # the standard error of a dear model's std, against that std
_MOST_SOLVES = 800

Function = Callable[[Array], Array]


class Corrected(NamedTuple):
    """The sampled moments of a dear function, with their standard errors."""

    moments: Moments
    mean_error: float
    std_error: float
    misfit: float  # of the guide, against the std


def _mixture_around(centres: Sequence[Array], dimension: int) -> Mixture:
    """The inputs' own law for half of the draws, and the same law moved to each centre for the rest."""
    parts = [(1 / len(centres), Gaussian.round(centre)) for centre in centres]
    return Mixture([(1.0, Gaussian.round(np.zeros(dimension))), *parts])


def _weighted_draws(mixture: Mixture, powers: Sequence[int], seed: int) -> list[tuple[Array, Array]]:
    """2^power quasi-random draws from each part of the mixture q, with the weights share · φ(u) / (q(u) 2^power).

    Under those weights, all the draws together have the inputs' law φ.
    """
    parts = []
    for gaussian, share, power in zip(mixture.gaussians, mixture.shares, powers, strict=True):
        u = gaussian.place(quasi_random(len(gaussian.centre), power, seed))
        parts.append((u, share * mixture.weights(u) / len(u)))
    return parts


def _joined(parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([u for u, _ in parts]), np.concatenate([weights for _, weights in parts])


def with_rare_events(
    plain: Statistics, function: RandomFunction, switches: Sequence[Function], inputs: RandomInputs, seed: int
) -> Statistics:
    """The statistics of a cheap function, found again if plain sampling may have missed a rare event.

    `switches` change sign where the function may jump.
    """
    dimensions, count = function.dimensions, len(function.dimensions)

    def restricted(each: Function) -> Function:
        """As a function of only those columns of u that matter."""
        return lambda u: np.broadcast_to(each(inputs.embed(dimensions, u)), len(u))

    f = restricted(function)
    usable = restricted(plain.expansion) if plain.expansion and plain.misfit <= USABLE else None
    centres = _rare_regions(f, plain.moments, usable, [restricted(each) for each in switches], count)
    if not centres:
        return plain

    mixture = _mixture_around(centres, count)
    bulk_power = int(np.clip(20 - np.log2(count), 11, 14))
    rare_power = max(bulk_power - 1 - int(np.log2(len(centres))), 9)
    powers = [bulk_power] + [rare_power] * len(centres)
    replicates = [_joined(_weighted_draws(mixture, powers, 8 * seed + each)) for each in range(8)]
    values = np.array([f(u) for u, _ in replicates])
    weights = np.array([each for _, each in replicates])
    if not np.isfinite(values).all():
        return plain
    found = Moments.of(values.ravel(), weights.ravel())
    if not found.std:
        return plain

    scaled = (values - found.mean) / found.std
    fourth_powers = weights * scaled**4
    same_std = abs(found.std - plain.moments.std) <= 2e-3 * found.std
    unchanged = same_std and abs(plain.moments.kurtosis / found.kurtosis - 1) <= 0.05
    # Beside a pole, whichever draw is nearest sets the moments.
    if unchanged or fourth_powers.max() > 0.05 * fourth_powers.sum():
        return plain

    variances = (weights * scaled**2).sum(axis=1)
    std_error = float(variances.std(ddof=1) / np.sqrt(len(replicates)) / 2)
    misfit = plain.misfit
    if plain.expansion:
        misses = values - np.array([restricted(plain.expansion)(u) for u, _ in replicates])
        misfit = float(np.sqrt(np.average(misses**2, weights=weights)) / found.std)
    statistics = Statistics(found, None, None, plain.expansion, misfit, std_error)
    return with_indices(statistics, inputs, dimensions, partial(_sobol, lambda u: f(u) / found.std, mixture, seed))


def _rare_regions(
    function: Function, moments: Moments, expansion: Function | None, switches: Sequence[Function], dimension: int
) -> list[Array]:
    """The design points of the events in which the function lies much further out than its moments suggest."""

    def within(level: float) -> LimitState:
        return LimitState(lambda u: level - np.abs(function(u) - moments.mean), dimension)

    random = np.random.default_rng(0)
    u = _WIDENING * random.standard_normal((4096, dimension))
    distance = np.abs(function(u) - moments.mean)
    level = _WILD * moments.std + 1e-9 * abs(moments.mean)
    foreseen = 2 * np.abs(expansion(u) - moments.mean) if expansion else 0
    wild = np.isfinite(distance) & (distance > level + foreseen)
    if not wild.any():
        return []
    jumps = [point for each in switches for point in design_points(LimitState(each, dimension), random)]
    # The rare side of a switch is the one away from the origin, whatever its sign.
    points = [replace(point, alpha=np.sign(point.beta) * point.alpha) for point in jumps if abs(point.beta) > 2]
    level = max(level, distance[wild].min() / 2)
    for _ in range(4):  # a rarer and larger event may lie inside the last
        points = more_design_points(within(level), points, u[wild & (distance > level)], random)
        level *= 30
    nearest_first = sorted(points, key=lambda point: point.beta)
    return [point.u for point in nearest_first if point.beta < _RAREST][:_MOST_REGIONS]


def _sobol(scaled: Function, mixture: Mixture, seed: int, sets: Sequence[Array], groups: int) -> Array:
    """First-order and total indices by Jansen's estimator, T = ½ E[(f(u′) − f(u))²] / Var f.

    u′ is u with some columns drawn afresh. Either of them may be the one in a rare region, so a pair that starts from
    the mixture q has the weight 1 / (q/φ (u) + q/φ (u′)), which includes the ½.
    """
    random, places = np.random.default_rng(seed), np.arange(sum(map(len, sets[:groups])))
    rare = mixture.draw(int(np.clip(2e7 / len(places) ** 2, 2000, 100_000)), random)
    fresh = random.standard_normal(rare.shape)
    at_rare, density = scaled(rare), 1 / mixture.weights(rare)

    def total_index(redrawn: Array) -> float:
        other = np.where(redrawn, fresh, rare)
        return float(np.mean((scaled(other) - at_rare) ** 2 / (density + 1 / mixture.weights(other))))

    variance, masks = total_index(places >= 0), [np.isin(places, each) for each in sets]
    total = np.array([total_index(each) for each in masks]) / variance
    first = 1 - np.array([total_index(~each) for each in masks]) / variance
    return np.array([np.minimum(first, total), total])


def corrected_moments(
    true: Function, guide: Function, centres: Sequence[Array], dimension: int, seed: int
) -> list[Corrected]:
    """The moments of dear functions (functions, draws), with a cheap guide as a control variate.

    E[fᵏ] = E[guideᵏ] + E[fᵏ − guideᵏ], for k = 1 to 4. Only the last term needs the true f, and it is small.
    """
    mixture = _mixture_around(centres, dimension)
    u, weights = _joined(_weighted_draws(mixture, [14] * len(mixture.shares), seed))
    guessed = guide(u)
    centre = guessed @ weights / weights.sum()
    scale = np.sqrt((guessed - centre[:, None]) ** 2 @ weights)

    def four_powers(values: Array) -> Array:
        """(4, functions, draws), of the values in the guide's stds from its mean."""
        scaled = (values - centre[:, None]) / scale[:, None]
        return scaled ** np.arange(1, 5)[:, None, None]

    def corrections(u: Array, weights: Array) -> Array:
        """(5, functions): these draws' share of each E[fᵏ − guideᵏ], and of E[(f − guide)²]."""
        differences = four_powers(true(u)) - four_powers(guide(u))
        return np.vstack([differences, differences[:1] ** 2]) @ weights

    of_guide = four_powers(guessed) @ weights
    powers = [3] * len(mixture.shares)  # of two: the draws from each part of the mixture
    while True:
        # Earlier draws recur, at no cost.
        replicates = [_weighted_draws(mixture, powers, seed + each) for each in range(4)]
        by_part = np.array([[corrections(*part) for part in parts] for parts in replicates])
        by_replicate = by_part.sum(axis=1)
        correction = by_replicate.mean(axis=0)
        raw = of_guide + correction[:4]
        variance = np.maximum(raw[1] - raw[0] ** 2, 1e-300)
        mean_error, square_error = by_replicate[:, :2].std(axis=0, ddof=1) / 2
        if 4 * np.exp2(powers).sum() > _MOST_SOLVES:
            break
        if (square_error / variance / 2).max() > _AIM:
            scatter = by_part[:, :, 1].std(axis=0) / variance  # (parts, functions)
            powers[int(np.nan_to_num(scatter).max(axis=1).argmax())] += 1
        elif min(powers[1:], default=5) < 5:  # so few draws can agree by chance, as on one side of a jump
            powers[1 + int(np.argmin(powers[1:]))] += 1
        else:
            break

    shift, std = raw[0], np.sqrt(variance)
    third = raw[2] - 3 * shift * raw[1] + 2 * shift**3
    fourth = raw[3] - 4 * shift * raw[2] + 6 * shift**2 * raw[1] - 3 * shift**4
    moments = np.column_stack([centre + scale * shift, scale * std, third / std**3, fourth / std**4])
    errors = np.column_stack([scale * mean_error, scale * square_error / (2 * std), np.sqrt(correction[4]) / std])
    return [Corrected(Moments(*four), *three) for four, three in zip(moments.tolist(), errors.tolist(), strict=True)]
