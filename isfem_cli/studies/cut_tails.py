"""Count the tails that were cut off the laws into a Pf, where the device fails as they begin."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.margins import Margin
from isfem_cli.case.point import Tail
from isfem_cli.cautions import Kind
from isfem_cli.models.limit_states import margins_in
from isfem_cli.models.model import Model
from isfem_cli.reliability.estimate import Estimate, binomial_interval
from isfem_cli.reliability.limit_state import fails

_NEGLIGIBLE = 2e-3  # of Pf
_UNSEEN = 10  # times the tails: what too few draws may have missed
_DRAWS, _MORE_DRAWS = 8, 128  # of the other variables; more where they decide


def with_cut_tails(estimate: Estimate, truth: Model, margin: Margin) -> tuple[Estimate, float]:
    """The estimate for the whole laws, and the probability of the tails that it counts.

    Pf = (1 − Σ_t p_t) Pf_cut + Σ_t p_t s_t. Tail t has the probability p_t, and a share s_t fails where it begins.
    """
    dimensions = truth.dimensions([margin.formula])
    kept, added = 1.0, np.zeros(3)  # to Pf, and to the ends of its interval
    for tail in truth.point.tails:
        if tail.dimension in dimensions and tail.probability > _NEGLIGIBLE * estimate.pf:
            added += tail.probability * _failing_share(tail, truth, margin)
            kept -= tail.probability
    if not added[0]:
        return estimate, 0.0
    of_cut_laws = np.array([estimate.pf, *(estimate.interval or (0, 0))])
    pf, low, high = np.minimum(kept * of_cut_laws + added, 1).tolist()
    interval = (low, high) if estimate.interval else None
    too_few_draws = any(each.kind is Kind.SAMPLING for each in estimate.doubts) and high > _UNSEEN * pf
    if not estimate.pf and too_few_draws:  # the tails alone would pass for an estimate
        return replace(estimate, interval=(0.0, high)), float(added[0])
    doubts = estimate.doubts if estimate.pf else ()  # it was in reach after all
    return replace(estimate, pf=pf, interval=interval, survival=None, doubts=doubts), float(added[0])


def _failing_share(tail: Tail, truth: Model, margin: Margin) -> Array:
    """The share of draws that fail with this variable at its cut, and the two ends of that share's interval."""
    inputs = truth.point.inputs
    # A truncated law is at its end a little further out than where it was cut.
    end = -tail.side * ndtri(0.002 * tail.probability)
    for draws in (_DRAWS, _MORE_DRAWS):
        u = inputs.with_score(np.random.default_rng(0).standard_normal((draws, inputs.count)), tail.dimension, end)
        margins = margin.combine(list(margins_in(truth.scope(u), margin, draws)))
        failures = int(fails(margins).sum())
        if failures in (0, draws):
            return np.full(3, failures / draws)
    return np.array([failures / draws, *binomial_interval(failures, draws)])
