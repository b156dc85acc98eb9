"""From [coils] to the windings of a device."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Coil
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.sheets_and_wires import wire_of
from isfem_cli.devices.waveforms import trace_of, waveform_of
from isfem_cli.errors import InputError, quoted
from isfem_cli.physics.device import Device, Side, Supply, Winding, has_net_current


def sides_of(coil: Coil) -> list[tuple[list[str], Formula | None, int]]:
    """Each set of regions that share some turns: their names, the turns if not 1, and the direction."""
    sides: list[tuple[list[str], Formula | None, int]] = []
    for sign, members in ((1, coil.go), (-1, coil.back)):
        if (coil.solid and not coil.parallel) or any(members.values()):
            sides += [([name], turns, sign) for name, turns in members.items()]
        elif members:
            sides.append((list(members), coil.turns, sign))
    return sides


def windings_of(point: SweepPoint, layout: Layout) -> Mapping[str, Winding]:
    """The coils of a scan are not in its layout, and their sides have no regions."""
    windings: dict[str, Winding] = {}
    for name, coil in point.case.file.coils.items():
        if (
            coil.solid
            and coil.turns
            and point.nominal.number(coil.turns) not in (1, 1 if coil.parallel else len(coil.go))
        ):
            raise InputError(
                "each region of a solid coil is one turn", coil.turns.key, "draw each turn, and remove the key"
            )
        sides = []
        for names, turns, sign in sides_of(coil):
            regions = layout.named(names)
            if not np.isin(regions, layout.outline.sides).any() and not layout.tracks:
                raise InputError(
                    "the coil's region is wholly covered", f"coils.{name}", "name a region that is visible"
                )
            whole = point.function(turns) if turns else RandomFunction.constant(1.0)
            share = layout.inside_share(point, regions)
            sides.append(Side(regions, whole * share * sign, share.nominal))
        idle = Winding(RandomFunction.constant(0.0), sides, coil.solid, wire=wire_of(point, coil))
        windings[name] = _driven(point, coil, idle, len(windings))
    return windings


def _driven(point: SweepPoint, coil: Coil, winding: Winding, number: int) -> Winding:
    rules = point.case.physics
    assert rules
    if rules.timed:
        winding = replace(winding, waveform=waveform_of(point, coil), current=trace_of(point, coil))
    if coil.voltage and coil.resistance and (rules.timed or rules.phasors):
        # Without any resistance, a steady current before time 0 would not follow from a voltage.
        resistance = (point.positive if rules.timed else point.function)(coil.resistance)
        if resistance.nominal < 0:
            raise InputError("a resistance cannot be negative", coil.resistance.key, "drop the sign")
        voltage = winding.current if rules.timed else _phasor(point, coil.voltage, coil.phase)
        # No two circuits are known to carry the same current.
        return replace(winding, supply=Supply(voltage, resistance), current=RandomFunction.constant(np.log(3 + number)))
    return winding if rules.timed else replace(winding, current=current_of(point, coil))


def current_of(point: SweepPoint, coil: Coil) -> RandomFunction:
    """As given or, from a voltage, as it settles."""
    if coil.voltage and coil.resistance:
        return point.function(coil.voltage) / point.positive(coil.resistance)
    assert coil.current
    return _phasor(point, coil.current, coil.phase)


def _phasor(point: SweepPoint, size: Formula, phase: Formula | None) -> RandomFunction:
    turn = point.function(phase).map(lambda degrees: np.exp(1j * np.radians(degrees))) if phase else None
    return point.function(size) * turn if turn else point.function(size)


def current_formulas(point: SweepPoint, coil: Coil) -> list[Formula]:
    """Those that `current_of` rests on. There are none for a circuit, whose current is an unknown."""
    circuit = coil.voltage and point.case.physics and point.case.physics.phasors
    return [] if circuit else [each for each in (coil.current, coil.phase, coil.voltage, coil.resistance) if each]


def check_windings(device: Device, layout: Layout) -> None:
    _check_return_path(device)
    for region in (region for region, sigma in device.conductors.items() if sigma.drag):
        if (device.outline.ties.turn != 1).any():
            message = "a ply's directions are fixed in the plane, so its field cannot repeat by a rotation"
            raise InputError(message, f"region.{device.names[region]}.material", "draw the whole device")
    for name, winding in device.windings.items():
        if winding.solid and any(len({device.media[region] for region in side.regions}) > 1 for side in winding.sides):
            raise InputError("conductors in parallel must be of one material", f"coils.{name}.parallel", "make them so")
        for region in [region for side in winding.sides if winding.solid for region in side.regions]:
            key, region_name = f"coils.{name}.solid", quoted(layout.names([region]))
            if device.induces and not device.media[region].conductivity:
                raise InputError(
                    f"the solid turn {region_name} does not conduct", key, "give its material a `conductivity`"
                )
            if (device.axis_edges & device.touching([region])).any():
                raise InputError(f"the solid turn {region_name} touches the axis", key, "leave a bore in it")
            if region in device.wound(solid=False):
                raise InputError(f"{region_name} belongs to a stranded coil too", key, "give each coil its own regions")


def _check_return_path(device: Device) -> None:
    """Flux that meets the whole outline at right angles circles no current, by Ampère's law."""
    if device.level_vertex is not None and not device.floating:
        fix = "remove the entry, or hold A on an edge with a `segment`"
        raise InputError("the level of A is set already, and a single point has no hold on a field", "boundary", fix)
    if device.floating and has_net_current(device.windings, device.inputs):
        fix = "give the coils a `return`, or make a part of the outline `zero`"
        raise InputError(
            f"inside an outline that is all {device.loose_outline}, the currents must sum to zero",
            "model.boundary",
            fix,
        )
