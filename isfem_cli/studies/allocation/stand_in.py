"""A cheap model of one sweep point at any tolerances, from its analysis at one set of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model
from isfem_cli.models.rows import Rows

_TRUSTED = np.array([-5.0, 5.0])  # the normal scores between which an expansion is read
_SECANT = np.array([-2.0, 2.0])


@dataclass(frozen=True, eq=False)
class StandIn:
    """The case's own formulas, on an expansion that is read at the variables' values and not at their ranks.

    So one expansion serves all tolerances. Outside the range for which it was made, it runs on in a straight line.
    A formula model has no simulated values, and so stands in for itself exactly.
    """

    point: SweepPoint
    rows: Rows
    values: RandomFunction

    def at(self, case: Case) -> Model:
        """For the same case with other tolerances."""
        point = SweepPoint.of(case, self.point.parameters)
        point = replace(point, inputs=point.inputs.with_fields(self.point.inputs.fields), branch=self.point.branch)
        values = replace(self.values, function=self._read_at(point.inputs)) if self.values.dimensions else self.values
        return Model(point, self.rows, values)

    def _read_at(self, inputs: RandomInputs) -> Callable[[Array], Array]:
        own = self.point.inputs
        changed = [j for j in self.values.dimensions if inputs.laws[j] != own.laws[j] and j not in own.fits]

        def read(u: Array) -> Array:
            z = u @ inputs.mixing.T if self._unmixing is not None else u.copy()
            beyond = np.zeros((len(changed), len(u)))
            for excess, j in zip(beyond, changed, strict=True):
                if field := own.fields.get(own.names[j]):  # which has no one value, and is stretched as a whole
                    z[:, field.columns] *= inputs.laws[j].std / own.laws[j].std
                    continue
                x = inputs.laws[j].from_normal(z[:, j])
                inside = np.clip(x, *self._ranges[j])
                z[:, j], excess[:] = np.clip(own.laws[j].to_normal(inside), *_TRUSTED), x - inside
            values = self.values(z if self._unmixing is None else z @ self._unmixing.T)
            return values + self._slopes[:, changed] @ beyond if beyond.any() else values

        return read

    @cached_property
    def _unmixing(self) -> Array | None:
        inputs = self.point.inputs
        return np.linalg.inv(inputs.mixing) if inputs.correlated(range(inputs.count)) else None

    @cached_property
    def _ranges(self) -> list[Array]:
        return [law.from_normal(_TRUSTED) for law in self.point.inputs.laws]

    @cached_property
    def _slopes(self) -> Array:
        """(rows, variables), for a unit of each variable."""
        inputs = self.point.inputs
        moves = np.eye(inputs.count) if self._unmixing is None else self._unmixing.T
        low, high = (self.values(score * moves) for score in _SECANT)
        return (high - low) / np.array([np.ptp(law.from_normal(_SECANT)) or 1 for law in inputs.laws])
