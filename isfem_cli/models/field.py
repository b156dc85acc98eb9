"""The simulator of a field model: its field functions in its own part, in the sound one, and along each `peak`."""

import hashlib
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import signature_of
from isfem_cli.case.names import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.escape import axes
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError
from isfem_cli.galerkin.reading import reprojected
from isfem_cli.models.curve_ends import refuse_open_curve_ends
from isfem_cli.models.discretisation import Discretisation, Mesher
from isfem_cli.models.nodes import settle_nodes, values_along
from isfem_cli.models.plans import FieldPlans, Parameters, without
from isfem_cli.models.rows import Rows, combinations
from isfem_cli.models.simulator import Address, Bench, Expanded, Simulator
from isfem_cli.models.views import FieldView, MeshView, field_view
from isfem_cli.physics.past_table import PastTable
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Record, Task

_BATCH = 10  # draws in a task

# A discretisation, and the position of the coils in it.
Spot = tuple[Discretisation, int]
# From a part of a discretisation (sound or not) and some positions, its values (positions, requests, ...).
Question = Callable[[Discretisation, bool, list[int]], Array]
Nodes = Mapping[str, Array]


class FieldSolutions:
    """The discretisations of a group of sweep points, which last for as long as its simulators are in use."""

    def __init__(self, plans: FieldPlans, mesher: Mesher, at_means: bool) -> None:
        self.plans, self._mesher, self._at_means = plans, mesher, at_means
        self._places = ChainMap({}, plans.places)
        self._discretisations: dict[Plan, Discretisation] = {}
        self._nodes: dict[tuple, Nodes] = {}

    def spot(self, parameters: Parameters) -> Spot:
        plan, position = self._places[self.plans.key(parameters)]
        if plan not in self._discretisations:
            self._discretisations[plan] = Discretisation(plan, self._mesher, self._at_means)
        return self._discretisations[plan], position

    def include(self, points: Sequence[SweepPoint]) -> None:
        """Plan points that lie off the sweep."""
        self._places.update(self.plans.planned(points, self._places))
        in_use = {place.plan for place in self._places.values()}
        self._discretisations = {plan: each for plan, each in self._discretisations.items() if plan in in_use}

    def nodes(self, point: SweepPoint, run: Run) -> Nodes:
        """Along a range, the field is solved at as many values as it takes to interpolate between them."""
        if (key := without(point.parameters, point.names.reduced)) in self._nodes:
            return self._nodes[key]
        along = sorted({name for _, where in self.plans.readings for name in where.along})
        nodes = {name: point.swept(name)[: 1 if name in self.plans.inert else None] for name in along}

        def nominal_values(name: str, values: Array) -> tuple[Array, bool]:
            nodes[name] = values
            self.include([point.moved(each) for each in combinations(nodes)])
            trial = FieldSimulator(point, run, self, dict(nodes))
            return values_along(name, trial.rows, trial.nominal), bool(trial.scan_position)

        for name in (name for name in along if name not in self.plans.inert):
            settle_nodes(point, name, partial(nominal_values, name))
        return self._nodes.setdefault(key, nodes)


