"""Fit one mesh's motion to a random geometry."""

from collections.abc import Sequence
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
from isfem_cli.geometry.cage import TIGHT
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.morph import Morph, build_morph
from isfem_cli.geometry.outline import Placement

_COMFORTABLE = 1e-8  # probability of folding; above it, near-flat elements slow the solve and its convergence
_FLATTEST = 0.01  # the least area, where the alternative is to refuse
_RADII = 0.5, 1.5, 3, 4.5, 6
_BATCH_VALUES = 1_000_000


def random_mesh(
    point: SweepPoint, layout: Layout, mesh: Mesh, cage: Mesh, pinned: Sequence[int]
) -> tuple[RandomMesh | None, float]:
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

    attempts = [tried(build_morph(mesh, cage, modes, pinned))]
    if attempts[0][0] > _COMFORTABLE:
        attempts += [tried(build_morph(mesh, cage, modes, pinned, each)) for each in TIGHT]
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


def _modes(point: SweepPoint, layout: Layout) -> OutlineModes:
    outline, dependence = layout.outline, layout.dependence
    count = dependence.colour_count
    typical = layout.place(point, dependence.draws(point.inputs, _typical_draws(count)))
    travel = np.hstack([np.abs(typical.vertices - outline.vertices), outline.edges.travel(typical.edges)])
    moved = ~(travel[: 2 * len(_RADII) * count] <= outline.tolerance)
    parts = dependence.groups(moved.reshape(2 * len(_RADII), count, -1).max(axis=0))
    kept, edges = np.isfinite(typical.vertices).all(axis=1), typical.edges
    edges = Edges(edges.start[kept], edges.end[kept], edges.bend[kept])
    return OutlineModes(outline, Placement(typical.vertices[kept], edges), parts)


def _training(inputs: RandomInputs, amplitudes: RandomFunction, dimensions: tuple[int, ...]) -> tuple[Array, Array]:
    u = inputs.embed(dimensions, _typical_draws(len(dimensions)))
    return amplitudes(u).T, np.exp(-(u**2).sum(axis=1) / (8 + 2 * len(dimensions)))


def _typical_draws(count: int) -> Array:
    """Along each axis, and then oblique."""
    along = [radius * sign * np.eye(count) for radius in _RADII for sign in (1, -1)]
    oblique = 1.5 * np.random.default_rng(0).standard_normal((4 if count == 1 else min(20 * count, 300), count))
    return np.vstack([*along, oblique])
