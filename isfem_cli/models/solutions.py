"""The field's solutions for a group of sweep points: its plans, the nodes along each `peak`, and its adapted meshes."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.cautions import Caution
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.devices.plan import Plan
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
from isfem_cli.models.readout import Nodes, Readout
from isfem_cli.models.rows import combinations
from isfem_cli.models.simulator import Address
from isfem_cli.running.run import Run

_MOST_POINTS = 50  # of a scan, for which the mesh is adapted; the others lie between them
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

    def simulator(self, point: SweepPoint, address: Address | None) -> FieldSimulator:
        for caution in self._cautions:
            self._run.warn(*caution)
        return FieldSimulator(
            self._readout(point, self._nodes_at(point)), self._meshes, lambda: self._fit, self._run, address
        )

    @cached_property
    def _cautions(self) -> list[Caution]:
        """Of adapting the meshes, which comes before any study."""
        with self._run.timed("mesh"), self._run.doing("adapting the mesh"):
            cautions = [] if self._meshes.at_means else self._choose_terms()
            return cautions + self._meshes.adapt(self._readouts())

    def _readouts(self) -> list[Readout]:
        nodes = [self._nodes_at(point) for point in self._points]
        picks = np.unique(np.linspace(0, len(nodes) - 1, _MOST_POINTS).round().astype(int))
        return [self._readout(self._points[index], nodes[index]) for index in picks]

    def fields(self, most: int = _MOST_TERMS) -> dict[str, RandomField]:
        """The random fields, with the terms that this group's outputs need."""
        self._meshes.adapt_roughly(readouts := self._readouts())
        gauges = [Gauge(each, self._meshes.estimator, self._meshes.at_means) for each in readouts]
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
        readouts = [self._readout(point, self._nodes_at(point)) for point in self._points]
        return GroupFit(readouts, self._meshes.discretisation, self._run)

    def _place(self, parameters: Parameters) -> Place:
        return self._places[self._plans.key(parameters)]

    def _readout(self, point: SweepPoint, nodes: Nodes) -> Readout:
        if self._fields:
            point = replace(point, inputs=point.inputs.with_fields(self._fields))
        return Readout(point, self._plans.readings, nodes, self._place)

    def _nodes_at(self, point: SweepPoint) -> Nodes:
        """Along a range, the field is solved at as many values as it takes to interpolate between them."""
        if (key := without(point.parameters, point.names.reduced)) in self._nodes:
            return self._nodes[key]
        plans = self._plans
        along = sorted({name for _, where in plans.readings for name in where.along})
        nodes = {name: point.swept(name)[: 1 if name in plans.inert else None] for name in along}

        def nominal_values(name: str, values: Array) -> tuple[Array, Array | None]:
            nodes[name] = values
            self._include([point.moved(each) for each in combinations(nodes)])
            self._meshes.adapt([readout := self._readout(point, dict(nodes))], scattering=False)
            gauge = Gauge(readout, self._meshes.estimator, at_means=True)
            found, errors = gauge.values(None), np.linalg.norm(gauge.errors(None), axis=1)
            remeshed = (
                len({self._meshes.estimator(plan).solved.mesh.points.tobytes() for plan in readout.positions}) > 1
            )
            return values_along(name, readout.rows, found), values_along(
                name, readout.rows, errors
            ) if remeshed else None

        for name in (name for name in along if name not in plans.inert):
            settle_nodes(point, name, partial(nominal_values, name))
        return self._nodes.setdefault(key, nodes)

    def _include(self, points: Sequence[SweepPoint]) -> None:
        """Plan points that lie off the sweep."""
        if added := self._plans.planned(points, self._places):
            self._places.update(added)
            self._meshes.keep({place.plan for place in self._places.values()})


def _affordable(plan: Plan, most: int) -> int:
    """The terms of the random fields that an expansion of fixed order affords. A sparse fit affords any."""
    order, others = plan.point.order, len(plan.layout.dimensions)
    if not order:
        return most
    return next((count for count in range(most, 1, -1) if coupling_work(count + others, order) <= 1), 1)
