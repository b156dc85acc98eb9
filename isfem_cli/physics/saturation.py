"""What saturating steel adds to the linear problem, in which it has its greatest permeability.

N(x) = ∫ (H(|B|) / |B| − ν) B·B′ dV, where ν is that least reluctivity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.fem.forms import Form, assemble_vector, signs_of, slots_in
from isfem_cli.fem.operator import FormOperator
from isfem_cli.fem.sensitivity import Nudged
from isfem_cli.galerkin.system import NonlinearTerm
from isfem_cli.linalg.solvers import with_entries
from isfem_cli.physics.curves import Curve
from isfem_cli.physics.device import Medium

_STEP = 1e-7  # of a curve's scale


class _Patch:
    """Elements of one steel, at one place of their nodes."""

    def __init__(self, form: Form, curve: Curve, nodes: Array) -> None:
        space, self.form, self.curve = form.space, form, curve
        cells = space.cells(nodes, form.elements, bool(space.mesh.curved[form.elements].any()))
        table = cells.table(cells.flux) * signs_of(form.unknowns)[:, None]
        self._table = np.concatenate([table.real, table.imag], axis=1)
        self._weights = cells.volume * cells.weights
        self._linear = 1 / (MU0 * curve.permeability)

    def _flux(self, x: Array) -> tuple[Array, Array]:
        """(elements, 2, points), and its size."""
        b = np.einsum("eqn,en->eq", self._table, x[self.form.targets]).reshape(len(self._table), 2, -1)
        return b, np.sqrt(b[:, 0] ** 2 + b[:, 1] ** 2 + 1e-40)

    def _local_residual(self, x: Array, scale: float) -> Array:
        b, size = self._flux(x)
        h = b * ((self.curve.field(size, scale)[0] / size - self._linear) * self._weights)[:, None]
        return np.einsum("eqn,eq->en", self._table, h.reshape(len(h), -1))

    def residual(self, x: Array, scale: float) -> Array:
        return assemble_vector(self._local_residual(x, scale), self.form.targets, len(x))

    def works(self, x: Array, z: Array, scale: float) -> Array:
        """(adjoints + 1, elements): zᵀN(x) for each adjoint, and then the energy."""
        along = np.einsum("en,ken->ke", self._local_residual(x, scale), z[:, self.form.targets])
        return np.vstack([along, self.energies(x, scale)])

    def tangent(self, x: Array, scale: float) -> Array:
        """Across the flux the steel answers with H/B, and along it with dH/dB."""
        b, size = self._flux(x)
        h, slope = self.curve.field(size, scale)
        along = np.einsum("ecqn,ecq->eqn", self._table.reshape(*b.shape, -1), b / size[:, None])
        across = np.tile((h / size - self._linear) * self._weights, 2)[..., None]
        stiffer = ((slope - h / size) * self._weights)[..., None]
        return (self._table * across).swapaxes(1, 2) @ self._table + (along * stiffer).swapaxes(1, 2) @ along

    def energies(self, x: Array, scale: float) -> Array:
        size = self._flux(x)[1]
        return ((self.curve.energy(size, scale) - self._linear * size**2 / 2) * self._weights).sum(axis=1)

    def in_table(self, x: Array, scale: float) -> tuple[Array, Array]:
        """|B| as the table has it, and the volume for which each value stands: (elements, points) each."""
        return self.curve.in_table(self._flux(x)[1], scale), np.abs(self._weights)


@dataclass(frozen=True)
class Saturation:
    """The nonlinear term N(A) of all the saturating steel, at one draw."""

    patches: Sequence[tuple[_Patch, float]]  # each with the scale of its curve
    slots: Callable[[Form], Array]
    points: Array | None = None  # of the mesh, if the steel has moved

    def residual(self, x: Array) -> Array:
        return np.asarray(sum(patch.residual(x, scale) for patch, scale in self.patches))

    def tangent(self, linear: Any, x: Array) -> Any:
        parts = (np.bincount(self.slots(p.form), p.tangent(x, scale).ravel(), linear.nnz) for p, scale in self.patches)
        return with_entries(linear, linear.data + sum(parts))

    def energy(self, x: Array) -> float:
        return sum(float(patch.energies(x, scale).sum()) for patch, scale in self.patches)

    def load(self, x: Array) -> float:
        """A smooth measure of how near the steel comes to the ends of its tables: the 8-norm of |B| / last row's B."""
        samples = [(patch.curve.last, *patch.in_table(x, scale)) for patch, scale in self.patches]
        return float(sum((volume * (b / last) ** 8).sum() for last, b, volume in samples) ** (1 / 8))

    def by_region(self, x: Array) -> dict[int, tuple[Array, Array]]:
        """In each region of steel, |B| as its table has it, and the volume for which each value stands."""
        regions = np.concatenate([patch.form.space.mesh.region[patch.form.elements] for patch, _ in self.patches])
        b, volume = np.concatenate([patch.in_table(x, scale) for patch, scale in self.patches], axis=1)
        return {each: (b[regions == each], volume[regions == each]) for each in np.unique(regions).tolist()}


