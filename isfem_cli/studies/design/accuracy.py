"""How well an optimum is known."""

import numpy as np
from scipy.special import ndtri

from isfem_cli.design.problem import Optimum
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.search import Search
from isfem_cli.studies.design.verify import Verdict

_EASED, _CALIBRATED, _ACTIVE = 0.1, 0.005, 0.3  # in β
# How closely a search ends, on formulas and on a field: against the merit, and against the bounds.
_IN_MERIT, _IN_DESIGN = (1e-4, 4e-3), (5e-3, 0.03)


def optimum_errors(
    goal: Goal, search: Search, best: Optimum, verdict: Verdict, aims_at_pf: bool
) -> tuple[float, dict[str, float]]:
    """Of its merit and of each parameter: the search's own, and what the bounds on the binding Pfs leave open."""
    dear = goal.case.is_dear
    merit_error = _IN_MERIT[dear] * (abs(best.merit) + np.nan_to_num(verdict.objective_std)) + 1e-10
    reach = np.full(len(goal.names), _IN_DESIGN[dear])
    in_beta = _beta_error(goal, verdict) if aims_at_pf else 0.0
    if in_beta and (eased := search.eased(best.design, _EASED)) and np.isfinite(eased.merit):
        merit_error += abs(eased.merit - best.merit) * in_beta / _EASED
        reach += np.abs(eased.design - best.design) * in_beta / _EASED
    ends = [np.abs(goal.unscaled(np.clip(best.design + x, 0, 1)) - goal.unscaled(best.design)) for x in (-reach, reach)]
    return float(merit_error), dict(zip(goal.names, np.maximum(*ends).tolist(), strict=True))


def _beta_error(goal: Goal, verdict: Verdict) -> float:
    failures = (each for each in verdict.findings.failures.values() if each.dimensions)
    binding = [x.bounds for x in failures if x.bounds and x.estimate and x.estimate.beta < (goal.target or 0) + _ACTIVE]
    return max((min(float(np.ptp(ndtri(each))) / 2, 1) + _CALIBRATED for each in binding), default=0.0)
