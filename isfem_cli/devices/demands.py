"""What a device and its case ask of the mesh before anything is solved, beyond what its geometry does."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.devices.layout import Layout
from isfem_cli.errors import InputError
from isfem_cli.geometry.corners import SQUARE_CORNER, corners_of, exponents
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.sizing import Demands
from isfem_cli.physics.device import Device
from isfem_cli.physics.quantities.quantity import Request

_OUTERMOST_LAYER = 1.5  # its thickness, in skin depths
_TOLERANCES = 1e-5, 0.5
_HIGHEST_ORDER = 5
_SMALL_RADIUS = 50  # so many of a small arc's radii span the domain
_MANY_ARCS = 400  # fewer cost too little to save on


def mesh_demands(
    point: SweepPoint, layout: Layout, devices: Sequence[Device], requests: Sequence[Request], field_sizes: Array
) -> Demands:
    scope, table = point.nominal, point.case.file.mesh
    given = [
        scope.positive(each.mesh_size) * layout.model.metres if each.mesh_size else np.inf for each in layout.regions
    ]
    tolerance, refine = scope.positive(table.tolerance), scope.positive(table.refine)
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        fix = f"give a share of the outputs from {_TOLERANCES[0]:g} to {_TOLERANCES[1]:g}: 0.002 is 0.2 %"
        raise InputError(f"a mesh tolerance of {tolerance:g} is out of range", "mesh.tolerance", fix)
    halvings = max(int(np.log2(refine) + 1e-9), 0)
    rest = refine / 2**halvings
    order = scope.integer(table.order, 1, _HIGHEST_ORDER) if table.order else 2 if layout.is_fine else 3
    rotor = devices[0].rotor
    return Demands(
        largest=np.minimum(given, field_sizes),
        layers=_layers(layout, devices),
        exponents=_exponents(devices),
        probes=np.array([each.vertex for each in requests if each.vertex is not None], int),
        order=order,
        tolerance=tolerance * point.slack / rest,
        faint_arcs=_faint_arcs(devices),
        fineness=rest,
        halvings=halvings,
        on_edges=np.where(np.logical_or(*rotor.edges), rotor.longest_side(order), np.inf) if rotor else np.inf,
        gap_radius=(rotor.gap.rotor_radius + rotor.gap.stator_radius) / 2
        if rotor and rotor.gap.modes.sectors == 1
        else 0.0,
    )


def _faint_arcs(devices: Sequence[Device]) -> Array:
    """The small ones that bound only a current, as the rounded corners of a machine's hairpins do."""
    outline = devices[0].outline
    faint = (np.abs(outline.edges.curvature) * outline.size > _SMALL_RADIUS) & ~outline.outer
    for each in devices:
        faint &= ~each.magnetic[outline.sides].any(axis=0) & ~each.zero_edges
    return faint & (faint.sum() > _MANY_ARCS)


def _thickness(outline: Outline, region: int) -> float:
    """That of a strip; half the side of a square."""
    return float(2 * outline.areas()[region] / outline.edges.length[outline.bounding(region)].sum())


def _layers(layout: Layout, devices: Sequence[Device]) -> Array:
    outline = layout.outline
    skins = np.min([each.skin_depths for each in devices], axis=0) * _OUTERMOST_LAYER
    # An off-axis ply's currents in the plane return in a layer that thins as the ply conducts along.
    for region, sigma in (pair for each in devices for pair in each.conductors.items() if pair[1].drag):
        coils = [coil for coil in (*devices[0].wound_regions, *layout.tracks) if outline.bounding(coil).any()]
        thinnest = min((_thickness(outline, coil) for coil in coils), default=np.inf)
        thinning = max(np.sqrt(sigma.along_x.nominal / sigma.along_y.nominal), 0.05)
        skins[region] = min(skins[region], 5 * thinning * thinnest)
    return skins


def _exponents(devices: Sequence[Device]) -> Array:
    """A magnet's corners count as those of iron, and so do those at which a ply's currents turn."""
    outline = devices[0].outline
    found = np.min([exponents(outline, x.nominal_permeability, x.zero_edges, x.axis_edges) for x in devices], axis=0)
    magnets = [region for each in devices for region, medium in enumerate(each.media) if medium.remanence]
    plies = [region for each in devices for region, sigma in each.conductors.items() if sigma.drag]
    return np.where(corners_of(outline, [*magnets, *plies]), np.minimum(found, SQUARE_CORNER), found)
