"""One Runge–Kutta step for many flights, each with its own time and length of step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array

# From states and a lag: (acceleration | the fluxes' rates, flights). See `Dynamics.rates`.
Rates = Callable[[Array, Array | None], Array]

# Kennedy and Carpenter's additive pair ARK4(3)6L[2]SA: the rows below the diagonal, which is _LAG in the implicit one.
_LAG, _SHARES = 1 / 4, (1 / 2, 83 / 250, 31 / 50, 17 / 20, 1)
_WEIGHTS = np.array([82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4])
_LOWER_ORDER = np.array(
    [4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920]
)
_IMPLICIT = (
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    _WEIGHTS[:5].tolist(),
)
_EXPLICIT = (
    [1 / 2],
    [13861 / 62500, 6889 / 62500],
    [-116923316275 / 2393684061468, -2731218467317 / 15368042101831, 9408046702089 / 11113171139209],
    [
        -451086348788 / 2902428689909,
        -2682348792572 / 7519795681897,
        12662868775082 / 11960479115383,
        3355817975965 / 11060851509271,
    ],
    [
        647845179188 / 3216320057751,
        73281519250 / 8382639484533,
        552539513391 / 3454668386233,
        3354512671639 / 8306763924573,
        4040 / 17871,
    ],
)


@dataclass(frozen=True)
class Step:
    """One Runge–Kutta step of many flights, with the path y(s) = y₀ + Σₖ cₖ sᵏ over its shares 0 ≤ s ≤ 1.

    y is the time, the position, the velocity, and then the flux of each circuit.
    """

    start: Array  # (rows of y, flights)
    length: Array
    coefficients: Array  # (4, rows after the time, flights)
    error: Array  # (rows after the time, flights)
    last_rates: Array

    @classmethod
    def explicit(cls, rates_at: Rates, start: Array, first: Array, length: Array) -> "Step":
        """The stages are k_i = y′(y₀ + h Σ_j A_ij k_j), the path has c = h Pᵀ k, and the error is h Σ_i E_i k_i.

        A, P and E are SciPy's tables for Dormand and Prince's `RK45`. `first` are the rates at the start.
        """
        from scipy.integrate import RK45  # slow to import

        rates = np.empty((7, len(start) - 1, len(length)))
        rates[0, 0], rates[0, 1:] = start[2], first
        for stage, (weights, share) in enumerate(zip([*RK45.A[1:], RK45.B], [*RK45.C[1:], 1], strict=True), 1):
            y = start.copy()
            y[0] += share * length
            y[1:] += length * np.einsum("s,sij->ij", weights[:stage], rates[:stage])
            rates[stage, 0], rates[stage, 1:] = y[2], rates_at(y, None)
        coefficients = length * np.einsum("sk,sij->kij", RK45.P, rates)
        return cls(start, length, coefficients, length * np.einsum("s,sij->ij", RK45.E, rates), rates[6, 1:])

    @classmethod
    def stiff(cls, rates_at: Rates, start: Array, first: Array, length: Array) -> "Step":
        """Explicit in the motion and L-stable in the fluxes, so that a stage is one linear solve. The path is cubic."""
        rates = np.empty((6, len(start) - 1, len(length)))
        rates[0, 0], rates[0, 1:] = start[2], first
        for stage, (moving, linking, share) in enumerate(zip(_EXPLICIT, _IMPLICIT, _SHARES, strict=True), 1):
            y = start.copy()
            y[0] += share * length
            y[1:3] += length * np.einsum("s,sij->ij", moving, rates[:stage, :2])
            y[3:] += length * np.einsum("s,sij->ij", linking, rates[:stage, 2:])
            rates[stage, 0], rates[stage, 1:] = y[2], rates_at(y, _LAG * length)
        rise, error = (length * np.einsum("s,sij->ij", each, rates) for each in (_WEIGHTS, _WEIGHTS - _LOWER_ORDER))
        end = start + np.vstack([length, rise])
        last = rates_at(end, None)
        last[1:] = rates[5, 2:]  # a quick circuit would magnify the last stage's small error in the position
        early, late = length * rates[0], length * np.vstack([end[2], last])
        coefficients = np.array([early, 3 * rise - 2 * early - late, early + late - 2 * rise, 0 * rise])
        return cls(start, length, coefficients, error, last)

    def of(self, rows: Array) -> "Step":
        parts = (self.start, self.length, self.coefficients, self.error, self.last_rates)
        return Step(*(each.take(rows, axis=-1) for each in parts))

    def at(self, share: Array | float) -> Array:
        c, y = self.coefficients, self.start.copy()
        y[0] += share * self.length
        y[1:] += share * (c[0] + share * (c[1] + share * (c[2] + share * c[3])))
        return y

    def rates_at(self, share: Array) -> Array:
        c = self.coefficients[:, 1:]
        return (c[0] + share * (2 * c[1] + share * (3 * c[2] + share * 4 * c[3]))) / self.length
