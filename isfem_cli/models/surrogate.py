"""The chaos model of a simulator: expansions of its values, under the case's exact formulas.

So `abs`, `max` and thresholds cost the expansion no accuracy, and variables that never reach the field add no terms.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.cautions import Kind
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.moments import affordable
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Expanded, Simulator

_FIRST_ORDER, _LAST_ORDER, _MOST_TERMS = 3, 14, 3500
_AIM = 2e-3  # missing terms, against the std
DOUBTFUL = 0.03
_NULL = 0.01  # what cancels to this share of its parts' scatter is zero by symmetry, and no order resolves it
_NOISE = 1e-4  # a scatter below this share of the value may be all that a moving mesh makes


Expander = Callable[[Simulator, int], Expanded]


@dataclass(frozen=True)
class Convergence:
    """The record of how far an expansion went, and of what it left out."""

    order: int
    terms: int
    error: float | None  # the missing terms, against the std
    basis_vectors: int | None = None
    residual: float | None = None


def own_expansion(simulator: Simulator, order: int) -> Expanded:
    return simulator.expand(order)


def collocation(simulator: Simulator, order: int) -> Expanded:
    projector = Projector(Basis(simulator.point.inputs, simulator.dimensions, order), spare=0)
    return Expanded(projector.basis, projector(simulator.sample(projector.u)))


class Surrogate:
    """A simulator's expansion, of the order that the case fixes or else of the least that has converged."""

    def __init__(
        self, simulator: Simulator, precedent: Precedent | None = None, expand: Expander = own_expansion
    ) -> None:
        self.simulator, self.point, self.precedent = simulator, simulator.point, precedent or Precedent()
        self._expand = expand
        self.measured_error: float | None = None  # where the moments were taken from the true model
        affordable_orders = (order for order in range(_FIRST_ORDER, 1, -1) if self._within_budget(order))
        self._build(self.point.order or self.precedent.order or next(affordable_orders, 1))
        errors = [self.error]
        while self.error is not None and self.error > _AIM and self.raise_order():
            errors.append(self.error)
            if len(errors) > 3 and (errors[-1] or 0) > 0.9 * (errors[-4] or 0):
                break

    def _build(self, order: int) -> None:
        self._cancelling: set[Formula] = set()
        self.order = self.precedent.order = order
        run, by_galerkin = self.simulator.run, self._expand is own_expansion and self.point.case.file.model
        with run.timed("solve"), run.doing(f"{'Galerkin solve' if by_galerkin else 'expansion'} of order {order}"):
            self._expanded = self._expand(self.simulator, order)
            self.basis, self.coefficients = self._expanded.basis, self._expanded.coefficients
            self.model = self._model(self.coefficients)
            self.error = self._error()

    def _model(self, coefficients: Array) -> Model:
        basis = self.basis
        values = RandomFunction(lambda u: basis.combine(coefficients, u), basis.dimensions, self.simulator.nominal)
        return self.simulator.model_of(values)

    def truncated(self, order: int) -> Model:
        return self._model(self.coefficients * (self.basis.total_degrees <= order))

    def cancels(self, formula: Formula) -> bool:
        return formula in self._cancelling

    @property
    def wary(self) -> bool:
        """Whether its tails may differ from the true model's in a way that its own terms do not show."""
        slow = self.order > 8 or self.point.inputs.correlated(self.basis.dimensions)
        return slow or self.simulator.may_surprise or (self.error or 0) > (DOUBTFUL if self.point.order else _AIM)

    def raise_order(self) -> bool:
        """Unless the case fixes it, or the next would cost too much."""
        if self.point.order or not self.basis.dimensions or not self._within_budget(self.order + 1):
            return False
        self._build(self.order + 1)
        return True

    def _error(self) -> float | None:
        """The size of the missing terms in the worst output or failure, against its std.

        It is extrapolated from what the top degrees add. They go in pairs, since an even function skips every other.
        """
        basis = self.basis
        if not basis.dimensions or not len(self.coefficients):
            return 0.0
        if basis.order == 1:
            return None
        u = np.random.default_rng(0).standard_normal((512, basis.inputs.count))
        orders = basis.order, max(basis.order - 2, 1), max(basis.order - 4, 0)
        scopes = [self.truncated(order).scope(u) for order in orders]
        # Each field function's scatter is stretched by its own amount, which breaks any cancellation between them.
        stretch = 1 + np.random.default_rng(0).standard_normal((len(self.coefficients), 1)) * (basis.total_degrees > 0)
        scopes.append(self._model(self.coefficients * stretch).scope(u))
        worst = 0.0
        for formula in self.point.compared:
            values = np.array([np.broadcast_to(scope(formula), len(u)) for scope in scopes])
            values = values[:, np.isfinite(values).all(axis=0)]
            if not values.size or _size(values[0]) < _NULL * _size(values[3] - values[0]):
                self._cancelling.add(formula)
                continue
            last, before = _size(values[0] - values[1]), _size(values[1] - values[2])
            decay = min((1.5 if basis.order == 2 else 1) * last / before, 1) if before else 1
            worst = max(worst, last * decay / max(float(values[0].std()), _NOISE * _size(values[0]), 1e-300))
        return worst

    def convergence(self, moments: bool = True) -> Convergence:
        """How well it converged, with a warning if the moments rest on it and it did so poorly."""
        basis, run = self.basis, self.simulator.run
        if self.error is None:
            run.warn(
                Kind.EXPANSION,
                "an expansion of order 1 is linear, and its error cannot be estimated: check it with order 2",
            )
        elif moments and self.error > DOUBTFUL and self.measured_error is None and self.point.order:
            message = f"the expansion has not converged: order {self.order} misses about {self.error:.1%} of the std"
            run.warn(Kind.EXPANSION, f"{message}; raise `chaos.order`, or leave it out")
        error = max(self.error or 0, self.measured_error or 0) or self.error
        return Convergence(basis.order, len(basis), error, self._expanded.vectors, self._expanded.residual)

    def _within_budget(self, order: int) -> bool:
        count = len(self.simulator.dimensions)
        small = order <= _LAST_ORDER and term_count(count, order) <= _MOST_TERMS and affordable(count, order)
        return small and self.simulator.affords(order)


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def surrogate_of(
    simulator: Simulator, precedent: Precedent | None = None, expand: Expander = own_expansion
) -> Surrogate | None:
    """None for a formula model, which is cheap as it is."""
    return Surrogate(simulator, precedent, expand) if simulator.point.case.is_dear else None
