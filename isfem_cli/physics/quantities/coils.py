"""Field functions of a coil. Most are multiples of its flux linkage, λ = ∫ n A dV."""

from dataclasses import replace
from functools import partial

import numpy as np

from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.galerkin.system import Output, Term
from isfem_cli.physics.circuits import carried, unity
from isfem_cli.physics.device import Device, has_net_current, has_net_turns
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities.quantity import Quantity, Request, over_depth, require_finite_flux


def _flux_linkage(physics: Physics, request: Request) -> Output:
    return Output(_around_wire(physics, request.coil), (request.coil, physics.device.depth))


def _around_wire(physics: Physics, coil: str) -> list[Term]:
    return over_depth(physics, [carried(physics, term, None, coil) for term in physics.wire_inductance(coil)])


def _inductance(physics: Physics, request: Request) -> Output:
    """(λ(i) − λ(0)) / i."""
    device, coil = physics.device, request.coil
    of_wire = over_depth(physics, physics.wire_inductance(coil))
    if _is_sole_source(device, coil):
        return Output(of_wire, (coil, device.depth / device.windings[coil].current))
    return Output(of_wire, (coil, device.depth), own=True)


def _impedance(physics: Physics, request: Request) -> Output:
    """(dλ/dt) / i, plus the coil's own resistance."""
    device, coil = physics.device, request.coil
    scale = device.depth / device.windings[coil].current * physics.time_derivative
    return Output(over_depth(physics, physics.own_resistance(coil)), (coil, scale))


def _current(physics: Physics, request: Request) -> Output:
    return Output([carried(physics, Term(unity(physics), RandomFunction.constant(1.0)), None, request.coil)])


def _emf(physics: Physics, request: Request) -> Output:
    rate, of_wire = physics.linkage_rate(request.coil), _around_wire(physics, request.coil)
    return replace(rate, terms=[*rate.terms, *(physics.changing(term, right=True) for term in of_wire)])


def _is_sole_source(device: Device, coil: str) -> bool:
    """Whether all the flux is this coil's, and its current keeps well clear of zero, so that one can divide by it."""
    current = device.windings[coil].current
    others = [each.current for name, each in device.windings.items() if name != coil]
    if (
        device.directions
        or device.rotor
        or not current.nominal
        or any(each.dimensions or each.nominal for each in others)
    ):
        return False
    extremes = current(6 * axes(device.inputs, current.dimensions)) / current.nominal
    return bool((np.abs(extremes - 1) < 0.9).all())


def _check_linkage(device: Device, request: Request) -> None:
    driven = has_net_current(device.windings, device.inputs)
    require_finite_flux(device, request, driven and has_net_turns(device.windings[request.coil]))


def _require_given_current(device: Device, request: Request, instead: str) -> None:
    winding, coil = device.windings[request.coil], request.coil
    if winding.supply or winding.waveform:
        how = "changes in time" if winding.waveform else "follows from its voltage"
        message = f"`{request.name}` is for a given current, but that of `{coil}` {how}"
        raise InputError(message, fix=f"write `{instead}({coil}) / current({coil})`")


def _check_inductance(device: Device, request: Request) -> None:
    _require_given_current(device, request, "flux_linkage")
    require_finite_flux(device, request, one_way := has_net_turns(device.windings[request.coil]))
    if device.floating and one_way:
        inside = f"inside an outline that is all {device.loose_outline}"
        message = f"{inside}, the current of `{request.coil}` alone has no way back"
        raise InputError(message, fix="give the coil a `return`, or use `flux_linkage`")


def _check_impedance(device: Device, request: Request) -> None:
    _require_given_current(device, request, "emf")
    if not request.quantity.less_sound:  # the endless part of the flux is the same in the sound part
        _check_linkage(device, request)
    currents = device.rotor.currents.get(request.coil, ()) if device.rotor else ()
    if any(each.nominal == 0 for each in (device.windings[request.coil].current, *currents)):
        message = f"`{request.name}` divides by the current of `{request.coil}`, which is zero"
        raise InputError(message, fix=f"drive the coil, or use `flux_linkage({request.coil})`")


_of_a_coil = partial(Quantity, takes="coil", phasor=True)
_an_impedance = partial(
    _of_a_coil,
    unit="Ω",
    needs="model.frequency",
    reads_currents=True,
    output=_impedance,
    check=_check_impedance,
    of_linkage=lambda rate, current: rate / current,
)
COILS = {
    "flux_linkage": _of_a_coil(
        unit="Wb",
        description="With all coils driven",
        output=_flux_linkage,
        check=_check_linkage,
        of_linkage=lambda rate, current: 1.0,
        reads_wires=True,
    ),
    "current": _of_a_coil(
        unit="A",
        description="As given, or as its voltage drives it",
        reads_currents=True,
        output=_current,
        of_linkage=lambda rate, current: 0.0,
    ),
    "emf": _of_a_coil(
        unit="V",
        description="dλ/dt, of its flux linkage",
        output=_emf,
        check=_check_linkage,
        of_linkage=lambda rate, current: rate,
        reads_wires=True,
    ),
    "inductance": _of_a_coil(
        unit="H",
        description="The linkage that its own current adds, over that current; dλ/di at no current",
        output=_inductance,
        check=_check_inductance,
        drives_alone=True,
    ),
    "impedance": _an_impedance(
        description="jω · linkage over its own current, with all coils driven. That of a `wire` or a `solid` coil "
        "includes its resistance"
    ),
    "impedance_change": _an_impedance(
        description="That, less the same in the sound part, for the same draw and on the same mesh", less_sound=True
    ),
}
