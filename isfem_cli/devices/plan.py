"""Everything about a field model that can be settled, and checked, without a mesh."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, signature_of
from isfem_cli.case.places import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Caution
from isfem_cli.chaos.positive_rules import node_count
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.bores import Bores
from isfem_cli.devices.demands import mesh_demands
from isfem_cli.devices.instants import in_time
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.magnets import direction_of, pattern_of, radial_of
from isfem_cli.devices.materials import Materials
from isfem_cli.devices.notches import notch_positives
from isfem_cli.devices.outside import drawn_layout
from isfem_cli.devices.random_fields import with_random_fields
from isfem_cli.devices.requests import request_for
from isfem_cli.devices.ring import ring_of
from isfem_cli.devices.rotor import rotor_of
from isfem_cli.devices.rotor_checks import check_rotor, frames_of
from isfem_cli.devices.sheets_and_wires import check_sheets_and_wires, overfull_windings
from isfem_cli.devices.stations import Lift, Station, stations_of
from isfem_cli.devices.tails import Positive, cut_tails
from isfem_cli.devices.windings import check_windings, windings_of
from isfem_cli.errors import quoted
from isfem_cli.galerkin.coupling import coupling_work
from isfem_cli.geometry.sizing import Demands
from isfem_cli.members import group_of
from isfem_cli.physics.device import Device
from isfem_cli.physics.free_coils import CoilPath
from isfem_cli.physics.quantities.quantity import Request
from isfem_cli.physics.table import PHYSICS


@dataclass(frozen=True, eq=False)
class Plan:
    """A sweep point's devices and what is asked of them, checked and ready to be meshed."""

    point: SweepPoint  # its laws are cut off where they turn unphysical
    cut_off: float
    layout: Layout
    devices: dict[bool, Device]  # the part as it is under False; under True the sound one, if it is asked about
    requests: dict[bool, dict[Call, Request]]
    demands: Demands
    stations: list[Station]  # of its point's spans
    path: CoilPath | None = None  # of a scan, whose coils are no regions

    @property
    def device(self) -> Device:
        return self.devices[False]

    @cached_property
    def lift(self) -> Lift:
        return Lift(self.point)

    @property
    def scan_length(self) -> int:
        """A position in the plan is one of its coils, rotor or time, plus this times the number of a station."""
        if self.device.positions:
            return len(self.device.positions)
        return len(self.path.polygons) if self.path else 1

    @cached_property
    def dimensions(self) -> tuple[int, ...]:
        """The columns of u that reach the field."""
        return tuple(sorted({*(j for each in self.devices.values() for j in each.dimensions), *self.layout.dimensions}))

    def work(self, order: int) -> float:
        """A rough measure, near 1 for a minute, of the two jobs that grow faster than the number of chaos terms."""
        order += bool(self.point.spans)
        if self.device.positions:
            return 0.0  # it has neither
        fields = [len(each.columns) for each in self.point.inputs.fields.values()]
        count = max(fields, default=0) + len(self.layout.dimensions) * bool(fields)
        return max(coupling_work(count, order), node_count(len(self.dimensions), order) / 300 * self.device.saturating)

    @cached_property
    def assumptions(self) -> list[str]:
        """Sentences that name what was used where the case does not say."""
        device, layout = self.device, self.layout
        said = [*layout.assumptions, *layout.repeated_tolerances()]
        for body in device.bodies:
            if device.is_shorted(body) and not device.shorted.keys() & body:
                said.append(f"{quoted(layout.names(body))} is shorted through its mirror image in a `zero` edge")
        for name, winding in device.windings.items():
            for side in (side for side in winding.sides if side.share < 1 - 1e-9):
                where = quoted(layout.names(side.regions))
                said.append(f"a symmetry plane leaves the coil `{name}` {side.share:.1%} of its turns in {where}")
        for index in device.directions:
            region, radial = layout.regions[index], device.radial.get(index)
            name = group_of(region.name)
            if not (region.magnetization_angle or region.magnetization_pattern or radial):
                said.append(f"the magnet `{name}` has no `magnetization_angle`, so it points along +x")
            if radial and abs(radial.centre.nominal) > layout.outline.tolerance:
                said.append(f"the magnet `{name}` is radial about the origin as drawn, which has moved with it")
        said += frames_of(device, self.requests[False].values())
        return list(dict.fromkeys(said))

    def cautions(self) -> Iterator[Caution]:
        yield from self.layout.cautions()
        yield from overfull_windings(self.device)

    def with_devices(self, change: Callable[[Device], Device]) -> "Plan":
        changed = {id(each): change(each) for each in self.devices.values()}
        return replace(self, devices={sound: changed[id(each)] for sound, each in self.devices.items()})

    def with_fields(self, fields: Mapping[str, RandomField]) -> "Plan":
        """With other terms for its random fields."""
        inputs = self.point.inputs.with_fields(fields)
        return replace(self.with_devices(partial(replace, inputs=inputs)), point=replace(self.point, inputs=inputs))


