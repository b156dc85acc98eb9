"""Count the tails that were cut off the laws into a Pf, where the device fails as they begin."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from isfem_cli.case.margins import Margin
from isfem_cli.models.limit_states import margins_in
from isfem_cli.models.model import Model
from isfem_cli.reliability.estimate import Estimate, binomial_interval
from isfem_cli.reliability.limit_state import fails

_NEGLIGIBLE = 2e-3  # of Pf
_DRAWS, _MORE_DRAWS = 8, 128  # of the other variables; more where they decide


def with_cut_tails(estimate: Estimate, truth: Model, margin: Margin) -> tuple[Estimate, float]:
    """The estimate for the whole laws, and the probability of the tails that it counts."""
    inputs, dimensions = truth.point.inputs, truth.dimensions([margin.formula])
    kept, added = 1.0, np.zeros(3)  # to Pf, and to the ends of its interval
    for tail in truth.point.tails:
        if tail.dimension not in dimensions or tail.probability <= _NEGLIGIBLE * estimate.pf:
            continue
        # A truncated law is at its end a little further out than where it was cut.
        row, score = inputs.mixing[tail.dimension], -tail.side * ndtri(0.002 * tail.probability)
        for draws in (_DRAWS, _MORE_DRAWS):
            u = np.random.default_rng(0).standard_normal((draws, inputs.count))
            u += np.outer(score - u @ row, row)
            count = int(fails(margin.combine(list(margins_in(truth.scope(u), margin, draws)))).sum())
            if unanimous := count in (0, draws):
                break
        share = count / draws
        added += tail.probability * np.array(
            [share, *((share, share) if unanimous else binomial_interval(count, draws))]
        )
        kept -= tail.probability
    if not added[0]:
        return estimate, 0.0
    pf, low, high = np.minimum(kept * np.array([estimate.pf, *(estimate.interval or (0, 0))]) + added, 1).tolist()
    doubts = estimate.doubts if estimate.pf else ()  # it was in reach after all
    interval = (low, high) if estimate.interval else None
    return replace(estimate, pf=pf, interval=interval, survival=None, doubts=doubts), float(added[0])