class Steel:
    """The elements of saturating steel, wherever a draw moves them."""

    def __init__(self, media: Sequence[Medium], operator: FormOperator) -> None:
        space, motion = operator.integrals.space, operator.integrals.motion
        self._motion, self._operator = motion, operator
        self._slots: dict[Form, Array] = {}
        self._patches: list[tuple[_Patch, RandomFunction, bool]] = []
        for medium in dict.fromkeys(media):
            elements = space.mesh.elements_of([region for region, each in enumerate(media) if each is medium])
            if medium.curve and len(elements):
                whole = space.form(elements, _no_kernel)
                moves = np.isin(whole.everywhere, motion.moving(whole) if motion else [])
                for moving in np.unique(moves).tolist():
                    form = space.form(elements[moves == moving], _no_kernel)
                    patch = _Patch(form, medium.curve, _nodes(form, space.mesh.points))
                    self._patches.append((patch, medium.curve_scale, moving))
        self.size_of_a_draw = sum(len(patch.form.elements) for patch, _, moving in self._patches if moving)

    def _slots_of(self, form: Form) -> Array:
        if form not in self._slots:
            self._slots[form] = slots_in(self._operator.matrix, form.targets)
        return self._slots[form]

    @cached_property
    def nominal(self) -> Saturation:
        return Saturation([(patch, scale.nominal) for patch, scale, _ in self._patches], self._slots_of)

    def at(self, u: Array) -> Saturation:
        """One draw."""
        points = (
            self._motion.morph.points(self._motion.amplitudes(u[None])[:, 0])
            if self._motion and self.size_of_a_draw
            else None
        )
        patches = [
            (
                _Patch(patch.form, patch.curve, _nodes(patch.form, points)) if moving and points is not None else patch,
                float(scale(u[None])[0]),
            )
            for patch, scale, moving in self._patches
        ]
        return Saturation(patches, self._slots_of, points)

    def slopes(self, term: NonlinearTerm, near: Differences, x: Array, z: Array) -> Array:
        assert isinstance(term, Saturation)
        slopes = np.zeros((len(z) + 1, len(near.u)))
        for (patch, scale), (_, random_scale, moving) in zip(term.patches, self._patches, strict=True):
            works = patch.works(x, z, scale)
            if random_scale.dimensions:
                change = (patch.works(x, z, scale * (1 + _STEP)) - works).sum(axis=1) / (scale * _STEP)
                slopes[:, list(random_scale.dimensions)] += np.outer(change, near.slopes(random_scale))
            if moving and self._motion and term.points is not None:
                nudged = Nudged(patch.form, self._motion, term.points)
                form = patch.form.space.form(patch.form.elements[nudged.picks], _no_kernel)
                changes = _Patch(form, patch.curve, nudged.nodes).works(x, z, scale) - works[:, nudged.picks]
                nudged.add_slopes(slopes, changes, near)
        return slopes


def _nodes(form: Form, points: Array) -> Array:
    return points[form.space.mesh.triangles[form.elements]]


def _no_kernel(cells: Any, picks: Array) -> Array:
    raise TypeError("the steel's integrals depend on the field")
