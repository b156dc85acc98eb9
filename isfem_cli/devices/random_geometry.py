"""Fit one mesh's motion to a random geometry."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.dependence import Dependence
from isfem_cli.chaos.escape import escape_of_any
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.tails import TOLERATED
from isfem_cli.errors import NumericalError
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.geometry.cage import TIGHT, sliding
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.morph import Morph, build_morph
from isfem_cli.geometry.refinement import halve
from isfem_cli.geometry.subdivision import Subdivision

_COMFORTABLE = 1e-8  # probability of folding; above it, near-flat elements slow the solve and its convergence
_FLATTEST = 0.01  # the least area, where the alternative is to refuse
_LARGE, _RESOLVED = 1.2, 0.6  # strains: one that needs a finer base, and one that a triangle of it carries well
_EXTREME = 5.0  # a strain at which some triangles may still fold
_TOO_FLAT, _HOPELESS = 0.9, 3.0  # likely motions, against that which folds a triangle
_MOST_HALVINGS, _MOST_ADDED = 3, 10_000  # of a triangle; triangles
_RADII = 0.5, 1.5, 3, 4.5, 6
_BATCH_VALUES = 1_000_000


def fitted_to_motion(point: SweepPoint, layout: Layout, base: Mesh) -> Mesh:
    """The base of all meshes, made finer where a large motion shears it.

    Finer meshes inherit the base's motion. In a few coarse triangles at the corners, it would fold them or leave
    them with angles that no refinement mends.
    """
    if not (layout.moves_far and len(modes := _modes(point, layout))):
        return base
    strain = _likely_strain(layout, modes, build_morph(base, layout.cage(base), modes, layout.tracks))
    if strain.max() < _LARGE:
        return base
    halvings = np.minimum(np.ceil(np.log2(np.maximum(strain / _RESOLVED, 1))), _MOST_HALVINGS).astype(int)
    while (4.0**halvings - 1).sum() > _MOST_ADDED:
        halvings = np.maximum(halvings - 1, 0)
    base, amplitudes = halve(Subdivision.of(base), halvings).mesh, np.nan_to_num(modes.amplitudes(layout.likely))
    for _ in range(_MOST_HALVINGS if strain.max() > _EXTREME else 0):
        morph = build_morph(base, _cage(layout, base), modes, layout.tracks, sliding(strain.max()))
        closing = morph.closing(amplitudes, np.arange(len(base.triangles))).max(axis=0)
        if not _TOO_FLAT < closing.max() < _HOPELESS:
            break
        base = halve(Subdivision.of(base), (closing > 0.8 * _TOO_FLAT).astype(int)).mesh
    return base


def _cage(layout: Layout, base: Mesh) -> Mesh:
    """A cage of its own would not line up with the triangles that a large motion shears."""
    holds_vertices = len(base.vertex_nodes) == len(layout.outline.vertices)
    own = layout.moves_far and holds_vertices and len(base.triangles) <= 2 * _MOST_ADDED
    return base.corners_only if own else layout.cage(base)


def _likely_strain(layout: Layout, modes: OutlineModes, morph: Morph) -> Array:
    return morph.strain(np.nan_to_num(np.abs(modes.amplitudes(layout.likely))).max(axis=0))


def random_mesh(point: SweepPoint, layout: Layout, mesh: Mesh) -> tuple[RandomMesh | None, float]:
    """The mesh's motion, and the probability of the draws that it can follow only in part."""
    inputs, dimensions = point.inputs, layout.dimensions
    modes = _modes(point, layout)
    if not len(modes):
        return None, 0.0
    largest = layout.utmost(lambda placement: np.abs(modes.amplitudes(placement)))

    def wanted(u: Array) -> Array:
        step = max(_BATCH_VALUES // len(layout.outline.vertices), 1)
        return np.vstack([modes.amplitudes(layout.place(point, u[i : i + step])) for i in range(0, len(u) or 1, step)])

    def followed(u: Array) -> Array:
        amplitudes = wanted(u)
        lost = np.flatnonzero(np.isnan(amplitudes).any(axis=1))
        if len(lost):  # edges have ceased to cross: step back towards the medians
            amplitudes[lost] = followed(0.8 * u[lost]).T if np.abs(u[lost]).max() > 1e-3 else 0
        return (amplitudes * morph.reach(amplitudes)[:, None]).T

    @cache
    def variables() -> sparse.csr_array:
        """(modes, dimensions)."""
        return sparse.csr_array((modes.reader != 0).T @ layout.dependence.table[modes.owners])

    def tried(morph: Morph) -> tuple[float, Array, Morph]:
        if not len(cells := morph.at_risk(largest)):
            return 0.0, np.zeros(inputs.count), morph
        dependence = Dependence(dimensions, morph.straining(cells) @ variables())
        return *escape_of_any(lambda u: 1 - morph.closing(wanted(u), cells), inputs, dependence), morph

    attempts = []
    for each in _morphs(layout, modes, mesh):
        attempts.append(tried(each))
        if attempts[-1][0] <= _COMFORTABLE:
            break
    if min(each[0] for each in attempts) > TOLERATED:
        attempts = [tried(replace(each[2], least_area=_FLATTEST)) for each in attempts]
    probability, nearest, morph = min(attempts, key=lambda each: each[0])
    if probability > TOLERATED:
        name = inputs.names[int(np.abs(nearest).argmax())]
        raise NumericalError(
            f"the mesh cannot follow `{name}`: with probability {probability:.2g} some of its elements would fold over",
            f"random.{name}",
            "bound or narrow the law; for a large motion, sweep a parameter instead",
        )
    amplitudes = RandomFunction(followed, dimensions, np.zeros(len(modes))).remembering()
    return RandomMesh(morph, amplitudes, cache(partial(_training, inputs, amplitudes)), variables), probability


def _morphs(layout: Layout, modes: OutlineModes, mesh: Mesh) -> Iterator[Morph]:
    """The ways to carry the motion, the most promising first."""
    cage = _cage(layout, mesh)
    smooth = build_morph(mesh, cage, modes, layout.tracks)
    strain = cache(lambda: _likely_strain(layout, modes, smooth).max())
    if not (large := layout.moves_far and strain() >= _LARGE):
        yield smooth
    for spreading in (sliding(strain()), TIGHT):
        yield build_morph(mesh, cage, modes, layout.tracks, spreading)
    if large:
        yield smooth


def _modes(point: SweepPoint, layout: Layout) -> OutlineModes:
    outline, dependence = layout.outline, layout.dependence
    count = dependence.colour_count
    typical = layout.place(point, dependence.draws(point.inputs, _typical_draws(count)))
    travel = np.hstack([np.abs(typical.vertices - outline.vertices), outline.edges.travel(typical.edges)])
    moved = ~(travel[: 2 * len(_RADII) * count] <= outline.tolerance)
    parts = dependence.groups(moved.reshape(2 * len(_RADII), count, -1).max(axis=0))
    return OutlineModes(outline, typical.of_draws(np.flatnonzero(np.isfinite(typical.vertices).all(axis=1))), parts)


def _training(inputs: RandomInputs, amplitudes: RandomFunction, dimensions: tuple[int, ...]) -> tuple[Array, Array]:
    u = inputs.embed(dimensions, _typical_draws(len(dimensions)))
    return amplitudes(u).T, np.exp(-(u**2).sum(axis=1) / (8 + 2 * len(dimensions)))


def _typical_draws(count: int) -> Array:
    """Along each axis, and then oblique."""
    along = [radius * sign * np.eye(count) for radius in _RADII for sign in (1, -1)]
    oblique = 1.5 * np.random.default_rng(0).standard_normal((4 if count == 1 else min(20 * count, 300), count))
    return np.vstack([*along, oblique])
