"""A part's field functions at each of a plan's positions, as functions of the sweep point's own draws."""

from collections.abc import Callable, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.stations import Station
from isfem_cli.galerkin.analysis import Analysis


def field_order(plan: Plan, order: int) -> int:
    """The total degree that gives an expansion of this order at the stations. A slope along a span takes one off it."""
    return max([order, *(max(order + 1, span.count - 1) for span in plan.point.spans.values() if span.width)])


class Answers:
    """An analysis whose spans are held at the plan's stations. Values come as (positions, outputs, ...).

    The analysis takes each span for one more variable, so one mesh and one Galerkin solve serve all stations.
    """

    def __init__(self, plan: Plan, analysis: Analysis, uniform: Callable[[], Analysis]) -> None:
        """`uniform` gives the same analysis, with each random field alike all over."""
        self._plan, self._analysis, self._uniform, self._lift = plan, analysis, uniform, plan.lift
        self.dimensions = plan.lift.dimensions(analysis.system.dimensions)
        self._known: dict[tuple, Array] = {}

    def _by_station(self, positions: Sequence[int], ask: Callable[[Station, list[int]], Array]) -> Array:
        if len(self._plan.stations) == 1:
            return ask(self._plan.stations[0], list(positions))
        stations, coils = np.divmod(positions, self._plan.scan_length)
        found = [ask(self._plan.stations[each], coils[stations == each].tolist()) for each in np.unique(stations)]
        return np.concatenate(found)[np.argsort(np.argsort(stations, kind="stable"))]

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._by_station(positions, self.at_means)

    def at_means(self, station: Station, coils: Sequence[int]) -> Array:
        """At any values of the spans."""
        if station == self._plan.stations[0]:
            return self._analysis.nominal(coils)
        if (key := (station, *coils)) not in self._known:
            analysis, u = self._uniform(), self._lift(self._lift.means, station)
            self._known[key] = analysis.sample(coils, u[:, : analysis.system.inputs.count])[..., 0]
        return self._known[key]

    def sample(self, positions: Sequence[int], u: Array) -> Array:
        return self._by_station(positions, lambda station, coils: self._analysis.sample(coils, self._lift(u, station)))

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """As an analysis gives them. The solutions come only where there are no spans."""
        if not self._lift.columns:
            return self._analysis.gradients(positions, draw, guess)

        def at(station: Station, coils: list[int]) -> Array:
            nonlocal guess
            found, solutions = self._analysis.gradients(coils, self._lift(draw[None], station)[0], guess)
            guess = solutions[0] if len(solutions) else None
            return np.delete(found, np.add(self._lift.columns, 1), axis=-1)

        return self._by_station(positions, at), np.zeros(0)

    def expand(self, positions: Sequence[int], order: int, hurried: bool) -> tuple[Basis, Array]:
        expansion = self._analysis.expand(field_order(self._plan, order), hurried)
        inner = expansion.basis
        if not self._lift.columns:
            return inner, expansion.coefficients[positions]
        basis = Basis(self._lift.outer.inputs, self._lift.dimensions(inner.dimensions), order)
        spanned = np.isin(inner.dimensions, self._lift.columns)
        kept = np.flatnonzero(inner.degrees[:, ~spanned].sum(axis=1) <= basis.order)
        places = basis.positions(inner.degrees[kept][:, ~spanned])

        def at(station: Station, coils: list[int]) -> Array:
            u, factors = self._lift(self._lift.means, station), np.ones(len(kept))
            for index in np.flatnonzero(spanned):
                polynomials = inner.families[index].values(u[:, inner.dimensions[index]], inner.order)[:, 0]
                factors *= polynomials[inner.degrees[kept, index]]
            terms = (expansion.coefficients[coils][..., kept] * factors).T
            summed = np.zeros((len(basis), *terms.shape[1:]), dtype=terms.dtype)
            np.add.at(summed, places, terms)
            return summed.T

        return basis, self._by_station(positions, at)
