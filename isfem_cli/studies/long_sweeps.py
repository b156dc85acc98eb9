"""The outputs of a point in a long sweep, described from draws that all its points share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.even_draws import Effort
from isfem_cli.chaos.expansion import Expansion
from isfem_cli.chaos.moments import Statistics
from isfem_cli.chaos.quantiles import Quantiles
from isfem_cli.chaos.shared_sample import shared_sample
from isfem_cli.models.model import Model, RealOutput
from isfem_cli.models.surrogate import Surrogate

_LONG, _MANY_ROWS = 60, 300  # points, and simulated values at one of them
SLOPES = Effort(aim=0.012, most=0)  # one round of draws


def is_long(surrogate: Surrogate) -> bool:
    """A ripple is the highest of many like waves, and so has kinks that no rule follows, however short its sweep."""
    point, rows = surrogate.point, surrogate.simulator.rows
    ripples = point.case.file.rotor and point.names.calls_in(point.asked) & {"peak", "trough", "peak_to_peak"}
    return surrogate.precedent.points > _LONG or rows.count > _MANY_ROWS or bool(ripples)


def described_together(
    surrogate: Surrogate, model: Model, outputs: Mapping[str, RealOutput]
) -> dict[str, tuple[Statistics, Quantiles | None]]:
    """Of those outputs that scatter."""
    by_dimensions: dict[tuple[int, ...], dict[str, RealOutput]] = {}
    for name, output in outputs.items():
        if dimensions := model.dimensions([output.formula]):
            by_dimensions.setdefault(dimensions, {})[name] = output
    found: dict[str, tuple[Statistics, Quantiles | None]] = {}
    for dimensions, alike in by_dimensions.items():
        found |= _described(surrogate, model, alike, dimensions)
    return found


def _described(
    surrogate: Surrogate, model: Model, outputs: Mapping[str, RealOutput], dimensions: tuple[int, ...]
) -> dict[str, tuple[Statistics, Quantiles | None]]:
    sample, basis, found = (
        shared_sample(surrogate.point.inputs, dimensions, surrogate.simulator.run.seed),
        surrogate.basis,
        {},
    )
    for name, values in _values(model, outputs, sample.u).items():
        exact, misfit = None, 0.0
        if (row := model.rows.row_of(outputs[name].formula.tree)) is not None:
            exact = Expansion(basis, outputs[name].part(surrogate.coefficients[row]))
        elif dimensions == basis.dimensions:
            exact, misfit = sample.fitted(values, basis, surrogate.terms)
        statistics, quantiles = sample.describe(values, exact)
        found[name] = replace(statistics, misfit=misfit), quantiles
    sampled = {name: outputs[name] for name, (each, _) in found.items() if each.sampling_error is not None}
    for name, values in _values(model, sampled, sample.paired).items() if sampled else ():
        found[name] = sample.with_indices(found[name][0], values), found[name][1]
    return found


def _values(model: Model, outputs: Mapping[str, RealOutput], u: Array) -> dict[str, Array]:
    def evaluate(scope: Scope, count: int) -> Array:
        return np.array(
            [np.broadcast_to(each.part(scope(each.formula)), count) for each in outputs.values()], dtype=float
        )

    return dict(zip(outputs, model.in_pieces(evaluate, u), strict=True))
