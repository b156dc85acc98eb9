"""The field's solutions for a group of sweep points: its plans, the nodes along each `peak`, and its adapted meshes."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.places import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.spans import Spans
from isfem_cli.cautions import Caution
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import IsfemError
from isfem_cli.galerkin.coupling import coupling_work
from isfem_cli.models.adaptation import AdaptedMeshes
from isfem_cli.models.field import FieldSimulator
from isfem_cli.models.field_pilot import Pilot, laid_on
from isfem_cli.models.field_terms import chosen_fields, field_cautions
from isfem_cli.models.fitting import GroupFit
from isfem_cli.models.goals import Gauge
from isfem_cli.models.meshes import Mesher
from isfem_cli.models.nodes import settle_nodes, values_along
from isfem_cli.models.plans import FieldPlans, Parameters, Place, without
from isfem_cli.models.precedent import settled_before
from isfem_cli.models.readout import Nodes, Readout, with_neighbours
from isfem_cli.models.simulator import Address
from isfem_cli.models.span_search import SpanSearch, first_spans
from isfem_cli.running.run import Run

_MOST_POINTS = 50  # of a scan, for which the mesh is adapted; the others lie between them
_MOST_SEARCHES = 3  # for the spans, each followed by adapting the meshes
_MOST_TERMS = 20  # of the random fields together


class FieldSolutions:
    """What the simulators of one group share. It depends on the group alone, so every process finds the same meshes."""

    def __init__(
        self, plans: FieldPlans, points: Sequence[SweepPoint], mesher: Mesher, run: Run, at_means: bool
    ) -> None:
        self._plans, self._points, self._run = plans, points, run
        self._meshes = AdaptedMeshes(mesher, at_means)
        self._places = ChainMap({}, plans.places)
        self._nodes: dict[tuple, Nodes] = {}
        self._fields: Mapping[str, RandomField] = {}
        self._spans: Spans = {}
        self._needed: dict[frozenset[Formula], Sequence[Reading]] = {frozenset(): plans.readings}

    def simulator(self, point: SweepPoint, address: Address | None) -> FieldSimulator:
        for caution in self._cautions:
            self._run.warn(*caution)
        readout = self._readout(point, self._nodes_at(point))
        simulator = FieldSimulator(readout, self._meshes, lambda: self._fit, self._run, address)
        if self._search:
            unspanned = self._plans.places[self._plans.key(point.parameters)].plan  # it has cut the laws already
            simulator.cut_off += self._search.cut_off + unspanned.cut_off
        return simulator

    @cached_property
    def _cautions(self) -> list[Caution]:
        """Of adapting the meshes, which comes before any study."""
        with self._run.timed("mesh"), self._run.doing("adapting the mesh"):
            search = self._search
            cautions = [] if self._meshes.at_means else self._choose_terms()
            for _ in range(_MOST_SEARCHES):
                short = self._meshes.adapt(self._readouts())
                if not (search and search.has_drifted(lambda: self._gauges(self._readouts()))):
                    break
            return cautions + short

    @cached_property
    def _search(self) -> SpanSearch | None:
        """Having found the spans on the starting meshes. None if there are none."""
        point, plans = self._points[0], self._plans
        if not (first := first_spans(point, plans.readings, plans.reaching)):
            return None
        ranging = {*point.names.field_unknowns, *(name for _, where in plans.readings for name in where.pinned)}
        with self._run.doing("finding the unknowns' ranges" if ranging else "choosing the derivatives' steps"):
            search = SpanSearch(first, ranging, self._with_spans, self._meshes.estimator, self._meshes.at_means)
            search.settle()
        return search

    def _with_spans(self, spans: Spans) -> list[Gauge]:
        """Plan the whole group anew. If that fails, all stays as it was."""
        before = self._spans, self._places
        self._spans, self._places = spans, ChainMap({})
        try:
            pairs = [(point, self._nodes.get(self._key(point)) or self._swept(point)) for point in self._points]
            distinct = {self._key(point): (point, nodes) for point, nodes in pairs}.values()
            off_sweep = [each for point, nodes in distinct for each in self._along(point, nodes)]
            self._include([*with_neighbours(self._points, self._plans.readings), *off_sweep])
            return self._gauges([self._readout(point, pairs[index][1]) for index, point in self._picks.items()])
        except IsfemError:
            self._spans, self._places = before
            raise

    def _gauges(self, readouts: Sequence[Readout]) -> list[Gauge]:
        return [Gauge(each, self._meshes.estimator, self._meshes.at_means) for each in readouts]

    @cached_property
    def _picks(self) -> dict[int, SweepPoint]:
        """The points that the meshes are adapted for. What is the same at several is asked only at the first."""
        indices = np.unique(np.linspace(0, len(self._points) - 1, _MOST_POINTS).round().astype(int)).tolist()
        return dict(zip(indices, _without_repeats([self._points[each] for each in indices]), strict=True))

    def _readouts(self) -> list[Readout]:
        nodes = [self._nodes_at(point) for point in self._points]
        return [self._readout(point, nodes[index]) for index, point in self._picks.items()]

    def fields(self, most: int = _MOST_TERMS) -> dict[str, RandomField]:
        """The random fields, with the terms that this group's outputs need."""
        assert self._search or not self._spans  # the spans come first
        self._meshes.adapt_roughly(readouts := self._readouts())
        gauges = self._gauges(readouts)
        with self._run.doing("choosing the random fields' terms"):
            pilot = Pilot(readouts, lambda plan: self._meshes.estimator(plan).solved)
            return chosen_fields(pilot, gauges, _affordable(readouts[0].own.plan, most)) if pilot.fields else {}

    def _choose_terms(self) -> list[Caution]:
        """Every plan of the group gets them."""
        if all(each.chosen for point in self._points for each in point.inputs.fields.values()):
            return []
        self._fields = self.fields()
        plans = {plan for point in self._points for plan in self._readout(point, self._nodes_at(point)).positions}
        new = {plan: plan.with_fields(laid_on(plan, self._fields)) for plan in plans}
        self._places.update({key: Place(new[plan], at) for key, (plan, at) in self._places.items() if plan in new})
        self._meshes.keep(())
        return list(field_cautions(self._points[0], self._fields))

    @cached_property
    def _fit(self) -> GroupFit:
        readouts = [self._readout(point, self._nodes_at(point)) for point in _without_repeats(self._points)]
        return GroupFit(readouts, self._meshes.discretisation, self._run)

    def _place(self, parameters: Parameters) -> Place:
        return self._places[self._plans.key(parameters)]

    def _readout(self, point: SweepPoint, nodes: Nodes) -> Readout:
        if self._fields:
            point = replace(point, inputs=point.inputs.with_fields(self._fields))
        return Readout(point, self._readings(point), nodes, self._place)

    def _readings(self, point: SweepPoint) -> Sequence[Reading]:
        if point.settled not in self._needed:
            own = set(point.names.readings([*point.asked, *(each.formula for each in point.margins.values())]))
            self._needed[point.settled] = [each for each in self._plans.readings if each in own]
        return self._needed[point.settled]

    def _nodes_at(self, point: SweepPoint) -> Nodes:
        """Along a range, the field is solved at as many values as it takes to interpolate between them."""
        if (key := self._key(point)) in self._nodes:
            return self._nodes[key]
        nodes = self._swept(point)

        def nominal_values(name: str, values: Array) -> tuple[Array, Array | None]:
            nodes[name] = values
            self._include([point, *self._along(point, nodes)])
            readout = self._readout(point, dict(nodes))
            if not readout.own.plan.device.rotor:  # whose angles all err alike
                self._meshes.adapt([readout], scattering=False)
            gauge = Gauge(readout, self._meshes.estimator, at_means=True)
            remeshed = (
                len({self._meshes.estimator(plan).solved.mesh.points.tobytes() for plan in readout.positions}) > 1
            )
            errors = values_along(name, readout.rows, np.linalg.norm(gauge.errors(None), axis=1)) if remeshed else None
            return values_along(name, readout.rows, gauge.values(None)), errors

        for name in (name for name in nodes if name not in self._plans.inert):
            settle_nodes(point, name, partial(nominal_values, name))
        return self._nodes.setdefault(key, nodes)

    def _key(self, point: SweepPoint) -> tuple:
        """What tells apart the points that need nodes of their own."""
        fixed = (tuple(point.fixed(where).values()) for _, where in self._plans.readings if where.along)
        return without(point.parameters, point.names.reduced), *fixed

    def _swept(self, point: SweepPoint) -> dict[str, Array]:
        along = sorted({name for _, where in self._plans.readings for name in where.along})
        return {name: point.swept(name)[: 1 if name in self._plans.inert else None] for name in along}

    def _along(self, point: SweepPoint, nodes: Nodes) -> list[SweepPoint]:
        """The points at which this one's functions over a parameter read the field."""
        return with_neighbours([point], self._plans.readings, nodes)[1:]

    def _include(self, points: Sequence[SweepPoint]) -> None:
        """Plan points that lie off the sweep, or have spans."""
        distinct = {self._plans.key(each.parameters): each for each in points}.values()
        if added := self._plans.planned([each.with_spans(self._spans) for each in distinct], self._places):
            plans = {place.plan for place in added.values()} if self._fields else ()
            new = {plan: plan.with_fields(laid_on(plan, self._fields)) for plan in plans}
            added = {key: Place(new.get(plan, plan), at) for key, (plan, at) in added.items()}
            self._places.update(added)
            self._meshes.keep({place.plan for place in self._places.values()})


def _without_repeats(points: Sequence[SweepPoint]) -> list[SweepPoint]:
    return [point.without(settled) for point, settled in zip(points, settled_before(points), strict=True)]


def _affordable(plan: Plan, most: int) -> int:
    """The terms of the random fields that an expansion of fixed order affords. A sparse fit affords any."""
    order, others = plan.point.order, len(plan.layout.dimensions)
    if not order:
        return most
    return next((count for count in range(most, 1, -1) if coupling_work(count + others, order) <= 1), 1)