def plan_field(
    point: SweepPoint,
    model: Model,
    calls: dict[Call, Formula],
    readings: Sequence[Reading],
    tracks: Sequence[Region] = (),
) -> Plan:
    """In a scan, `tracks` stand in for the coils' regions."""
    layout: Layout
    ring = None
    if point.case.file.mesh.file:
        from isfem_cli.devices.imported_layout import ImportedLayout  # quicker start

        layout = ImportedLayout(point, model, calls)
    else:
        ring = ring_of(point, model, calls) if point.case.file.rotor else None
        layout = drawn_layout(point, model, calls, tracks, [ring.region] if ring else [])
    asked: dict[bool, dict[Call, None]] = {False: {}}
    for call, where in readings:
        for sound in (False, True) if signature_of(call).less_sound else (where.sound,):
            asked.setdefault(sound, {})[call] = None
    names = {sound: [(sound and r.sound_material) or r.material for r in layout.regions] for sound in asked}
    if alike := names.get(True) == names[False]:  # every flaw has zero size
        asked[False] = asked[True] = asked[False] | asked[True]
    materials = Materials(point, (name for each in names.values() for name in each))
    point, cut_off, at_risk = cut_tails(
        point, [_thicknesses(layout), *materials.positives, *(ring.positives if ring else []), *notch_positives(point)]
    )
    if layout.dimensions:
        layout.check_form(point)
    point, field_sizes = with_random_fields(point, layout, list(names.values()))
    media = materials.media(point, at_risk)
    magnets = np.any([[bool(media[name].remanence) for name in each] for each in names.values()], axis=0)
    empty = Device(
        layout.outline,
        model.axisymmetric,
        point.positive(model.depth) * model.metres if model.depth else RandomFunction.constant(1.0),
        [],
        windings_of(point, layout),
        (layout.conditions == "zero") & ~layout.outline.on_axis(model.axisymmetric),
        PHYSICS[model.physics].rate(point),
        point.inputs,
        {index: direction_of(point, region) for index, region in enumerate(layout.regions) if magnets[index]},
        {index: _pivot(point, region.rotate, model) for index, region in enumerate(layout.regions) if region.rotate},
        {index: region.shorted for index, region in enumerate(layout.regions) if region.shorted is not None},
        [region.name for region in layout.regions],
        {index for index, region in enumerate(layout.regions) if region.sound_material},
        layout.model.open and not (model.axisymmetric or layout.takes_net_current),
        {i: radial_of(point, layout, i) for i, region in enumerate(layout.regions) if region.magnetization == "radial"},
        {i: pattern_of(point, layout, each) for i, each in enumerate(layout.regions) if each.magnetization_pattern},
        layout.level_vertex,
        rotor=rotor_of(point, layout, ring) if ring else None,
    )
    devices = {sound: replace(empty, media=[media[name] for name in names[sound]]) for sound in asked}
    if PHYSICS[model.physics].rules.timed:
        devices = {sound: in_time(each, point) for sound, each in devices.items()}
    devices |= {True: devices[False]} if alike else {}
    check_windings(devices[False], layout)
    for device in devices.values():
        check_rotor(point, layout, device)
        check_sheets_and_wires(device)
    bores = {sound: Bores(point, layout, devices[sound]) for sound in asked}
    requests = {
        sound: {call: request_for(call, calls[call], layout, devices[sound], bores[sound]) for call in asked[sound]}
        for sound in asked
    }
    all_requests = [request for each in requests.values() for request in each.values()]
    return Plan(
        point,
        cut_off,
        layout,
        devices,
        requests,
        mesh_demands(point, layout, list(devices.values()), all_requests, field_sizes),
        stations_of(point, readings),
    )


def _thicknesses(layout: Layout) -> Positive:
    def ratios(point: SweepPoint, u: Array) -> Array:
        return layout.clearances.ratios(layout.place(point, u))

    def describe(thickness: int) -> str:
        regions = quoted(layout.names(layout.clearances.regions_of(thickness)))
        if probes := layout.probes_at(layout.clearances.vertices_of(thickness)):
            return f"the mesh holds the probe {probes[0]} as a node, so its distance from the edge of {regions}"
        return f"a gap or thickness at {regions}"

    if not (layout.dimensions and len(layout.clearances)):
        return Positive(ratios, (), describe)
    return Positive(ratios, layout.dimensions, describe, layout.clearances.bounded_by @ layout.dependence.table)


def _pivot(point: SweepPoint, rotate: Sequence[Formula], model: Model) -> RandomFunction:
    return (point.function(rotate[1]) + point.function(rotate[2]) * 1j) * model.metres
