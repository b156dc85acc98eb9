"""The plans of a sweep's field models. Points share one if they differ only in time, or in where parts stand."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from isfem_cli.case.formula import signature_of
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.devices.instants import with_instants
from isfem_cli.devices.plan import Plan, plan_field
from isfem_cli.devices.scans import device_formulas, movers_of, plan_scan
from isfem_cli.devices.turns import plan_turns
from isfem_cli.running.run import Run

Parameters = Mapping[str, float]


class Place(NamedTuple):
    """The place at which a sweep point is solved: a plan, and the position of the coils in it."""

    plan: Plan
    position: int


class FieldPlans:
    """The planner of one case's sweep points, which checks them without meshing."""

    def __init__(self, point: SweepPoint, run: Run, label: str = "") -> None:
        """`point` is any of them."""
        self._run, self._label = run, label
        self._calls = {call: x for call, x in point.names.simulated_calls_in(point.asked).items() if _of_field(call)}
        self.readings = [reading for reading in point.names.readings(point.asked) if _of_field(reading[0])]
        self.movers, self.inert = movers_of(point, self._calls)
        freed = replace(point, names=point.names.freeing(point.names.field_unknowns))
        self.reaching = freed.reaching(device_formulas(point.case, self._calls))
        self.places: dict[tuple, Place] = {}

    def key(self, parameters: Parameters) -> tuple:
        """The values that reach the field."""
        return without(parameters, self.inert)

    def planned(self, points: Sequence[SweepPoint], known: Mapping[tuple, Place]) -> dict[tuple, Place]:
        """The places of these points. A scan is planned anew as a whole, if any of its positions is not known."""
        places: dict[tuple, Place] = {}
        for members in grouped([each.parameters for each in points], [*self.movers, *self.inert]):
            positions = {self.key(points[index].parameters): points[index] for index in members}
            if not positions.keys() <= known.keys():
                places |= self._planned_positions(positions, known)
        return places

    def _planned_positions(
        self, points: Mapping[tuple, SweepPoint], known: Mapping[tuple, Place]
    ) -> dict[tuple, Place]:
        first = self._plan(next(iter(points.values())))
        for caution in first.cautions():
            self._run.warn(*caution)
        if first.device.rotor:
            turns = plan_turns(first, list(points.values()), self._plan)
            return {key: Place(*each) for key, each in zip(points, turns, strict=True)}
        if first.device.instants:
            moved = [first.point.moved(each.parameters) for each in points.values()]
            timed = first.with_devices(partial(with_instants, points=moved))
            return {key: Place(timed, index) for index, key in enumerate(points)}
        if scan := plan_scan(first, [each.parameters for each in points.values()], self._calls, self.readings):
            return {key: Place(scan, index) for index, key in enumerate(points)}
        return {
            key: known.get(key) or Place(self._plan(point) if index else first, 0)
            for index, (key, point) in enumerate(points.items())
        }

    def _plan(self, point: SweepPoint) -> Plan:
        assert point.case.file.model
        with self._run.at(point.parameters, self._label):
            return plan_field(point, point.case.file.model, self._calls, self.readings)


def _of_field(call: Call) -> bool:
    return signature_of(call).of_field


def without(parameters: Parameters, names: Collection[str]) -> tuple:
    return tuple(sorted(each for each in parameters.items() if each[0] not in names))


def grouped(sweep: Sequence[Parameters], free: Sequence[str]) -> list[list[int]]:
    """The points that differ only in these parameters."""
    groups: dict[tuple, list[int]] = {}
    for index, parameters in enumerate(sweep):
        groups.setdefault(without(parameters, free), []).append(index)
    return list(groups.values())
