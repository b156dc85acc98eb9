"""What a machine's regions and field functions must keep to, since its rotor turns and its stator does not."""

from collections.abc import Iterable, Iterator

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.layout import Layout
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import Edges
from isfem_cli.physics.device import Device
from isfem_cli.physics.quantities.quantity import Request


def _regions_on(device: Device, turning: bool) -> Array:
    assert device.rotor
    outline = device.outline
    return np.setdiff1d(outline.sides[:, device.rotor.holds(outline.edges.middle) == turning], [-1])


def rotor_regions(device: Device) -> list[int]:
    return _regions_on(device, True).tolist()


def _on_both_sides(device: Device, regions: Iterable[int]) -> bool:
    own = list(regions)
    return all(np.isin(_regions_on(device, turning), own).any() for turning in (True, False))


def check_rotor(point: SweepPoint, layout: Layout, device: Device) -> None:
    if not (rotor := device.rotor):
        return
    for body in ([region] for region, each in enumerate(device.media) if each.conductivity):
        _require_one_side(device, body, "a conductor")
    for body in device.circuits:
        _require_one_side(device, body, "a conductor")
    for winding in (each for each in device.windings.values() if each.supply):
        _require_one_side(device, [x for side in winding.sides for x in side.regions], "a coil that a voltage drives")
    if rotor.speed and (rotor.speed.nominal or rotor.speed.dimensions):
        _require_smooth(point, layout, device)


def _require_one_side(device: Device, body: Iterable[int], what: str) -> None:
    if _on_both_sides(device, body):
        message = f"{what} lies in the rotor and in the stator at once: {device.named(body)}"
        raise InputError(message, fix="give each side regions of its own")


def check_on_one_side(device: Device, request: Request) -> None:
    if device.rotor and request.quantity.is_force and not request.of_rotor:
        _require_one_side(device, request.regions, f"the body of `{request.name}`")


def _require_smooth(point: SweepPoint, layout: Layout, device: Device) -> None:
    """Otherwise its field has more than the one frequency."""
    assert device.rotor
    outline, own = device.outline, rotor_regions(device)
    plain = [not (magnetic or each.conductivity) for magnetic, each in zip(device.magnetic, device.media, strict=True)]
    kinds = np.array([*(-2 if air else device.media.index(x) for air, x in zip(plain, device.media, strict=True)), -1])
    parting = np.not_equal(*kinds[outline.sides]) & device.rotor.holds(outline.edges.middle)
    parting &= ~np.isin(layout.conditions, ["periodic", "antiperiodic"]) & ~(
        layout.endless & (outline.sides == 0).any(axis=0)
    )
    draws = [outline.edges]
    if layout.dimensions:
        moved = layout.likely.edges
        draws += [Edges(*each) for each in zip(moved.start, moved.end, moved.bend, strict=True)]
    lumpy = np.any([np.subtract(*each[parting].radii) < -100 * outline.tolerance for each in draws], axis=0)
    fields = {j for each in point.inputs.fields.values() for j in each.columns}
    uneven = [
        region
        for region in own
        if region in device.wound_regions
        or ((sigma := device.media[region].conductivity) and sigma.drag)
        or any(fields.intersection(each.dimensions) for each in device.media[region].functions)
    ]
    if blamed := [*uneven, *outline.sides[:, parting][:, lumpy].max(axis=0).tolist()]:
        raise InputError(
            f"a rotor with a `speed` must look the same at every angle, but has {device.named(blamed)}",
            "rotor.speed",
            "draw it as rings about the origin, of plain materials and without coils; or remove `speed`",
        )


def frames_of(device: Device, requests: Iterable[Request]) -> Iterator[str]:
    """Sentences on the field functions that turn with the rotor."""
    if not (rotor := device.rotor):
        return
    for request in requests:
        if request.vertex is not None and rotor.holds(device.outline.vertices[request.vertex]):
            yield "a probe in the rotor turns with it, and so do its axes"
        elif request.bore and rotor.holds(np.zeros(())):
            yield "multipoles are taken against the rotor's own axes, which turn with it"
        elif (
            request.quantity.is_force and not request.of_rotor and np.isin(request.regions, rotor_regions(device)).any()
        ):
            yield f"forces on {device.named(request.regions)} are along the rotor's own axes, which turn with it"
