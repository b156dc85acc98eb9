"""The Pf of a failure that few flights meet, from further flights that are drawn towards it (importance sampling)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from isfem_cli.arrays import Array
from isfem_cli.reliability.estimate import Estimate, binomial_interval, sum_interval

_ENOUGH = 200  # failures among plain flights
_LEADING, _FEWEST_LEADING = 0.02, 24  # the share of a batch that shows the next one the way
_FEWEST_TELLING = 16  # failures of equal weight that the weighted ones must be worth
_MOST_BATCHES, _CENTRES = 3, 32
_FARTHEST = 5.0  # standard normals, to which the field's expansions may be stretched


@dataclass(frozen=True)
class Sample:
    """Some draws, with the margin of each way to one failure."""

    u: Array
    margins: Array  # (ways, draws)
    weights: Array  # which make its sums those over the inputs' law

    @property
    def failing(self) -> Array:
        return self.margins.min(axis=0) <= 0


def estimated(
    plain: Sample, margins_at: Callable[[Array], Array | None], count: int, random: np.random.Generator
) -> tuple[Estimate, Sample]:
    """`margins_at` flies a batch of `count` draws, and gives None if they lie too far out to be flown."""
    failures, total = int(plain.failing.sum()), len(plain.u)
    counted = Estimate("quasi-random", failures / total, binomial_interval(failures, total))
    sample, last = plain, slice(None)
    proposals = [(total, np.zeros((1, plain.u.shape[1])))]
    for _ in range(_MOST_BATCHES if failures < _ENOUGH and total >= 4 * _FEWEST_LEADING else 0):
        arrived = (sample.margins[:, last] <= 0).any(axis=0).sum() >= _FEWEST_LEADING
        centres = np.vstack([_centres(sample, margins, last, random) for margins in sample.margins])
        if not centres.any():
            break
        u = centres[np.arange(count) % len(centres)] + random.standard_normal((count, centres.shape[1]))
        if (margins := margins_at(u)) is None:
            break
        proposals.append((count, centres))
        u, last = np.vstack([sample.u, u]), slice(len(sample.u), None)
        sample = Sample(u, np.hstack([sample.margins, margins]), _weights(u, proposals))
        if arrived:
            break
    if sample is plain:
        return counted, plain
    assert counted.interval
    if (failing := sample.failing).sum() >= _FEWEST_LEADING:
        pf = float(sample.weights[failing].sum())
        if pf**2 < _FEWEST_TELLING * (sample.weights[failing] ** 2).sum():
            return counted, plain
        return Estimate("importance", pf, sum_interval(pf, sample.weights[failing], len(sample.u))), sample
    # The failure lies beyond the worst of these flights, so it is rarer than they are.
    worst = np.any([each <= max(np.sort(each)[_FEWEST_LEADING], 0) for each in sample.margins], axis=0)
    most = sum_interval(float(sample.weights[worst].sum()), sample.weights[worst], len(sample.u))[1]
    if most >= counted.interval[1]:
        return counted, plain
    return Estimate("importance", float(sample.weights[failing].sum()), (0.0, most)), sample


def _centres(sample: Sample, margins: Array, last: slice, random: np.random.Generator) -> Array:
    """Among the worst draws of the last batch. They keep only the directions in which those differ from plain ones."""
    u, margins, weights = sample.u[last], margins[last], sample.weights[last]
    level = max(np.sort(margins)[max(int(_LEADING * len(u)), min(_FEWEST_LEADING, len(u) - 1))], 0)
    if (leading := margins <= level).mean() > 0.5 and level > 0:  # the margin is the same in most, and shows no way
        leading = margins < level
    if not leading.any():
        return np.zeros((0, u.shape[1]))
    u, weights = u[leading], np.sqrt(weights[leading])
    sizes, directions = np.linalg.eigh(u.T @ u / len(u))
    directions = directions[:, sizes > min(1.3 * (1 + np.sqrt(u.shape[1] / len(u))) ** 2, 0.99 * sizes[-1])]
    centres = u[random.choice(len(u), _CENTRES, p=weights / weights.sum())] @ directions @ directions.T
    return centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True) / _FARTHEST, 1)


def _weights(u: Array, proposals: Sequence[tuple[int, Array]]) -> Array:
    """The inputs' density, over the sum of those that each batch was drawn from."""
    parts = [np.log(n / len(centres)) + u @ centres.T - (centres**2).sum(axis=1) / 2 for n, centres in proposals]
    return np.exp(-logsumexp(np.hstack(parts), axis=1))
