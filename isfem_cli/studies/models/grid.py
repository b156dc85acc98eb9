"""The points of a sweep, in groups that share work."""

import itertools
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.scope import Scope
from isfem_cli.case.sweep import sweep_points
from isfem_cli.studies.device.meshes import Meshes
from isfem_cli.studies.device.plan import Plan, plan_field
from isfem_cli.studies.device.scans import coil_movers, plan_scan
from isfem_cli.studies.device.site import Site
from isfem_cli.studies.instance import Instance
from isfem_cli.studies.models.field import Field, Place, Places, places_array
from isfem_cli.studies.models.nodes import settled_nodes
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.run import Run

Parameters = Mapping[str, float]
Value = TypeVar("Value")


class Grid:
    def __init__(
        self,
        case: Case,
        run: Run,
        sweep: Sequence[Parameters] | None = None,
        number: int | None = None,
        label: str = "",
    ) -> None:
        """`number` is the case's place on the workbench, by which another process finds the same point."""
        self._case, self._run, self._meshes, self._number, self._label = case, run, Meshes(run), number, label
        self._calls, self._readings = case.names.field_calls_in(case.asked), case.names.readings(case.asked)
        self._movers, self._inert = coil_movers(case, self._calls) if case.file.model else ([], [])
        self.sweep = sweep_points(case) if sweep is None else sweep
        self._families = grouped(self.sweep, [*self._movers, *self._inert, *case.names.peaked])
        self._family_of = {index: family for family in self._families for index in family}
        self._places: dict[tuple, Place] = {}
        self._points: dict[int, Point] = {}
        self._groups: list[list[int]] = []
        for caution in case.cautions:
            run.warn(caution)

    def point(self, index: int) -> Point:
        if index not in self._points:
            with self._run.at({}, self._label):
                self._plan_family(self._family_of[index])
        return self._points[index]

    @property
    def points(self) -> list[Point]:
        """All of them, which checks them."""
        return [self.point(index) for index in self._run.track(range(len(self.sweep)), "checks")]

    def groups(self) -> list[list[int]]:
        return sorted(self._groups) if self.points else []

    def visit(self, group: Sequence[int], study: Callable[[Point], Value]) -> Iterator[tuple[int, Value]]:
        """A mesh and its solutions are let go after their last use."""
        for index in self._run.track(group, "points") if len(group) > 1 else group:
            point = self.point(index)
            with self._run.at(point.parameters, self._label):
                result = study(point)
            yield index, result
        self.release(group)

    def release(self, group: Iterable[int] | None = None) -> None:
        for point in self._points.values() if group is None else map(self.point, group):
            point.shared.clear()
            if point.place:
                point.place[0].release()

    def _plan_family(self, family: Sequence[int]) -> None:
        members = [self.sweep[index] for index in family]
        for positions in grouped(members, [*self._movers, *self._inert]) if self._case.file.model else ():
            self._places |= self._plan_sites([members[index] for index in positions], {})
        groups: dict[Site | None, list[int]] = {}
        for index, parameters in zip(family, members, strict=True):
            place = self._places.get(self._key(parameters))
            groups.setdefault(place[0] if place and not self._case.names.peaked else None, []).append(index)
        for group in groups.values():
            shared: dict[Any, Any] = {}
            self._points |= {index: self._point(index, shared) for index in group}
            self._groups.append(group)

    def _key(self, parameters: Parameters) -> tuple:
        return _without(parameters, self._inert)

    def _plan(self, parameters: Parameters) -> Plan:
        assert self._case.file.model
        with self._run.at(parameters, self._label):
            return plan_field(Instance.of(self._case, parameters), self._case.file.model, self._calls, self._readings)

    def _plan_sites(self, members: Sequence[Parameters], known: Mapping[tuple, Place]) -> dict[tuple, Place]:
        """One site for all of them if they make a scan, and else one for each that is not known."""
        positions = {self._key(parameters): parameters for parameters in members}
        if positions.keys() <= known.keys():
            return {}
        first = self._plan(members[0])
        for caution in first.cautions():
            self._run.warn(caution)
        if scan := plan_scan(first, list(positions.values()), self._calls, self._readings):
            site = Site(scan[0], self._meshes, scan[1])
            return {key: (site, index) for index, key in enumerate(positions)}
        return {
            key: known.get(key) or (Site(self._plan(parameters) if index else first, self._meshes), 0)
            for index, (key, parameters) in enumerate(positions.items())
        }

    def _point(self, index: int, shared: dict[Any, Any]) -> Point:
        parameters, address = self.sweep[index], None if self._number is None else (self._number, index)
        telling = index in (0, self._families[-1][0])  # the last point of a scan is in the same box as the first
        with self._run.at(parameters, self._label):
            place = self._places.get(self._key(parameters))
            instance = (
                replace(place[0].plan.instance, parameters=parameters) if place else Instance.of(self._case, parameters)
            )
            point = Point(
                instance, self._run, place, partial(self._places_of, parameters, shared), shared, telling, address
            )
            point.check()
        return point

    def _places_of(self, parameters: Parameters, shared: dict[Any, Any], purpose: str) -> Places:
        key = "nodes", _without(parameters, self._case.names.peaked)
        if key not in shared:
            shared[key] = self._settled(parameters, purpose)
        return self._laid_out(parameters, *shared[key])

    def _settled(self, parameters: Parameters, purpose: str) -> tuple[dict[str, Array], Mapping[tuple, Place]]:
        """Along a range, the field is solved at as many values as it takes to interpolate between them."""
        along = sorted({name for _, where in self._readings for name in where.along})
        nodes = {name: np.unique(Scope(self._case.names, {}).swept(name)) for name in along}
        nodes |= {name: nodes[name][:1] for name in along if name in self._inert}
        places = ChainMap({}, self._places)

        def nominal_values(name: str, values: Array) -> tuple[Array, bool]:
            nodes[name] = values
            members = _combinations(parameters, nodes)
            for positions in grouped(members, [*self._movers, *self._inert]):
                places.update(self._plan_sites([members[index] for index in positions], places))
            field = Field(self._laid_out(parameters, nodes, places), purpose, self._run, None)
            tables = [field.rows.pick(field.nominal, *each) for each in self._readings if name in each[1].along]
            axes = (np.moveaxis(each.values, list(each.nodes).index(name), 0) for each in tables)  # type: ignore[union-attr]
            return np.hstack([each.reshape(len(values), -1) for each in axes]), bool(field.site.path)

        for name in along:
            if len(nodes[name]) > 1 and not self._case.file.sweep[name].values:
                settled_nodes(name, nodes[name], partial(nominal_values, name))
        return nodes, places

    def _laid_out(self, parameters: Parameters, nodes: Mapping[str, Array], places: Mapping[tuple, Place]) -> Places:
        readings = {}
        for call, where in self._readings:
            axes = {name: nodes[name] for name in where.along}
            found = [places[self._key(each)] for each in _combinations(parameters, axes)]
            readings[call, where] = places_array(found, tuple(map(len, axes.values())))
        return Places(places[self._key(parameters)], readings, dict(nodes))


