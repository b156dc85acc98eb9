"""The analysis of a nonlinear system in time, which steps the whole field."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.collocation import Solutions
from isfem_cli.galerkin.newton import newton
from isfem_cli.galerkin.stepping import march
from isfem_cli.galerkin.transient import STEADY, TransientAnalysis, pace_of, strengths, value_at
from isfem_cli.linalg.solvers import with_entries

_STEP_ERROR = 0.03  # in a step, against the outputs' tolerance
_KEPT_VALUES = 30_000_000  # of the draws' solutions


class SteppedAnalysis(TransientAnalysis):
    """The analysis of a nonlinear system in time: each draw takes its own steps, and each step Newton's method."""

    def solved(self, u: Array | None) -> tuple[Array, Solutions]:
        draws: list[Array | None] = [None] if u is None else list(u)
        found = np.full((len(self.instants), len(self.system.outputs), len(draws)), np.nan)
        shape = len(self.instants), len(draws), self.system.operator.matrix.shape[0]
        kept = np.zeros(shape) if u is None or np.prod(shape) <= _KEPT_VALUES else None  # else they are solved again
        for column, draw in enumerate(draws):
            for position, outputs, x in self._marched(draw):
                found[position, :, column] = outputs
                if kept is not None:
                    kept[position, column] = x
        return found, partial(self._solutions, draws) if kept is None else kept.__getitem__

    def _solutions(self, draws: Sequence[Array | None], position: int) -> Array:
        return np.array([next(x for own, _, x in self._marched(each) if own == position) for each in draws])

    def _marched(self, draw: Array | None) -> Iterator[tuple[int, Array, Array]]:
        stepper, instants = _WholeField(self, draw), self.instants_in(draw)
        u, pace = None if draw is None else draw[None], pace_of(self.evolution, instants.max(), draw)
        currents, readings = self.given_currents(instants, u), self.readings(0)
        for position, x, rate in march(stepper, stepper.steady(), instants, pace, _STEP_ERROR * self.tolerance):
            found = []
            for output, terms in zip(self.system.outputs, readings, strict=True):
                driven = ((np.prod([currents[name][position, 0] for name in term.drives]), term) for term in terms)
                value = sum(factor * stepper.values.value([term], x, rate) for factor, term in driven)
                found.append(value + (value_at(output.energy, u)[0] * stepper.steel.energy(x) if output.energy else 0))
            yield position, np.array(found), x


class _WholeField:
    """The `Stepper` of one draw's whole field."""

    def __init__(self, analysis: TransientAnalysis, draw: Array | None) -> None:
        system, self._u = analysis.system, None if draw is None else draw[None]
        assert system.nonlinearity
        self._analysis, (self.values, self._mass) = analysis, analysis.values_in(draw)
        self.steel = system.nonlinearity.nominal if draw is None else system.nonlinearity.at(draw)
        self._source = self.values.vector(system.sources)
        self._loads = np.reshape(
            [self.values.vector(each.terms) for each in analysis.evolution.drives.values()], (-1, len(self._source))
        )
        self._is_field = self.values.matrix.diagonal() != 0
        self._integrals = np.flatnonzero(~self._is_field)
        self._of_integrals = self._mass[self._integrals].toarray()

    def steady(self) -> Array:
        nothing = np.zeros(len(self._source))
        x = self.solve(0.0, STEADY / self._analysis.end, nothing, nothing, True)
        if x is None:
            raise NumericalError(
                "Newton's method does not find the steady field before time 0", fix="check the B-H table"
            )
        return x * self._is_field

    def solve(self, time: float, alpha: float, beta: Array, guess: Array, jumps: bool) -> Array | None:
        analysis, stiffness, own = self._analysis, self.values.matrix, self._integrals
        load = self._source + strengths(analysis.evolution, time, self._u)[:, 0] @ self._loads - self._mass @ beta
        # Once their own linear equations hold, what is left has a convex energy.
        x = guess.copy()
        x[own] += np.linalg.solve(self._of_integrals[:, own], load[own] / alpha - self._of_integrals @ x)
        linear = with_entries(stiffness, stiffness.data + alpha * self._mass.data)
        last_step, most_steps = (
            (1e-3 * analysis.tolerance, 150) if jumps else (10 * _STEP_ERROR * analysis.tolerance, 8)
        )
        factorise = analysis.system.operator.factorise
        try:
            return newton(factorise, linear, load, self.steel, x, None, last_step, False, self._energy, most_steps)
        except NumericalError:
            return None

    def _energy(self, x: Array) -> float:
        return float(self.sizes(x)[0] ** 2)

    def sizes(self, x: Array) -> Array:
        """In the field's energy, and in the conductors."""
        field = x * self._is_field
        return np.sqrt(np.abs([field @ (self.values.matrix @ field), field @ (self._mass @ field)]))
