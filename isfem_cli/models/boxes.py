"""Expansions of a simulator over a box of parameter values, in which one mesh is morphed.

Within a box, each parameter and random variable that reaches the field counts as one uniform variable over all the
values that it takes there. A current and its mean, say, then cost one variable between them. A random field
keeps its law, and its terms stay standard normals.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import formulas_in
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.laws import Fixed, Law
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import InputError, quoted
from isfem_cli.models.field_terms import field_cautions
from isfem_cli.models.plans import FieldPlans
from isfem_cli.models.readout import parameters_at
from isfem_cli.models.rows import Rows
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.span_nodes import around_value
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.models.sweep import check_point, random_fields_for, simulator_at
from isfem_cli.running.run import Run

_FEW_VARIABLES = 4
_MOST_TERMS = 6  # of the random fields together, since a box has many variables already
# Among the values that a box is read at: true where the random fields are uniform at their means, as nominal ones are.
UNIFORM = "#uniform"
# From the inputs' values to the simulator's (rows, draws).
_Values = Callable[[Mapping[str, Array]], Array]


@dataclass(frozen=True)
class BoxSource:
    """The expansion over one box, which holds its coefficients alone, so that the mesh and its factor can go."""

    variables: list[str]  # the random ones that reach the simulator
    read: Callable[[Mapping[str, Array]], Reader]  # from the values of variables, parameters and the fields' terms
    fields: Mapping[str, RandomField]


class Boxes:
    """The maker of sweep points that each span a box of some parameters' values."""

    def __init__(self, point: SweepPoint, names: Sequence[str], run: Run) -> None:
        """`names` are the parameters that span the boxes. Whatever defined them before, they stand for themselves."""
        self._point, self._names, self._run = point, names, run
        self._parameters = {name: x for name, x in point.parameters.items() if name not in names}
        self._freed = freed = point.names.freeing(names)
        file, calls = point.case.file, freed.simulated_calls_in(point.asked)
        device = formulas_in([file.model, file.materials, file.region, file.notch, file.boundary])
        sizes = [region.mesh_size for region in file.region]
        shape = [formula for _, formula in device if formula not in sizes]
        shape += [formula.part(call) for call, formula in calls.items()]
        reached = freed.used_by([*shape, *(formula for _, formula in formulas_in(file.coils))])
        self.variables = [name for name in file.random if name in reached]
        self.direct = [name for name in names if name in reached]
        self.rough = [name for name in self.variables if file.random[name].correlation_length]
        for name in self.rough:
            law = (formula for _, formula in formulas_in(file.random[name]))
            if changing := sorted(set(names).intersection(freed.used_by(law))):
                message = f"the random field `{name}` cannot change its law with {quoted(changing)}"
                fix = "give it a fixed law, and scale or shift it by a formula in the material"
                raise InputError(message, f"random.{name}", fix)
        self._shared: Mapping[str, RandomField] = {}
        self._in_laws = freed.used_by(formula for _, formula in formulas_in([file.random, file.correlation]))
        laws = (formula for name in freed.random_in(shape) for formula in file.random[name].given.values())
        # Without saturation, the field is a low polynomial in currents and turns; not so in these.
        self.shaping = np.isin(names, freed.used_by([*shape, *laws])) | bool(point.case.curves)

    def share_fields(self, lower: Array, upper: Array) -> Mapping[str, RandomField]:
        """Give all later boxes the same terms, so that a draw is one field in them all. They suit this whole box."""
        points = []
        for share in (0.5, 0.1, 0.9) if self.rough else ():
            with suppress(InputError):  # the motion may never get there
                check_point(point := self._at(lower + share * (upper - lower)), self._run.silenced())
                points.append(point)
        self._shared = self._fields_for(points or [self._point])
        for caution in field_cautions(self._point, self._shared):
            self._run.warn(*caution)
        return self._shared

    def _at(self, values: Array) -> SweepPoint:
        parameters = self._parameters | dict(zip(self._names, values.tolist(), strict=True))
        return replace(SweepPoint.of(self._point.case, parameters), asked=self._point.asked, assembled=False)

    def _fields_for(self, points: Sequence[SweepPoint]) -> Mapping[str, RandomField]:
        return random_fields_for(points, self._run.silenced(), _MOST_TERMS) if self.rough else {}

    def simulator(
        self, lower: Array, upper: Array, reach: float, slack: float = 1.0, order: int | None = None
    ) -> Simulator:
        return simulator_at(self.point(lower, upper, reach, slack, order), self._run.silenced())

    def point(
        self, lower: Array, upper: Array, reach: float, slack: float = 1.0, order: int | None = None
    ) -> SweepPoint:
        """A box that covers `reach` standard normals of each variable."""
        case, names, slack = self._point.case, self._names, slack * self._point.slack
        middle = self._at((lower + upper) / 2)
        ranges = {name: [mean] for name, mean in middle.means.items()}
        ends = [
            {low, high} if name in self._in_laws else {low} for name, low, high in zip(names, lower, upper, strict=True)
        ]
        for corner in itertools.islice(itertools.product(*ends), 256):
            at_corner = SweepPoint.of(case, self._parameters | dict(zip(names, corner, strict=True)))
            for inputs in (each.inputs for each in self._with_laws_moved(at_corner)):
                for name in self.variables:
                    law = inputs.laws[inputs.names.index(name)]
                    ranges[name] += law.from_normal(np.array([-reach, reach])).tolist()
        ranges |= {name: [float(end[names.index(name)]) for end in (lower, upper)] for name in self.direct}
        box = middle.spanning({name: (min(values), max(values)) for name, values in ranges.items()})
        if fields := self._shared or self._fields_for([replace(middle, slack=slack)]):
            own = {name: middle.inputs.laws[middle.inputs.names.index(name)] for name in fields}
            box = _with_laws(box, own, middle.means, fields)
        if len(self.variables) + len(self.direct) > _FEW_VARIABLES:
            order = None  # so that a sparse fit may be taken
        return replace(box, names=self._freed, asked=self._point.asked, slack=slack, order=order, assembled=False)

    def _with_laws_moved(self, point: SweepPoint) -> list[SweepPoint]:
        """This point, and those to which its functions over a parameter take the laws."""
        points = [point]
        for where in dict.fromkeys(where for _, where in point.names.readings(self._point.asked)):
            if where.moved & set(self._in_laws):
                ends = {name: point.swept(name)[[0, -1]] for name in where.along}
                points += [point.moved(each) for each in parameters_at(point, where, ends)]
            for name in set(where.nudged).intersection(self._in_laws):
                nudged = float(point.nominal.value(name)) + around_value(point, name).high
                with suppress(InputError):
                    points.append(point.moved({name: nudged}))
        return points

    def source(self, surrogate: Surrogate) -> BoxSource:
        return self.sources(surrogate, [surrogate.coefficients])[0]

    def sources(self, surrogate: Surrogate, variants: Sequence[Array]) -> list[BoxSource]:
        """One for each set of coefficients in its basis."""
        point, fields = surrogate.point, surrogate.point.inputs.fields

        @cache
        def uniform() -> _Values:
            plain = _with_laws(point, {name: Fixed(point.means[name]) for name in fields}, point.means, {})
            found = Surrogate(simulator_at(plain, self._run.silenced()))
            return _expansion(found.basis, found.coefficients)

        rows, basis = surrogate.simulator.rows, surrogate.basis
        return [self._source(point, rows, _expansion(basis, each), uniform) for each in variants]

    def _source(self, point: SweepPoint, rows: Rows, expanded: _Values, uniform: Callable[[], _Values]) -> BoxSource:
        fields = point.inputs.fields
        terms = point.inputs.names_of(column for each in fields.values() for column in each.columns)

        def at(values: Mapping[str, Array]) -> Array:
            found = expanded(values)
            if fields and len(picks := np.flatnonzero(values[UNIFORM])):
                own = {name: each[picks] for name, each in values.items()}
                found[:, picks] += uniform()(own) - expanded(own | dict.fromkeys(terms, np.zeros(len(picks))))
            return found

        def read(values: Mapping[str, Array]) -> Reader:
            in_place = cache(partial(at, values))

            def reader(call: Call, scope: Scope) -> Array:
                moved = scope.where.moved
                if not (followed := [name for name in self.variables if moved and moved & point.names.in_law(name)]):
                    return rows.read(in_place(), call, scope)
                # The box knows nothing of the laws, so it is read at the values that they have moved to.
                block = rows.blocks[call, scope.where]
                own = {name: scope.own(name) if name in followed else scope.of_draws(x) for name, x in values.items()}
                parts = own, *block.coordinates(scope)
                shape = np.broadcast_shapes(*(np.shape(x) for each in parts for x in each.values()))
                there, *places = ({n: np.broadcast_to(x, shape).ravel() for n, x in each.items()} for each in parts)
                return block.at(at(there), *places).reshape(shape)

            return reader

        return BoxSource(self.variables, read, fields)


