"""Where each of a sweep point's field functions is read: in which plan, part and position."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import signature_of
from isfem_cli.case.names import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError
from isfem_cli.models.plans import Parameters, Place
from isfem_cli.models.rows import Rows, combinations

Nodes = Mapping[str, Array]
# From a part of a plan (sound or not) and some positions, its values (positions, requests, ...).
Question = Callable[[Plan, bool, list[int]], Array]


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
        self._phasors = point.case.physics.phasors
        self.sources: list[Source] = []
        for call, where in readings:
            along, first = {name: nodes[name] for name in where.along}, self.rows.count
            self.rows = self.rows.with_block((call, where), along, signature_of(call).phasor and self._phasors)
            parts = [(where.sound, 1), *[(True, -1)] * signature_of(call).less_sound]
            for row, values in enumerate(combinations(along), first):
                place = place_of({**point.parameters, **values})
                for sound, sign in parts:
                    request = list(place.plan.requests[sound]).index(call)
                    self.sources.append(Source((call, where), row, place, sound, request, sign))
        self.positions: dict[Plan, list[int]] = {}
        for plan, position in dict.fromkeys([self.own, *(each.place for each in self.sources)]):
            self.positions.setdefault(plan, []).append(position)
        if len({plan.point.inputs.count for plan in self.positions}) > 1:
            raise InputError("a random field has other terms along the `peak`", "random", "give its `terms`")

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
