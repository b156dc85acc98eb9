"""Field functions that are totals over regions, or over the whole model."""

import itertools
from collections.abc import Callable

from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.galerkin.system import Output, Term, scaled
from isfem_cli.physics.circuits import carried
from isfem_cli.physics.device import Device, has_net_current
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities.quantity import Quantity, Request, in_the_gap, over_depth, require_finite_flux


def _in_wires(physics: Physics, of_coil: Callable[[str], list[Term]]) -> list[Term]:
    """Each coil's terms, times its current's square."""
    return [carried(physics, term, coil, coil) for coil in physics.device.windings for term in of_coil(coil)]


def _volume(physics: Physics, request: Request) -> Output:
    return Output(over_depth(physics, [Term(physics.volume(request.regions), RandomFunction.constant(1.0))]))


def _energy(physics: Physics, request: Request) -> Output:
    """∫∫ H dB dV. In a magnet that is ½ ν |B − B_r|², from H = 0; what saturation adds is the energy of N."""
    terms = [*physics.stiffness, *physics.induced_energy(), *physics.absorbing]
    terms = scaled([*terms, *_in_wires(physics, physics.wire_inductance)], physics.mean_of_product / 2)
    terms += scaled(physics.magnets, -1)
    for region, medium in enumerate(physics.device.media):
        if medium.remanence:
            density = medium.remanence * medium.remanence / medium.permeability * (0.5 / MU0)
            terms.append(Term(physics.volume([region]), density))
    gap = in_the_gap(physics, physics.joint.gap.energy).gap if physics.joint else None
    return Output(over_depth(physics, terms), energy=physics.device.depth, gap=gap)


def _loss(physics: Physics, request: Request) -> Output:
    """∫ J²/σ dV. Those of eddy currents and of impressed ones just add: in a solid turn, they are orthogonal."""
    device, body = physics.device, request.regions
    terms = physics.induced_losses(body) + _in_wires(physics, lambda coil: physics.wire_impedance(coil, body))
    for region in (region for region in body if region not in device.wires):
        if sigma := physics.device.media[region].conductivity:
            sources = [source for source in physics.sources if region in source.regions]
            for one, other in itertools.product(sources, repeat=2):
                term = Term(physics.overlap(region, one, other), one.turn_density * other.turn_density / sigma.across)
                terms.append(carried(physics, term, one.coil, other.coil))
    saturating = physics.rules.phasors and any(device.media[r].curve and device.media[r].sheets for r in body)
    of_sheets = (body, device.depth * device.rate) if saturating else None
    return Output(over_depth(physics, scaled(terms, physics.mean_of_product)), loss=of_sheets)


def _check_energy(device: Device, request: Request) -> None:
    require_finite_flux(device, request, has_net_current(device.windings, device.inputs))


def _check_loss(device: Device, request: Request) -> None:
    body = request.regions
    if body and not any(device.media[r].conductivity or device.media[r].sheets or r in device.flaws for r in body):
        name = "the rotor" if request.of_rotor else device.named(body)
        raise InputError(f"{name} does not conduct, so it has no loss", fix="give it a `conductivity`")


TOTALS = {
    "volume": Quantity(takes="regions", unit="m³", description="Of what shows of the regions", output=_volume),
    "energy": Quantity(
        takes="nothing",
        unit="J",
        description="∫ H dB over the whole model; in a magnet, from H = 0",
        output=_energy,
        check=_check_energy,
        reads_wires=True,
    ),
    "loss": Quantity(
        takes="regions",
        unit="W",
        description="Ohmic loss, of eddy currents and of a coil's own current",
        takes_rotor=True,
        reads_currents=True,
        output=_loss,
        check=_check_loss,
    ),
}