def _with_laws(
    point: SweepPoint, laws: Mapping[str, Law], means: Mapping[str, float], fields: Mapping[str, RandomField]
) -> SweepPoint:
    inputs = point.inputs.with_fields(fields)
    inputs = replace(inputs, laws=[laws.get(name, law) for name, law in zip(inputs.names, inputs.laws, strict=True)])
    return replace(point, inputs=inputs, means={**point.means, **{name: means[name] for name in laws}})


def fixed_at(box: SweepPoint, values: Mapping[str, float]) -> SweepPoint:
    """With some of its ranges shrunk to one value."""
    own = {name: x for name, x in values.items() if name in box.means}
    return _with_laws(box, {name: Fixed(x) for name, x in own.items()}, own, {})


def plan_of(point: SweepPoint, run: Run) -> Plan:
    """Of a point with a field model and no function over a parameter. It takes no mesh."""
    return next(iter(FieldPlans(point, run).planned([point], {}).values())).plan


def thinnest_gap(point: SweepPoint, run: Run) -> float:
    """Over a box, against its width in the middle."""
    if not (point.case.file.model and (plan := plan_of(point, run)).layout.dimensions):
        return 1.0
    extremes = plan.layout.place(plan.point, 6 * axes(plan.point.inputs, plan.layout.dimensions))
    return float(plan.layout.clearances.ratios(extremes).min(initial=1.0))


def relative_mesh_errors(simulator: Simulator, sizes: Array) -> Array:
    """Of each row in the middle of a box: against its value there or, if that is smaller, its usual size."""
    if (errors := simulator.mesh_errors(None)) is None:
        return np.zeros(len(sizes))
    return np.linalg.norm(errors, axis=1) / np.maximum(np.abs(simulator.nominal), sizes / 3 + 1e-300)


def _expansion(basis: Basis, coefficients: Array) -> _Values:
    names = basis.inputs.names_of(basis.dimensions)

    def at(values: Mapping[str, Array]) -> Array:
        count = len(next(iter(values.values())))
        return coefficients @ basis.at_values(np.reshape([values[name] for name in names], (len(names), count)))

    return at
