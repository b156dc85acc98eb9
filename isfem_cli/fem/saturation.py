"""What saturating steel adds to the linear problem, in which it has its greatest permeability; and Newton's method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.chaos.linear import Factored, conjugate_gradients
from isfem_cli.chaos.nonlinear import line_search
from isfem_cli.constants import MU0
from isfem_cli.errors import NumericalError
from isfem_cli.fem.curves import Curve
from isfem_cli.fem.device import Device
from isfem_cli.fem.forms import FIXED, Form, Space, assemble_vector, slots_in, with_entries
from isfem_cli.fem.problem import LinearProblem
from isfem_cli.fem.separation import RandomMesh

_TOLERANCE = 1e-9
_STEPS = 150
_REUSE = 12  # iterations on an earlier factor, before a new one is cheaper


class _Patch:
    """Elements of one steel, at one place of their nodes."""

    def __init__(self, form: Form, curve: Curve, points: Array) -> None:
        space, self.form, self.curve = form.space, form, curve
        cells = space.cells(
            points[space.mesh.triangles[form.elements]], form.elements, bool(space.mesh.curved[form.elements].any())
        )
        table = cells.table(cells.flux) * (form.unknowns != FIXED)[:, None]
        self._table = np.concatenate([table.real, table.imag], axis=1)
        self._weights = cells.volume * cells.weights
        self._linear = 1 / (MU0 * curve.permeability)

    def _flux(self, x: Array) -> tuple[Array, Array]:
        """(elements, 2, points), and its size."""
        b = np.einsum("eqn,en->eq", self._table, x[self.form.targets]).reshape(len(self._table), 2, -1)
        return b, np.sqrt(b[:, 0] ** 2 + b[:, 1] ** 2 + 1e-40)

    def residual(self, x: Array, scale: float) -> Array:
        b, size = self._flux(x)
        h = b * ((self.curve.field(size, scale)[0] / size - self._linear) * self._weights)[:, None]
        return assemble_vector(np.einsum("eqn,eq->en", self._table, h.reshape(len(h), -1)), self.form.targets, len(x))

    def tangent(self, x: Array, scale: float) -> Array:
        """Across the flux the steel answers with H/B, and along it with dH/dB."""
        b, size = self._flux(x)
        h, slope = self.curve.field(size, scale)
        along = np.einsum("ecqn,ecq->eqn", self._table.reshape(*b.shape, -1), b / size[:, None])
        across = np.tile((h / size - self._linear) * self._weights, 2)[..., None]
        stiffer = ((slope - h / size) * self._weights)[..., None]
        return (self._table * across).swapaxes(1, 2) @ self._table + (along * stiffer).swapaxes(1, 2) @ along

    def energy(self, x: Array, scale: float) -> float:
        size = self._flux(x)[1]
        return float(((self.curve.energy(size, scale) - self._linear * size**2 / 2) * self._weights).sum())

    def in_table(self, x: Array, scale: float) -> tuple[Array, Array]:
        """|B| as the table has it, and the volume for which each value stands: (elements, points) each."""
        return self.curve.in_table(self._flux(x)[1], scale), np.abs(self._weights)


@dataclass(frozen=True)
class Saturation:
    """All the steel, at one draw."""

    patches: Sequence[tuple[_Patch, float]]  # each with the scale of its curve
    slots: Callable[[Form], Array]

    def residual(self, x: Array) -> Array:
        return np.asarray(sum(patch.residual(x, scale) for patch, scale in self.patches))

    def tangent(self, linear: Any, x: Array) -> Any:
        parts = (np.bincount(self.slots(p.form), p.tangent(x, scale).ravel(), linear.nnz) for p, scale in self.patches)
        return with_entries(linear, linear.data + sum(parts))

    def energy(self, x: Array) -> float:
        return sum(patch.energy(x, scale) for patch, scale in self.patches)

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

    def __init__(self, device: Device, space: Space, motion: RandomMesh | None, pattern: Callable[[], Any]) -> None:
        self._motion, self._pattern = motion, pattern
        self._slots: dict[Form, Array] = {}
        self._patches: list[tuple[_Patch, RandomFunction, bool]] = []
        for medium in dict.fromkeys(device.media):
            elements = space.mesh.elements_of([region for region, each in enumerate(device.media) if each is medium])
            if medium.curve and len(elements):
                whole = space.form(elements, _no_kernel)
                moves = np.isin(whole.everywhere, motion.moving(whole) if motion else [])
                for moving in np.unique(moves).tolist():
                    patch = _Patch(space.form(elements[moves == moving], _no_kernel), medium.curve, space.mesh.points)
                    self._patches.append((patch, medium.curve_scale, moving))
        self.moving_elements = sum(len(patch.form.elements) for patch, _, moving in self._patches if moving)

    def _slots_of(self, form: Form) -> Array:
        if form not in self._slots:
            self._slots[form] = slots_in(self._pattern(), form.targets)
        return self._slots[form]

    @cached_property
    def nominal(self) -> Saturation:
        return Saturation([(patch, scale.nominal) for patch, scale, _ in self._patches], self._slots_of)

    def at(self, u: Array) -> Saturation:
        """One draw."""
        points = (
            self._motion.morph.points(self._motion.amplitudes(u[None])[:, 0])
            if self._motion and self.moving_elements
            else None
        )
        patches = [
            (
                _Patch(patch.form, patch.curve, points) if moving and points is not None else patch,
                float(scale(u[None])[0]),
            )
            for patch, scale, moving in self._patches
        ]
        return Saturation(patches, self._slots_of)


def _no_kernel(cells: Any, picks: Array) -> Array:
    raise TypeError("the steel's integrals depend on the field")


@dataclass(frozen=True, eq=False)
class SaturatedProblem(LinearProblem):
    """A field problem with saturating steel, and its solution at the inputs' means."""

    steel: Steel
    start: Array | None = None  # of Newton's method

    @cached_property
    def solution(self) -> Array:
        load = self.operator.vector(self.load)
        start = np.zeros(len(load)) if self.start is None else self.start
        return newton(self.operator.space, self.operator.matrix, load, self.steel.nominal, start, None)

    @cached_property
    def tangent(self) -> Factored:
        """At the nominal solution."""
        return self.operator.space.factorise(self.steel.nominal.tangent(self.operator.matrix, self.solution))


def newton(space: Space, linear: Any, load: Array, steel: Saturation, x: Array, factor: Factored | None) -> Array:
    """Each step goes to about the least energy along it. The energy is convex, so that converges from anywhere."""

    def residual_at(x: Array) -> Array:
        return load - linear @ x - steel.residual(x)

    residual, share = residual_at(x), 1.0
    if not load.any():
        return np.zeros(len(x))
    for _ in range(_STEPS):
        tangent, solved = steel.tangent(linear, x), False
        if factor and share < 0.03:
            step, solved = conjugate_gradients(
                tangent.dot, factor.solve, residual, 0 * x, max(min(share, 1e-2), 1e-4), _REUSE
            )
        if not solved:
            factor = space.factorise(tangent)
            step = factor.solve(residual)
        share = float(np.sqrt(abs(step @ residual) / abs((x + step) @ load)))
        if share < 1e3 * _TOLERANCE:  # the error after this step is its square
            return x + step
        length, residual = line_search(lambda t, x=x, step=step: residual_at(x + t * step), step, residual)  # type: ignore[misc]
        x = x + length * step
    raise NumericalError(
        f"Newton's method did not converge in the saturating steel: {share:.1e} of the field is still changing",
        fix="check the B-H table for a jump, or for a wrong unit",
    )
