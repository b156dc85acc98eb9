"""What a device and its field functions ask of the mesh, beyond what its geometry does."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.layout import Layout
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.sizing import Demands
from isfem_cli.physics.device import Device
from isfem_cli.physics.quantities.quantity import Request

_SKIN_STEP = 0.6  # element size on a conductor's surface, in skin depths


def mesh_demands(
    point: SweepPoint, layout: Layout, devices: Sequence[Device], requests: Sequence[Request], field_sizes: Array
) -> Demands:
    scope, device = point.nominal, devices[0]
    given = [
        scope.positive(each.mesh_size) * layout.model.metres if each.mesh_size else np.inf for each in layout.regions
    ]
    # A magnet's corners are as singular as iron's, even against another magnet.
    contrasts = device.nominal_permeability * [
        2 + region if each.remanence else 1 for region, each in enumerate(device.media)
    ]
    return Demands(
        contrasts,
        np.minimum(given, np.minimum(field_sizes, _sizes_in_pulled_coils(device, requests))),
        _sizes_on_conductors(layout, devices),
        np.array([each.vertex for each in requests if each.vertex is not None], int),
        _singular_vertices(devices),
        point.refine * scope.positive(point.case.file.mesh.refine),
    )


def _thickness(outline: Outline, region: int) -> float:
    """That of a strip; half the side of a square."""
    return float(2 * outline.areas()[region] / outline.edges.length[outline.bounding(region)].sum())


def _sizes_in_pulled_coils(device: Device, requests: Sequence[Request]) -> Array:
    """A coil's force on itself must cancel, and what a coarse mesh leaves of it would hide a weak pull."""
    outline, sizes = device.outline, np.full(len(device.media), np.inf)
    bodies = [each.regions for each in requests if each.quantity.is_force]
    for region in set().union(*bodies).intersection(device.wound_regions):
        if outline.bounding(region).any():
            sizes[region] = max(_thickness(outline, region) / 4, np.sqrt(outline.areas()[region] / 500))
    return sizes


def _sizes_on_conductors(layout: Layout, devices: Sequence[Device]) -> Array:
    outline = layout.outline
    skins = np.min([each.skin_depths for each in devices], axis=0) * _SKIN_STEP
    # An off-axis ply's currents in the plane return in a layer that thins as the ply conducts along.
    for region, sigma in (pair for each in devices for pair in each.conductors.items() if pair[1].drag):
        coils = [coil for coil in (*devices[0].wound_regions, *layout.tracks) if outline.bounding(coil).any()]
        thinnest = min((_thickness(outline, coil) for coil in coils), default=np.inf)
        thinning = max(np.sqrt(sigma.along_x.nominal / sigma.along_y.nominal), 0.05)
        skins[region] = min(skins[region], 5 * thinning * thinnest)
    return np.where(outline.outer, np.inf, np.append(skins, np.inf)[outline.sides].min(axis=0))


def _singular_vertices(devices: Sequence[Device]) -> Array:
    """Where the boundary condition changes, a flux barrier ends, or a ply's currents turn a corner."""
    device, outline = devices[0], devices[0].outline
    natural = outline.outer & ~device.zero_edges & ~device.axis_edges
    changes = np.intersect1d(outline.ends[natural], outline.ends[device.zero_edges]).tolist()
    plies = [region for each in devices for region, sigma in each.conductors.items() if sigma.drag]
    inner = (device.zero_edges | np.isin(outline.sides, plies).any(axis=0)) & ~outline.outer
    wide = [vertex for vertex in changes if abs(outline.opening(vertex)) > 0.55 * np.pi]
    return np.array([*wide, *np.unique(outline.ends[inner])], int)
