"""Failure probabilities from an expansion: checked against the true model, which takes over where the check fails."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.moments import USABLE
from isfem_cli.models.checks import require_affordable
from isfem_cli.models.limit_states import Failure, expanded_failure
from isfem_cli.models.model import Model
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.reliability.form import significant
from isfem_cli.reliability.lines import sample_from_leads
from isfem_cli.reliability.verification import TOLERATED, Check, check
from isfem_cli.studies.failures import Method, assess, described, reported
from isfem_cli.studies.results import FailureResult
from isfem_cli.studies.undefined import refuse_undefined

_AIM, _HOPELESS = 0.01, 1.0  # errors in β: the order rises while they lie between
_FIT_ATTEMPTS, _FARTHEST_ANCHOR = 3, 5.0  # that a fit gets in any case, with draws out to this radius
_CHECKS_IN_A_SCAN = 3
_TOP_DEGREE = 0.06  # its effect on β, where the next degree has far less


@dataclass(frozen=True)
class _Checked:
    """A failure's result on an expansion, with what the true model said of it."""

    failure: Failure
    result: FailureResult
    check: Check | None

    @property
    def error(self) -> float:
        return abs(self.check.beta_error or 0) if self.check else 0.0

    @property
    def anchors(self) -> list[Array]:
        """The whole draws at which the true model has found the expansion wanting, and a fit could learn from it."""
        places = [u for u in self.check.contradictions if np.linalg.norm(u) <= _FARTHEST_ANCHOR] if self.check else []
        if self.result.estimate and (places or _AIM < self.error < _HOPELESS):
            places += [point.u for point in significant(list(self.result.estimate.points), 0.1)[:2]]
        return [self.failure.model.point.inputs.embed(self.failure.dimensions, u[None])[0] for u in places]


def chaos_failures(surrogate: Surrogate, method: Method) -> dict[str, FailureResult]:
    """Unless the case fixes its order, the expansion is refined until the true model confirms each design point."""
    simulator, point, precedent = surrogate.simulator, surrogate.point, surrogate.precedent
    truth, margins, previous = simulator.exact, point.margins, np.inf
    spent = dict.fromkeys(margins, 0)

    def on_expansion(name: str) -> _Checked:
        failure = Failure(surrogate.model, margins[name])
        result = assess(simulator, name, failure, method, exact=False)
        refuse_undefined(surrogate.model, truth, margins[name], result.estimate)
        is_expanded = simulator.dimensions and point.names.simulated_calls_in([margins[name].formula])
        expanded = surrogate.telling_dimensions if is_expanded else None
        coarser = surrogate.coarser
        if coarser and _near_a_passed_check(surrogate, name):
            # Then it is enough that the top degree hardly matters.
            alone = _checked(simulator, name, failure, result, coarser, expanded, coarser)
            if alone.error <= _TOP_DEGREE:
                return _Checked(failure, result, alone.check if alone.result.beta_error is None else None)
        checked = _checked(simulator, name, failure, result, truth, expanded, coarser)
        if checked.error <= TOLERATED and simulator.scan_position:
            scan, position = simulator.scan_position
            precedent.confirmed[name, scan] = position
        return checked

    for attempt in itertools.count():
        key = method, surrogate.stage
        found = {
            name: precedent.once(point, each.formula, key, partial(on_expansion, name))
            for name, each in margins.items()
        }
        spent = {name: spent[name] + each.result.check_evaluations for name, each in found.items()}
        worst = max((each.error for each in found.values() if each.error < _HOPELESS), default=0.0)
        anchors = [u for each in found.values() for u in each.anchors]
        promising = _AIM < worst < previous or (surrogate.fitted and anchors and attempt < _FIT_ATTEMPTS)
        if not (promising and surrogate.refine(anchors)):
            break
        previous = 1.5 * worst or previous
    results, tolerated = {}, TOLERATED if point.order or surrogate.fitted else 1.5 * _AIM
    for name, each in found.items():
        each = replace(each, result=replace(each.result, check_evaluations=spent[name]))
        settle = partial(_settled, simulator, name, each, method, tolerated)
        results[name] = precedent.once(point, margins[name].formula, (*key, "settled"), settle)
    # The check sees the error at the design points alone, where it may happen to be small.
    results = {name: replace(each, least_beta_error=surrogate.error or 0) for name, each in results.items()}
    return reported(simulator, surrogate.model, results)


