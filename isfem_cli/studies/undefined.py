"""Refuse a failure whose formula is undefined in enough draws to move its Pf."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.functions import NOMINAL, SOUND
from isfem_cli.case.margins import Margin
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.syntax import Name
from isfem_cli.chaos.escape import escape_probability
from isfem_cli.errors import InputError
from isfem_cli.models.limit_states import margins_in
from isfem_cli.models.model import Model
from isfem_cli.reliability.estimate import Estimate

_TOLERATED = 0.01  # of Pf
_NEGLIGIBLE = 1e-12


def refuse_undefined(model: Model, truth: Model, margin: Margin, estimate: Estimate | None) -> None:
    """By a search on a cheap model, since a method such as FORM never meets those draws.

    [unknowns] without a solution are no such fault: they count as failing.
    """
    point, dimensions = model.point, model.dimensions([margin.formula])
    unknowns = _unknowns_in(model, margin)
    # Inside a `peak` and the like, unknowns are solved out of sight.
    hidden = unknowns and point.case.names.calls_in([margin.formula]) & {*REDUCTIONS, SOUND, NOMINAL}
    if not (estimate and model.cheap and dimensions) or hidden:
        return
    nudge = 1e-9 * np.sqrt(np.arange(2, point.inputs.count + 2))  # off the 0/0 that may lie on an axis

    def undefined(on: Model, u: Array) -> Array:
        scope = on.scope(u + nudge)
        found = np.isnan(margin.combine(list(margins_in(scope, margin, len(u)))))
        for name in unknowns:
            found &= ~np.isnan(scope(margin.formula.part(Name(name))))
        return found

    probability, nearest = escape_probability(lambda u: undefined(model, u), point.inputs, dimensions)
    if probability > max(_TOLERATED * estimate.pf, _NEGLIGIBLE) and undefined(truth, 1.02 * nearest[None])[0]:
        key = model.scope(nearest[None] + nudge).not_finite(margin.formula).key
        raise _refusal(margin, probability, key or margin.formula.key)


def refuse_counted_undefined(model: Model, margin: Margin, estimate: Estimate) -> None:
    """By the draws of a sampling method, on any model."""
    if estimate.undefined > _TOLERATED and estimate.pf > _NEGLIGIBLE and not _unknowns_in(model, margin):
        raise _refusal(margin, estimate.undefined * estimate.pf, margin.formula.key)


def _unknowns_in(model: Model, margin: Margin) -> list[str]:
    names = model.point.names
    return [name for name in names.used_by([margin.formula]) if name in names.unknowns]


def _refusal(margin: Margin, probability: float, cause: str) -> InputError:
    return InputError(
        f"`{cause}` is undefined with a probability of about {probability:.1g}, which is enough to move the Pf of "
        f"`{margin.formula.key.partition('.')[2]}`",
        cause,
        "look for the root, power or logarithm of a negative value; guard it with `max` or `where`, or bound the law",
    )
