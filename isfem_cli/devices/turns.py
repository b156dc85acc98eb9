"""One plan for all the angles of a rotor, and for the currents that go with them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.rotor import angle_of
from isfem_cli.devices.windings import current_formulas, current_of
from isfem_cli.physics.device import has_net_current, has_net_turns


def plan_turns(
    first: Plan, points: Sequence[SweepPoint], plan_at: Callable[[SweepPoint], Plan]
) -> list[tuple[Plan, int]]:
    """Each point's plan and position. A net current changes what lies outside, so such points are planned apart."""
    windings, coils = first.device.windings, first.point.case.file.coils
    one_way = any(map(has_net_turns, windings.values()))
    kinds: dict[bool, list[int]] = {}
    for index, point in enumerate(points):
        driven = {
            name: replace(x, current=current_of(point, coils[name]))
            for name, x in windings.items()
            if one_way and not x.supply
        }
        kinds.setdefault(one_way and has_net_current(driven, point.inputs), []).append(index)
    places: dict[int, tuple[Plan, int]] = {}
    for members in kinds.values():
        plan = _turned(plan_at(points[members[0]]) if members[0] else first, [points[each] for each in members])
        places |= {index: (plan, position) for position, index in enumerate(members)}
    return [places[index] for index in range(len(points))]


def _turned(plan: Plan, points: Sequence[SweepPoint]) -> Plan:
    assert plan.device.rotor
    points, currents = [plan.point.moved(each.parameters) for each in points], {}
    changing = {
        name for name, value in points[0].parameters.items() if any(x.parameters[name] != value for x in points)
    }
    for name, coil in plan.point.case.file.coils.items():
        if not changing.isdisjoint(plan.point.names.used_by(current_formulas(plan.point, coil))):
            currents[name] = [current_of(each, coil) for each in points]
    rotor = replace(plan.device.rotor, angles=[angle_of(each) for each in points], currents=currents)
    turned = plan.with_devices(lambda each: replace(each, rotor=rotor))
    for sound, requests in turned.requests.items():
        for request in requests.values():
            request.quantity.check(turned.devices[sound], request)
    return turned
