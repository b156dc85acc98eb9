"""Moments to which a rare event adds much, as a jump does: by sampling around the places where it happens."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import USABLE, Moments, Statistics, quasi_random
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.reliability.form import design_points, more_design_points
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.mixture import Gaussian, Mixture

_WIDENING = 2.5  # of the draws that look for rare events; 4096 of them reach a β of about 8
_WILD = 8  # standard deviations
_RAREST = 7.5  # in β
_MOST_REGIONS = 64
_AIM, _MOST_SOLVES = 4e-3, 800  # of a dear model's std

Function = Callable[[Array], Array]


def around(centres: Sequence[Array], dimension: int) -> Mixture:
    """The inputs' own law for half of the draws, and the same law moved to each centre for the rest."""
    parts = [(1 / len(centres), Gaussian.round(centre)) for centre in centres]
    return Mixture([(1.0, Gaussian.round(np.zeros(dimension))), *parts])


def _weighted_draws(mixture: Mixture, powers: Sequence[int], seed: int) -> list[tuple[Array, Array]]:
    """Quasi-random draws from each part of the mixture, with weights under which all together have the inputs' law."""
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
    dimensions, moments = function.dimensions, plain.moments

    def own(each: Function) -> Function:
        return lambda u: np.broadcast_to(each(inputs.embed(dimensions, u)), len(u))

    expansion = own(plain.expansion) if plain.expansion and plain.misfit <= USABLE else None
    if not (centres := _rare_regions(own(function), moments, expansion, [own(s) for s in switches], len(dimensions))):
        return plain
    mixture = around(centres, len(dimensions))
    bulk = int(np.clip(20 - np.log2(len(dimensions)), 11, 14))
    powers = [bulk, *[max(bulk - 1 - int(np.log2(len(centres))), 9)] * len(centres)]
    draws = [_joined(_weighted_draws(mixture, powers, 8 * seed + each)) for each in range(8)]
    values, weights = np.array([own(function)(u) for u, _ in draws]), np.array([weights for _, weights in draws])
    if not np.isfinite(values).all() or not (found := Moments.of(values.ravel(), weights.ravel())).std:
        return plain
    scaled = (values - found.mean) / found.std
    fourth = weights * scaled**4
    same = abs(found.std - moments.std) <= 2e-3 * found.std and abs(moments.kurtosis / found.kurtosis - 1) <= 0.05
    # Beside a pole, whichever draw is nearest sets the moments.
    if same or fourth.max() > 0.05 * fourth.sum():
        return plain
    error = float((weights * scaled**2).sum(axis=1).std(ddof=1) / np.sqrt(len(draws)) / 2)
    misfit = plain.misfit
    if plain.expansion:
        misses = values - np.array([own(plain.expansion)(u) for u, _ in draws])
        misfit = float(np.sqrt(np.average(misses**2, weights=weights)) / found.std)
    indices = _sobol(lambda u: own(function)(u) / found.std, mixture, inputs, dimensions, seed)
    return Statistics(found, *indices, plain.expansion, misfit, error)


def _rare_regions(
    function: Function, moments: Moments, expansion: Function | None, switches: Sequence[Function], dimension: int
) -> list[Array]:
    """The design points of the events in which the function lies much further out than its moments suggest."""
    random = np.random.default_rng(0)
    u = _WIDENING * random.standard_normal((4096, dimension))
    distance, level = np.abs(function(u) - moments.mean), _WILD * moments.std + 1e-9 * abs(moments.mean)
    foreseen = 2 * np.abs(expansion(u) - moments.mean) if expansion else 0
    if not (wild := np.isfinite(distance) & (distance > level + foreseen)).any():
        return []
    points = [point for each in switches for point in design_points(LimitState(each, dimension), random)]
    points = [replace(point, alpha=np.sign(point.beta) * point.alpha) for point in points if abs(point.beta) > 2]
    level = max(level, distance[wild].min() / 2)
    for _ in range(4):
        g = LimitState(lambda u, level=level: level - np.abs(function(u) - moments.mean), dimension)  # type: ignore[misc]
        points = more_design_points(g, points, u[wild & (distance > level)], random)
        level *= 30
    return [point.u for point in sorted(points, key=lambda point: point.beta) if point.beta < _RAREST][:_MOST_REGIONS]


