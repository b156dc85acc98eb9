"""Some flights that are ready to start: their draws, their first states and their equation."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.models.boxes import UNIFORM
from isfem_cli.studies.motion.coils import Wiring
from isfem_cli.studies.motion.draws import Draws
from isfem_cli.studies.motion.equation import Equation
from isfem_cli.studies.motion.field import Field, Rehearsal, Values
from isfem_cli.studies.motion.integrate import Flown, fly
from isfem_cli.studies.motion.trace import Trace

_USUAL_IN_REHEARSAL, _EXTREME_IN_REHEARSAL = 24, 24
_REPLAYED_TIMES = 128


class Launch:
    """The nominal flight, and one for each draw."""

    def __init__(
        self,
        point: SweepPoint,
        wiring: Wiring,
        inputs: RandomInputs,
        u: Array,
        designs: Values,
        ranges: Mapping[str, Array],
        bounded: Collection[str],
        variables: Sequence[str],
    ) -> None:
        """`inputs` have the random fields' terms. `ranges` are those of all that moves, of which the `bounded` must
        keep to theirs. `variables` are the random ones that reach the field."""
        case, table = point.case, point.case.file.motion
        assert table
        self._u, self._variables, self._position = u, variables, table.position
        self.everyone = np.arange(1 + len(u))
        in_laws = {name: x for name, x in ranges.items() if name in case.law_parameters}
        self._draws = draws = Draws(case, point.parameters, in_laws, u[:, : point.inputs.count])

        def drawn(name: str) -> Array:
            return draws.value(name, slice(None), {each: scope.value(each) for each in draws.follows(name)})

        def at_start(formula: Formula) -> Array:
            if not np.isfinite(values := np.broadcast_to(scope.real(formula), 1 + len(u))).all():
                raise scope.not_finite(formula, " at the start of some flights")
            return values

        scope = Scope(case.names, {**point.parameters, **designs}, drawn, branch=point.branch)
        self.at_start = at_start
        self.limits = np.array([at_start(each) for each in table.limits])
        self.resting = {name: at_start(Formula.read(name)) for name in ranges}
        self.resting[table.position] = np.clip(self.resting[table.position], *self.limits)
        whole = np.vstack([np.zeros(u.shape[1]), u])
        self._terms = {inputs.names[j]: whole[:, j] for each in inputs.fields.values() for j in each.columns}
        self._terms |= {UNIFORM: self.everyone == 0} if self._terms else {}
        self.equation = Equation(point, wiring, draws, self.resting, ranges, bounded, self._values)
        self._velocity = at_start(table.velocity) / self.equation.si
        self._duration = point.nominal.number(table.duration)
        self._longest = 0.0  # of the last flights

    def _values(self, flights: Array, moving: Values) -> Values:
        """All that the field is read at."""
        variables = {name: self._draws.value(name, flights, moving) for name in self._variables}
        return {**moving, **variables, **{name: each[flights] for name, each in self._terms.items()}}

    def flown(
        self,
        field: Field | None,
        flights: Array,
        traced: bool = True,
        progress: Callable[[float], None] = lambda _: None,
    ) -> Flown:
        moving = {name: x[flights] for name, x in self.resting.items()}
        fluxes = field.steady(self._values(flights, moving)) if field else np.zeros((0, len(flights)))
        start = np.vstack([moving[self._position], self._velocity[flights], fluxes])
        trace = Trace(start if traced else start[:, :0], self._duration, self._longest)
        flown = fly(
            self.equation.through(field, flights), start, self.limits[:, flights], self._duration, trace, progress
        )
        self._longest = float(flown.last[0].max())
        return flown

    def rehearsal(self, field: Field) -> Rehearsal:
        """Of the nominal flight, a few usual ones, and those that lie furthest out."""
        u, usual = self._u, np.arange(len(self._u))[:_USUAL_IN_REHEARSAL]
        extremes = np.column_stack([u.argmin(axis=0), u.argmax(axis=0)]).ravel()[:_EXTREME_IN_REHEARSAL]
        farthest = np.argsort(-np.linalg.norm(u, axis=1))[: _EXTREME_IN_REHEARSAL // 2]
        few = np.unique([0, *(1 + np.concatenate([usual, extremes, farthest]))])

        def replay(states: Array) -> None:
            self.currents(field, few, states[:, :: -max(states.shape[1] // _REPLAYED_TIMES, 1)])

        def nominal(through: Field) -> Array:
            return self.flown(through, few[:1]).states[..., 0]

        return Rehearsal(lambda: self.flown(field, few).states, nominal, replay)

    def currents(self, field: Field, flights: Array, states: Array) -> Array:
        """(coils that voltages drive, times, flights), from the states (rows of y, times, flights)."""
        points = np.tile(np.arange(len(flights)), states.shape[1])
        found = self.equation.through(field, flights).currents(points, states.reshape(len(states), -1))
        return found.reshape(len(found), *states.shape[1:])

    def probed(self, names: Sequence[str], shares: Array, flights: Array) -> dict[str, Array]:
        """(shares of the duration, start | lower limit | upper limit, flights): each drive, or a coil's steady current,
        if the part stood there."""
        places = np.array([self.resting[self._position], *self.limits])[:, flights]
        time, position, each = np.broadcast_arrays(self._duration * shares[:, None, None], places, flights)
        y = np.array([time.ravel(), position.ravel(), self._velocity[each.ravel()]])
        found = self.equation.unloaded(names, each.ravel(), y)
        return {name: values.reshape(time.shape) for name, values in zip(names, found, strict=True)}
