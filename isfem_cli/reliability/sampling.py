"""Monte Carlo and Latin hypercube sampling."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.reliability.estimate import Estimate, binomial_interval, running_means
from isfem_cli.reliability.limit_state import LimitState, fails

_REPLICATES = 10

# The draws and the failures in each batch, how many were undefined, and which of the first draws failed.
Counts = dict[str, Any]


def random_draws(draws: int, dimension: int, batch: int, random: np.random.Generator) -> Iterator[Array]:
    for start in range(0, draws, batch):
        yield random.standard_normal((dimension, min(batch, draws - start))).T  # each variable contiguous


def latin_hypercubes(draws: int, dimension: int, random: np.random.Generator) -> Iterator[Array]:
    """Several independent ones, since the scatter between them is the only honest measure of their error."""
    replicates = min(draws, max(_REPLICATES, math.ceil(draws * dimension / 4e6)))
    for replicate in range(replicates):
        size = draws // replicates + (replicate < draws % replicates)
        strata = random.permuted(np.tile(np.arange(size), (dimension, 1)), axis=1)
        yield ndtri(np.clip((strata + random.random(strata.shape)) / size, 1e-300, 1 - 1e-16)).T


def monte_carlo(g: LimitState, draws: int, random: np.random.Generator) -> Estimate:
    """Pf ≈ the share of the draws at which g ≤ 0."""
    return counted_estimate("monte-carlo", [count_draws(g, draws, random)])


def count_draws(g: LimitState, draws: int, random: np.random.Generator) -> Counts:
    return count_failures(map(g, random_draws(draws, g.dimension, g.batch, random)))


def latin_hypercube(g: LimitState, draws: int, random: np.random.Generator) -> Estimate:
    return counted_estimate("lhs", [count_failures(map(g, latin_hypercubes(draws, g.dimension, random)))])


def count_failures(batches: Iterable[Array]) -> Counts:
    """From the margins of each batch of draws; for `lhs`, a batch is one hypercube."""
    sizes, counts, undefined, early = [], [], 0, np.zeros(0, dtype=bool)
    for margins in batches:
        failing = fails(margins)
        sizes.append(len(margins))
        counts.append(int(failing.sum()))
        undefined += int(np.isnan(margins).sum())
        if len(early) < 100_000:
            early = np.append(early, failing)
    return {"sizes": sizes, "failures": counts, "undefined": undefined, "early": early}


def counted_estimate(method: str, parts: Sequence[Counts]) -> Estimate:
    """Pf = failures / draws, with the binomial interval or, for `lhs`, Student's from the hypercubes' scatter."""
    sizes, counts = ([n for part in parts for n in part[key]] for key in ("sizes", "failures"))
    undefined, early = sum(part["undefined"] for part in parts), parts[0]["early"]
    draws, failures = sum(sizes), sum(counts)
    pf, interval = failures / draws, binomial_interval(failures, draws)
    # With few failures the binomial interval stands: stratifying cannot make the scatter much larger.
    if method == "lhs" and min(failures, draws - failures) >= 10 * len(sizes):
        error = max(float(np.std(np.divide(counts, sizes), ddof=1)), 0.3 / sizes[0]) / math.sqrt(len(sizes))
        half = float(stdtrit(len(sizes) - 1, 0.975) * error)
        interval = max(pf - half, 0.0), min(pf + half, 1.0)
    history = running_means(np.flatnonzero(early), np.ones(early.sum()), len(early))
    totals = zip(np.cumsum(sizes).tolist(), np.cumsum(counts).tolist(), strict=True)
    history += [(size, count / size) for size, count in totals if size > len(early)][:: len(sizes) // 30 + 1]
    estimate = Estimate(method, pf, interval, undefined=undefined / max(failures, 1), history=history)
    if failures == 0:
        return estimate.doubting(
            Kind.SAMPLING, f"no failure was seen in {draws} draws, so only the interval's upper end means anything"
        )
    return estimate