def _combinations(parameters: Parameters, axes: Mapping[str, Array]) -> list[Parameters]:
    steps = itertools.product(*(each.tolist() for each in axes.values()))
    return [{**parameters, **dict(zip(axes, values, strict=True))} for values in steps]


def point_at(case: Case, run: Run, parameters: Parameters) -> Point:
    """One point, on the sweep or off it."""
    return Grid(case, run, with_neighbours(case, [parameters])).point(0)


def with_neighbours(case: Case, points: Sequence[Parameters]) -> list[Parameters]:
    """These points first, and then those that their peaks run along."""
    axes = {name: np.array(Scope(case.names, {}).swept(name)) for name in case.names.peaked if name in case.file.sweep}
    own = [{**each, **{name: float(x[0]) for name, x in axes.items() if name not in each}} for each in points]
    others = (
        other for each in own for other in _combinations(each, {n: np.append(x, each[n]) for n, x in axes.items()})
    )
    return [*own, *{tuple(each.values()): each for each in others if each not in own}.values()]


def _without(parameters: Parameters, names: Iterable[str]) -> tuple:
    return tuple(value for name, value in parameters.items() if name not in names)


def grouped(sweep: Sequence[Parameters], free: Sequence[str]) -> list[list[int]]:
    """The points that differ only in these parameters."""
    groups: dict[tuple, list[int]] = {}
    for index, parameters in enumerate(sweep):
        groups.setdefault(_without(parameters, free), []).append(index)
    return list(groups.values())
