"""From a call of a field function to what a device is asked, refusing what has no value on it."""

from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.schema import ROTOR
from isfem_cli.case.syntax import Call
from isfem_cli.devices.bores import Bores
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.rotor_checks import check_on_one_side, rotor_regions
from isfem_cli.errors import InputError
from isfem_cli.physics.device import Device
from isfem_cli.physics.quantities.quantity import Quantity, Request


def quantity_of(call: Call) -> Quantity:
    assert isinstance(call.signature, Quantity)
    return call.signature


def request_for(call: Call, formula: Formula, layout: Layout, device: Device, bores: Bores) -> Request:
    quantity, names = quantity_of(call), named_arguments(call)
    of_rotor = bool(device.rotor and quantity.takes_rotor and list(names) == [ROTOR])
    regions = rotor_regions(device) if of_rotor else layout.named(names) if quantity.takes == "regions" else ()
    request = Request(
        call.function,
        quantity,
        regions=tuple(regions),
        of_rotor=of_rotor,
        coil=names[0] if quantity.takes == "coil" else "",
        vertex=layout.probe_vertex(call) if quantity.takes == "point" else None,
        bore=bores.bore(call, formula) if quantity.takes == "circle" else None,
    )
    try:
        check_on_one_side(device, request)
        quantity.check(device, request)
    except InputError as error:
        error.key = formula.key
        raise
    return request
