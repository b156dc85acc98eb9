"""Coils that the mesh does not follow, so that one mesh serves every position of a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import Form, Space
from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.reference import rule_for, shape_values
from isfem_cli.geometry.clipping import clip
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.locate import barycentric

_BATCH = 400  # corners of the polygons that are clipped at a time


@dataclass(frozen=True, eq=False)
class CoilPath:
    """The path of the coils in a scan: their outlines at each position."""

    tracks: list[int]  # regions that hold the coils wherever they go
    polygons: Sequence[Sequence[Sequence[Array]]]  # for each position and each side of each coil
    stand_ins: Sequence[Sequence[Sequence[Array]]]  # the same for the device's sides, where a random one has several
    # The flawed part and the sound one have the same loads.
    integrals: WeakKeyDictionary[Lattice, list[tuple[Array, Array]]] = field(default_factory=WeakKeyDictionary)


def forms_along(path: CoilPath, space: Space, tolerance: float) -> list[list[Form]]:
    """The mean potential of each side, at each position. A side that stands where another stood shares its form."""
    keys = [[(np.round(np.concatenate(side) / tolerance) + 0j).tobytes() for side in each] for each in path.stand_ins]
    sides = dict(zip(chain(*keys), chain(*path.stand_ins), strict=True))
    if space.lattice not in path.integrals:
        path.integrals[space.lattice] = mean_potentials(space, space.mesh.elements_of(path.tracks), [*sides.values()])
    forms = {key: _fixed_form(space, *each) for key, each in zip(sides, path.integrals[space.lattice], strict=True)}
    return [[forms[key] for key in each] for each in keys]


def _fixed_form(space: Space, elements: Array, local: Array) -> Form:
    return space.form(elements, lambda _, picks: local[picks])


def mean_potentials(space: Space, track: Array, sides: Sequence[Sequence[Array]]) -> list[tuple[Array, Array]]:
    """∫ A dV over each side's counter-clockwise polygons, by their area: its elements, and their local vectors.

    They lie in the elements `track`, which never move.
    """
    polygons, side_of = list(chain(*sides)), np.repeat(np.arange(len(sides)), [len(each) for each in sides])
    lengths, found = np.array([len(each) for each in polygons]), []
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for batch in np.array_split(alike, min(len(alike) * length // _BATCH + 1, len(alike))):
            owners, *rest = _integrals(space, track, np.array([polygons[index] for index in batch]))
            found.append((side_of[batch[owners]], *rest))
    owners, holders, areas, integrals = map(np.concatenate, zip(*found, strict=True))
    pairs, slot = np.unique(owners * len(track) + holders, return_inverse=True)
    means = integrals / np.bincount(owners, areas)[owners, None]
    local = np.column_stack([np.bincount(slot, column) for column in means.T])
    starts = np.searchsorted(pairs, np.arange(1, len(sides)) * len(track))
    return list(zip(np.split(track[pairs % len(track)], starts), np.split(local, starts), strict=True))


def _integrals(space: Space, track: Array, polygons: Array) -> tuple[Array, Array, Array, Array]:
    """Of each piece of the polygons: its polygon, its place in the track, its area, and ∫ dV of each shape function."""
    mesh, rule = space.mesh, rule_for(space.order)
    corners = mesh.points[mesh.triangles[track, :3]]
    pieces, owners, holders = clip(polygons, corners)
    weights = cross(pieces[:, 1] - pieces[:, 0], pieces[:, 2] - pieces[:, 0])[:, None] * rule.weights
    areas = weights.sum(axis=1)
    place = rule.barycentric @ barycentric(corners[np.repeat(holders, 3)], pieces.ravel()).reshape(-1, 3, 3)
    if space.levels is not None:
        levels = space.levels[mesh.triangles[track, :3]]
        at_corners = corners.real, np.where(levels > 0, levels, corners.real)
        radius, rho = ((place @ each[holders, :, None])[..., 0] for each in at_corners)
        weights = weights * 2 * np.pi * (radius / rho) ** 2
    shapes = shape_values(space.order, place.reshape(-1, 3)).T.reshape(-1, *weights.shape)
    return owners, holders, areas, np.einsum("npq,pq->pn", shapes, weights)
