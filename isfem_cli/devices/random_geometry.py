"""Fit one mesh's motion to a random geometry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.escape import axes, escape_probability
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.tails import TOLERATED
from isfem_cli.errors import NumericalError
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.geometry.cage import TIGHT
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.morph import Morph, build_morph

_COMFORTABLE = 1e-8  # probability of folding; above it, near-flat elements slow the solve and its convergence
_FLATTEST = 0.01  # the least area, where the alternative is to refuse


def random_mesh(
    point: SweepPoint, layout: Layout, mesh: Mesh, cage: Mesh, pinned: Sequence[int]
) -> tuple[RandomMesh | None, float]:
    """The mesh's motion, and the probability of the draws that it can follow only in part."""
    inputs, dimensions = point.inputs, layout.dimensions
    u = _training_draws(point, dimensions)
    u = u[np.isfinite(layout.place(point, u).vertices).all(axis=1)]
    modes = OutlineModes(layout.outline, layout.place(point, u))
    if not len(modes):
        return None, 0.0

    def wanted(u: Array) -> Array:
        return modes.amplitudes(layout.place(point, u))

    def followed(u: Array) -> Array:
        amplitudes = wanted(u)
        lost = np.flatnonzero(np.isnan(amplitudes).any(axis=1))
        if len(lost):  # edges have ceased to cross: step back towards the medians
            amplitudes[lost] = followed(0.8 * u[lost]).T if np.abs(u[lost]).max() > 1e-3 else 0
        return (amplitudes * morph.reach(amplitudes)[:, None]).T

    def tried(morph: Morph) -> tuple[float, Array, Morph]:
        def beyond(u: Array) -> Array:
            amplitudes = wanted(u)
            return np.isnan(amplitudes).any(axis=1) | (morph.reach(np.nan_to_num(amplitudes)) < 1)

        return *escape_probability(beyond, inputs, dimensions), morph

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
    return RandomMesh(
        morph, amplitudes, followed(u).T, np.exp(-(u**2).sum(axis=1) / (8 + 2 * len(dimensions)))
    ), probability


def _training_draws(point: SweepPoint, dimensions: tuple[int, ...]) -> Array:
    count = len(dimensions)
    along = np.concatenate([radius * axes(point.inputs, dimensions) for radius in (0.5, 1.5, 3, 4.5, 6)])
    oblique = 1.5 * np.random.default_rng(0).standard_normal((4 if count == 1 else min(20 * count, 300), count))
    return np.vstack([along, point.inputs.embed(dimensions, oblique)])
