"""A magnetisation curve under alternating current: H is a sinusoid, and B counts by its fundamental.

Amplitudes are peak values. In a stack of conducting sheets, H is that between them and B the mean, which lags.
"""

from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.physics.curves import Curve

_SPACING = 0.05  # of the tabulated amplitudes, in ln H
_WEAKEST, _STRONGEST = 1e-3, 1e8  # H: against that of the table's first row, and in A/m
_PHASES = 256
_STEP, _FEWEST_STEPS = 0.15, 6  # across half a sheet, in its least skin depths
_THICKEST = 100.0  # half a sheet, in the same


class Response:
    """The phasor H = ν(|B|) B of a material, and its mean energy, through some pairs of phasors."""

    def __init__(self, b: Array, h: Array, energy: Array) -> None:
        from scipy.interpolate import CubicSpline  # slow to import

        size, nu = np.abs(b), h / b
        self._ends = np.log(size[[0, -1]])  # beyond them it is linear
        self._logs = np.log(np.maximum.accumulate(nu.real * size)), np.log(size)
        self._spline = CubicSpline(np.log(size), np.column_stack([np.log(nu), energy / (size**2 * np.abs(nu))]))

    def _read(self, size: Array) -> tuple[Array, Array]:
        """ln ν and the energy over |H||B|, along the last axis; and their slopes by ln |B|."""
        within = np.clip(place := np.log(size), *self._ends)
        return self._spline(within), self._spline(within, 1) * (within == place)[..., None]

    def reluctivity(self, size: Array) -> Array:
        return np.exp(self._spline(np.clip(np.log(size), *self._ends))[..., 0])

    def flux_near(self, field: Array) -> Array:
        """Roughly, the |B| at which H has this part in phase with B."""
        return np.exp(np.interp(np.log(np.maximum(field, 1e-300)), *self._logs))

    def with_slope(self, size: Array) -> tuple[Array, Array]:
        """ν, and |B| dν/d|B|."""
        values, slopes = self._read(size)
        return (nu := np.exp(values[..., 0])), nu * slopes[..., 0]

    def energy(self, size: Array) -> tuple[Array, Array]:
        """The mean over time of ∫ H dB, and |B| times its slope."""
        values, slopes = (each.real for each in self._read(size))
        product = np.exp(values[..., 0]) * size**2
        return product * values[..., 1], product * (values[..., 1] * (2 + slopes[..., 0]) + slopes[..., 1])


class Fundamental:
    """The responses of one steel, for any scale of its polarisation, solid or in sheets."""

    def __init__(self, curve: Curve, diffusion: float = 0.0) -> None:
        """`diffusion` is ωσ (d/2)² of its nominal sheets. It fixes the grids, so that all draws differ smoothly."""
        from scipy.interpolate import CubicSpline  # slow to import

        self._diffusion, depths = diffusion, np.sqrt(diffusion * MU0 * curve.permeability / 2)
        if depths > _THICKEST:
            message = (
                f"saturating sheets are {2 * depths:.0f} skin depths thick, and at most {2 * _THICKEST:.0f} can be"
            )
            raise InputError(message, fix="check the `thickness` of the `lamination`, which is in the `length_unit`")
        self._steps = max(int(depths / _STEP) + 1, _FEWEST_STEPS)
        self._ends = np.log([_WEAKEST * curve.first_field, _STRONGEST])
        logs = np.arange(self._ends[0], self._ends[1] + _SPACING, _SPACING)
        self._fields = np.exp(np.append(logs[0] - _SPACING * np.arange(int(1.5 * depths / _SPACING), 0, -1), logs))
        fields, places = np.exp(logs), (np.arange(_PHASES) + 0.5) / _PHASES
        sines = np.sin(np.pi / 2 * places**2)  # dense near the zero crossing, where saturated steel switches
        weights = sines * places / (sines**2 @ places)
        ratios = curve.flux(fields[:, None] * sines) @ weights / fields - MU0
        # The polarisation's coenergy is ∫ J dH, and a sinusoid's mean is half of that along the fundamental.
        coenergies = CubicSpline(logs, ratios * fields**2).antiderivative()(logs) + ratios[0] * fields[0] ** 2 / 2
        self._ratio, self._stored = (CubicSpline(logs, each) for each in (ratios, ratios - coenergies / fields**2))
        self.response = lru_cache(maxsize=8)(self._response)

    def _metal(self, h: Array, scale: float) -> tuple[Array, Array]:
        """B, and the mean energy."""
        size = np.abs(h)
        place = np.clip(np.log(size), *self._ends)
        return h * (scale * self._ratio(place) + MU0), size**2 * (scale * self._stored(place) + MU0 / 2) / 2

    def _response(self, scale: float, fill: float = 1.0, diffusion: float = 0.0) -> Response:
        """`scale` is the whole stack's, and `diffusion` a multiple of the nominal one."""
        if not diffusion:
            b, energy = self._metal(self._fields + 0j, scale)
            return Response(b, self._fields, energy)
        h, b, energy = self._across_a_sheet(scale / fill, diffusion * self._diffusion)
        return Response(fill * b + (1 - fill) * MU0 * h, h, fill * energy + (1 - fill) * MU0 * np.abs(h) ** 2 / 4)

    def _across_a_sheet(self, scale: float, diffusion: float) -> Array:
        """H on the faces, the mean B and the mean energy, for each H in the middle.

        The field grows outwards, so Runge and Kutta's steps from the middle are stable, and nothing is iterated.
        """

        def slopes(state: Array) -> Array:
            return np.array([1j * diffusion * state[1], *self._metal(state[0], scale)])

        state, step = np.outer([1 + 0j, 0, 0], self._fields), 1 / self._steps
        for _ in range(self._steps):
            first = slopes(state)
            second = slopes(state + step / 2 * first)
            third = slopes(state + step / 2 * second)
            state = state + step / 6 * (first + 2 * second + 2 * third + slopes(state + step * third))
        return state
