"""From a material's `lamination` and a coil's `wire` to the device, and where either has no right answer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Coil
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.rotor_checks import rotor_regions
from isfem_cli.errors import InputError
from isfem_cli.physics.device import Device, Medium, Side
from isfem_cli.physics.sheets import Sheets
from isfem_cli.physics.wires import FULL, Wire, is_far_too_full

_SLOW = 10  # of a sheet's time constants, in which its first order is within 0.2 %


def laminated(metal: Medium, fill: RandomFunction, thickness: RandomFunction | None) -> Medium:
    """A stack of this metal. No current crosses from sheet to sheet, so as a whole it does not conduct."""
    sigma = metal.conductivity
    return replace(
        metal,
        permeability=metal.permeability if metal.curve else metal.permeability.map(lambda mu, f: f * mu + 1 - f, fill),
        conductivity=None,
        remanence=metal.remanence and metal.remanence * fill,
        curve_scale=metal.curve_scale * fill if metal.curve or metal.demagnetisation else metal.curve_scale,
        sheets=Sheets(thickness, fill, sigma.across, metal.permeability) if sigma and thickness else None,
    )


def wire_of(point: SweepPoint, coil: Coil) -> Wire | None:
    if not coil.wire:
        return None
    assert point.case.file.model
    return Wire(point.positive(coil.wire.diameter) * point.case.file.model.metres, point.positive(coil.wire.strands))


def check_sheets_and_wires(device: Device) -> None:
    for name, winding in device.windings.items():
        for side in winding.sides if winding.wire else ():
            _check_wound_side(device, name, side)
    if device.instants:
        _require_slow(device)
    rotor = device.rotor
    if rotor and rotor.speed and (rotor.speed.nominal or rotor.speed.dimensions):
        for region in (region for region in rotor_regions(device) if device.media[region].sheets):
            raise InputError(
                f"the sheets of {device.named([region])} turn with the rotor, so they do not see the model's frequency",
                f"materials.{device.media[region].name}.lamination",
                "give the rotor's sheets a material without `conductivity`",
            )


def _require_slow(device: Device) -> None:
    """A transient has only the first order of the eddy currents within sheets and wires."""
    for region in (each for each in np.unique(device.outline.sides).tolist() if each >= 0):
        medium, name, least = device.media[region], device.named([region]), 0.0
        key, fix = f"materials.{medium.name}.lamination", "remove the `conductivity` to keep only the fill"
        if medium.sheets and medium.is_nonlinear:
            raise InputError(f"a transient cannot follow the saturation through the sheets of {name}", key, fix)
        if medium.sheets:
            least = _SLOW * medium.sheets.time_constant.nominal
        elif region in device.wires and medium.conductivity:
            least = device.wires[region].diffusion(medium.conductivity.across, RandomFunction.constant(1.0)).nominal
            key, fix = "coils", "draw the turns as a `solid` coil, or remove `wire`"
        if least * device.rate.nominal > 1:
            raise InputError(
                f"the eddy currents within {name} are right only for changes that take {least:.2g} s or more, "
                f"but this transient shows some of {1 / device.rate.nominal:.2g} s",
                key,
                f"report no instant so soon after a switch, or use `eddy-current` for a sine; or {fix}",
            )


def _check_wound_side(device: Device, coil: str, side: Side) -> None:
    key, wire = f"coils.{coil}.wire", device.windings[coil].wire
    assert wire
    others = {r for name, each in device.windings.items() if name != coil for own in each.sides for r in own.regions}
    for region in side.regions:
        medium, name = device.media[region], device.named([region])
        sigma, mu = medium.conductivity, medium.permeability
        if not sigma or sigma.along_x is not sigma.across:
            fix = "give its material the `conductivity` of the bare metal, such as 58e6, and no `lamination`"
            raise InputError(f"the wire in {name} has no conductivity of its own", key, fix)
        if mu.dimensions or mu.nominal != 1 or medium.curve or medium.remanence:
            raise InputError(f"the wire in {name} is magnetic", key, "draw each turn, as a `solid` coil")
        if region in others:
            raise InputError(f"{name} holds another coil as well as this wire", key, "give each coil its own regions")
        if is_far_too_full(fill := _fill(device, wire, side), wire.diffusion(sigma.across, device.rate).nominal):
            fix = "check `turns`, `strands` and the `diameter`, which is one strand's and in the `length_unit`"
            raise InputError(f"the wire does not fit: it would fill {fill:.0%} of {name}", key, fix)


def _fill(device: Device, wire: Wire, side: Side) -> float:
    return float(abs(side.turns.nominal) * wire.section.nominal / np.sum(device.outline.areas()[side.regions]))


def overfull_windings(device: Device) -> Iterator[Caution]:
    for name, winding in device.windings.items():
        fills = [_fill(device, winding.wire, side) for side in winding.sides if side.regions] if winding.wire else []
        if (fill := max(fills, default=0)) > FULL:
            text = (
                f"the wire of `{name}` does not fit: it would fill {fill:.0%} of its region. It is solved as if it did"
            )
            yield Caution(Kind.INPUT, text)
