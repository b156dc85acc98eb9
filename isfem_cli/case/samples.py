"""The `data` of a random variable: checked, and fitted by its law."""

import math

import numpy as np
from scipy.special import ndtr

from isfem_cli.case.random_schema import Random
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.laws import Law
from isfem_cli.chaos.predictive import POSITIVE, predictive
from isfem_cli.errors import InputError

_FEWEST = 3
_UNLIKELY = 1e-3  # the chance that all the data lie inside the law's bounds, below which they were screened


def fitted_law(table: Random, scope: Scope, lower: float, upper: float, key: str) -> Law:
    """The predictive law of the data, before its bounds truncate it."""
    data = table.data
    assert isinstance(data, tuple)
    kind, key, least, most = table.distribution, f"{key}.data", min(data, default=0), max(data, default=0)
    if len(data) < _FEWEST:
        message = f"too few data: a law cannot be fitted to {len(data)} value" + "s" * (len(data) != 1)
        raise InputError(message, key, f"give at least {_FEWEST}, and better 10 or more")
    if most - least <= 1e-12 * abs(most):
        fix = "measure with finer resolution, or give the law by a `tolerance`"
        raise InputError(f"the data are all the same, {most:g}, so they show no scatter", key, fix)
    if kind in POSITIVE and least <= 0:
        raise InputError(f"a {kind} variable is positive, but its data hold {least:g}", key, "choose another law")
    if kind == "beta":
        if not lower < least < most < upper:
            message = f"the data run from {least:g} to {most:g}, which is not strictly inside {lower:g} to {upper:g}"
            raise InputError(message, key, "widen `lower` and `upper`")
        return predictive(kind, data, lower, upper)
    law = predictive(kind, data, dof=degrees_of_freedom(table, scope) if table.dof else 0)
    inside = np.ptp(ndtr(law.to_normal(np.array([lower, upper]))))
    if lower <= least and most <= upper and len(data) * math.log(inside) < math.log(_UNLIKELY):
        message = "the data seem to have been screened at `lower` or `upper`, and a fit to them would be too narrow"
        raise InputError(message, key, "give data from before the screening")
    return law


def degrees_of_freedom(table: Random, scope: Scope) -> float:
    if not 1 <= (dof := scope.number(table.given["dof"])) <= 1e6:
        raise InputError(f"`dof` cannot be {dof:g}", table.given["dof"].key, "give 1 to 1e6 degrees of freedom")
    return dof
