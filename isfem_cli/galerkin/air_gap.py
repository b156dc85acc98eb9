"""The field in a ring of air between two circles, exactly, from the Fourier modes of the potential on both.

Modes are orthonormal over the circle's angle, and lie along an array's last axis: the cosines, then the sines.
A gap's own vectors hold the rotor's modes and then the stator's, both against the stator's axes.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0


@dataclass(frozen=True)
class Modes:
    """The Fourier modes up to some order on a circle, or on one of its equal sectors."""

    highest: int
    sectors: int = 1
    antiperiodic: bool = False

    @cached_property
    def _waves(self) -> Array:
        return np.arange(self.sectors / 2 * self.antiperiodic, self.highest + 1, self.sectors)

    @cached_property
    def orders(self) -> Array:
        return np.append(self._waves, self._waves[self._waves > 0])

    def __len__(self) -> int:
        return len(self.orders)

    @cached_property
    def norms(self) -> Array:
        """Of cos nφ and sin nφ."""
        return np.sqrt(np.where(self.orders, 1, 2) * np.pi / self.sectors)

    def at(self, angles: Array) -> Array:
        """(..., modes)."""
        waves, phases = self._waves, angles[..., None] * self._waves
        return np.concatenate([np.cos(phases), np.sin(phases[..., waves > 0])], axis=-1) / self.norms

    @cached_property
    def partners(self) -> Array:
        """The sine of each cosine, and the reverse."""
        count, level = len(self._waves), int(not self.antiperiodic)
        return np.concatenate([np.arange(level), np.arange(count, len(self)), np.arange(level, count)])

    @cached_property
    def _signs(self) -> Array:
        return np.where(np.arange(len(self)) < len(self._waves), -1.0, 1.0)

    def turn(self, angles: Array) -> "Turn":
        phases = angles[..., None] * self.orders
        return Turn(np.cos(phases), np.sin(phases) * self._signs, self.partners)

    @cached_property
    def slope(self) -> Any:
        """The matrix of ∂/∂φ."""
        return sparse.csr_array((-self._signs * self.orders, (np.arange(len(self)), self.partners)))

    def real_matrix(self, matrix: Any) -> Any:
        """From a map of the complex amplitudes in Re Σ aₙ e^(inφ), the same for the modes of a whole circle."""
        x, y = matrix.real, matrix.imag
        join = sparse.block_array if sparse.issparse(matrix) else np.block
        return join([[x, y[:, 1:]], [-y[1:], x[1:, 1:]]]) * (self.norms[:, None] / self.norms)

    def times(self, unit: complex) -> Any:
        """The matrix that multiplies by Re(unit · e^(iφ))."""
        up = np.full(self.highest, unit / 2)
        up[0] = unit
        return sparse.csr_array(
            self.real_matrix(
                sparse.diags_array([up, np.conj(unit) / 2], offsets=[-1, 1], shape=(len(up) + 1,) * 2).tocsr()
            )
        )


@dataclass(frozen=True)
class Turn:
    """A rotation of the modes by some angles."""

    cosines: Array
    sines: Array
    partners: Array

    def __call__(self, modes: Array) -> Array:
        """From the rotor's axes to the stator's."""
        return self.cosines * modes + self.sines * modes.take(self.partners, axis=-1)

    def back(self, modes: Array) -> Array:
        return self.cosines * modes - self.sines * modes.take(self.partners, axis=-1)


@dataclass(frozen=True)
class AirGap:
    """The ring between the rotor's circle and the stator's, for a depth of 1 m.

    Each side's own matrix holds `absorbing` · ∫ A A′ dφ on its circle. That stands for the air in the modes beyond the
    highest, and lets a floating side be factorised alone. In the modes that are kept, it is taken off again.
    A reading is a symmetric matrix Q, whose value is wᴴ Q w for the `state` w.
    """

    modes: Modes
    rotor_radius: float
    stator_radius: float

    @property
    def absorbing(self) -> float:
        return (self.modes.highest + 1) / MU0

    @property
    def width(self) -> float:
        return abs(self.stator_radius - self.rotor_radius)

    def stiffness(self, shift: complex) -> Any:
        """G, such that the ring's energy is ½ aᵀ G a. `shift` is the rotor's centre. It is sparse if that is 0."""
        return _stiffness(self, complex(shift))

    def state(self, shift: complex, modes: Array) -> Array:
        """(..., 4 modes): the potentials a, and then the tangential fields G a."""
        return np.concatenate([modes, product(modes, self.stiffness(shift))], axis=-1)

    def _reading(self, blocks: dict[tuple[int, int], Any]) -> Any:
        """From blocks between the four parts of the state, made symmetric."""
        places = (sparse.coo_array(([0.5], ([row], [column])), shape=(4, 4)) for row, column in blocks)
        half = sum(sparse.kron(place, block) for place, block in zip(places, blocks.values(), strict=True))
        return sparse.csr_array(half + half.T)  # type: ignore[union-attr]

    @property
    def torque(self) -> Any:
        """On the rotor, about its own centre: ∮ (∂A/∂φ) (G a) dφ."""
        return self._reading({(2, 0): self.modes.slope})

    def force(self, direction: complex) -> Any:
        """On the rotor: ±∮ (u − iv)² e^(iφ) dφ / (2 μ0 r), with u = ∂A/∂φ and v = r ∂A/∂r."""
        inside = 1 if self.rotor_radius < self.stator_radius else -1
        along, across = (self.modes.times(np.conj(direction) * unit) for unit in (1, -1j))
        u, v, scale = self.modes.slope, -inside * MU0, inside / (2 * MU0 * self.rotor_radius)
        return scale * self._reading({(0, 0): u.T @ along @ u, (2, 2): -v * v * along, (2, 0): 2 * v * across @ u})

    @property
    def energy(self) -> Any:
        """That of the ring, less what the sides' `absorbing` terms count in its modes."""
        one = sparse.eye_array(len(self.modes)) / 2
        return self._reading({(0, 2): one, (1, 3): one, (0, 0): -self.absorbing * one, (1, 1): -self.absorbing * one})


