"""Subset simulation: a rare event as a chain of frequent ones, each sampled by Markov chains.

Every state remembers the first-level draw that it descends from. Those draws are independent, so the scatter of their
offspring measures the whole error, with the correlation within and between levels that the usual formula leaves out.
"""

import math
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.cautions import Caution, Kind
from isfem_cli.reliability.estimate import Estimate, binomial_interval, sum_interval
from isfem_cli.reliability.limit_state import LimitState

_LEVEL_SHARE = 0.1
SMALLEST = 1e-24
_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class SubsetRun:
    """The estimate of a subset simulation, and the failing draws of its last level."""

    estimate: Estimate
    failing: Array  # draws, spread over the failure region as its probability is


def subset_simulation(g: LimitState, draws: int, random: np.random.Generator, smallest: float = SMALLEST) -> SubsetRun:
    """Pf = P(g ≤ b_1) Π_k P(g ≤ b_{k+1} given g ≤ b_k), for levels b_k that fall to 0 (Au and Beck, 2001).

    Each level keeps about a tenth of the last one's draws. `draws` is the number at each level.
    """

    def margin(u: Array) -> Array:
        values = g(u)
        return np.where(np.isnan(values), -np.inf, values)

    u = random.standard_normal((draws, g.dimension))
    margins, roots = margin(u), np.arange(draws)
    probability, stride, spent = 1.0, 0.6, draws
    while True:
        rank = max(int(_LEVEL_SHARE * len(margins)), 1) - 1
        level = np.partition(margins, rank)[rank]
        if level == margins.max():  # a plateau: only what lies under it makes progress
            level = margins[margins < level].max(initial=-np.inf)
        if level <= 0 or probability < smallest:
            break
        seeds = margins <= level
        probability *= seeds.mean()
        length = max(round(draws / seeds.sum()), 2)
        chain = [(u[seeds], margins[seeds])]
        spread = np.maximum(u[seeds].std(axis=0), 1e-3) if seeds.sum() > 20 else np.ones(g.dimension)
        for _ in range(length - 1):
            here, value = chain[-1]
            # This proposal leaves the standard normal law unchanged, so only the level can reject it.
            sigma = np.minimum(stride * spread, 1)
            proposal = np.sqrt(1 - sigma**2) * here + sigma * random.standard_normal(here.shape)
            proposed = margin(proposal)
            taken = proposed <= level
            chain.append((np.where(taken[:, None], proposal, here), np.where(taken, proposed, value)))
            stride = min(stride * math.exp((taken.mean() - _ACCEPTANCE) / 2), 10)
        u, margins = (np.concatenate(part) for part in zip(*chain, strict=True))
        roots, spent = np.tile(roots[seeds], length), spent + (length - 1) * int(seeds.sum())
    return SubsetRun(_estimate(probability, margins, roots, draws, spent), u[margins <= 0])


def _estimate(probability: float, margins: Array, roots: Array, draws: int, spent: int) -> Estimate:
    failing = margins <= 0
    pf = probability * float(failing.mean())
    if probability == 1:
        interval = binomial_interval(int(failing.sum()), draws)
    else:
        interval = sum_interval(pf or probability, np.bincount(roots[failing] if pf else roots), draws)
    if not pf:
        doubt = f"no failure was seen, down to a level of probability {probability:.0e}"
        return Estimate("subset", 0.0, (0.0, interval[1]), doubts=[Caution(Kind.SAMPLING, doubt)])
    undefined = float(np.isneginf(margins).sum() / failing.sum())
    estimate = Estimate("subset", pf, interval, undefined=undefined, history=[(spent, pf)])
    if probability < 1 and len(np.unique(roots[failing])) < 10:
        return estimate.doubting(Kind.SAMPLING, "the failures descend from fewer than 10 draws: raise `--samples`")
    return estimate
