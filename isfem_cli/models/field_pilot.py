"""Trial solves of a group of sweep points with whole draws of its random fields, before those have their terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_field import RandomField, Realisation
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.random_fields import offsets_to
from isfem_cli.fem.random_fields import quadrature_points
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.plans import Place
from isfem_cli.models.readout import Readout
from isfem_cli.physics.field_sensitivity import field_sensitivities


class Response(NamedTuple):
    """The field functions in one draw, and their derivatives (values, points) by each field's score and rest.

    The values are real: those of phasors are followed by all their imaginary parts.
    """

    values: Array
    by_score: dict[str, Array]
    by_rest: dict[str, Array]


def laid_on(plan: Plan, fields: Mapping[str, RandomField]) -> dict[str, RandomField]:
    """Fields that were made for another plan, with the offsets of this one's regions."""
    own = plan.point.inputs.fields
    regions = {name: list(own[name].offsets) if name in own else [] for name in fields}
    return {name: replace(x, offsets=offsets_to(x.places, plan.layout, regions[name])) for name, x in fields.items()}


class Pilot:
    """The meshes of a group, on which each random field may take any value at each quadrature point.

    A field's points are those of all the meshes, one after another.
    """

    def __init__(self, readouts: Sequence[Readout], solved_on: Callable[[Plan], Discretisation]) -> None:
        places = {place: None for each in readouts for place in (each.own, *(x.place for x in each.sources))}
        places = dict.fromkeys(Place(plan, at % plan.scan_length) for plan, at in places)
        self._positions = {plan: [at for other, at in places if other is plan] for plan, _ in places}
        self._solved = {plan: solved_on(plan) for plan in self._positions}
        self.fields = {name: x for plan in self._solved for name, x in plan.point.inputs.fields.items()}
        self._laid = {plan: laid_on(plan, self.fields) for plan in self._solved}
        self._elements = {
            plan: {name: np.sort(self._solved[plan].mesh.elements_of(list(x.offsets))) for name, x in fields.items()}
            for plan, fields in self._laid.items()
        }
        self.points: dict[str, Array] = {}
        self.areas: dict[str, Array] = {}
        self.resolved: dict[str, int] = {}  # roughly, how many terms of each field the meshes can follow
        self._slots: dict[tuple[Plan, str], Array] = {}
        for name in self.fields:
            self._collect(name)
        self._first: dict[tuple[Plan, bool], int] = {}
        self._count, self.phasors = 0, False
        for plan, positions in self._positions.items():
            for sound, requests in plan.requests.items():
                self._first[plan, sound] = self._count
                self._count += len(positions) * len(requests)
            self.phasors = self._solved[plan].physics[False].rules.phasors

    def _collect(self, name: str) -> None:
        points, areas, start = [], [], 0
        for plan, solved in self._solved.items():
            space, elements = solved.physics[False].space, self._elements[plan][name]
            own, area = quadrature_points(space, elements, self._laid[plan][name])
            self._slots[plan, name] = start + np.arange(own.size).reshape(own.shape)
            self.resolved[name] = max(self.resolved.get(name, 0), len(elements) * space.order**2 // 9)
            start += own.size
            points.append(own.ravel())
            areas.append(area.ravel())
        self.points[name], self.areas[name] = np.concatenate(points), np.concatenate(areas)

    def rows_of(self, readout: Readout) -> Array:
        """(rows, values): the readout's rows are this times a response's values.

        A station is taken to respond as the spans' centres do, in proportion to its nominal value.
        """
        matrix = np.zeros((readout.rows.count, self._count))
        for _, row, (plan, position), sound, request, sign in readout.sources:
            coils, share = position % plan.scan_length, 1.0
            if coils != position:
                there, centre = np.abs(self._solved[plan].answers[sound].nominal([position, coils])[:, request])
                share = there / centre if there < 3 * centre else readout.tilts[row]
            before = self._positions[plan].index(coils) * len(plan.requests[sound])
            matrix[row, self._first[plan, sound] + before + request] += sign * share
        return np.hstack([matrix, 1j * matrix]) if self.phasors else matrix

    def solve(self, scores: Mapping[str, Array], rests: Mapping[str, Array]) -> Response:
        """With each field's normal scores at its points, and the variance there that is averaged over."""
        values = np.zeros(self._count, dtype=complex if self.phasors else float)
        slopes = {name: np.zeros((2, self._count, len(x)), dtype=values.dtype) for name, x in self.points.items()}
        for plan, positions in self._positions.items():
            frozen = self._frozen(plan, scores, rests)
            for sound in (sound for sound, requests in plan.requests.items() if requests):
                physics, analysis, first = frozen.physics[sound], frozen.analyses[sound], self._first[plan, sound]
                analysis.start = self._solved[plan].analyses[sound].solution
                own = analysis.nominal(positions).ravel()
                values[first : first + len(own)] = own
                for name, each in field_sensitivities(physics, analysis, positions, self._elements[plan]).items():
                    slots = self._slots[plan, name].ravel()
                    slopes[name][:, first : first + len(own), slots] = each.reshape(2, len(own), len(slots))
        by_score, by_rest = ({name: self._real(each[k]) for name, each in slopes.items()} for k in range(2))
        return Response(self._real(values), by_score, by_rest)

    def _real(self, values: Array) -> Array:
        return np.concatenate([values.real, values.imag]) if self.phasors else values

    def _frozen(self, plan: Plan, scores: Mapping[str, Array], rests: Mapping[str, Array]) -> Discretisation:
        solved, fields = self._solved[plan], {}
        for name, field in self._laid[plan].items():
            slots = self._slots[plan, name]
            drawn = np.zeros((2, len(solved.mesh.triangles), slots.shape[1]))
            drawn[:, self._elements[plan][name]] = scores[name][slots], rests[name][slots]
            fields[name] = replace(field, frozen=Realisation(*drawn))
        return Discretisation(plan.with_fields(fields), solved.lattice, None)
