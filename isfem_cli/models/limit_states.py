"""From a failure of the case to the limit state that the reliability methods see."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.margins import Margin, System
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.moments import expand
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.models.model import Model
from isfem_cli.reliability.limit_state import LimitState, fails
from isfem_cli.reliability.verification import Way

# Draws in; the margin of each of a failure's comparisons out, (comparisons, draws).
Margins = Callable[[Array], Array]


def margins_in(scope: Scope, margin: Margin, draws: int) -> Array:
    values = np.empty((len(margin.comparisons), draws))
    for row, comparison in zip(values, margin.comparisons, strict=True):
        row[:] = comparison.margin(scope(comparison.low), scope(comparison.high))
    return values


def _margins_of(model: Model, margin: Margin) -> Margins:
    return partial(model.in_pieces, lambda scope, count: margins_in(scope, margin, count))


def fails_at_nominal(model: Model, margin: Margin) -> bool:
    return bool(fails(margin.combine(list(margins_in(model.nominal, margin, 1))))[0])


class Failure:
    """A failure on one model. The members of a system are scaled alike, since their units may differ."""

    def __init__(self, model: Model, margin: Margin, margins: Margins | None = None) -> None:
        self.model, self._margin = model, margin
        self.dimensions = model.dimensions([margin.formula])
        self.margins = margins or _margins_of(model, margin)
        self.limit_state = LimitState(lambda u: self._value(self.margins, u), len(self.dimensions), model.cheap)
        self._scales = np.ones((1, 1))
        if len(margin.comparisons) > 1 and self.dimensions:
            inputs = model.point.inputs
            values = self.margins(np.vstack([np.zeros(inputs.count), axes(inputs, self.dimensions)]))
            values = np.where(np.isfinite(values), values, 0)
            scales = np.abs(values - values[:, :1]).max(axis=1)
            scales = np.where(scales > 0, scales, np.abs(values[:, 0]))
            self._scales = np.where(scales > 1e-290, scales, 1)[:, None]
            self.limit_state.tally.evaluations += 2 * len(self.dimensions)

    def with_margins(self, margins: Margins) -> LimitState:
        """Other margins of the same comparisons, on the same scales."""
        return LimitState(lambda u: self._value(margins, u), len(self.dimensions), self.model.cheap)

    def _value(self, margins: Margins, u: Array, branch: System | None = None) -> Array:
        values = margins(self.model.point.inputs.embed(self.dimensions, u))
        if len(values) == 1:
            return values[0]
        with np.errstate(over="ignore", under="ignore"):
            return self._margin.combine(list(np.where(values == 1e-300, values, values / self._scales)), branch)

    def against(self, truth: Model, branch: System | None = None, coarser: Model | None = None) -> Way:
        """The failure, or one way to it, on its own model and on another, with the same scales."""

        def on(margins: Margins, cheap: bool) -> LimitState:
            return LimitState(lambda u: self._value(margins, u, branch), len(self.dimensions), cheap)

        def of(model: Model) -> LimitState:
            return on(_margins_of(model, self._margin), model.cheap)

        return Way(on(self.margins, True), of(truth), of(coarser) if coarser else None)


def expanded_failure(model: Model, margin: Margin, order: int | None) -> tuple[Failure, float]:
    """A formula model's failure, on the expansion of each comparison; and their worst misfit against the std."""
    exact = Failure(model, margin)
    if not exact.dimensions:
        return exact, 0.0
    expansions, worst = [], 0.0
    for index in range(len(margin.comparisons)):
        function = RandomFunction(lambda u, index=index: exact.margins(u)[index], exact.dimensions, np.nan)  # type: ignore[misc]
        with np.errstate(all="ignore"):
            expansion, misfit = expand(function, model.point.inputs, order or 2, adapt=not order)
        if not expansion:
            message = "this failure has no chaos expansion: it is not finite at some draws, or has too many variables"
            raise NumericalError(message, margin.formula.key, "use `--model direct`")
        expansions.append(expansion)
        worst = max(worst, misfit)
    return Failure(model, margin, lambda u: np.array([expansion(u) for expansion in expansions])), worst
