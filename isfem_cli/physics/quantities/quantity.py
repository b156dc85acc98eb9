"""What defines a field function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from isfem_cli.arrays import Array
from isfem_cli.case.vocabulary import Signature
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.galerkin.system import Output, Term, scaled
from isfem_cli.physics.device import Device
from isfem_cli.physics.magnetics import Physics


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity(Signature):
    """A field function: how a formula calls it, where it has a value, and the integral that gives it."""

    output: Callable[[Physics, "Request"], Output]
    check: Callable[[Device, "Request"], None] = lambda device, request: None  # it raises where there is no value
    is_force: bool = False  # it needs the stress of every current around iron
    drives_alone: bool = False  # its coil is taken as the only source
    reads_currents: bool = False  # other than through the field
    reads_wires: bool = False  # it does so for the coils that have a wire
    # From jω and its coil's current: by how much it changes with that coil's linkage, if that is all it reads.
    of_linkage: Callable[[Array, Array], Array | float] | None = None


@dataclass(frozen=True, eq=False)
class Bore:
    """One multipole's order and reference radius, with the disc of air around the origin in which it is taken."""

    order: int
    radius: RandomFunction
    disc: float  # its radius, which no part reaches in any likely draw
    sway: float  # how far the mesh may move
    clear: Array  # whether each region is plain air


@dataclass(frozen=True)
class Request:
    """One call of a field function, with its argument as the device knows it."""

    name: str
    quantity: Quantity
    regions: tuple[int, ...] = ()
    coil: str = ""
    vertex: int | None = None  # of the outline, at a probe point
    bore: Bore | None = None
    of_rotor: bool = False  # whether its body is all of the rotor, whose regions it then holds

    def output(self, physics: Physics) -> Output:
        output, rotor = self.quantity.output(physics, self), physics.device.rotor
        reads = (self.quantity.reads_currents and not output.gap) or (
            self.quantity.reads_wires and physics.device.wires
        )
        if rotor and rotor.currents and reads:
            return replace(output, at=lambda position: self.quantity.output(physics.driven_at(position), self))
        return output


def over_depth(physics: Physics, terms: Sequence[Term]) -> list[Term]:
    """From integrals for a depth of 1 m to those of the device."""
    return scaled(physics.localised([term for term in terms if len(term.form.elements)]), physics.device.depth)


def in_the_gap(physics: Physics, reading: Any) -> Output:
    """From a reading of the air gap, for a depth of 1 m, that of the device."""
    return Output(gap=(reading * physics.mean_of_product, physics.device.depth))


def require_finite_flux(device: Device, request: Request, driven: bool) -> None:
    """`driven` says that the quantity takes in the flux around a net current."""
    if device.endless and driven:
        message = f"in endless air, `{request.name}` is infinite for planar currents that do not sum to zero"
        raise InputError(message, fix="give the coil a `return`")
