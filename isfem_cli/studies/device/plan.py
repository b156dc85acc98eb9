"""Everything about a field model that can be settled, and checked, without a mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.names import Reading
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.chaos.coupling import coupling_work
from isfem_cli.chaos.positive_rules import node_count
from isfem_cli.errors import quoted
from isfem_cli.fem.device import Device, Request
from isfem_cli.geometry.sizing import Demands
from isfem_cli.studies.device.demands import mesh_demands
from isfem_cli.studies.device.imported_layout import ImportedLayout
from isfem_cli.studies.device.layout import Layout
from isfem_cli.studies.device.materials import Materials
from isfem_cli.studies.device.outside import drawn_layout
from isfem_cli.studies.device.random_fields import with_random_fields
from isfem_cli.studies.device.requests import request_for
from isfem_cli.studies.device.shapes import turn
from isfem_cli.studies.device.tails import Positive, cut_tails
from isfem_cli.studies.device.windings import check_windings, windings_of
from isfem_cli.studies.instance import Instance


@dataclass(frozen=True, eq=False)
class Plan:
    instance: Instance  # its laws are cut off where they turn unphysical
    cut_off: float
    layout: Layout
    devices: dict[bool, Device]  # the part as it is under False; under True the sound one, if it is asked about
    requests: dict[bool, dict[Call, Request]]
    demands: Demands
    element_order: int

    @property
    def device(self) -> Device:
        return self.devices[False]

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The columns of u that reach the field."""
        return tuple(sorted({*(j for each in self.devices.values() for j in each.dimensions), *self.layout.dimensions}))

    def work(self, order: int) -> float:
        """A rough measure, near 1 for a minute, of the two jobs that grow faster than the number of chaos terms."""
        fields = [len(each.columns) for each in self.instance.inputs.fields.values()]
        count = max(fields, default=0) + len(self.layout.dimensions) * bool(fields)
        return max(coupling_work(count, order), node_count(len(self.dimensions), order) / 300 * self.device.saturating)

    def assumptions(self) -> list[str]:
        """Sentences that name what was used where the case does not say."""
        device, layout = self.device, self.layout
        said = list(layout.assumptions)
        for body in device.bodies:
            if device.is_shorted(body) and not device.shorted.keys() & body:
                said.append(f"{quoted(layout.names(body))} is shorted through its mirror image in a `zero` edge")
        for name, winding in device.windings.items():
            for side in (side for side in winding.sides if side.share < 1 - 1e-9):
                where = quoted(layout.names(side.regions))
                said.append(f"a symmetry plane leaves the coil `{name}` {side.share:.1%} of its turns in {where}")
        for region in (layout.regions[index] for index in device.directions):
            if not region.magnetization_angle:
                said.append(f"the magnet `{region.name}` has no `magnetization_angle`, so it points along +x")
        return said

    def cautions(self) -> Iterator[str]:
        yield from self.layout.cautions(self.devices, self.demands)
        for name, field in self.instance.inputs.fields.items():
            if (share := field.modes.variances.sum()) < 0.9:
                yield f"the random field `{name}` keeps only {share:.0%} of its variance: try more `terms`"


def plan_field(
    instance: Instance,
    model: Model,
    calls: dict[Call, Formula],
    readings: Sequence[Reading],
    tracks: Sequence[Region] = (),
) -> Plan:
    """In a scan, `tracks` stand in for the coils' regions."""
    imported = instance.case.file.mesh.file
    layout = ImportedLayout(instance, model, calls) if imported else drawn_layout(instance, model, calls, tracks)
    asked: dict[bool, dict[Call, None]] = {False: {}}
    for call, where in readings:
        for sound in (False, True) if call.function == "impedance_change" else (where.sound,):
            asked.setdefault(sound, {})[call] = None
    names = {sound: [(sound and r.sound_material) or r.material for r in layout.regions] for sound in asked}
    if alike := names.get(True) == names[False]:  # every flaw has zero size
        asked[False] = asked[True] = asked[False] | asked[True]
    materials = Materials(instance, (name for each in names.values() for name in each))
    instance, cut_off, at_risk = cut_tails(instance, [_thicknesses(layout), *materials.positives])
    if layout.dimensions:
        layout.check_form(instance)
    instance, field_sizes = with_random_fields(instance, layout, list(names.values()))
    media = materials.media(instance, at_risk)
    magnets = np.any([[bool(media[name].remanence) for name in each] for each in names.values()], axis=0)
    empty = Device(
        layout.outline,
        model.axisymmetric,
        _positive(instance, model.depth) * model.metres if model.depth else RandomFunction.constant(1.0),
        [],
        windings_of(instance, layout),
        (layout.conditions == "zero") & ~layout.outline.on_axis(model.axisymmetric),
        _positive(instance, model.frequency) * (2 * np.pi) if model.frequency else None,
        instance.inputs,
        {index: _direction(instance, region) for index, region in enumerate(layout.regions) if magnets[index]},
        {index: _pivot(instance, region.rotate, model) for index, region in enumerate(layout.regions) if region.rotate},
        {index: region.shorted for index, region in enumerate(layout.regions) if region.shorted is not None},
    )
    devices = {sound: replace(empty, media=[media[name] for name in names[sound]]) for sound in asked}
    devices |= {True: devices[False]} if alike else {}
    check_windings(devices[False], layout)
    requests = {
        sound: {call: request_for(call, calls[call].key, layout, devices[sound]) for call in asked[sound]}
        for sound in asked
    }
    all_requests = [request for each in requests.values() for request in each.values()]
    order = instance.nominal.integer(instance.case.file.mesh.order, 1, 2)
    return Plan(
        instance,
        cut_off,
        layout,
        devices,
        requests,
        mesh_demands(instance, layout, list(devices.values()), all_requests, field_sizes),
        order,
    )


def _thicknesses(layout: Layout) -> Positive:
    def ratios(instance: Instance, u: Array) -> Array:
        return layout.clearances.ratios(layout.place(instance, u))

    def describe(thickness: int) -> str:
        regions = quoted(layout.names(layout.clearances.regions_of(thickness)))
        if probes := layout.probes_at(layout.clearances.vertices_of(thickness)):
            return f"the mesh holds the probe {probes[0]} as a node, so its distance from the edge of {regions}"
        return f"a gap or thickness at {regions}"

    return Positive(ratios, layout.dimensions, describe)


def _direction(instance: Instance, region: Region) -> RandomFunction:
    angles = [instance.function(each) for each in (region.magnetization_angle, *(region.rotate or [])[:1]) if each]
    return sum(angles, RandomFunction.constant(0.0)).map(turn)


def _pivot(instance: Instance, rotate: Sequence[Formula], model: Model) -> RandomFunction:
    return (instance.function(rotate[1]) + instance.function(rotate[2]) * 1j) * model.metres


def _positive(instance: Instance, formula: Formula) -> RandomFunction:
    instance.nominal.positive(formula)
    return instance.function(formula)
