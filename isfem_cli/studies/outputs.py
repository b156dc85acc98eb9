"""The outputs of a model: their nominal values, moments and Sobol' indices."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TypeGuard

import numpy as np

from isfem_cli.case.syntax import COMPARISONS, NEGATE, Call, Node
from isfem_cli.cautions import Kind
from isfem_cli.chaos.even_draws import Effort
from isfem_cli.chaos.expansion import Expansion
from isfem_cli.chaos.moments import USABLE, Moments, Statistics, describe, describe_expansion
from isfem_cli.chaos.quantiles import LEVELS, Quantiles, quantiles_of
from isfem_cli.chaos.slopes import Slopes, mean_slopes
from isfem_cli.models.checks import require_affordable
from isfem_cli.models.model import Model, RealOutput
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.reliability.tail_moments import with_rare_events
from isfem_cli.running.run import Run
from isfem_cli.studies.expansion_tails import with_tamed_shape, with_true_tails
from isfem_cli.studies.heavy_tails import with_existing_moments, with_tails_held
from isfem_cli.studies.long_sweeps import SLOPES, described_together, is_long
from isfem_cli.studies.output_limits import limits_of
from isfem_cli.studies.results import OutputResult

_SWITCHES = {*COMPARISONS, "min", "max", "floor", "mod"}
_MOST_SWITCHES = 64
_CONTRADICTED = 0.05  # an expansion's misfit to the true model, against the std
# For quantiles and slopes. The draws are shared out over the variables, or the terms.
_OF_FORMULAS, _OF_EXPANSIONS = Effort(aim=3e-3, most=2**23), Effort(aim=0.012, most=2**20)
_NOISY = {False: 5e-3, True: 0.015}  # relative standard error of a sampled std; and in a long sweep


def nominal_outputs(model: Model, run: Run) -> dict[str, OutputResult]:
    results, erring = {}, model.erring(None)
    for name, output in model.outputs.items():
        if not np.isfinite(nominal := float(output.part(model.nominal(output.formula)))):
            if not model.dimensions([output.formula]):
                raise model.nominal.not_finite(output.formula)
            run.warn(Kind.UNDEFINED, f"`{name}` is not finite at the inputs' means, so it has no nominal value")
        changes = [float(output.part(each.nominal(output.formula))) - nominal for each in erring]
        results[name] = OutputResult(nominal, output.unit, mesh_error=math.hypot(*changes) if erring else None)
    return results


def described_outputs(
    simulator: Simulator, surrogate: Surrogate | None, precedent: Precedent, only: Collection[str] | None = None
) -> dict[str, OutputResult]:
    """Of a simulator's expansion or, without one, of a formula model."""
    point, run, model = simulator.point, simulator.run, surrogate.model if surrogate else simulator.exact
    results = {name: each for name, each in nominal_outputs(model, run).items() if only is None or name in only}
    held, together = with_tails_held(model), {}
    if surrogate and is_long(surrogate):
        fresh = {
            name: x
            for name, x in model.outputs.items()
            if name in results and not precedent.knows(point, x.formula, name)
        }
        together = described_together(surrogate, held, fresh)
    for name in results:
        output, known = model.outputs[name], together.get(name, (None, None))[0]
        function = model.function(output.formula, output.part)
        if surrogate and output.formula in surrogate.identities:
            results[name] = replace(results[name], statistics=Statistics(Moments(results[name].nominal, 0.0)))
            continue
        statistics = precedent.once(
            point, output.formula, name, partial(_statistics, held, surrogate, output, run.seed, known)
        )
        if not statistics.moments.std < (results[name].mesh_error or 0):  # which would be all noise
            _doubt(
                run,
                name,
                statistics,
                fixed_order=bool(point.order and not surrogate),
                noisy=_NOISY[bool(surrogate and is_long(surrogate))],
            )
        results[name] = replace(results[name], statistics=statistics, function=function, limits=limits_of(model, name))
    results = with_true_tails(surrogate, results) if surrogate else results
    for name, result in results.items():
        spread = partial(_quantiles_and_slopes, model, surrogate, result, together.get(name, (None, None))[1])
        quantiles, slopes = precedent.once(point, model.outputs[name].formula, (name, "quantiles"), spread)
        results[name] = replace(result, quantiles=quantiles, slopes=slopes)
    return with_existing_moments(simulator, results)


