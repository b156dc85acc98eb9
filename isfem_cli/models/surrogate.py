"""The chaos model of a simulator: expansions of its values, under the case's exact formulas.

So `abs`, `max` and thresholds cost the expansion no accuracy, and variables that never reach the field add no terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.cautions import Kind
from isfem_cli.chaos.basis import Basis, shares_of_terms, term_count, used_terms
from isfem_cli.chaos.moments import affordable
from isfem_cli.chaos.quadrature import Projector
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Expanded, Simulator

_FIRST_ORDER, _LAST_ORDER, _MOST_TERMS = 3, 14, 3500
_AIM = 2e-3  # missing terms, against the std
DOUBTFUL = 0.03
_SLOW = 0.1  # with so much missing, a total degree would have to rise far in every variable
_SOLVES_PER_AIM, _MOST_SOLVES = 3, 300  # a fit's aim grows by `_AIM` with each so many solves, up to `DOUBTFUL`
_NULL = 0.01  # what cancels to this share of its parts' scatter is zero by symmetry, and no order resolves it
_NOISE = 1e-4  # a scatter below this share of the value may be all that a moving mesh makes
_MESH_NOISE = 5  # and so may one below so many times the mesh error
_IDENTICAL = 1e-9  # of a value: the rounding of a true solve
_TELLING = 6  # variables, along which the true model's tails are probed

Expander = Callable[[Simulator, int], Expanded]


@dataclass(frozen=True)
class Convergence:
    """How an expansion was found, how far it went, and what it left out."""

    order: int
    terms: int
    error: float | None  # the missing terms, against the std
    basis_vectors: int | None
    residual: float | None
    method: str
    solves: int | None


def own_expansion(simulator: Simulator, order: int) -> Expanded:
    return simulator.expand(order)


def collocation(simulator: Simulator, order: int) -> Expanded:
    projector = Projector(Basis(simulator.point.inputs, simulator.dimensions, order), spare=0)
    return Expanded(projector.basis, projector(simulator.sample(projector.u)))


class Surrogate:
    """A simulator's expansion: of the order that the case fixes, or else by the cheapest way that converges.

    One way raises the total degree. The other fits a sparse basis to more and more true solves.
    """

    def __init__(
        self, simulator: Simulator, precedent: Precedent | None = None, expand: Expander = own_expansion
    ) -> None:
        self.simulator, self.point, self.precedent = simulator, simulator.point, precedent or Precedent()
        self._expand, self._may_fit = expand, expand is own_expansion and not self.point.order and simulator.fits
        self.measured_error: float | None = None  # where the moments were taken from the true model
        if self._may_fit and (self.precedent.fitted or not self._within_budget(_FIRST_ORDER + 1)):
            self._fit()
        else:
            affordable_orders = (order for order in range(_FIRST_ORDER, 1, -1) if self._within_budget(order))
            self._project(self.point.order or self.precedent.order or next(affordable_orders, 1))
        errors: list[float] = []
        while self.error is not None and self.error > self._aim:
            errors = [*errors, self.error]
            stalled = len(errors) > 3 + self.fitted and min(errors[-3:]) > 0.9 * errors[-4]
            was_fitted = self.fitted
            if stalled or not self.refine():
                break
            errors = errors if self.fitted == was_fitted else []

    @property
    def fitted(self) -> bool:
        return self.expanded.misfits is not None

    @property
    def terms(self) -> int:
        """Of its basis, up to the last that it uses."""
        return used_terms(self.coefficients)

    @property
    def _may_be_exact(self) -> bool:
        """Whether its top degree adds nothing at all, so that one more will show that none is missing."""
        return bool(self.basis.total_degrees[self.terms - 1] < self.order)

    @property
    def _aim(self) -> float:
        """A fit's error is that of the stage before, and each further batch costs more."""
        return min(_AIM * max((self.expanded.solves or 0) / _SOLVES_PER_AIM, 1), DOUBTFUL)

    def refine(self, anchors: Sequence[Array] = ()) -> bool:
        """Unless the case fixes the order, or more would cost too much. A fit also takes in the `anchors`."""
        if self.point.order or not self.basis.dimensions:
            return False
        if self.fitted:
            if (self.expanded.solves or 0) >= _MOST_SOLVES:
                return False
            self._fit(anchors)
        elif self._may_fit and (self.error or 0) > _SLOW and len(self.basis.dimensions) > 1 and not self._may_be_exact:
            self._fit()
        elif self._within_budget(self.order + 1):
            self._project(self.order + 1)
        elif self._may_fit and self.order < _LAST_ORDER and (anchors or (self.error or 0) > 3 * _AIM):
            self._fit()
        else:
            return False
        return True

    def _project(self, order: int) -> None:
        run, file = self.simulator.run, self.point.case.file
        by_galerkin = self._expand is own_expansion and file.model and not file.notch
        try:
            with run.timed("solve"), run.doing(f"{'Galerkin solve' if by_galerkin else 'expansion'} of order {order}"):
                self._take(self.simulator.expand(order, True) if self._may_fit else self._expand(self.simulator, order))
            self.precedent.order = order
        except NumericalError:
            if not self._may_fit:
                raise
            self._fit()

    def _fit(self, anchors: Sequence[Array] | None = None) -> None:
        """As far as the group's fit has come or, given anchors, one batch further."""
        self._before = self.model if anchors is not None else None
        with self.simulator.run.timed("solve"), self.simulator.run.doing("fitting a sparse expansion"):
            self._take(self.simulator.fit(anchors))
        self.precedent.fitted = True

    def _take(self, expanded: Expanded) -> None:
        self._cancelling: set[Formula] = set()
        self.identities: set[Formula] = set()  # which are constant, though the field functions in them scatter
        self.expanded, self.basis, self.coefficients = expanded, expanded.basis, expanded.coefficients
        self.order = self.basis.order
        self.model: Model = self._model(self.coefficients)
        self.error = self._error()

    def _model(self, coefficients: Array) -> Model:
        basis = self.basis
        values = RandomFunction(lambda u: basis.combine(coefficients, u), basis.dimensions, self.simulator.nominal)
        return self.simulator.model_of(values)

    def truncated(self, order: int) -> Model:
        return self._model(self.coefficients * (self.basis.total_degrees <= order))

    @property
    def stage(self) -> tuple[int, int | None]:
        """What tells this expansion from the group's others."""
        return self.order, self.expanded.solves

    @property
    def coarser(self) -> Model | None:
        """A rougher model, whose difference from this one shows this one's error. None where nothing does."""
        if self.wary or self.order < 2:
            return None
        return self._before if self.fitted else self.truncated(self.order - 1)

    def cancels(self, formula: Formula) -> bool:
        return formula in self._cancelling

    @property
    def wary(self) -> bool:
        """Whether its tails may differ from the true model's in a way that its own terms do not show."""
        slow = self.order > 8 or self.point.inputs.correlated(self.basis.dimensions)
        return slow or self.simulator.may_surprise or (self.error or 0) > (DOUBTFUL if self.point.order else self._aim)

    @property
    def _with_tails(self) -> Array:
        """Which of the basis's variables reach further than it was made for. A fit that has converged has tried a
        bounded law all over."""
        inputs, dimensions = self.point.inputs, self.basis.dimensions
        if not self.fitted or (self.error or 0) > self._aim or inputs.correlated(dimensions):
            return np.ones(len(dimensions), dtype=bool)
        ends = np.array([inputs.laws[j].from_normal(np.array([-7.0, -2.0, 2.0, 7.0])) for j in dimensions])
        return ends[:, 3] - ends[:, 0] > 1.2 * (ends[:, 2] - ends[:, 1])

    @property
    def tail_order(self) -> int:
        """The highest degree in those variables together."""
        return int(self.basis.degrees[:, self._with_tails].sum(axis=1).max())

    @property
    def telling_dimensions(self) -> tuple[int, ...]:
        """The variables whose tails are likeliest to hold a surprise: those with the largest and the highest terms."""
        basis, shares = self.basis, shares_of_terms(self.coefficients)
        scores = (shares * 10.0 ** basis.total_degrees[1:].clip(max=4)) @ basis.degrees[1:]
        telling = self._with_tails & ((scores > 0.02 * scores.max(initial=0)) | (len(scores) <= _TELLING))
        ranked = np.argsort(-scores, kind="stable")
        return tuple(sorted(basis.dimensions[place] for place in ranked[telling[ranked]][:_TELLING]))

    def _error(self) -> float | None:
        """The size of the missing terms in the worst output or failure, against its std.

        A fit has measured them. Otherwise they are extrapolated from what the top degrees add. Those go in pairs, since
        an even function skips every other.
        """
        basis = self.basis
        if not basis.dimensions or not len(self.coefficients):
            return 0.0
        if basis.order == 1 and not self.fitted:
            return None
        u = _trial_draws(basis.inputs.count)
        # Each field function's scatter is stretched by its own amount, which breaks any cancellation between them.
        stretch = np.random.default_rng(0).standard_normal((len(self.coefficients), 1))[self.simulator.rows.firsts]
        stretch = 1 + stretch * (basis.total_degrees > 0)
        lower = () if self.fitted else (max(basis.order - 2, 1), max(basis.order - 4, 0))
        models = self.model, self._model(self.coefficients * stretch), *map(self.truncated, lower)
        scopes, tried = [each.scope(u) for each in models], self._tried()

        def error_of(formula: Formula) -> float | None:
            """None if it cancels."""
            values = np.array([np.broadcast_to(scope(formula), len(u)) for scope in scopes])
            own, stretched, *truncated = values[:, np.isfinite(values).all(axis=0)]
            if not own.size or _size(own) < _NULL * _size(stretched - own):
                return None
            if tried:
                missing = _size(np.nan_to_num(tried(formula)))
            else:
                last, before = _size(own - truncated[0]), _size(truncated[0] - truncated[1])
                missing = last * (min((1.5 if basis.order == 2 else 1) * last / before, 1) if before else 1)
            missing = max(missing - self.simulator.roughness * self._mesh_error(formula), 0)
            noise = max(_NOISE * _size(own), _MESH_NOISE * self._mesh_error(formula), 1e-300)
            error = missing / max(float(own.std()), noise)
            if error > _AIM and own.std() < _NULL * _size(stretched - own) and self._is_identity(formula, u[:3]):
                self.identities.add(formula)
                return None
            return error

        key = "error", self._expand, self.stage
        errors = {x: self.precedent.once(self.point, x, key, partial(error_of, x)) for x in self.point.compared}
        self._cancelling = {formula for formula, error in errors.items() if error is None}
        return max((error or 0.0 for error in errors.values()), default=0.0)

    def _is_identity(self, formula: Formula, u: Array) -> bool:
        """Whether only the expansion makes a formula scatter at these draws, as with a balance of power."""
        exact = self.simulator.exact

        def moves(model: Model, draw: Array) -> bool:
            return not np.allclose(model.scope(draw[None])(formula), exact.nominal(formula), rtol=_IDENTICAL, atol=0)

        return all(moves(self.model, draw) and not moves(exact, draw) for draw in u)

    def _tried(self) -> Callable[[Formula], Array] | None:
        """Of a fit: by how much its misfits move a formula."""
        if self.expanded.misfits is None:
            return None
        u, shifts = self.expanded.misfits
        own, moved = self.model.scope(u), self.model.shifted_by_draw(shifts).scope(u)
        return lambda formula: np.subtract(moved(formula), own(formula), dtype=complex)

    @cached_property
    def _erring(self) -> tuple[Model, list[Model]]:
        """At the means all its expansions are alike, so the first serves."""
        return self.model, self.model.erring(None) if self.simulator.fits else []

    def _mesh_error(self, formula: Formula) -> float:
        own, erring = self._erring
        changes = [np.subtract(each.nominal(formula), own.nominal(formula), dtype=complex) for each in erring]
        return float(np.linalg.norm(np.nan_to_num(changes)))

    def convergence(self, moments: bool = True) -> Convergence:
        """How well it converged, with a warning if the moments rest on it and it did so poorly."""
        basis, run, expanded = self.basis, self.simulator.run, self.expanded
        if self.error is None:
            run.warn(
                Kind.EXPANSION,
                "an expansion of order 1 is linear, and its error cannot be estimated: check it with order 2",
            )
        elif moments and self.error > DOUBTFUL and self.measured_error is None and self.point.order:
            message = f"the expansion has not converged: order {self.order} misses about {self.error:.1%} of the std"
            run.warn(Kind.EXPANSION, f"{message}; raise `chaos.order`, or leave it out")
        error = max(self.error or 0, self.measured_error or 0) or self.error
        method = "sparse-fit" if self.fitted else "collocation" if expanded.vectors is None else "galerkin"
        return Convergence(basis.order, len(basis), error, expanded.vectors, expanded.residual, method, expanded.solves)

    def _within_budget(self, order: int) -> bool:
        count = len(self.simulator.dimensions)
        small = order <= _LAST_ORDER and term_count(count, order) <= _MOST_TERMS and affordable(count, order)
        return small and self.simulator.affords(order) and not (self._may_fit and self.simulator.fit_is_cheaper(order))


@lru_cache(maxsize=4)
def _trial_draws(count: int) -> Array:
    u = np.random.default_rng(0).standard_normal((512, count))
    u.flags.writeable = False  # so that a basis is evaluated on them once
    return u


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def surrogate_of(
    simulator: Simulator, precedent: Precedent | None = None, expand: Expander = own_expansion
) -> Surrogate | None:
    """None for a formula model, which is cheap as it is."""
    return Surrogate(simulator, precedent, expand) if simulator.point.case.is_dear else None
