"""True solves with their slopes, at any place in a box."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.laws import Uniform
from isfem_cli.errors import NumericalError
from isfem_cli.models.field import FieldSimulator
from isfem_cli.models.simulator import Simulator

_INSIDE = 1 - 1e-3  # at the very edge of the box, a draw is infinite


class Box:
    """The coordinates of a box: a place has each of its variables from −1 to 1."""

    def __init__(self, point: SweepPoint) -> None:
        self._inputs = inputs = point.inputs
        self._columns = [j for j, law in enumerate(inputs.laws) if isinstance(law, Uniform)]
        self.names = [inputs.names[j] for j in self._columns]
        ends = np.array([inputs.laws[j].from_normal(np.array([-9.0, 9.0])) for j in self._columns]).reshape(-1, 2)
        self.middle, self.half = ends.mean(axis=1), np.ptp(ends, axis=1) / 2 * _INSIDE

    def places(self, values: Mapping[str, Array | float]) -> Array:
        """(points, variables)."""
        places = np.empty((len(self.names), max(map(np.size, values.values()))))
        for row, name, middle, half in zip(places, self.names, self.middle, self.half, strict=True):
            row[:] = (values[name] - middle) / half
        return places.T

    def draws(self, places: Array) -> Array:
        return self._inputs.embed(self._columns, ndtri((1 + places * _INSIDE) / 2))


class BoxSolves(Box):
    """A field model over a box. Each solve starts from the nearest before it."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator.point)
        assert isinstance(simulator, FieldSimulator)
        self.simulator = simulator
        self._solved: list[tuple[Array, Array | None]] = []

    def solve(self, place: Array) -> tuple[Array, Array]:
        """The simulator's rows, and their slopes (rows, variables)."""
        draw = self.draws(place[None])[0]
        guess = min(self._solved, key=lambda each: np.linalg.norm(each[0] - place), default=(place, None))[1]
        found, solution = self.simulator.gradients(draw, guess)
        if not np.isfinite(found).all():
            fix = "bound the laws that reach it, and clamp the drives"
            raise NumericalError("the field is not finite in a state that a flight comes to", "motion", fix)
        self._solved.append((place, solution))
        densities = np.exp(-(draw[self._columns] ** 2) / 2) / np.sqrt(2 * np.pi)
        return found[:, 0].copy(), found[:, np.add(self._columns, 1)] / densities * (_INSIDE / 2)
