"""One Runge–Kutta step of Dormand and Prince for many flights, each with its own time and length of step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import RK45

from isfem_cli.arrays import Array


@dataclass(frozen=True)
class Step:
    """One Runge–Kutta step of many flights, with the path y(s) = y₀ + Σₖ cₖ sᵏ over its shares 0 ≤ s ≤ 1.

    y is (time, position, velocity).
    """

    start: Array  # (3, flights)
    length: Array
    coefficients: Array  # (4, position | velocity, flights)
    error: Array  # (position | velocity, flights)
    last_acceleration: Array

    @classmethod
    def take(cls, acceleration: Callable[[Array], Array], start: Array, first: Array, length: Array) -> "Step":
        """The stages are k_i = y′(y₀ + h Σ_j A_ij k_j), the path has c = h Pᵀ k, and the error is h Σ_i E_i k_i.

        A, P and E are SciPy's tables for `RK45`. `first` is the acceleration at the start.
        """
        rates = np.empty((7, 2, len(length)))
        rates[0] = start[2], first
        for stage, (weights, share) in enumerate(zip([*RK45.A[1:], RK45.B], [*RK45.C[1:], 1], strict=True), 1):
            y = start.copy()
            y[0] += share * length
            y[1:] += length * np.einsum("s,sij->ij", weights[:stage], rates[:stage])
            rates[stage] = y[2], acceleration(y)
        coefficients = length * np.einsum("sk,sij->kij", RK45.P, rates)
        return cls(start, length, coefficients, length * np.einsum("s,sij->ij", RK45.E, rates), rates[6, 1])

    def of(self, rows: Array) -> "Step":
        parts = (self.start, self.length, self.coefficients, self.error, self.last_acceleration)
        return Step(*(each.take(rows, axis=-1) for each in parts))

    def at(self, share: Array | float) -> Array:
        c, y = self.coefficients, self.start.copy()
        y[0] += share * self.length
        y[1:] += share * (c[0] + share * (c[1] + share * (c[2] + share * c[3])))
        return y

    def acceleration_at(self, share: Array) -> Array:
        c = self.coefficients[:, 1]
        return (c[0] + share * (2 * c[1] + share * (3 * c[2] + share * 4 * c[3]))) / self.length
