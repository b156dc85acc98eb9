"""Galerkin expansions of the field over a box of parameter values, in which one mesh is morphed.

Within a box, each parameter and random variable that reaches the field counts as one uniform variable over all the
values that it takes there. A current and its mean, say, then cost one variable between them.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.load import Case
from isfem_cli.case.names import Where
from isfem_cli.case.schema import Chaos, Random, formulas_in
from isfem_cli.case.syntax import Call
from isfem_cli.errors import InputError
from isfem_cli.studies.instance import Instance
from isfem_cli.studies.models.grid import point_at
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.models.surrogate import Surrogate
from isfem_cli.studies.run import Run


@dataclass(frozen=True)
class FieldSource:
    variables: list[str]  # the random ones that reach the field
    # From the values of variables and parameters, the field functions.
    read: Callable[[Mapping[str, Array]], Callable[[Call, Where], Any]]


class Boxes:
    def __init__(self, case: Case, parameters: Mapping[str, float], names: Sequence[str], run: Run) -> None:
        """`names` are the parameters that span the boxes."""
        self._names, self._run = names, run
        self._parameters = {name: x for name, x in parameters.items() if name not in names}
        # Whatever defined them before, they now stand for themselves.
        cut = dict.fromkeys(names, Formula.read(0))
        sweep = {name: each for name, each in case.file.sweep.items() if name not in names}
        self._case = case = case.with_tables(parameters=case.file.parameters | cut, sweep=sweep)
        file, calls = case.file, case.names.field_calls_in(case.asked)
        shape = [
            f
            for _, f in formulas_in([file.model, file.materials, file.region, file.boundary])
            if not f.key.endswith("mesh_size")
        ]
        shape += [formula.part(call) for call, formula in calls.items()]
        reached = case.names.used_by([*shape, *(formula for _, formula in formulas_in(file.coils))])
        self.variables = [name for name in file.random if name in reached]
        self._direct = [name for name in names if name in reached]
        for name in (name for name in self.variables if file.random[name].correlation_length):
            fix = "remove `correlation_length` here, and check the result with `isfem solve`"
            raise InputError("`optimize` and `motion` cannot take a random field", f"random.{name}", fix)
        laws = (formula for name in case.names.random_in(shape) for formula in file.random[name].given.values())
        # Without saturation, the field is a low polynomial in currents and turns; not so in these.
        self.shaping = np.isin(names, case.names.used_by([*shape, *laws])) | bool(case.curves)

    def point(self, lower: Array, upper: Array, reach: float, refine: float = 1.0, order: int | None = None) -> Point:
        """The box as a sweep point. It covers `reach` standard normals of each variable."""
        case, names, file = self._case, self._names, self._case.file
        centre = dict(zip(names, ((lower + upper) / 2).tolist(), strict=True))
        middle = Instance.of(case, self._parameters | centre)
        ranges = {name: [mean] for name, mean in middle.means.items()}
        ends = [
            {low, high} if name in case.law_parameters else {low}
            for name, low, high in zip(names, lower, upper, strict=True)
        ]
        for corner in itertools.islice(itertools.product(*ends), 256):
            inputs = Instance.of(case, self._parameters | dict(zip(names, corner, strict=True))).inputs
            for name in self.variables:
                ranges[name] += inputs.laws[inputs.names.index(name)].from_normal(np.array([-reach, reach])).tolist()
        ranges |= {name: [float(end[names.index(name)]) for end in (lower, upper)] for name in self._direct}
        parameters = file.parameters | {name: Formula.read(value) for name, value in centre.items()}

        def settled(formula: Formula | None) -> Formula | None:
            return formula and Formula.read(middle.nominal.positive(formula))

        variant = case.with_tables(
            parameters={name: each for name, each in parameters.items() if name not in self._direct},
            random={name: Random.uniform(min(values), max(values)) for name, values in ranges.items()},
            correlation=[],
            region=[each.model_copy(update={"mesh_size": settled(each.mesh_size)}) for each in file.region],
            mesh=file.mesh.model_copy(
                update={"refine": Formula.read(refine * middle.nominal.positive(file.mesh.refine))}
            ),
            chaos=Chaos.model_validate({"order": order}),
        )
        return point_at(variant, self._run.silenced(), self._parameters)

    def expand(self, point: Point) -> Surrogate:
        with self._run.timed("solve"):
            field = point.field()
            assert field
            return Surrogate(point, field)

    def source(self, surrogate: Surrogate) -> FieldSource:
        """It holds the coefficients alone, so that the mesh and its factor can go."""
        basis, coefficients, rows = surrogate.basis, surrogate.coefficients, surrogate.field.rows
        names = basis.inputs.names_of(basis.dimensions)

        def read(values: Mapping[str, Array]) -> Callable[[Call, Where], Any]:
            count = len(next(iter(values.values())))
            found = coefficients @ basis.at_values(np.reshape([values[name] for name in names], (len(names), count)))
            return lambda call, where: rows.pick(found, call, where)

        return FieldSource(self.variables, read)
