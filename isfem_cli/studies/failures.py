"""The probability of each failure by a chosen method, on one model."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.specifications import Risk, is_outside, requirement
from isfem_cli.cautions import Kind
from isfem_cli.chaos.moments import Moments
from isfem_cli.chaos.quadrature import Rule, tensor_rule
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.limit_states import Failure, fails_at_nominal
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.reliability import auto
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.reliability.form import design_points, form
from isfem_cli.reliability.importance import design_point_shares, importance_sampling
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.pearson import pearson_estimate
from isfem_cli.reliability.sampling import latin_hypercube, monte_carlo
from isfem_cli.reliability.sorm import sorm
from isfem_cli.reliability.subset import subset_simulation
from isfem_cli.studies.bounds import with_bounds
from isfem_cli.studies.cut_tails import with_cut_tails
from isfem_cli.studies.long_counts import PART, long_monte_carlo
from isfem_cli.studies.results import FailureResult
from isfem_cli.studies.undefined import refuse_counted_undefined, refuse_undefined

# With no failure in n draws, the bound on a Pf is 7.4 / n. The limit is on draws times variables.
_DRAWS_PER_TARGET, _MOST_VALUES = 8, 2e8
_UNCHECKED = 1e-11  # a Pf below which the true model is not searched, so that only its bound is given
_NO_PPM = 1e-8  # a share of parts that no specification on a Cpk is about
# Draws on a cheap model, and on the direct field model. Those of `subset` are for each level.
_DEFAULT_DRAWS = {
    "monte-carlo": (10**6, 1000),
    "lhs": (10**6, 1000),
    "importance": (10**5, 500),
    "subset": (10**5, 500),
}


@dataclass(frozen=True)
class Method:
    """A reliability method, with its options."""

    name: str = "auto"
    samples: int | None = None
    nodes: int = 3
    effort: auto.Effort | None = None
    expansion_only: bool = False  # asked for by name, so it is kept even where the true model differs

    @property
    def long(self) -> bool:
        return self.name == "monte-carlo" and self.draws(True) > PART

    def draws(self, cheap: bool) -> int:
        return self.samples or _DEFAULT_DRAWS[self.name][not cheap]


def nominal_failures(model: Model) -> dict[str, FailureResult]:
    return {name: FailureResult(fails_at_nominal(model, each)) for name, each in model.point.margins.items()}


def direct_failures(simulator: Simulator, method: Method, precedent: Precedent) -> dict[str, FailureResult]:
    """On the true model."""
    point, model, margins = simulator.point, simulator.exact, simulator.point.margins

    def assessed(name: str) -> FailureResult:
        result = assess(simulator, name, Failure(model, margins[name]), method, exact=True)
        refuse_undefined(model, model, margins[name], result.estimate)
        return result

    results = {
        name: precedent.once(point, each.formula, method, partial(assessed, name)) for name, each in margins.items()
    }
    return reported(simulator, model, results)


def reported(
    simulator: Simulator, model: Model, results: dict[str, FailureResult], solved: Array | None = None
) -> dict[str, FailureResult]:
    """With the tails that were cut off the laws, and with bounds. Every doubt is passed on as a warning.

    `model` is the one on which they were found, and `solved` are random draws at which it has been solved.
    """
    point, truth, cut_off = simulator.point, simulator.exact, simulator.cut_off
    finished = {}
    for name, result in results.items():
        if estimate := result.estimate:
            margin = point.case.margins[name]
            refuse_counted_undefined(truth, margin, estimate)
            estimate, counted = with_cut_tails(estimate, truth, margin)
            if estimate.undefined > 0.01:
                text = f"in {estimate.undefined:.0%} of its failures the [unknowns] have no solution"
                estimate = estimate.doubting(Kind.UNDEFINED, text)
            if cut_off - counted > max(0.1 * estimate.pf, _NO_PPM if is_outside(name) else 1e-12):
                estimate = estimate.doubting(
                    Kind.CUT_OFF,
                    f"a probability of {cut_off:.1e} was cut off the laws' tails, as unphysical or too far for the "
                    "mesh to follow, and counts only where the device fails at the cut",
                )
            for kind, text in estimate.doubts:
                if not _is_idle(kind, estimate, is_outside(name) or name in point.case.file.specification):
                    simulator.run.warn(kind, f"`{name}`: {text}")
            random = simulator.run.random("bounds", name)
            own = model if result.limit_state else truth  # which may have taken over from an expansion
            result = with_bounds(
                replace(result, estimate=estimate), own, margin, max(cut_off - counted, 0), random, solved
            )
        finished[name] = replace(result, cut_off=cut_off)
    return finished


def _is_idle(doubt: Kind, estimate: Estimate, specified: bool) -> bool:
    """A specified limit is meant to be out of reach, and a bound far above an estimate does not rest on its draws."""
    low, high = estimate.interval or (1, 1)
    only_bounded = low == 0 and 1e6 * estimate.pf < high < _UNCHECKED
    return specified if doubt == Kind.OUT_OF_REACH else doubt == Kind.SAMPLING and only_bounded


def assess(simulator: Simulator, name: str, failure: Failure, method: Method, exact: bool) -> FailureResult:
    """`exact` says that the failure is on the true model, and not on an expansion."""
    point, model = simulator.point, failure.model
    g, random, margin = failure.limit_state, simulator.run.random("failure", name), point.case.margins[name]
    at_nominal = fails_at_nominal(model, margin)
    if not failure.dimensions:
        return FailureResult(at_nominal, Estimate("exact", float(at_nominal), (float(at_nominal),) * 2), evaluations=1)
    try:
        if exact and simulator.address and not point.case.is_dear and method.long:
            estimate = long_monte_carlo(simulator, name, method.draws(True))
            g.tally.evaluations += method.draws(True)
        else:
            estimate = _estimate(point, failure, method, exact, random)
        if method.name == "auto" and not method.samples:
            estimate = _sampled_to_target(name, failure, estimate, random)
    except NumericalError as error:
        error.key = error.key or margin.formula.key
        raise
    evaluations = g.evaluations
    if g.cheap and not estimate.points and method.name != "auto":
        estimate = replace(estimate, points=design_points(g, random))
    checks = g.evaluations - evaluations
    return described(failure, estimate, at_nominal, random, evaluations, checks)


def _sampled_to_target(name: str, failure: Failure, estimate: Estimate, random: np.random.Generator) -> Estimate:
    """A specified failure that no draw has met gets as many as can show that it passes, if those are affordable."""
    g, entry = failure.limit_state, failure.model.point.case.file.specification.get(name)
    if not (entry and g.cheap and estimate.pf == 0 and estimate.interval):
        return estimate
    if not isinstance(asked := requirement(entry, failure.model.nominal), Risk):
        return estimate
    draws = math.ceil(_DRAWS_PER_TARGET / asked.pf) if asked.pf * _MOST_VALUES > _DRAWS_PER_TARGET * g.dimension else 0
    if not draws or 2 * estimate.interval[1] <= asked.pf:
        return estimate
    plain = monte_carlo(g, draws, random)
    return plain if plain.pf else replace(estimate, interval=plain.interval)


def described(
    failure: Failure,
    estimate: Estimate,
    at_nominal: bool,
    random: np.random.Generator,
    evaluations: int,
    checks: int,
) -> FailureResult:
    g, point, place, shares = failure.limit_state, failure.model.point, None, None
    if estimate.points:
        place = point.values_at(point.inputs.embed(failure.dimensions, estimate.points[0].u[None])[0])
        shares = design_point_shares(g, estimate.points, random)
    cheap = g if g.cheap else None
    return FailureResult(
        at_nominal, estimate, failure.dimensions, place, evaluations, checks, limit_state=cheap, shares=shares
    )


def _estimate(
    point: SweepPoint, failure: Failure, method: Method, exact: bool, random: np.random.Generator
) -> Estimate:
    g = failure.limit_state
    match method.name:
        case "auto":
            effort = method.effort or (auto.SOLVES if not g.cheap else auto.FORMULAS if exact else auto.EXPANSIONS)
            if samples := method.samples:
                effort = replace(effort, most=samples, pilot=min(effort.pilot, samples))
            return auto.auto(g, effort, random)
        case "form":
            return form(g, random)
        case "sorm":
            return sorm(g, random)
        case "pearson":
            return _pearson(g, pearson_rule(point, failure.dimensions, method.nodes), failure.dimensions)
        case "subset":
            if (draws := method.draws(g.cheap)) * g.dimension > limits.STORED_VALUES:
                most = limits.STORED_VALUES // g.dimension
                raise InputError("subset simulation keeps a whole level in memory", fix=f"keep `--samples` to {most}")
            return subset_simulation(g, draws, random).estimate
    sampler = {"monte-carlo": monte_carlo, "lhs": latin_hypercube, "importance": importance_sampling}[method.name]
    return sampler(g, method.draws(g.cheap), random)


def pearson_rule(point: SweepPoint, dimensions: tuple[int, ...], nodes: int) -> Rule:
    if nodes ** len(dimensions) * max(point.inputs.count / 20, 1) > limits.QUADRATURE_POINTS:
        message = f"{nodes} nodes in each of {len(dimensions)} variables make too many points"
        raise InputError(message, fix="lower `--nodes`, or use `--method auto`")
    return tensor_rule(point.inputs, dimensions, nodes)


def _pearson(g: LimitState, rule: Rule, dimensions: tuple[int, ...]) -> Estimate:
    if not np.isfinite(margins := g(rule.u[:, list(dimensions)])).all():
        raise NumericalError("the failure's formula is not finite at a node of the rule", fix="use `--method auto`")
    estimate = pearson_estimate(Moments.of(margins, rule.weights))
    if min(estimate.pf, 1 - estimate.pf) < 1e-3:
        return estimate.doubting(
            Kind.APPROXIMATION, "four moments say little about a tail this far out: check with `auto`"
        )
    return estimate
