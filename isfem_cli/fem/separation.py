"""Separate a form on a randomly moving mesh: X(u) ≈ X₀ + Σ_q θ_q(u) Δ_q.

The Δ_q are the form's changes at a few well-chosen draws. Both the choice and θ come from a small sample of elements,
so the whole mesh is visited once for each term (empirical interpolation).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import NumericalError
from isfem_cli.fem.forms import Form
from isfem_cli.galerkin.affine import AffineTerm, Pieces
from isfem_cli.geometry.morph import Morph

_TOLERANCE = 5e-5  # of the form's change; far below the chaos truncation
_SCALAR_TOLERANCE = 1e-10  # areas and volumes are polynomials in the motion
_SAMPLED_ELEMENTS = 100
_STILL = 1e-12


@dataclass(frozen=True, eq=False)
class RandomMesh:
    """A mesh whose nodes move with the draw, and the draws on which its forms are separated."""

    morph: Morph
    amplitudes: RandomFunction  # (modes, draws)
    # For some dimensions, amplitudes (draws, modes) that cover their laws, tails included; and how much each counts.
    training: Callable[[tuple[int, ...]], tuple[Array, Array]]
    variables: Callable[[], sparse.csr_array]  # (modes, the amplitudes' dimensions): those that reach each

    @cached_property
    def _changes(self) -> Array:
        """(5, layers, triangles): the parts of the strains, and the shifts against the radius."""
        morph, corners = self.morph, self.morph.mesh.triangles[:, :3]
        radius = np.abs(morph.mesh.points.real)[corners].sum(axis=1) + 1e-300
        radial = morph.shifts.real[:, corners].sum(axis=2) / radius
        return np.concatenate([morph.strains.real, morph.strains.imag, radial[None]])

    def features(self, form: Form) -> Array:
        return self._changes[: 5 if form.space.axisymmetric else 4, :, form.elements]

    def dimensions(self, elements: Array) -> tuple[int, ...]:
        """The columns of u that move these triangles."""
        modes = np.unique(self.morph.modes[:, elements])
        return tuple(self.amplitudes.dimensions[j] for j in np.unique(self.variables()[modes[modes >= 0]].indices))

    def moving(self, form: Form) -> Array:
        """The places, among the form's elements, of those whose integrals change."""
        mesh = self.morph.mesh
        changing = np.abs(self.features(form)).max(axis=(0, 1)) > _STILL
        special = np.flatnonzero(mesh.curved[form.elements] | form.anchored)
        shifts = self.morph.shifts[:, mesh.triangles[form.elements[special]]]
        changing[special] |= (shifts != (0 if form.anchored else shifts[..., :1])).any(axis=(0, 2))
        return np.flatnonzero(changing)

    def motions(self, form: Form) -> tuple[Array, Array, Array]:
        """Each moving element with each mode that moves it: its place in the form, the mode, and its nodes' shifts."""
        moving = self.moving(form)
        shifts = self.morph.shifts[:, self.morph.mesh.triangles[form.elements[moving]]]
        layers, picks = np.nonzero(shifts.any(axis=2))
        return moving[picks], self.morph.modes[layers, form.elements[moving[picks]]], shifts[layers, picks]

    def change(self, form: Form, picks: Array, amplitudes: Array) -> Array:
        """(draws, picks, ...): the local values at these amplitudes (draws, modes), less the nominal ones."""
        moved = self.morph.nodes(amplitudes, form.elements[picks])
        local = form.local(moved.reshape(-1, moved.shape[2]), np.tile(picks, len(amplitudes)))
        local = local.reshape(len(amplitudes), len(picks), *local.shape[1:])
        local -= form.nominal[picks]
        return local


