"""The simulator of a case that is only formulas."""

from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model
from isfem_cli.models.rows import Rows
from isfem_cli.models.simulator import Expanded, Simulator


class FormulaSimulator(Simulator):
    """The simulator of a case that is only formulas. It has no values of its own, so its true model is cheap."""

    rows, dimensions = Rows({}), ()
    nominal = np.zeros(0)

    def _solve(self, u: Array) -> Array:
        return np.zeros((0, len(u)))

    def expand(self, order: int, hurried: bool = False) -> Expanded:
        return Expanded(Basis(self.point.inputs, (), 0), np.zeros((0, 1)))

    def affords(self, order: int) -> bool:
        return True

    @cached_property
    def exact(self) -> Model:
        return self.model_of(RandomFunction(self._solve, (), self.nominal))

    @property
    def solves(self) -> int:
        return self.exact.tally.evaluations