def _quantiles_and_slopes(
    model: Model, surrogate: Surrogate | None, result: OutputResult, known: Quantiles | None
) -> tuple[Quantiles | None, Slopes | None]:
    """There are none without moments, nor where the true model has had to stand in for the expansion."""
    function, statistics, inputs = result.function, result.statistics, model.point.inputs
    if not (function and statistics and np.isfinite(std := statistics.moments.std)):
        return None, None
    if surrogate and result.std_error is not None and statistics.misfit > _CONTRADICTED:
        return None, None
    effort, terms = (_OF_EXPANSIONS, len(surrogate.basis)) if surrogate else (_OF_FORMULAS, 1)
    effort = effort._replace(most=effort.most // max(inputs.count, terms, 16))
    with np.errstate(all="ignore"):
        if known:
            return known, mean_slopes(function, inputs, std, SLOPES)
        slopes = mean_slopes(function, inputs, std, effort)
        if not std:
            return Quantiles(np.full(len(LEVELS), statistics.moments.mean), 0.0), slopes
        return quantiles_of(function, inputs, slopes.direction, std, effort), slopes


def _statistics(
    model: Model, surrogate: Surrogate | None, output: RealOutput, seed: int, known: Statistics | None
) -> Statistics:
    point, inputs, function = model.point, model.point.inputs, model.function(output.formula, output.part)
    if not surrogate:
        if point.order:
            require_affordable(len(function.dimensions), point.order)
        statistics = describe(function, inputs, point.order or 2, not point.order, seed)
        return statistics if point.order else _with_rare_events(model, output, statistics, seed)
    if known:
        statistics = known
    elif (row := model.rows.row_of(output.formula.tree)) is not None and function.dimensions:
        coefficients = output.part(surrogate.coefficients[row])
        statistics = describe_expansion(Expansion(surrogate.basis, coefficients))
    else:
        statistics = describe(function, inputs, surrogate.order, True, seed)
    # Only the formula on top of an expansion can hold a rare event.
    if point.names.calls_in([output.formula]) & _SWITCHES:
        statistics = _with_rare_events(model, output, statistics, seed)
    return with_tamed_shape(surrogate, output, statistics)


def _with_rare_events(model: Model, output: RealOutput, plain: Statistics, seed: int) -> Statistics:
    point, function = model.point, model.function(output.formula, output.part)
    if not (function.dimensions and np.isfinite(plain.moments.std)):
        return plain
    comparisons = {
        node: each for each in point.names.behind([output.formula]) for node in each.nodes if _is_inequality(node)
    }
    differences = [
        each.part(Call("+", (x.arguments[0], Call(NEGATE, x.arguments[1:])))) for x, each in comparisons.items()
    ]
    # Inside `sound` and `peak`, a comparison may be of field functions that are not known outside.
    known = [each for each in differences if set(point.names.readings([each])) <= set(model.rows.blocks)]
    with np.errstate(all="ignore"):
        switches = [model.function(each) for each in known[:_MOST_SWITCHES]]
        return with_rare_events(plain, function, switches, point.inputs, seed)


def _is_inequality(node: Node) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.function in ("<", "<=", ">", ">=")


def _doubt(run: Run, name: str, statistics: Statistics, fixed_order: bool, noisy: float) -> None:
    if not np.isfinite(statistics.moments.mean):
        run.warn(
            Kind.UNDEFINED, f"`{name}` is not finite at some draws, so it has no moments: bound the laws that reach it"
        )
    elif statistics.sampling_error is not None:
        if statistics.sampling_error > noisy:
            run.warn(
                Kind.SAMPLING,
                f"the moments of `{name}` do not settle: its tails are heavy, and its std may be infinite",
            )
    elif fixed_order and statistics.misfit > USABLE:
        message = f"the expansion of `{name}` misses {statistics.misfit:.0%} of its std"
        run.warn(Kind.EXPANSION, f"{message}: raise `chaos.order`, or leave it out")