class Separated:
    """A form on a random mesh, written as X(u) ≈ X₀ + Σ_q θ_q(u) Δ_q."""

    def __init__(self, form: Form, mesh: RandomMesh | None) -> None:
        self._form = form
        self._changes: tuple[Pieces | Array, RandomFunction] | None = None
        if mesh and len(moving := mesh.moving(form)):
            self._separate(mesh, moving)

    def _separate(self, mesh: RandomMesh, moving: Array) -> None:
        form = self._form
        scalar = form.nominal.ndim == 1
        dimensions = mesh.dimensions(form.elements[moving])
        training, importance = mesh.training(dimensions)
        features, modes = mesh.features(form)[..., moving], mesh.morph.modes[:, form.elements[moving]]
        sample = moving[_representatives(features, modes, max(_SAMPLED_ELEMENTS, len(training)))]
        sketch = mesh.change(form, sample, training).reshape(len(training), len(sample), -1)
        scale = np.abs(form.nominal[sample]).reshape(len(sample), -1).max(axis=1)
        scale = np.maximum(scale, np.abs(sketch).mean(axis=0).max(axis=1))[:, None] + 1e-300
        sketch /= scale
        draws = _telling_draws(sketch, importance, _SCALAR_TOLERANCE if scalar else _TOLERANCE)
        if not len(draws):
            return
        # A few elements tell the chosen changes apart, and θ is fitted on those.
        shapes = np.linalg.qr(sketch[draws].reshape(len(draws), -1).T)[0]
        entries = qr(shapes.T, mode="r", pivoting=True)[1][: len(draws)]
        read = np.union1d(entries // sketch.shape[2], np.arange(0, len(sample), 12))
        fit = np.linalg.pinv(sketch[draws][:, read].reshape(len(draws), -1))

        def theta(amplitudes: Array) -> Array:
            batches = (amplitudes.T[i : i + 1000] for i in range(0, amplitudes.shape[1], 1000))
            changes = (mesh.change(form, sample[read], each).reshape(len(each), len(read), -1) for each in batches)
            return np.concatenate([(each / scale[read]).reshape(len(each), -1) @ fit for each in changes]).T

        weights = RandomFunction(lambda u: theta(mesh.amplitudes(u)), dimensions, np.zeros(len(draws)))
        snapshots = [mesh.change(form, moving, training[[draw]])[0] for draw in draws]
        self._changes = np.sum(snapshots, axis=1) if scalar else form.pieces(snapshots, moving), weights.remembering()

    @cached_property
    def _nominal(self) -> Pieces:
        return self._form.pieces([self._form.nominal], self._form.everywhere)

    def changes(self, factor: RandomFunction) -> list[AffineTerm]:
        """factor(u) X(u), less its nominal value."""
        terms = [AffineTerm(self._nominal, factor.map(lambda x: x - factor.nominal))] if factor.dimensions else []
        return terms + self._motion(factor)

    def terms(self, factor: RandomFunction) -> list[AffineTerm]:
        """factor(u) X(u)."""
        return [AffineTerm(self._nominal, factor), *self._motion(factor)]

    def _motion(self, factor: RandomFunction) -> list[AffineTerm]:
        if self._changes is None:
            return []
        pieces, weights = self._changes
        assert isinstance(pieces, Pieces)
        return [AffineTerm(pieces, factor * weights)]

    @property
    def total(self) -> RandomFunction:
        """The value of a form that is a plain number, such as an area."""
        nominal = self._form.nominal.sum()
        if self._changes is None:
            return RandomFunction.constant(nominal)
        totals, weights = self._changes
        return weights.map(lambda theta: nominal + totals @ theta)


def _representatives(features: Array, modes: Array, count: int) -> Array:
    """Elements spread over the list, and those that are strained the most by each mode and in many directions."""
    kinds, layers, elements = features.shape
    if elements <= 2 * count:
        return np.arange(elements)
    directions = np.random.default_rng(0).standard_normal((min(4 * kinds * layers, 64), kinds * layers))
    along = directions @ features.reshape(-1, elements)
    by_size = np.argsort(-np.abs(features).max(axis=0).ravel())
    of_modes = by_size[np.unique(modes.ravel()[by_size], return_index=True)[1]] % elements
    spread = np.linspace(0, elements - 1, count).astype(int)
    return np.unique(np.concatenate([spread, of_modes, along.argmax(axis=1), along.argmin(axis=1)]))


def _telling_draws(sketch: Array, importance: Array, tolerance: float) -> Array:
    """The fewest training draws whose changes span all the others', by pivoted QR."""
    weighted = sketch.reshape(len(sketch), -1) * importance[:, None]
    triangle, order = qr(weighted.T, mode="r", pivoting=True)
    sizes = np.abs(np.diagonal(triangle))
    count = int((sizes > max(tolerance * sizes[0], 1e-12 * np.sqrt(weighted.shape[1]))).sum())
    if count == len(sketch) and sizes[-1] > 100 * _TOLERANCE * sizes[0]:
        raise NumericalError(
            "the random geometry changes in too many ways to be separated",
            fix="make fewer dimensions random, or use `isfem reliability --model direct`",
        )
    return order[:count]