def _near_a_passed_check(surrogate: Surrogate, name: str) -> bool:
    """A scan's error changes slowly with the position, so only a few positions pay for a true solve."""
    if not surrogate.simulator.scan_position:
        return False
    scan, position = surrogate.simulator.scan_position
    return 0 < abs(position - surrogate.precedent.confirmed.get((name, scan), -np.inf)) < 1 / _CHECKS_IN_A_SCAN


def expanded_formula_failures(simulator: Simulator, method: Method) -> dict[str, FailureResult]:
    """Of a formula model, on the expansion of each comparison."""
    point, model, results = simulator.point, simulator.exact, {}
    for name, margin in point.case.margins.items():
        if point.order:
            require_affordable(len(model.dimensions([margin.formula])), point.order)
        failure, misfit = expanded_failure(model, margin, point.order)
        if misfit > USABLE:
            simulator.run.warn(
                Kind.EXPANSION, f"the expansion of `{name}` misses {misfit:.0%} of its std: use `--model direct`"
            )
        result = assess(simulator, name, failure, method, exact=False)
        checked = _checked(simulator, name, failure, result, model, failure.dimensions or None, None)
        results[name] = _settled(simulator, name, checked, method, TOLERATED)
    return reported(simulator, model, results)


def _checked(
    simulator: Simulator,
    name: str,
    failure: Failure,
    result: FailureResult,
    truth: Model,
    expanded: tuple[int, ...] | None,
    coarser: Model | None,
) -> _Checked:
    """`expanded` are the variables along which the expansion may hide a limit. None if the failure has no expansion."""
    point = simulator.point
    if not result.estimate or expanded is None:
        return _Checked(failure, result, None)
    whole, ways = (
        failure.against(truth, None, coarser),
        [failure.against(truth, each, coarser) for each in point.case.margins[name].branches],
    )
    directions = axes(point.inputs, expanded)[:, list(failure.dimensions)]
    found = check(result.estimate, whole, ways, directions, simulator.run.random("check", name))
    spent = result.check_evaluations + sum(way.true.evaluations for way in (whole, *ways))
    return _Checked(failure, replace(result, beta_error=found.beta_error, check_evaluations=spent), found)


def _settled(simulator: Simulator, name: str, checked: _Checked, method: Method, tolerated: float) -> FailureResult:
    """The expansion's answer if it has passed its check, and else the true model's."""
    result, found, margin = checked.result, checked.check, simulator.point.case.margins[name]
    truth = simulator.exact
    if not (found and (estimate := result.estimate)):
        return result
    if checked.error <= tolerated:
        return replace(result, estimate=found.bounding(estimate))
    if method.expansion_only:
        gap = f"differs by {found.beta_error:+.2f} in β" if np.isfinite(checked.error) else "contradicts it"
        return replace(
            result, estimate=estimate.doubting(Kind.EXPANSION, f"the true model {gap}: leave out `--model chaos`")
        )
    failure = Failure(truth, margin)
    if truth.cheap or not estimate.interval:
        return assess(simulator, name, failure, method, exact=True)
    random, flipped = simulator.run.random("true", name), estimate.pf > 0.5
    whole = checked.failure.against(truth).true
    ways = [whole.opposite()] if flipped else [checked.failure.against(truth, each).true for each in margin.branches]
    true = sample_from_leads(ways[0] if flipped else whole, ways, found.leads, found.reach, random)
    spent = whole.evaluations + (0 if flipped else sum(way.evaluations for way in ways))
    true = true.complement() if flipped else true
    return described(failure, true, result.fails_at_nominal, random, spent, result.check_evaluations)
