"""From a call of a field function to what the finite elements are asked, refusing what they cannot answer."""

import numpy as np

from isfem_cli.case.formula import named_arguments
from isfem_cli.case.functions import FIELD_FUNCTIONS
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.escape import axes
from isfem_cli.errors import InputError, quoted
from isfem_cli.fem.device import OWN_INDUCTANCE, Device, Request
from isfem_cli.studies.device.layout import Layout
from isfem_cli.studies.device.windings import has_net_current, has_net_turns

FORCES = ("force_x", "force_y", "torque")


def request_for(call: Call, key: str, layout: Layout, device: Device) -> Request:
    function, takes, names = call.function, FIELD_FUNCTIONS[call.function].takes, named_arguments(call)
    if layout.model.open and (takes == "coil" or function == "energy") and function != "impedance_change":
        _require_return_path(function, names, key, layout, device)
    if takes == "point":
        return Request(function, layout.probe_vertex(call))
    if takes == "coil":
        if function == "inductance" and device.floating and has_net_turns(device.windings[names[0]]):
            message = f"inside an outline that is all `natural`, the current of `{names[0]}` alone has no way back"
            raise InputError(message, key, "give the coil a `return`, or use `flux_linkage`")
        if function == "inductance":
            return Request(function if _is_sole_source(device, names[0]) else OWN_INDUCTANCE, names[0])
        if function != "flux_linkage" and device.windings[names[0]].current.nominal == 0:
            message = f"`{function}` divides by the current of `{names[0]}`, which is zero"
            raise InputError(message, key, f"drive the coil, or use `flux_linkage({names[0]})`")
        return Request("impedance" if function == "impedance_change" else function, names[0])
    body = tuple(layout.named(names))
    lossy = [device.media[region].conductivity or layout.regions[region].sound_material for region in body]
    if function == "loss" and body and not any(lossy):
        raise InputError(f"{quoted(names)} does not conduct, so it has no loss", key, "give it a `conductivity`")
    if function in FORCES and body:
        _require_air_around(function, body, key, layout, device)
    return Request(function, body)


def _is_sole_source(device: Device, coil: str) -> bool:
    """Whether all the flux is this coil's, and its current keeps well clear of zero, so that one can divide by it."""
    current = device.windings[coil].current
    others = [each.current for name, each in device.windings.items() if name != coil]
    if device.directions or not current.nominal or any(each.dimensions or each.nominal for each in others):
        return False
    extremes = current(6 * axes(device.inputs, current.dimensions)) / current.nominal
    return bool((np.abs(extremes - 1) < 0.9).all())


def _require_return_path(function: str, coils: list[str], key: str, layout: Layout, device: Device) -> None:
    """The flux around a planar net current grows without end, unless a `zero` plane mirrors it."""
    if device.axisymmetric or layout.has_named_zero:
        return
    driven = function == "inductance" or has_net_current(device.windings, device.inputs)
    if driven and (not coils or has_net_turns(device.windings[coils[0]])):
        message = f"in endless air, `{function}` is infinite for planar currents that do not sum to zero"
        raise InputError(message, key, "give the coil a `return`")


def _require_air_around(function: str, body: tuple[int, ...], key: str, layout: Layout, device: Device) -> None:
    outline, names = layout.outline, quoted(layout.names(body))
    neighbours = np.setdiff1d(outline.sides[:, device.touching(body)], [*body, -1])
    if len(iron := neighbours[device.magnetic[neighbours]]):
        raise InputError(
            f"a force is taken through the air around a body, but {names} touches the iron of "
            + quoted(layout.names(iron)),
            key,
            "leave an air gap between them, or list all the parts that move together",
        )
    cuts = outline.edges[outline.outer & device.touching([region for region in body if device.magnetic[region]])]
    across = {"force_x": cuts.direction.imag, "force_y": cuts.direction.real}.get(function, cuts.length)
    barrier = device.zero_edges & ~outline.outer & device.touching(body)
    if barrier.any() or cuts.bend.any() or (np.abs(across) > 1e-9).any():
        raise InputError(
            f"`{function}` is taken through the air around a body, but {names} touches an outline or a boundary",
            key,
            "enlarge the first region; a symmetry plane may cut a body only along the force",
        )
