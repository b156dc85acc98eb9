"""The posterior probability that a margin g is zero or less: by counting or, if it is small, by walking there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.posterior.mixture import Mixture
from isfem_cli.posterior.proposals import guide
from isfem_cli.posterior.sampling import WALKERS, Posterior
from isfem_cli.posterior.target import Target
from isfem_cli.posterior.walkers import Walkers, effective_size, memory, resampled

FLOOR = 1e-15  # below it, a probability is only bounded
_LEVEL = 0.1  # the share of the draws that each level keeps
_AIM = 0.02  # coefficient of variation
_WEIGHED, _ENOUGH = 20_000, 300  # draws of importance sampling, and the effective ones that make it trustworthy
_FAR_MORE = 3
_EASY, _FEW = 20_000, 6  # effective draws of the posterior, and its variables
_MOST_ROUNDS, _LOOSE = 4, 0.35  # at one level, until the memory is so small
_LEVEL_SAFETY = 1.5  # the levels' errors are not quite independent

Margin = Callable[[Array], Array]


@dataclass(frozen=True)
class Event:
    """An estimate of P(g ≤ 0), with what tells how it would move if g were a little off."""

    method: str
    probability: float
    error: float  # standard error of its logarithm
    ceiling: float  # where no draw has reached it: its upper bound
    draws: Array  # in the event or, failing that, nearest to it
    curve: Array  # (2, points): rising levels c, and Φ⁻¹(P(g ≤ c))
    doubtful: bool = False  # two methods disagree
    trials: float = 0.0  # the effective draws, where it was counted

    def interval(self, deviations: float) -> tuple[float, float]:
        """So many standard errors wide, on either side."""
        p, tail = self.probability, ndtr(-deviations)
        if self.trials:  # Clopper and Pearson's
            hits, misses = p * self.trials, (1 - p) * self.trials
            low = betaincinv(hits, misses + 1, tail) if hits else 0.0
            return float(low), float(betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0
        factor = float(np.exp(min(deviations * self.error, 100)))
        return p / factor, min((p or self.ceiling) * factor, 1.0)

    def shift(self, by: float) -> float:
        """The rise in Φ⁻¹ of the probability, or of its ceiling, if the event were g ≤ `by`."""
        levels, heights = self.curve
        if len(levels) < 2:
            return 0.0 if not len(levels) or (by >= levels[0]) == (levels[0] <= 0) else np.sign(by) * np.inf
        slopes = np.diff(heights) / np.diff(levels)
        below = slopes[0] if self.probability else 0.0  # a ceiling holds for any lower level

        def height(c: float) -> float:
            beyond = below * min(c - levels[0], 0) + slopes[-1] * max(c - levels[-1], 0)
            return float(np.interp(c, levels, heights) + beyond)

        return height(by) - height(0.0)


def event_of(posterior: Posterior, margin: Margin, g: Array, random: np.random.Generator) -> Event:
    """`g` is the margin at the posterior's draws. It must be a number everywhere."""
    failing = g <= 0
    share, trials = float(failing.mean()), posterior.effective_size_of(failing)
    if share in (0, 1):
        trials = posterior.effective_size
    if share > _LEVEL or (1 - share) <= _AIM**2 * share * trials:
        nearest = posterior.draws[np.argsort(np.abs(g))[: len(g) // 20]]
        return Event("monte-carlo", share, 0.0, 0.0, nearest, _curve(_shares_below(g, 1.0, upper=True)), trials=trials)
    walked = _by_levels(posterior, margin, g, random)
    weighed = _by_importance(posterior, margin, walked, random)
    if not weighed:
        return walked
    estimate, enough = weighed
    if not enough:  # such an estimate shows only a part of the event that the walkers have missed altogether
        missed = estimate.probability > _FAR_MORE * walked.interval(3)[1]
        return replace(estimate, error=max(estimate.error, 1.0), doubtful=True) if missed else walked
    if not walked.probability:
        return estimate if estimate.interval(3)[1] > walked.ceiling else walked
    # Either method comes out low if it misses a part of the event, so the higher one is believed.
    if (gap := np.log(walked.probability / estimate.probability)) > 4 * np.hypot(walked.error, estimate.error):
        return replace(walked, error=max(walked.error, gap / 2), doubtful=True)
    return estimate if gap < -4 * walked.error or estimate.error < walked.error else walked


def _by_levels(posterior: Posterior, margin: Margin, g: Array, random: np.random.Generator) -> Event:
    """Subset simulation (Au and Beck): P is a product of shares, each of the draws that lie below the level before."""
    chains, probability, variance, kinship = posterior.chains, 1.0, 0.0, posterior.dependence
    points = _shares_below(g, 1.0, upper=True)
    # Where the walkers mix well, so will importance sampling, and they need only show it the way.
    easy = posterior.effective_size > _EASY and chains.shape[2] <= _FEW
    count, rounds = (WALKERS // 3, 1) if easy else (WALKERS, _MOST_ROUNDS)
    ridge_steps = 2 if posterior.on_ridge else 0
    while True:
        level = max(float(np.quantile(g, _LEVEL, method="lower")), 0.0)
        if level == g.max() > 0:  # the margin is level here: go on below that, if anything lies there
            level = float(g[g < level].max(initial=0))
        inside, draws = g <= level, chains.reshape(len(g), -1)
        size = effective_size(inside.reshape(chains.shape[:2])) / kinship
        if not inside.any():
            ceiling = probability * min(7 * kinship / count, 1)  # for a count of zero
            return Event("subset", 0.0, np.sqrt(variance), ceiling, draws, _curve(points))
        share, pool = float(inside.mean()), draws[inside]
        probability, variance = probability * share, variance + _LEVEL_SAFETY**2 * (1 - share) / (share * size)
        points.append((level, probability))
        if level == 0:
            points += _shares_below(g[inside], probability)
            return Event("subset", probability, np.sqrt(variance), 0.0, pool, _curve(points))
        if probability < FLOOR:
            return Event("subset", 0.0, np.sqrt(variance), probability, pool, _curve(points))
        start = pool[resampled(np.ones(len(pool)), count, random)]
        walkers = Walkers(_within(posterior.target, margin, level), start, pool, posterior.peaks, random)
        chains = walkers.round(ridge_steps)
        for _ in range(rounds):
            if memory(start, chains[-1]) < _LOOSE:
                break
            chains = np.concatenate([chains[-3:], walkers.round(ridge_steps)])
        # Walkers that still remember a common start are not independent.
        kinship = 1 + memory(start, chains[-1]) ** 2 / _LEVEL
        g = margin(chains.reshape(-1, chains.shape[2]))


def _within(target: Target, margin: Margin, level: float) -> Target:
    return replace(target, allowed=lambda u: margin(u) <= level)


def _by_importance(
    posterior: Posterior, margin: Margin, walked: Event, random: np.random.Generator
) -> tuple[Event, bool] | None:
    """The event's mass over the whole posterior's, each by importance sampling; and whether the weights were even."""
    target, peaks, pool, found = posterior.target, posterior.peaks, walked.draws, None
    whole = _weighed(target, guide(posterior.draws, peaks, 1.0), random)[1]
    for _ in range(3):
        u, logs = _weighed(_within(target, margin, 0.0), guide(pool, peaks, 1.0), random)
        if not np.isfinite(logs).any():
            break
        (mass, size), (total, total_size) = _mass(logs), _mass(whole)
        error = np.sqrt(max(1 / size + 1 / total_size - 2 / _WEIGHED, 1 / _WEIGHED))
        pool = u[resampled(np.exp(logs - logs.max()), WALKERS, random)]
        if not (probability := min(float(np.exp(mass - total)), 1.0)):
            break
        curve = walked.curve
        if not 0.2 < walked.probability / probability < 5:
            curve = _curve([(0.0, probability), *_shares_below(margin(pool), probability)])
        found = Event("importance", probability, error, 0.0, pool, curve), min(size, total_size) >= _ENOUGH
        if size >= _ENOUGH or total_size < _ENOUGH:
            break
        # Softer weights leave enough distinct draws to fit the next law to.
        pool = u[resampled(np.exp((logs - logs.max()) / 2), WALKERS, random)]
    return found


def _weighed(target: Target, mixture: Mixture, random: np.random.Generator) -> tuple[Array, Array]:
    u = mixture.draws(_WEIGHED, random)
    return u, target.log_density(u) - mixture.shares(u)[1]


def _mass(logs: Array) -> tuple[float, float]:
    """The logarithm of the weights' sum, and their effective number."""
    weights = np.exp(logs - logs.max())
    return float(logs.max() + np.log(weights.sum())), float(weights.sum() ** 2 / (weights @ weights))


def _shares_below(g: Array, probability: float, upper: bool = False) -> list[tuple[float, float]]:
    """Some points (c, P(g ≤ c)), from draws that together have this probability."""
    shares = [0.1, 0.5, 0.9, 0.99] if upper else [0.1, 0.5]
    return list(zip(np.quantile(g, shares, method="lower").tolist(), probability * np.array(shares), strict=True))


def _curve(points: Sequence[tuple[float, float]]) -> Array:
    levels, probabilities = np.array([each for each in points if np.isfinite(each[0])]).reshape(-1, 2).T
    levels, first = np.unique(levels, return_index=True)
    return np.array([levels, np.maximum.accumulate(ndtri(np.minimum(probabilities[first], 0.999)))])
