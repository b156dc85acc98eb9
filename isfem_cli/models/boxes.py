"""Expansions of a simulator over a box of parameter values, in which one mesh is morphed.

Within a box, each parameter and random variable that reaches the field counts as one uniform variable over all the
values that it takes there. A current and its mean, say, then cost one variable between them.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import formulas_in
from isfem_cli.case.scope import Reader
from isfem_cli.errors import InputError
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.models.sweep import simulator_at
from isfem_cli.running.run import Run


@dataclass(frozen=True)
class BoxSource:
    """The expansion over one box, which holds its coefficients alone, so that the mesh and its factor can go."""

    variables: list[str]  # the random ones that reach the simulator
    read: Callable[[Mapping[str, Array]], Reader]  # from the values of variables and parameters


class Boxes:
    """The maker of sweep points that each span a box of some parameters' values."""

    def __init__(self, point: SweepPoint, names: Sequence[str], run: Run) -> None:
        """`names` are the parameters that span the boxes. Whatever defined them before, they stand for themselves."""
        self._point, self._names, self._run = point, names, run
        self._parameters = {name: x for name, x in point.parameters.items() if name not in names}
        self._freed = freed = point.names.freeing(names)
        file, calls = point.case.file, freed.simulated_calls_in(point.asked)
        device = formulas_in([file.model, file.materials, file.region, file.boundary])
        sizes = [region.mesh_size for region in file.region]
        shape = [formula for _, formula in device if formula not in sizes]
        shape += [formula.part(call) for call, formula in calls.items()]
        reached = freed.used_by([*shape, *(formula for _, formula in formulas_in(file.coils))])
        self.variables = [name for name in file.random if name in reached]
        self._direct = [name for name in names if name in reached]
        for name in (name for name in self.variables if file.random[name].correlation_length):
            fix = "remove `correlation_length` here, and check the result with `isfem solve`"
            raise InputError("`optimize` and `motion` cannot take a random field", f"random.{name}", fix)
        self._in_laws = freed.used_by(formula for _, formula in formulas_in([file.random, file.correlation]))
        laws = (formula for name in freed.random_in(shape) for formula in file.random[name].given.values())
        # Without saturation, the field is a low polynomial in currents and turns; not so in these.
        self.shaping = np.isin(names, freed.used_by([*shape, *laws])) | bool(point.case.curves)

    def simulator(
        self, lower: Array, upper: Array, reach: float, slack: float = 1.0, order: int | None = None
    ) -> Simulator:
        """Over a box that covers `reach` standard normals of each variable."""
        case, names = self._point.case, self._names
        middle = SweepPoint.of(case, self._parameters | dict(zip(names, ((lower + upper) / 2).tolist(), strict=True)))
        ranges = {name: [mean] for name, mean in middle.means.items()}
        ends = [
            {low, high} if name in self._in_laws else {low} for name, low, high in zip(names, lower, upper, strict=True)
        ]
        for corner in itertools.islice(itertools.product(*ends), 256):
            inputs = SweepPoint.of(case, self._parameters | dict(zip(names, corner, strict=True))).inputs
            for name in self.variables:
                ranges[name] += inputs.laws[inputs.names.index(name)].from_normal(np.array([-reach, reach])).tolist()
        ranges |= {name: [float(end[names.index(name)]) for end in (lower, upper)] for name in self._direct}
        box = middle.spanning({name: (min(values), max(values)) for name, values in ranges.items()})
        box = replace(box, names=self._freed, asked=self._point.asked, slack=slack, order=order, assembled=False)
        return simulator_at(box, self._run.silenced())

    def source(self, surrogate: Surrogate) -> BoxSource:
        basis, coefficients, rows = surrogate.basis, surrogate.coefficients, surrogate.simulator.rows
        names = basis.inputs.names_of(basis.dimensions)

        def read(values: Mapping[str, Array]) -> Reader:
            count = len(next(iter(values.values())))
            found = coefficients @ basis.at_values(np.reshape([values[name] for name in names], (len(names), count)))
            return partial(rows.read, found)

        return BoxSource(self.variables, read)
