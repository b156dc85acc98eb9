"""The nonlinear term of steel that an alternating field saturates: ∫ (ν(|B|) − ν_linear) B·B′ dV, for phasors.

|B|² is the sum of both components' squared amplitudes. It is no analytic function of B, so the tangent takes the
conjugate of a change as well as the change itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.forms import Form
from isfem_cli.galerkin.system import Linearised
from isfem_cli.linalg.real_linear import RealLinear
from isfem_cli.linalg.solvers import with_entries
from isfem_cli.physics.device import Device, Medium
from isfem_cli.physics.fundamental import Fundamental
from isfem_cli.physics.patches import Patch, Settings, SteelPatch
from isfem_cli.physics.saturation import Saturation, Steel

_OVERSHOOT = 1.5  # of the curve's H over the tangent's
_fundamental = lru_cache(maxsize=16)(Fundamental)  # every mesh of a device asks for the same ones


class AlternatingPatch(SteelPatch):
    """Steel under alternating current. A density of it is a function of |B|, and comes with |B| times its slope."""

    def __init__(self, form: Form, medium: Medium, rate: RandomFunction) -> None:
        assert medium.curve
        super().__init__(form, medium.curve, medium.curve_scale)
        nominal = 0.0
        if sheets := medium.sheets:
            nominal = float((diffusion := sheets.diffusion(rate)).nominal)
            self.random = [medium.curve_scale, sheets.fill, diffusion * (1 / nominal)]
        self._response = _fundamental(medium.curve, nominal).response

    def _excess(self, b: Array, settings: Settings) -> Array:
        return b * (self._response(*settings).reluctivity(_amplitude(b)) - self._linear)[:, None]

    def residual(self, x: Array, settings: Settings) -> Array:
        return _summed(self.form.targets, self._local_residual(x, settings), len(x))

    def _field_near(self, b: Array, about: Array, settings: Settings) -> Array:
        """H on the tangent at another B."""
        nu, slope = self._response(*settings).with_slope(size := _amplitude(about))
        return nu[:, None] * b + about * (slope * (about.conj() * (b - about)).real.sum(axis=1) / size**2)[:, None]

    def linearised(self, x: Array, settings: Settings, earlier: Array | None) -> tuple[Array, Array, bool]:
        """The B about which to step on from x, the residual on that tangent, and whether it is x's own B.

        A step from below the knee overshoots far into saturation. Its H along B is nearer the truth, and sets |B|.
        """
        b, response = self._flux(x), self._response(*settings)
        about, size = b, _amplitude(b)
        if earlier is not None:
            field = (self._field_near(b, earlier, settings) * b.conj()).real.sum(axis=1) / size
            if (too_far := response.reluctivity(size).real * size > _OVERSHOOT * field).any():
                about = b * np.where(too_far, np.minimum(response.flux_near(field) / size, 1), 1)[:, None]
        excess = (self._field_near(b, about, settings) - self._linear * b) * self._weights[:, None]
        return about, self._assembled(excess, len(x)), about is b

    def _assembled(self, weighted: Array, size: int) -> Array:
        local = np.einsum("eqn,eq->en", self._table, weighted.reshape(len(weighted), -1))
        return _summed(self.form.targets, local, size)

    def tangents(self, b: Array, settings: Settings) -> tuple[Array, Array]:
        """The local matrices that take a change, and those that take its conjugate."""
        table = self._table
        nu, slope = self._response(*settings).with_slope(size := _amplitude(b))
        along = np.einsum("ecqn,ecq->eqn", table.reshape(*b.shape, -1), b / size[:, None])
        stiffer = (along * (slope * self._weights / 2)[..., None]).swapaxes(1, 2)
        secant = (table * np.tile((nu - self._linear) * self._weights, 2)[..., None]).swapaxes(1, 2)
        return secant @ table + stiffer @ along.conj(), stiffer @ along

    def _density(self, size: Array, settings: Settings, body: Sequence[int] | None) -> Array:
        """The mean energy beyond the linear problem's or, in a body, the mean loss over ω."""
        response = self._response(*settings)
        if body is None:
            return np.array(response.energy(size)) - np.multiply.outer([0.25, 0.5], self._linear * size**2)
        nu, slope = response.with_slope(size)
        inside = np.isin(self.form.space.mesh.region[self.form.elements], body)[:, None]
        return np.array([nu.imag, 2 * nu.imag + slope.imag]) * size**2 * inside / 2

    def totals(self, x: Array, settings: Settings, body: Sequence[int] | None) -> Array:
        """Of that density, in each element."""
        return (self._density(_amplitude(self._flux(x)), settings, body)[0] * self._weights).sum(axis=1)

    def gradient(self, x: Array, settings: Settings, body: Sequence[int] | None) -> Array:
        """g such that their sum changes by Re gᵀδx."""
        size = _amplitude(b := self._flux(x))
        pull = b.conj() * (self._density(size, settings, body)[1] * self._weights / size**2)[:, None]
        return self._assembled(pull, len(x))

    def readings(self, x: Array, z: Array, bodies: Sequence[Sequence[int] | None], settings: Settings) -> Array:
        """(adjoints + bodies, elements): Re zᵀN(x) for each adjoint, and then the totals."""
        along = np.einsum("en,ken->ke", self._local_residual(x, settings), z[:, self.form.targets])
        return np.vstack([along.real, *(self.totals(x, settings, body) for body in bodies)])

    def in_table(self, x: Array, settings: Settings) -> tuple[Array, Array]:
        """The table's B at the crest of H; in sheets, on their faces."""
        size = _amplitude(self._flux(x))
        return self.curve.flux(np.abs(self._response(*settings).reluctivity(size)) * size), np.abs(self._weights)


