"""A coil's own inductance in a linear device that has other sources: its linkage when it alone carries one ampere."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.fem.device import OWN_INDUCTANCE, Request
from isfem_cli.fem.direct import Job
from isfem_cli.fem.magnetics import Magnetics
from isfem_cli.fem.part import Part
from isfem_cli.fem.stochastic import FieldExpansion, field_projector


def driven_alone(physics: Magnetics, coil: str) -> Magnetics:
    """One ampere in this coil, none in the others, and no remanence."""
    windings = {
        name: replace(winding, current=RandomFunction.constant(float(name == coil)))
        for name, winding in physics.device.windings.items()
    }
    return physics.sharing_operator(replace(physics.device, windings=windings, directions={}))


def with_inductances(whole: Part, new_part: Callable[[Magnetics, Sequence[Request]], Part]) -> Part:
    """`new_part` makes a part of the same kind as `whole`."""
    alone = {
        index: new_part(driven_alone(whole.physics, str(request.target)), [Request("flux_linkage", request.target)])
        for index, request in enumerate(whole.requests)
        if request.function == OWN_INDUCTANCE
    }
    return PartWithInductances(whole, alone) if alone else whole


class PartWithInductances(Part):
    """A linear part whose inductances each come from a further load on the same factorisation."""

    def __init__(self, whole: Part, alone: Mapping[int, Part]) -> None:
        """`alone` has a part for each inductance, under its place among the requests."""
        super().__init__(whole.physics, whole.requests, whole.inputs)
        self._whole, self._alone = whole, alone

    def _new_job(self, position: int) -> Job:
        return self._whole.job(position)

    def _joined(self, ask: Callable[[Part], Array]) -> Array:
        values = ask(self._whole)
        for index, part in self._alone.items():
            values[:, index] = ask(part)[:, 0]
        return values

    def nominal(self, positions: Sequence[int]) -> Array:
        return self._joined(lambda part: part.nominal(positions))

    def direct(self, positions: Sequence[int], u: Array) -> Array:
        return self._joined(lambda part: part.direct(positions, u))

    def _expand(self, order: int) -> FieldExpansion:
        whole = self._whole.galerkin(order)
        projector, coefficients = field_projector(whole.basis), whole.coefficients.copy()
        for index, part in self._alone.items():
            own = part.galerkin(order)
            coefficients[:, index] = projector(own.basis.combine(own.coefficients[:, 0], projector.u))
        return replace(whole, coefficients=coefficients)
