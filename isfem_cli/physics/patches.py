"""Elements of a nonlinear material, and what they add to the linear problem: ∫ (H(B) − H_linear(B))·B′ dV."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form, Space, assemble_vector, signs_of
from isfem_cli.physics.curves import Curve
from isfem_cli.physics.device import Device

Settings = Sequence[float]  # of a patch in one draw, in the order of its `random`


class Patch(ABC):
    """Elements of one material, at one place of their nodes. Vectors are (elements, 2, points)."""

    def __init__(self, form: Form, random: Sequence[RandomFunction]) -> None:
        """`random` is what its material depends on."""
        self.random = random
        self._place(form, form.space.mesh.points[form.space.mesh.triangles[form.elements]])

    def _place(self, form: Form, nodes: Array) -> Cells:
        self.form = form
        cells = form.space.cells(nodes, form.elements, bool(form.space.mesh.curved[form.elements].any()))
        table = cells.table(cells.flux) * signs_of(form.unknowns)[:, None]
        self._table = np.concatenate([table.real, table.imag], axis=1)
        self._weights = cells.volume * cells.weights
        return cells

    def at(self, nodes: Array, picks: Array | None = None) -> Self:
        """Its elements, or some of them, with their nodes elsewhere."""
        other, form = copy(self), self.form
        other._place(form if picks is None else bare_form(form.space, form.elements[picks]), nodes)
        return other

    def moved_to(self, points: Array) -> Self:
        return self.at(points[self.form.space.mesh.triangles[self.form.elements]])

    def settings(self, u: Array | None) -> Settings:
        """In one draw or, for None, at the inputs' means."""
        return [float(each.nominal if u is None else each(u[None])[0]) for each in self.random]

    @abstractmethod
    def _excess(self, b: Array, settings: Settings) -> Array:
        """H, less that of the linear problem."""

    @abstractmethod
    def _stiffness(self, b: Array, settings: Settings) -> tuple[Array, Array, Array | float]:
        """A unit vector, and the slopes of the excess along it and across it."""

    @abstractmethod
    def _energy(self, b: Array, settings: Settings) -> Array:
        """∫ excess · dB."""

    def _flux(self, x: Array) -> Array:
        return np.einsum("eqn,en->eq", self._table, x[self.form.targets]).reshape(len(self._table), 2, -1)

    def _local_residual(self, x: Array, settings: Settings) -> Array:
        h = self._excess(self._flux(x), settings) * self._weights[:, None]
        return np.einsum("eqn,eq->en", self._table, h.reshape(len(h), -1))

    def residual(self, x: Array, settings: Settings) -> Array:
        return assemble_vector(self._local_residual(x, settings), self.form.targets, len(x))

    def works(self, x: Array, z: Array, settings: Settings) -> Array:
        """(adjoints + 1, elements): zᵀN(x) for each adjoint, and then the energy."""
        along = np.einsum("en,ken->ke", self._local_residual(x, settings), z[:, self.form.targets])
        return np.vstack([along, self.energies(x, settings)])

    def tangent(self, x: Array, settings: Settings) -> Array:
        unit, slope, sideways = self._stiffness(b := self._flux(x), settings)
        along = np.einsum("ecqn,ecq->eqn", self._table.reshape(*b.shape, -1), unit)
        across = np.tile(sideways * self._weights, 2)[..., None]
        stiffer = ((slope - sideways) * self._weights)[..., None]
        return (self._table * across).swapaxes(1, 2) @ self._table + (along * stiffer).swapaxes(1, 2) @ along

    def energies(self, x: Array, settings: Settings) -> Array:
        return (self._energy(self._flux(x), settings) * self._weights).sum(axis=1)


def _size(b: Array, least: float = 1e-20) -> Array:
    return np.sqrt(b[:, 0] ** 2 + b[:, 1] ** 2 + least**2)


class SteelPatch(Patch):
    """Saturating steel, which has its greatest permeability in the linear problem."""

    def __init__(self, form: Form, curve: Curve, scale: RandomFunction) -> None:
        super().__init__(form, [scale])
        self.curve, self._linear = curve, 1 / (MU0 * curve.permeability)

    def _excess(self, b: Array, settings: Settings) -> Array:
        size = _size(b)
        return b * (self.curve.field(size, *settings)[0] / size - self._linear)[:, None]

    def _stiffness(self, b: Array, settings: Settings) -> tuple[Array, Array, Array]:
        """Across the flux the steel answers with H/B, and along it with dH/dB."""
        h, slope = self.curve.field(size := _size(b), *settings)
        return b / size[:, None], slope - self._linear, h / size - self._linear

    def _energy(self, b: Array, settings: Settings) -> Array:
        size = _size(b)
        return self.curve.energy(size, *settings) - self._linear * size**2 / 2

    def in_table(self, x: Array, settings: Settings) -> tuple[Array, Array]:
        """|B| as the table has it, and the volume for which each value stands: (elements, points) each."""
        return self.curve.in_table(_size(self._flux(x)), *settings), np.abs(self._weights)