def _sobol(
    scaled: Function, mixture: Mixture, inputs: RandomInputs, dimensions: Sequence[int], seed: int
) -> tuple[Array | None, Array | None]:
    """Jansen's estimators, for a function of unit variance. Either draw of a pair may be the one in a rare region."""
    if inputs.correlated(dimensions):
        return None, None
    random, owners = np.random.default_rng(seed), inputs.owners[list(dimensions)]
    rare = mixture.draw(int(np.clip(2e7 / len(dimensions) ** 2, 2000, 100_000)), random)
    fresh, at_rare, density = random.standard_normal(rare.shape), scaled(rare), 1 / mixture.weights(rare)

    def total_index(redrawn: Array) -> float:
        other = np.where(redrawn, fresh, rare)
        return float(np.mean((scaled(other) - at_rare) ** 2 / (density + 1 / mixture.weights(other))))

    first, total = np.zeros((2, inputs.count))
    variance = total_index(np.ones(len(owners), dtype=bool))
    for owner in np.unique(owners):
        total[owner] = total_index(owners == owner) / variance
        first[owner] = np.minimum(1 - total_index(owners != owner) / variance, total[owner])
    return np.clip(first, 0, 1), np.clip(total, 0, 1)


def corrected_moments(
    true: Function, guide: Function, centres: Sequence[Array], dimension: int, seed: int
) -> list[tuple[Moments, float, float, float]]:
    """The moments of dear functions (functions, draws): a cheap guide's, plus the sampled difference from it.

    For each: its moments, the standard errors of its mean and of its std, and the guide's misfit against the std.
    """
    mixture = around(centres, dimension)
    u, weights = _joined(_weighted_draws(mixture, [14] * len(mixture.shares), seed))
    values = guide(u)
    centre = values @ weights / weights.sum()
    scale = np.sqrt((values - centre[:, None]) ** 2 @ weights)

    def powers_of(values: Array) -> Array:
        return ((values - centre[:, None]) / scale[:, None]) ** np.arange(1, 5)[:, None, None]

    def differences(u: Array, weights: Array) -> Array:
        exact, guessed = powers_of(true(u)), powers_of(guide(u))
        return np.vstack([exact - guessed, (exact[:1] - guessed[:1]) ** 2]) @ weights

    known, powers = powers_of(values) @ weights, [3] * len(mixture.shares)
    while True:
        # (replicates, parts, four powers and the misfit, functions). Earlier draws recur, at no cost.
        parts = np.array(
            [[differences(*part) for part in _weighted_draws(mixture, powers, seed + k)] for k in range(4)]
        )
        sums = parts.sum(axis=1)
        raw = known + sums.mean(axis=0)[:4]
        variance = np.maximum(raw[1] - raw[0] ** 2, 1e-300)
        mean_error, square_error = sums[:, :2].std(axis=0, ddof=1) / 2
        spread = parts[:, :, 1].std(axis=0) / variance
        # So few draws can agree by chance, as on one side of a jump.
        unsettled = (square_error / variance / 2).max() > _AIM
        worst = int(np.nan_to_num(spread).max(axis=1).argmax()) if unsettled else int(np.argmin([9, *powers[1:]]))
        if (not unsettled and min(powers[1:], default=5) >= 5) or 4 * np.exp2(powers).sum() > _MOST_SOLVES:
            break
        powers[worst] += 1
    shift, std = raw[0], np.sqrt(variance)
    third = raw[2] - 3 * shift * raw[1] + 2 * shift**3
    fourth = raw[3] - 4 * shift * raw[2] + 6 * shift**2 * raw[1] - 3 * shift**4
    columns = np.array([centre + scale * shift, scale * std, third / std**3, fourth / std**4])
    errors = np.array([scale * mean_error, scale * square_error / (2 * std), np.sqrt(sums.mean(axis=0)[4]) / std])
    return list(zip(map(Moments, *columns.tolist()), *errors.tolist(), strict=True))
