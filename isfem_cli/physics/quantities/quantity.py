"""What defines a field function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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

    def output(self, physics: Physics) -> Output:
        return self.quantity.output(physics, self)


def over_depth(physics: Physics, terms: Sequence[Term]) -> list[Term]:
    """From integrals for a depth of 1 m to those of the device."""
    return scaled(physics.localised([term for term in terms if len(term.form.elements)]), physics.device.depth)


def require_finite_flux(device: Device, request: Request, driven: bool) -> None:
    """`driven` says that the quantity takes in the flux around a net current."""
    if device.endless and driven:
        message = f"in endless air, `{request.name}` is infinite for planar currents that do not sum to zero"
        raise InputError(message, fix="give the coil a `return`")
