"""A system with a rotor, in one draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.joined import Joined, Pose, Sides, value_of
from isfem_cli.galerkin.system import Joint, NonlinearTerm, System, Term, Values


@dataclass(frozen=True, eq=False)
class Machine:
    """A system with a rotor in one draw or, for None, at the inputs' means."""

    system: System
    draw: Array | None
    values: Values
    at_means: "Machine | None" = None  # what the draw leaves as it is there is not worked out again

    def in_draw(self, draw: Array | None, values: Values) -> "Machine":
        return Machine(self.system, draw, values, self)

    @property
    def joint(self) -> Joint:
        assert self.system.joint
        return self.system.joint

    def number(self, function: RandomFunction) -> Any:
        return function.nominal if self.draw is None or not function.dimensions else function(self.draw[None])[0]

    @cached_property
    def shift(self) -> complex:
        return self.number(self.joint.shift)

    def pose(self, position: int) -> Pose:
        return Pose(self.joint, np.asarray(self.number(self.joint.angles[position])), self.shift)

    def poses(self, positions: Sequence[int]) -> Pose:
        """For modes (positions, any, 2 modes)."""
        return Pose(self.joint, np.array([[self.number(self.joint.angles[each])] for each in positions]), self.shift)

    @cached_property
    def steel(self) -> NonlinearTerm | None:
        if not (nonlinearity := self.system.nonlinearity):
            return None
        return nonlinearity.nominal if self.draw is None else nonlinearity.at(self.draw)

    @property
    def load_terms(self) -> list[Sequence[Term]]:
        """The sources, and then each port."""
        return [self.system.sources, *(each.terms[0] for each in self.system.ports.values())]

    @cached_property
    def unit_loads(self) -> Array:
        return np.array([self.values.vector(each) for each in self.load_terms])

    def strengths(self, position: int) -> Array:
        """Of those loads."""
        return np.array([1, *(self.number(each.drive_at(position)) for each in self.system.ports.values())])

    def join(self, matrix: Any) -> Joined:
        return Joined(Sides(self.system.operator, self.joint, matrix), self.shift)

    @cached_property
    def joined(self) -> Joined:
        """Of a linear system."""
        if not self.at_means or self.system.operator.dimensions:
            return self.join(self.values.matrix)
        nominal = self.at_means.joined
        return nominal if self.shift == nominal.shift else Joined(nominal.sides, self.shift)

    @cached_property
    def transposed(self) -> Joined:
        return self.joined if self.system.operator.symmetric else self.join(self.values.matrix.T.tocsr())

    def gap_slopes(self, positions: Sequence[int], modes: Array, adjoints: Array, near: Differences) -> Array:
        """(positions, outputs, variables): what comes through the rotor's pose, and the scales of the readings."""
        joint, outputs, pose = self.joint, self.system.outputs, self.poses(positions)
        slopes = np.zeros((*adjoints.shape[:2], len(near.u)), adjoints.dtype)
        angles = [joint.angles[each] for each in positions]
        moves = any(each.dimensions for each in angles), bool(joint.shift.dimensions)
        readings = [each.gap[0] * self.number(each.gap[1]) if each.gap else None for each in outputs]
        by_angle, by_x, by_y = pose.slopes(readings, modes, adjoints, moves)
        for rows, angle, own in zip(slopes, angles, by_angle, strict=True) if moves[0] else ():
            rows[:, list(angle.dimensions)] += own[:, None] * near.slopes(angle)
        of_shift = near.slopes(joint.shift)
        slopes[..., list(joint.shift.dimensions)] += by_x[..., None] * of_shift.real + by_y[..., None] * of_shift.imag
        for index, output in enumerate(outputs):
            if output.gap and (scale := output.gap[1]).dimensions:
                unscaled = value_of(output.gap[0], pose.state(modes))
                slopes[:, index, list(scale.dimensions)] += unscaled * near.slopes(scale)
        return slopes