@dataclass(frozen=True)
class AlternatingSaturation(Saturation):
    """The nonlinear term N(A) of phasors, at one draw."""

    patches: Sequence[tuple[AlternatingPatch, Settings]]

    def tangent_parts(self, x: Array) -> Iterator[tuple[Form, Array, bool]]:
        return self._parts_about([patch.linearised(x, settings, None)[0] for patch, settings in self.patches])

    def _parts_about(self, fluxes: Sequence[Array]) -> Iterator[tuple[Form, Array, bool]]:
        for (patch, settings), b in zip(self.patches, fluxes, strict=True):
            plain, conjugating = patch.tangents(b, settings)
            yield from ((patch.form, plain, False), (patch.form, conjugating, True))

    def tangent(self, linear: Any, x: Array) -> RealLinear:
        return self.linearised(linear, x, None).tangent

    def linearised(self, linear: Any, x: Array, earlier: Linearised | None) -> Linearised:
        pairs = zip(self.patches, earlier.about if earlier else [None] * len(self.patches), strict=True)
        about, residuals, exact = zip(*(patch.linearised(x, own, b) for (patch, own), b in pairs), strict=True)
        entries = [linear.data.copy(), np.zeros_like(linear.data)]
        for form, local, conjugating in self._parts_about(about):
            entries[conjugating] += _summed(self.slots(form), local, linear.nnz)
        tangent = RealLinear(*(with_entries(linear, each) for each in entries))
        return Linearised(tangent, np.sum(residuals, axis=0), all(exact), about)

    def energy(self, x: Array) -> float:
        return self.total(x, None)

    def total(self, x: Array, body: Sequence[int] | None) -> float:
        return sum(float(patch.totals(x, settings, body).sum()) for patch, settings in self.patches)

    def gradient(self, x: Array, body: Sequence[int] | None) -> Array:
        return np.asarray(sum(patch.gradient(x, settings, body) for patch, settings in self.patches))


class AlternatingSteel(Steel):
    """The elements of steel that an alternating field saturates, wherever a draw moves them."""

    _saturation = AlternatingSaturation

    @staticmethod
    def _steel_patch(device: Device, medium: Medium) -> Callable[[Form], Patch]:
        return partial(AlternatingPatch, medium=medium, rate=device.rate)

    def real_slopes(
        self, term: Any, near: Differences, x: Array, z: Array, bodies: Sequence[Sequence[int] | None]
    ) -> Array:
        def readings(patch: Patch, settings: Settings) -> Array:
            return cast(AlternatingPatch, patch).readings(x, z, bodies, settings)

        return self._slopes_of(readings, len(z) + len(bodies), term, near)


def _amplitude(b: Array) -> Array:
    return np.sqrt((b.real**2 + b.imag**2).sum(axis=1) + 1e-40)


def _summed(places: Array, local: Array, size: int) -> Array:
    places, local = places.ravel(), local.ravel()
    return np.bincount(places, local.real, size) + 1j * np.bincount(places, local.imag, size)
