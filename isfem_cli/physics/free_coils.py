"""Coils that the mesh does not follow, so that one mesh serves every position of a scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import Form, Space
from isfem_cli.fem.reference import rule_for, shape_functions
from isfem_cli.geometry.clipping import clip
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.locate import barycentric


@dataclass(frozen=True, eq=False)
class CoilPath:
    """The path of the coils in a scan: their outlines at each position."""

    tracks: list[int]  # regions that hold the coils wherever they go
    polygons: Sequence[Sequence[Sequence[Array]]]  # for each position and each side of each coil


def forms_along(path: CoilPath, space: Space, tolerance: float) -> list[list[Form]]:
    """The mean potential of each side, at each position. A side that stands where another stood shares its form."""
    track = space.mesh.elements_of(path.tracks)
    known: dict[bytes, Form] = {}

    def form(polygons: Sequence[Array]) -> Form:
        key = (np.round(np.concatenate(polygons) / tolerance) + 0j).tobytes()
        if key not in known:
            known[key] = mean_potential(space, track, polygons)
        return known[key]

    return [[form(side) for side in position] for position in path.polygons]


def mean_potential(space: Space, track: Array, polygons: Sequence[Array]) -> Form:
    """∫ A dV over counter-clockwise polygons, by their area. They lie in the elements `track`, which never move."""
    mesh, rule = space.mesh, rule_for(space.order)
    corners = mesh.points[mesh.triangles[track, :3]]
    pieces, holders = (np.concatenate(each) for each in zip(*(clip(p, corners) for p in polygons), strict=True))
    weights = cross(pieces[:, 1] - pieces[:, 0], pieces[:, 2] - pieces[:, 0])[:, None] * rule.weights
    within = np.repeat(holders, len(rule.weights))
    place = barycentric(corners[within], (pieces @ rule.barycentric.T).ravel())
    weights = weights.ravel() / weights.sum()
    if space.levels is not None:
        levels = space.levels[mesh.triangles[track, :3]]
        at_corners = corners.real, np.where(levels > 0, levels, corners.real)
        radius, rho = ((place * each[within]).sum(axis=1) for each in at_corners)
        weights = weights * 2 * np.pi * (radius / rho) ** 2
    used, slot = np.unique(within, return_inverse=True)
    shapes = shape_functions(space.order, place)[0]
    local = np.column_stack([np.bincount(slot, weights * column) for column in shapes.T])
    return space.form(track[used], lambda _, picks: local[picks])
