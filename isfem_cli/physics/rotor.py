"""A device's rotor, as plain values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.air_gap import AirGap


@dataclass(frozen=True, eq=False)
class Rotor:
    """The part of a device that turns, drawn at angle 0, with the ring of air that parts it from the stator."""

    gap: AirGap  # with the modes that elements of the third order get
    edges: tuple[Array, Array]  # of the outline: those on the rotor's circle, and those on the stator's
    angles: Sequence[RandomFunction]  # in radians, at each position
    shift: RandomFunction
    speed: RandomFunction | None = None
    currents: Mapping[str, Sequence[RandomFunction]] = field(default_factory=dict)  # that differ between positions

    def highest(self, order: int) -> int:
        """The highest mode, which grows with the elements' order, so that the mesh's error covers those left out."""
        return self.gap.modes.highest * (order + 3) // 6

    def longest_side(self, order: int) -> float:
        """Of an element on the circles: it leaves 2.5 nodes to a wave of the highest mode."""
        return 2 * np.pi * self.gap.rotor_radius * order / (2.5 * self.highest(order))

    def holds(self, points: Array) -> Array:
        gap = self.gap
        return np.abs(np.abs(points) - gap.rotor_radius) < np.abs(np.abs(points) - gap.stator_radius)

    def turns(self, points: Array, position: int) -> Array:
        """The complex unit by which each point of the drawing has turned, at the inputs' means."""
        return np.where(self.holds(points), np.exp(1j * self.angles[position].nominal), 1)

    def placed(self, points: Array, position: int) -> Array:
        """Where they then stand."""
        return points * self.turns(points, position) + self.shift.nominal * self.holds(points)

    @property
    def functions(self) -> Iterator[RandomFunction]:
        yield from (*self.angles, self.shift, *([self.speed] if self.speed else []))
        yield from (each for currents in self.currents.values() for each in currents)
