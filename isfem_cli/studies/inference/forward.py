"""The model of one part at every point at once: its expansions, corrected by the true solves that checked them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate, surrogate_of
from isfem_cli.models.sweep import Sweep
from isfem_cli.running.run import Run
from isfem_cli.studies.inference.correction import Correction
from isfem_cli.studies.inference.frames import Moves, carried_over, recentred
from isfem_cli.studies.results import Findings
from isfem_cli.studies.solve import full_findings

Parameters = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Station:
    """The model at one point of the sweep, or of the measurements."""

    number: int
    prior: RandomInputs
    simulator: Simulator
    surrogate: Surrogate | None
    before: Findings | None  # under the priors, where they were asked for

    @property
    def model(self) -> Model:
        return self.surrogate.model if self.surrogate else self.simulator.exact

    def own_draws(self, u: Array) -> Array:
        return carried_over(self.prior, self.simulator.point.inputs, u)


# The formulas of a station at some draws of the priors.
View = Callable[[Station, Array], Scope]


class Forward:
    """The stations of one case. `cheap`, `true` and `erring` are views of them."""

    def __init__(
        self, case: Case, places: Sequence[Parameters], run: Run, slack: float, moves: Moves, studied: int = 0
    ) -> None:
        """`slack` multiplies the mesh's tolerance. The first `studied` places also get their findings."""
        self._stations: dict[tuple, Station] = {}
        self._points, self._differences = np.zeros((0, 0)), list[Array]()
        self._correction: Correction | None = None
        self._recent: tuple[Array, Array] | None = None
        self.probes = 0
        numbers = {key: number for number, key in enumerate(dict.fromkeys(map(_key, places)))}
        exact = {_key(place): place for place in reversed(places)}  # the first of those that round alike
        wanted = set(map(_key, places[:studied]))

        def point_at(parameters: Parameters) -> SweepPoint:
            return replace(recentred(SweepPoint.of(case, parameters), moves), slack=slack)

        def station(keys: Sequence[tuple], simulator: Simulator, precedent: Precedent) -> Station:
            key = next(each for each in keys if exact[each].items() <= simulator.point.parameters.items())
            with run.timed("solve"):
                simulator.require_valid()
                surrogate = surrogate_of(simulator, precedent)
                before = _findings_before(simulator, surrogate, precedent) if key in wanted else None
            return Station(numbers[key], SweepPoint.of(case, exact[key]).inputs, simulator, surrogate, before)

        # The points of one sweep must set the same parameters.
        for names in dict.fromkeys(tuple(dict(key)) for key in numbers):
            keys = [key for key in numbers if tuple(dict(key)) == names]
            sweep = Sweep([exact[key] for key in keys], point_at, run)
            for group in sweep.groups():
                visited = sweep.visit(group, partial(station, [keys[index] for index in group]))
                self._stations.update({keys[index]: each for index, each in visited})
        self.stations = sorted(self._stations.values(), key=lambda each: each.number)
        self.simulated = sorted({j for each in self.stations for j in each.simulator.dimensions})

    def at(self, place: Parameters) -> Station:
        return self._stations[_key(place)]

    def cheap(self, station: Station, u: Array) -> Scope:
        model = station.model.shifted_by_draw(self._corrections(station, u)) if self._correction else station.model
        return model.scope(station.own_draws(u))

    def true(self, station: Station, u: Array) -> Scope:
        return station.simulator.exact.scope(station.own_draws(u))

    def erring(self, near: Array, only: Station | None = None) -> list[View]:
        """One view for each of the mesh's errors near this draw. Their effects on any formula add in squares."""
        stations = [only] if only else self.stations
        errors = {each: each.simulator.mesh_errors(each.own_draws(near[None])[0]) for each in stations}

        def view(column: int, station: Station, u: Array) -> Scope:
            own = errors[station]
            assert own is not None
            shifts = self._corrections(station, u) + own[:, column, None]
            return station.model.shifted_by_draw(shifts).scope(station.own_draws(u))

        first = errors[stations[0]]
        return [] if first is None else [partial(view, column) for column in range(first.shape[1])]

    def _corrections(self, station: Station, u: Array) -> Array:
        if not self._correction:
            return np.zeros((1, 1))
        if not (self._recent and self._recent[0] is u):
            self._recent = u, self._correction.closeness(self._germs(u))
        return self._correction.of_block(station.number, self._recent[1])

    def _germs(self, u: Array) -> Array:
        """The variables in which the expansions are polynomials, and in which their errors are therefore smooth."""
        first = self.stations[0]
        own, inputs = first.own_draws(u), first.simulator.point.inputs
        return np.column_stack([inputs.family(j).germ(own[:, j]) for j in self.simulated])

    def unresolved(self, probes: Array, draws: Array) -> float:
        """The largest error of any simulated value at the probes, against its scatter over the draws."""
        worst = 0.0
        for each in self.stations:
            own = each.own_draws(probes)
            errors = each.simulator.sample(own) - each.model.values(own) - self._corrections(each, probes)
            values = each.model.values(each.own_draws(draws))
            scatter = values.std(axis=1) + 1e-6 * np.abs(values).max(axis=1) + 1e-300
            worst = max(worst, float(np.nan_to_num(np.abs(errors) / scatter[:, None]).max(initial=0)))
        return worst

    def learn(self, u: Array) -> None:
        """Correct the expansions by the true model at these draws, and at all earlier ones."""
        self.probes += len(u)
        own = [each.own_draws(u) for each in self.stations]
        fresh = [each.simulator.sample(x) - each.model.values(x) for each, x in zip(self.stations, own, strict=True)]
        if not (usable := np.isfinite(np.vstack(fresh)).all(axis=0)).any():
            return
        points, fresh = self._germs(u[usable]), [each[:, usable] for each in fresh]
        if self._differences:
            points = np.vstack([self._points, points])
            fresh = [np.hstack(pair) for pair in zip(self._differences, fresh, strict=True)]
        self._points, self._differences = points, fresh
        self._correction, self._recent = Correction(points, fresh), None


def _key(place: Parameters) -> tuple:
    return tuple((name, float(f"{value:.13g}")) for name, value in place.items())


def _findings_before(simulator: Simulator, surrogate: Surrogate | None, precedent: Precedent) -> Findings:
    """As `solve` has them. Their warnings must not pass for ones about the posterior."""
    with simulator.run.apart() as record:
        findings = full_findings(simulator, surrogate, precedent)
    for part in ("warnings", "warning_kinds"):
        record[part] = {f"under the priors, {text}": value for text, value in record[part].items()}
    simulator.run.absorb(record)
    return findings
