"""Importance sampling: around the design points, or from a density that learns the failure region's shape."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind
from isfem_cli.reliability.estimate import DesignPoint, Estimate, binomial_interval, running_means, sum_interval
from isfem_cli.reliability.form import require_design_points, significant
from isfem_cli.reliability.limit_state import LimitState, fails
from isfem_cli.reliability.mixture import Gaussian, Mixture, fit_clusters

_PLAIN_SHARE = 0.03  # of the draws come from the inputs' own law, which bounds every weight


def importance_sampling(g: LimitState, draws: int, random: np.random.Generator) -> Estimate:
    return sample_around(g, require_design_points(g, random), draws, random)


def sample_around(g: LimitState, points: Sequence[DesignPoint], draws: int, random: np.random.Generator) -> Estimate:
    mixture = _guarded(_at_points(points, 1.0), g.dimension)
    if points[0].beta >= 0:
        return replace(sample(g, mixture, draws, random), points=points)
    return replace(sample(g.opposite(), mixture, draws, random).complement(), points=points)


def design_point_shares(g: LimitState, points: Sequence[DesignPoint], random: np.random.Generator) -> Array:
    """Each one's share of the rarer event. A draw counts for the point whose plane it lies furthest beyond."""
    logs = log_ndtr([-abs(point.beta) for point in points])
    shares = np.exp(logs - logs.max())
    if g.cheap and len(significant(list(points), 1e-3)) > 1:
        mixture, side = _guarded(_at_points(points, 1.0), g.dimension), 1 if points[0].beta >= 0 else -1
        u = mixture.draw(min(20_000 * len(points), 1_000_000 // g.dimension, 100_000), random)
        u = u[fails(g(u)) == (side > 0)]
        beyond = side * (u @ np.array([point.alpha for point in points]).T - [point.beta for point in points])
        sampled = np.bincount(beyond.argmax(axis=1), mixture.weights(u), len(points))
        shares = sampled if len(u) > 200 * len(points) and sampled.any() else shares
    return shares / shares.sum()


def learn(g: LimitState, points: Sequence[DesignPoint], failing: Array, random: np.random.Generator) -> Mixture:
    """Fit the density to failing draws, then to its own (the cross-entropy method). The design points stay in it."""
    points = significant(list(points), 1e-4)
    seeds = _seeds(np.array([point.u for point in points]).reshape(-1, g.dimension), failing)
    parts = fit_clusters(failing, np.ones(len(failing)), seeds) if len(failing) else []
    mixture = _guarded([*parts, *_at_points(points, 1.0)], g.dimension)
    for _ in range(2):
        count = min(4000 + 200 * g.dimension + 500 * len(seeds), 40_000, max(10**6 // g.dimension, 8000))
        u = mixture.draw(count, random)
        u = u[fails(g(u))]
        if len(u) and (fitted := fit_clusters(u, mixture.weights(u), seeds)):
            kept = [(0.05 * share, gaussian) for share, gaussian in parts]
            unfitted = max(1 - sum(share for share, _ in fitted), 0)
            mixture = _guarded([*fitted, *kept, *_at_points(points, 0.2 + 3 * unfitted)], g.dimension)
    return mixture


def sample(g: LimitState, mixture: Mixture, most: int, random: np.random.Generator, aim: float = 0.0) -> Estimate:
    """Pf ≈ the mean of 1[g(u) ≤ 0] φ(u) / q(u) over draws from the mixture q.

    It draws `most` times, or fewer once the coefficient of variation is down to `aim`.
    """
    positions, weights = [], []
    draws, wanted, undefined = 0, min(most, 5000) if aim else most, 0.0
    while draws < wanted:
        u = mixture.draw(min(g.batch, wanted - draws), random)
        margins = g(u)
        failing = np.flatnonzero(fails(margins))
        positions.append(draws + failing)
        weights.append(mixture.weights(u[failing]))
        undefined += weights[-1][np.isnan(margins[failing])].sum()
        draws += len(u)
        if draws == wanted and aim:
            seen = np.concatenate(weights)
            variance = ((seen / seen.sum()) ** 2).sum() - 1 / draws if seen.any() else 1.0
            if variance > aim**2:
                wanted = min(most, 10 * draws, math.ceil(1.1 * draws * variance / aim**2))
    seen = np.concatenate(weights)
    if not seen.any():
        bound = min(binomial_interval(0, draws)[1] / mixture.shares[-1], 1.0)
        doubt = Caution(Kind.SAMPLING, f"no failure was seen in {draws} draws")
        return Estimate("importance", 0.0, (0.0, bound), doubts=[doubt])
    pf = min(float(seen.sum()) / draws, 1.0)
    history = running_means(np.concatenate(positions), seen, draws)
    interval = sum_interval(pf, seen, draws)
    estimate = Estimate("importance", pf, interval, undefined=undefined / seen.sum(), history=history)
    if seen.max() > 0.1 * seen.sum():
        return estimate.doubting(
            Kind.SAMPLING, "a few draws carry most of the estimate, so its interval may be too narrow"
        )
    return estimate


def _at_points(points: Sequence[DesignPoint], share: float) -> list[tuple[float, Gaussian]]:
    """Shares go by the root of each point's probability, since a first-order figure can be far off."""
    if not points:
        return []
    logs = log_ndtr([-abs(point.beta) for point in points]) / 2
    shares = share * np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    wide = 1 + 1 / math.sqrt(len(points[0].u))  # for a surface that bends towards the origin
    return [
        (part * each, Gaussian.round(point.u, spread))
        for each, point in zip(shares, points, strict=True)
        for part, spread in ((0.8, 1.0), (0.2, wide))
    ]


def _guarded(parts: list[tuple[float, Gaussian]], dimension: int) -> Mixture:
    """The mixture with the inputs' own law as its last part."""
    total = sum(share for share, _ in parts) or 1.0
    return Mixture([*parts, (total * _PLAIN_SHARE, Gaussian.round(np.zeros(dimension)))])


def _seeds(known: Array, failing: Array) -> Array:
    """The design points, and failing draws too far from them all to belong to their regions."""
    seeds, reach = list(known), math.sqrt(known.shape[1]) + 3
    if len(failing) and not seeds:
        seeds, reach = [failing[0]], 1.4 * reach
    distance = np.full(len(failing), np.inf)
    for index in range(len(known) + 8):
        if index == len(seeds):
            break
        distance = np.minimum(distance, np.linalg.norm(failing - seeds[index], axis=1))
        if index == len(seeds) - 1 and (distance > reach).any():
            seeds.append(failing[distance.argmax()])
    return np.array(seeds)
