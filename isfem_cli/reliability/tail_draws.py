"""Weighted draws around a far quantile of a margin: the inverse problem to a Pf."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.reliability.form import design_points
from isfem_cli.reliability.importance import learn
from isfem_cli.reliability.limit_state import LimitState

_PLAIN = 0.05  # the share from which plain draws are enough
_CHAINS, _STEPS = 300, 5


def draws_near_quantile(g: LimitState, share: float, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Draws, and weights whose sum over those in any event is its probability."""
    if share >= _PLAIN:
        return random.standard_normal((count, g.dimension)), np.full(count, 1 / count)
    level, beyond = _descended(g, share, random)
    level = level if np.isfinite(level) else 0.0
    shifted = replace(g, function=lambda u: g.function(u) - level)
    points = [each for each in design_points(shifted, random) if each.beta > 0]
    mixture = learn(shifted, points, beyond, random)
    u = mixture.draw(count, random)
    return u, mixture.weights(u) / count


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[min(int(np.searchsorted(np.cumsum(weights[order]), share)), len(order) - 1)]])


def _descended(g: LimitState, share: float, random: np.random.Generator) -> tuple[float, Array]:
    """Roughly that quantile, and draws beyond it: by levels that each keep a fifth, as in subset simulation."""

    def margin(u: Array) -> Array:
        return np.where(np.isnan(values := g(u)), -np.inf, values)

    u = random.standard_normal((_CHAINS * _STEPS, g.dimension))
    margins, probability, stride = margin(u), 1.0, 0.6
    while True:
        last = share / probability >= 1 / _STEPS
        kept = np.argsort(margins)[: max(round(len(u) * share / probability), 1) if last else _CHAINS]
        level, chain, probability = margins[kept[-1]], [(u[kept], margins[kept])], probability / _STEPS
        if last:
            return float(level), u[kept]
        for _ in range(_STEPS - 1):
            here, value = chain[-1]
            proposal = np.sqrt(1 - stride**2) * here + stride * random.standard_normal(here.shape)
            taken = (proposed := margin(proposal)) <= level
            chain.append((np.where(taken[:, None], proposal, here), np.where(taken, proposed, value)))
            stride = min(stride * np.exp(taken.mean() - 0.44), 1)
        u, margins = (np.concatenate(part) for part in zip(*chain, strict=True))
