"""Where each of a sweep point's field functions is read: in which plan, part and position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import signature_of
from isfem_cli.case.places import Reading, Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.stations import Station, spans_at
from isfem_cli.errors import InputError
from isfem_cli.models.plans import Parameters, Place, without
from isfem_cli.models.rows import Rows, combinations

Nodes = Mapping[str, Array]
# From a part of a plan (sound or not) and some positions, its values (positions, requests, ...).
Question = Callable[[Plan, bool, list[int]], Array]


def parameters_at(point: SweepPoint, where: Where, nodes: Nodes) -> list[dict[str, float]]:
    """The parameters of each solve that a reading there takes."""
    fixed = {**point.parameters, **point.fixed(where)}
    return [fixed | each for each in combinations({name: nodes[name] for name in where.along})]


def with_neighbours(
    points: Sequence[SweepPoint], readings: Sequence[Reading], nodes: Nodes | None = None
) -> list[SweepPoint]:
    """These points, and those that their functions over a parameter go to: at these nodes, or else the sweep's."""
    known = {without(each.parameters, ()): each for each in points}
    places = dict.fromkeys(replace(where, sound=False, nudged=(), pinned=()) for _, where in readings)
    swept = nodes or {name: points[0].swept(name) for where in places for name in where.along}
    for where in places:
        distinct = {(without(each.parameters, where.along), *each.fixed(where).values()): each for each in points}
        for point in distinct.values():
            for parameters in parameters_at(point, where, swept):
                if (key := without(parameters, ())) not in known:
                    known[key] = point.moved(parameters)
    return list(known.values())


class Source(NamedTuple):
    """A value that goes into a row. A flaw's signal has two: the part's own, less the sound one's."""

    reading: Reading
    row: int
    place: Place
    sound: bool
    request: int
    sign: int


class Readout:
    """The rows of one sweep point's field functions, and the solutions that they come from."""

    def __init__(
        self, point: SweepPoint, readings: Sequence[Reading], nodes: Nodes, place_of: Callable[[Parameters], Place]
    ) -> None:
        """`nodes` are the values at which the field is solved inside a function over a parameter."""
        assert point.case.physics
        self.point, self.own, self.rows = point, place_of(point.parameters), Rows({})
        self._phasors, spans = point.case.physics.phasors, self.own.plan.point.spans
        self.sources: list[Source] = []
        self.tilts: list[float] = []  # of each row's station
        for reading in readings:
            call, where = reading
            along, is_complex = {name: nodes[name] for name in where.along}, signature_of(call).phasor and self._phasors
            self.rows = self.rows.with_block(reading, along, is_complex, spans_at(point, spans, where))
            own = self.rows.blocks[reading].stations
            stations = [tuple(each.get(name, span.centre) for name, span in spans.items()) for each in own]
            for parameters in parameters_at(point, where, nodes):
                for station in stations:
                    self._add_row(reading, place_of(parameters), station)
        self.positions: dict[Plan, list[int]] = {}
        for plan, position in dict.fromkeys([self.own, *(each.place for each in self.sources)]):
            self.positions.setdefault(plan, []).append(position)
        if len({plan.point.inputs.count for plan in self.positions}) > 1:
            raise InputError("a random field has other terms along the `peak`", "random", "give its `terms`")

    def _add_row(self, reading: Reading, place: Place, station: Station) -> None:
        (call, where), (plan, position) = reading, place
        place = Place(plan, position + plan.scan_length * plan.stations.index(station))
        for sound, sign in [(where.sound, 1), *[(True, -1)] * signature_of(call).less_sound]:
            request = list(plan.requests[sound]).index(call)
            self.sources.append(Source(reading, len(self.tilts), place, sound, request, sign))
        self.tilts.append(plan.lift.tilt(station))

    def gather(self, ask: Question, tail: tuple[int, ...] = ()) -> Array:
        """(rows, *tail). Each part is asked once, about all its positions."""
        answers: dict[tuple[Plan, bool], dict[int, Array]] = {}
        rows = np.zeros((self.rows.count, *tail), dtype=complex if self._phasors else float)
        for _, row, (plan, position), sound, request, sign in self.sources:
            if (plan, sound) not in answers:
                positions = self.positions[plan]
                answers[plan, sound] = dict(zip(positions, ask(plan, sound, positions), strict=True))
            rows[row] += sign * answers[plan, sound][position][request]
        return rows