class MagnetPatch(Patch):
    """A magnet that follows its curve along its magnetisation. The linear problem has its recoil line."""

    def __init__(self, form: Form, device: Device, region: int) -> None:
        medium, radial = device.media[region], device.radial.get(region)
        assert medium.demagnetisation
        self.curve, self._radial, self._pattern = medium.demagnetisation, bool(radial), device.patterns.get(region)
        vectors = [device.directions[region], *([radial.centre] if radial else [])]
        super().__init__(
            form, [medium.curve_scale, *(each.map(part) for each in vectors for part in (np.real, np.imag))]
        )

    def _place(self, form: Form, nodes: Array) -> Cells:
        cells = super()._place(form, nodes)
        self._position = cells.position
        self._turns = self._pattern(form.space.nominal_positions(form.elements)) if self._pattern else 1
        return cells

    def _direction(self, settings: Settings) -> Array:
        unit = np.full(self._position.shape, complex(*settings[1:3])) * self._turns
        if self._radial:
            unit *= np.exp(1j * np.angle(self._position - complex(*settings[3:])))
        return np.stack([unit.real, unit.imag], axis=1)

    def _recoil(self, settings: Settings) -> tuple[float, float]:
        """The reluctivity and the remanence."""
        return float(1 / (MU0 * self.curve.recoil_permeability(np.asarray(settings[0])))), settings[
            0
        ] * self.curve.remanence

    def _excess(self, b: Array, settings: Settings) -> Array:
        unit, (nu, remanence) = self._direction(settings), self._recoil(settings)
        along = (b * unit).sum(axis=1)
        return unit * (self.curve.field(along, settings[0])[0] - nu * (along - remanence))[:, None]

    def _stiffness(self, b: Array, settings: Settings) -> tuple[Array, Array, Array | float]:
        unit = self._direction(settings)
        return unit, self.curve.field((b * unit).sum(axis=1), settings[0])[1] - self._recoil(settings)[0], 0.0

    def _energy(self, b: Array, settings: Settings) -> Array:
        along, (nu, remanence) = (b * self._direction(settings)).sum(axis=1), self._recoil(settings)
        return self.curve.energy(along, settings[0]) - nu * (along - remanence) ** 2 / 2

    def working_points(self, x: Array, settings: Settings) -> tuple[Array, Array]:
        """The curve's H at the B along the magnetisation, and the volume for which each value stands."""
        along = (self._flux(x) * self._direction(settings)).sum(axis=1)
        return self.curve.field(along, settings[0])[0].ravel(), np.abs(self._weights).ravel()


class IsotropicMagnetPatch(MagnetPatch):
    """A magnet whose curve gives H + H_c from |B| in any direction, where H_c is the coercivity."""

    _LEAST = 1e-8  # T; rounding would swamp H + H_c at less

    def _coercivity(self, settings: Settings) -> float:
        return -float(self.curve.field(np.zeros(()), settings[0])[0])

    def _excess(self, b: Array, settings: Settings) -> Array:
        size, (nu, remanence), coercivity = _size(b, self._LEAST), self._recoil(settings), self._coercivity(settings)
        secant = (self.curve.field(size, settings[0])[0] + coercivity) / size
        return b * (secant - nu)[:, None] + (nu * remanence - coercivity) * self._direction(settings)

    def _stiffness(self, b: Array, settings: Settings) -> tuple[Array, Array, Array]:
        size, nu = _size(b, self._LEAST), self._recoil(settings)[0]
        h, slope = self.curve.field(size, settings[0])
        return b / size[:, None], slope - nu, (h + self._coercivity(settings)) / size - nu

    def _energy(self, b: Array, settings: Settings) -> Array:
        size, along = _size(b, self._LEAST), (b * self._direction(settings)).sum(axis=1)
        nu, remanence = self._recoil(settings)
        whole = self.curve.energy(size, settings[0]) + self._coercivity(settings) * (size - along)
        return whole - nu * (size**2 - 2 * remanence * along + remanence**2) / 2


def magnet_patch(form: Form, device: Device, region: int) -> MagnetPatch:
    curve = device.media[region].demagnetisation
    return (IsotropicMagnetPatch if curve and curve.isotropic else MagnetPatch)(form, device, region)


def bare_form(space: Space, elements: Array, anchored: bool = False) -> Form:
    """It only numbers the elements' unknowns, since a patch's integrals depend on the field."""

    def no_kernel(cells: Cells, picks: Array) -> Array:
        raise TypeError("a patch's form has no values of its own")

    return space.form(elements, no_kernel, anchored=anchored)