class FieldSimulator(Simulator):
    """The simulator that works out the field functions of one sweep point by finite elements."""

    def __init__(
        self, point: SweepPoint, run: Run, solutions: FieldSolutions, nodes: Nodes, address: Address | None = None
    ) -> None:
        super().__init__(point, run, address)
        self._nodes, self.rows = nodes, Rows({})
        self._own, self._position = solutions.spot(point.parameters)
        self._spots: list[tuple[Reading, Spot]] = []  # of each row
        for call, where in solutions.plans.readings:
            own = {name: nodes[name] for name in where.along}
            is_complex = signature_of(call).phasor and self._own.physics[False].rules.phasors
            self.rows = self.rows.with_block((call, where), own, is_complex)
            self._spots += [((call, where), solutions.spot({**point.parameters, **x})) for x in combinations(own)]
        self._positions: dict[Discretisation, list[int]] = {}
        for each, position in dict.fromkeys([(self._own, self._position), *(spot for _, spot in self._spots)]):
            self._positions.setdefault(each, []).append(position)
        if len({each.plan.point.inputs.count for each in self._positions}) > 1:
            raise InputError("a random field has other terms along the `peak`", "random", "give its `terms`")
        systems = [analysis.system for each in self._positions for analysis in each.analyses.values()]
        self.dimensions = tuple(sorted({j for system in systems for j in system.dimensions}))
        self.may_surprise = any(system.nonlinearity for system in systems)
        self.cut_off = max(each.cut_off for each in self._positions)
        if path := self._own.plan.path:
            self.scan_position = path, self._position / len(path.polygons)

    def _gather(self, ask: Question, tail: tuple[int, ...] = ()) -> Array:
        """(rows, *tail). Each part is asked once, about all its positions."""
        answers: dict[tuple[Discretisation, bool], dict[int, Array]] = {}

        def value(call: Call, sound: bool, where: Discretisation, position: int) -> Array:
            if (where, sound) not in answers:
                positions = self._positions[where]
                answers[where, sound] = dict(zip(positions, ask(where, sound, positions), strict=True))
            return answers[where, sound][position][list(where.plan.requests[sound]).index(call)]

        rows = [
            value(call, where.sound, *spot) - (value(call, True, *spot) if signature_of(call).less_sound else 0)
            for (call, where), spot in self._spots
        ]
        kind = complex if self._own.physics[False].rules.phasors else float
        return np.array(rows, dtype=kind).reshape(len(rows), *tail)

    @cached_property
    def nominal(self) -> Array:
        return self._gather(lambda where, sound, positions: where.analyses[sound].nominal(positions))

    def _solve(self, u: Array) -> Array:
        batches = [u[start : start + _BATCH] for start in range(0, len(u), _BATCH)]
        if self.address and len(u) >= _BATCH:
            records = self.run.spread([self._task(self.address, draws) for draws in batches], "batches of solves")
        else:
            records = [self._solved(draws) for draws in batches]
        return np.hstack([record["values"] for record in records])

    def _solved(self, u: Array) -> Record:
        return {"values": self._gather(lambda where, sound, at: where.analyses[sound].sample(at, u), (len(u),))}

    def _task(self, address: Address, u: Array) -> Task:
        key = f"draws {tuple(address)} {hashlib.sha256(u.tobytes()).hexdigest()}"
        return Task(key, partial(self._solved, u), partial(_solved_elsewhere, address, u))

    def expand(self, order: int) -> Expanded:
        """By Galerkin's method."""
        basis = Basis(self.point.inputs, self.dimensions, order)

        def coefficients(where: Discretisation, sound: bool, positions: list[int]) -> Array:
            expansion = where.analyses[sound].expand(order)
            return reprojected(expansion.basis, expansion.coefficients[positions], basis)

        gathered, own = self._gather(coefficients, (len(basis),)), self._own.analyses[False].expand(order)
        return Expanded(basis, gathered, own.vectors, own.residual)

    def affords(self, order: int) -> bool:
        return self._own.plan.work(order) <= 1

    def require_valid(self, draws: bool = True) -> None:
        """It comes before the Galerkin solve, which the kink at a B-H table's end may keep from converging."""
        for scattering in (False, True) if draws else (False,):
            found = {(x, sound): x.past_table(sound, scattering) for x in self._positions for sound in x.analyses}
            if past := [each for each in found.values() if each]:
                ways = [self._gather(partial(_one_way_on, found, gradually)) for gradually in (False, True)]
                refuse_open_curve_ends(self.exact, max(past, key=lambda each: each.reached), ways)

    def mesh_shift(self) -> Array:
        """Richardson's estimate from a second mesh, taking the error to go with the square of the size.

        The true rate lies between 1 and 4, which puts that within a factor of 2 on a finer second mesh.
        """
        point, run = self.point, self.run.silenced()
        ratio = 0.5 if len(self._own.mesh.triangles) > limits.TRIANGLES / 8 and not point.case.file.mesh.file else 2.0
        other = replace(point.spanning({name: (x, x) for name, x in point.means.items()}), refine=ratio * point.refine)
        solutions = FieldSolutions(FieldPlans(other, run), Mesher(run), at_means=True)
        wanted = {name: np.union1d(values, point.parameters[name]) for name, values in self._nodes.items()}
        solutions.include([other.moved(each) for each in combinations(wanted)])
        return (FieldSimulator(other, run, solutions, self._nodes).nominal - self.nominal) / (1 - ratio**-2)

    @property
    def mesh(self) -> MeshView:
        plan = self._own.plan
        return MeshView(self._own.mesh, plan.device.names, self._own.physics[False].space.size, plan.assumptions())

    def view(self, order: int | None) -> FieldView:
        return field_view(self._own, self._position, order)

    def thinnest_gap(self) -> float:
        layout = self._own.plan.layout
        if not layout.dimensions:
            return 1.0
        extremes = layout.place(self.point, 6 * axes(self.point.inputs, layout.dimensions))
        return float(layout.clearances.ratios(extremes).min())


def _one_way_on(
    found: Mapping[tuple[Discretisation, bool], PastTable | None],
    gradually: bool,
    where: Discretisation,
    sound: bool,
    positions: list[int],
) -> Array:
    if past := found[where, sound]:
        return (past.gradually if gradually else past.as_in_vacuum)[None]
    return where.analyses[sound].nominal(positions)


def _solved_elsewhere(address: Address, u: Array, bench: Bench) -> Record:
    return {"values": bench.simulator(address).sample(u)}
