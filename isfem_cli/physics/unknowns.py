"""Number the unknowns: the potential at the nodes, then the in-plane currents' stream function, then the voltages."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import FIXED, Space
from isfem_cli.fem.lattice import Lattice
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.physics.device import Device


@dataclass(frozen=True)
class Unknowns:
    """The numbering of a device's unknowns: potentials, stream function and voltages."""

    space: Space
    stream_at: Array  # for each node
    voltage_of: Array  # for each region


def number_unknowns(device: Device, lattice: Lattice) -> Unknowns:
    free = np.ones(lattice.count, dtype=bool)
    free[lattice.nodes_on(device.zero_edges)] = False
    if device.floating:
        free[lattice.nodes_on(device.outline.outer)[0]] = False
    potential_at, count = np.where(free, np.cumsum(free, dtype=np.int32) - 1, FIXED), int(free.sum())
    stream_at, holes = _streams(device, lattice)
    voltage_of = _voltages(device)
    streams, voltages = int(stream_at.max()) + 1, int(voltage_of.max()) + 1
    levels = _levels(device, lattice.mesh) if device.axisymmetric else None
    stream_at, size = _after(stream_at, count), count + streams + voltages
    space = Space(lattice, potential_at, size, levels, holes + voltages, [stream_at] if streams else [])
    return Unknowns(space, stream_at, _after(voltage_of, count + streams))


def _after(numbers: Array, count: int) -> Array:
    return np.where(numbers == FIXED, FIXED, numbers + count)


def _voltages(device: Device) -> Array:
    voltage_of = np.full(len(device.media), FIXED)
    for number, regions in enumerate(device.circuits):
        voltage_of[regions] = number
    return voltage_of


def _streams(device: Device, lattice: Lattice) -> tuple[Array, int]:
    """No current leaves the conductors, so the function is 0 outside them, and one number all over each hole."""
    stream_at = np.full(lattice.count, FIXED)
    if not any(sigma.drag for sigma in device.conductors.values()):
        return stream_at, 0
    conducting = np.isin(lattice.mesh.region, np.setdiff1d(list(device.conductors), device.wound(solid=True)))
    insulating, rim = lattice.triangles[~conducting], lattice.nodes_on(device.outline.outer)
    links = np.column_stack([np.repeat(insulating[:, 0], insulating.shape[1]), insulating.ravel()])
    labels = components(np.vstack([links, np.column_stack([rim, np.roll(rim, 1)])]), lattice.count)
    inner, shared = labels != labels[rim[0]], np.bincount(labels)[labels] > 1
    stream_at[inner] = np.unique((labels + len(labels) * shared)[inner], return_inverse=True)[1]
    return stream_at, len(np.unique(labels[inner & shared]))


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
    return np.where(radii < level, level, 0.0)