def product(rows: Array, matrix: Any) -> Array:
    """rows (..., n) @ a dense or sparse matrix, as one product."""
    return (rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])


@lru_cache(maxsize=6)
def _stiffness(gap: AirGap, shift: complex) -> Any:
    inner, outer = sorted((gap.rotor_radius, gap.stator_radius))
    if shift:
        rotor_inside = gap.rotor_radius == inner
        matrix = _eccentric(gap.modes, inner / outer, shift / outer * (1 if rotor_inside else -1)) / MU0
        return matrix if rotor_inside else np.roll(matrix, len(gap.modes), axis=(0, 1))
    orders, width = np.maximum(gap.modes.orders, 1e-9), np.log(outer / inner)
    own, mutual = orders / np.tanh(orders * width), -orders / np.sinh(np.minimum(orders * width, 700))
    count = len(orders)
    return sparse.diags_array([np.tile(own, 2), mutual, mutual], offsets=[0, count, -count], format="csr") / MU0


def _eccentric(modes: Modes, ratio: float, offset: complex) -> Array:
    """μ0 G, with the inner circle first. The outer one is the unit circle, and the inner one lies about `offset`.

    The field is Σ pₙ zⁿ from outside, plus q₀ ln|z − offset| + Σ qₘ (z − offset)⁻ᵐ from inside. The binomial theorem
    gives each on the other's circle.
    """
    m, n = np.ogrid[: modes.highest + 1, : modes.highest + 1]
    steps = np.maximum(n - m, 0)
    logarithm = gammaln(n + 1) - gammaln(m + 1) - gammaln(steps + 1) + m * np.log(ratio) + steps * np.log(abs(offset))
    kept = (n >= m) & (logarithm > -70)  # what is smaller would only bring slow, denormal numbers
    inward = np.exp(np.where(kept, logarithm, -np.inf) + 1j * np.angle(offset) * steps)
    outward = (inward.conj() * np.where(m, m, -1) / np.maximum(n, 1)).T
    outward[0, 0] = -np.log(ratio)
    p, q, orders = modes.real_matrix(inward), modes.real_matrix(outward), modes.orders[:, None]
    one, level = np.eye(len(modes)), np.diag(modes.orders == 0)
    potentials = np.block([[p, one - level], [one, q]])
    fields = np.block([[-orders * p, orders * one - level], [orders * one, level - orders * q]])
    matrix = np.linalg.solve(potentials.T, fields.T)
    return (matrix + matrix.T) / 2
