"""Number the unknowns: the potential, the in-plane currents' stream function, the voltages, and the charges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import FIXED, Space, opposite, signs_of
from isfem_cli.fem.lattice import Lattice
from isfem_cli.geometry.graphs import components, signed_components
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.physics.device import Device


@dataclass(frozen=True)
class Unknowns:
    """The numbering of a device's unknowns: potentials, stream function, voltages and charges."""

    space: Space
    stream_at: Array  # for each node
    voltage_of: Array  # for each region
    charge_of: Mapping[str, int]  # for each coil that a voltage drives


def number_unknowns(device: Device, lattice: Lattice) -> Unknowns:
    held = lattice.nodes_on(device.outline.outer)[:1] if device.floating else lattice.nodes_on(device.zero_edges)
    if device.level_vertex is not None:
        held = lattice.at_corners(lattice.mesh.vertex_nodes[[device.level_vertex]])
    potential_at = _numbered(*_linked(*lattice.tied, lattice.count), held)
    count = int(potential_at.max()) + 1
    stream_at, holes = _streams(device, lattice)
    voltage_of = _voltages(device)
    streams, voltages = int(stream_at.max()) + 1, int(voltage_of.max()) + 1
    levels = _levels(device, lattice.mesh) if device.axisymmetric else None
    stream_at, size = _after(stream_at, count), count + streams + voltages
    supplied = [name for name, each in device.windings.items() if each.supply]
    dense, others = holes + voltages + len(supplied), [stream_at] if streams else []
    space = Space(lattice, potential_at, size + len(supplied), levels, dense, others)
    charge_of = {name: size + index for index, name in enumerate(supplied)}
    return Unknowns(space, stream_at, _after(voltage_of, count + streams), charge_of)


def _after(numbers: Array, count: int) -> Array:
    return numbers + count * signs_of(numbers)


def _linked(pairs: Array, signs: Array, count: int) -> tuple[Array, Array]:
    if not len(pairs):
        return np.arange(count), np.ones(count, dtype=int)
    return signed_components(pairs, signs, count)


def _numbered(labels: Array, signs: Array, held: Array) -> Array:
    """One unknown for each label, in their order, but for those of the `held` nodes."""
    free = np.bincount(labels, np.abs(signs)) > 0
    free[labels[held]] = False
    numbers = np.where(free, np.cumsum(free, dtype=np.int32) - 1, FIXED)[labels]
    return np.where(signs < 0, opposite(numbers), numbers)


def _voltages(device: Device) -> Array:
    voltage_of = np.full(len(device.media), FIXED)
    for number, regions in enumerate(device.circuits):
        voltage_of[regions] = number
    return np.where(device.polarities < 0, opposite(voltage_of), voltage_of)


def _streams(device: Device, lattice: Lattice) -> tuple[Array, int]:
    """No current leaves the conductors, so the function is 0 outside them, and one number all over each hole."""
    if not any(sigma.drag for sigma in device.conductors.values()):
        return np.full(lattice.count, FIXED), 0
    conducting = np.isin(lattice.mesh.region, np.setdiff1d(list(device.conductors), device.wound(solid=True)))
    outline, (tied, tie_signs) = device.outline, lattice.tied
    insulating, rim = lattice.triangles[~conducting], lattice.nodes_on(outline.outer & (outline.periodic == 0))
    links = np.column_stack([np.repeat(insulating[:, 0], insulating.shape[1]), insulating.ravel()])
    labels, signs = _linked(np.vstack([links, tied]), np.append(np.ones(len(links)), tie_signs), lattice.count)
    shared = np.isin(labels, labels[insulating[:, 0]])
    stream_at = _numbered(labels + (labels.max() + 1) * shared, signs, rim)
    return stream_at, len(np.unique(stream_at[shared & (stream_at > FIXED)]))


def _levels(device: Device, mesh: Mesh) -> Array:
    """ρ's floor lies just inside the innermost part. On the axis, it is about as wide as the elements there."""
    outline = device.outline
    on_edges = outline.edges[~device.axis_edges].point(np.linspace(0, 1, 3)[:, None]).real
    radii, corners = mesh.points.real, mesh.triangles[:, :3]
    level = np.full(len(radii), 0.75 * on_edges[on_edges > outline.tolerance].min())
    element, corner = np.nonzero(radii[corners] <= outline.tolerance)
    on_axis, widths = corners[element, corner], radii[corners[element]].max(axis=1)
    narrowest = np.full(len(radii), np.inf)
    np.minimum.at(narrowest, on_axis, widths)
    # One very wide element must not make ρ steep in the narrow ones beside it.
    np.maximum.at(level, on_axis, np.minimum(widths, 2 * narrowest[on_axis]))
    same = components(mesh.border.tied_nodes.reshape(-1, 2), len(level))
    highest = np.zeros(len(level))
    np.maximum.at(highest, same, level)
    level = highest[same]
    return np.where(radii < level, level, 0.0)
