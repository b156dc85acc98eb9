"""Find where a surface is missing from a user's mesh.

Once any physical group is defined, gmsh saves only the surfaces that are in one. The edge of a forgotten surface
would pass for a part of the outline, and bar the flux.
"""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.imported import free_sides
from isfem_cli.geometry.mesh import SIDES
from isfem_cli.geometry.triangulation import Triangulation


def refuse_gaps(mesh: Triangulation, has_boundary: Array) -> None:
    """A gap is meant if its whole edge is named. `has_boundary` tells the free sides that a [[boundary]] names."""
    ends = free_sides(mesh.triangles)
    if mesh.beside_unsaved is None:
        doubtful, cause = _around_holes(mesh.points, ends), "a surface may be in no physical group"
    else:
        doubtful, cause = mesh.beside_unsaved[ends].min(axis=1), "a surface is in no physical group"
    for place in mesh.points[ends[doubtful & ~has_boundary & ~_in_named_curve(mesh, ends), 0]]:
        raise InputError(
            f"it has a gap at ({place.real:.6g}, {place.imag:.6g}): {cause}, and gmsh saves only those that are",
            fix="put that surface in a group; if a hole is meant, make its edge a physical curve or a [[boundary]]",
        )


def _around_holes(points: Array, ends: Array) -> Array:
    """The free sides that run clockwise around an area, alone or with the axes, where a mirror plane may cut a hole.

    Twice that area is Σ start × end, to which a side on an axis adds nothing.
    """
    places, tolerance = points[ends], 1e-9 * np.abs(points).max()
    off_axes = (np.abs(places.real).max(axis=1) > tolerance) & (np.abs(places.imag).max(axis=1) > tolerance)
    chain = components(ends[off_axes], len(points))[ends[:, 0]]
    areas = np.bincount(chain, off_axes * cross(places[:, 0], places[:, 1]))
    return off_axes & (areas[chain] < 0)


def _in_named_curve(mesh: Triangulation, ends: Array) -> Array:
    """The free sides in a physical curve. One that also runs between triangles names interfaces, and no hole."""

    def keys(sides: Array) -> Array:
        return np.sort(sides, axis=1) @ [len(mesh.points), 1]

    free = keys(ends)
    every, named = keys(mesh.triangles[:, SIDES].reshape(-1, 2)), np.zeros(len(ends), dtype=bool)
    inner = every[~np.isin(every, free)]
    for lines in (keys(group.members) for group in mesh.groups[1] if group.physical):
        if not np.isin(inner, lines).any():
            named |= np.isin(free, lines)
    return named
