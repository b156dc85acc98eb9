"""The names that a case may use beyond its own: the physics, the field functions, and the caller's functions.

They are defined above this package, which reads and checks a case against whatever vocabulary it is given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, eq=False, kw_only=True)
class Signature:
    """The way in which a formula calls a function whose values a simulator gives."""

    takes: Literal["regions", "coil", "point", "segment", "circle", "nothing", "values", "state"]
    unit: str = ""
    description: str = ""  # for the manual
    phasor: bool = False  # complex where the physics has phasors; the others are then time averages
    less_sound: bool = False  # its value in the sound part is subtracted
    takes_rotor: bool = False  # whether `rotor` names a body for it, in a case with that table
    needs: str = ""  # a key of the case that the physics must take, such as `model.frequency`
    zero_around_axis: str = ""  # if it is, on every axisymmetric body: what to use instead
    parts: "tuple[Signature, Signature] | None" = None  # a and b, if it is a + j·b in every physics
    rise_of: "Signature | None" = None  # for a segment: the function of a point, whose rise along it this is

    @property
    def of_field(self) -> bool:
        """Otherwise it is the caller's own, or a flight's."""
        return self.takes not in ("values", "state")


@dataclass(frozen=True, kw_only=True)
class PhysicsRules:
    """The keys of a case that one physics takes. A key that some physics takes is refused for all that do not."""

    description: str  # for the manual
    takes: frozenset[str]  # as `table.key`
    requires: Mapping[str, str] = field(default_factory=dict)  # keys of [model], each with what to give
    refusals: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # for a key of another: why not, and the fix
    phasors: bool = False
    timed: bool = False  # whether it has the parameter `time`


@dataclass(frozen=True)
class Vocabulary:
    """The physics and the simulated functions, by name."""

    physics: Mapping[str, PhysicsRules]
    functions: Mapping[str, Signature]

    def takers(self, key: str) -> str:
        """How to choose a physics that takes this key."""
        return "set " + " or ".join(f'`physics = "{name}"`' for name, each in self.physics.items() if key in each.takes)
