"""A winding of round wires, as an even current in one material, plus what that leaves out of each wire's impedance.

Each strand of radius a lies in a round cell of the winding, of which it fills the share f. With x² = −jωμ0σa², its own
current meets the impedance (x/2) J₀/J₁ times its resistance, and an outer field gives it the dipole β = J₂/J₀.
"""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0

_SLOWEST = 1e-30  # of |x|², and of a fill: either gives the limit at 0
_FAINT = 1e-3  # a dipole too weak to matter in a force
FULL = 1.001  # one wire may fill its round region, whose size is rounded


def is_far_too_full(fill: float, diffusion: float) -> bool:
    """Whether a region is no mere sketch of its winding, but gives a wrong field. `diffusion` is ωμ0σd²."""
    return fill > 10 or (fill > FULL and fill * diffusion / 32 > 0.5)


@dataclass(frozen=True, eq=False)
class Wire:
    """What one turn is made of: insulated round strands, which share its current equally."""

    diameter: RandomFunction
    strands: RandomFunction

    @property
    def section(self) -> RandomFunction:
        return self.diameter * self.diameter * self.strands * (np.pi / 4)

    def diffusion(self, conductivity: RandomFunction, rate: RandomFunction) -> RandomFunction:
        """ωμ0σd², which is 32 times a weak dipole."""
        return rate * conductivity * self.diameter * self.diameter * MU0

    def repels(self, conductivity: RandomFunction, rate: RandomFunction) -> bool:
        """Whether its eddy currents push flux aside, as a magnetic material draws it in."""
        return bool(self.diffusion(conductivity, rate).nominal / 32 > _FAINT)


@dataclass(frozen=True, eq=False)
class Bundle:
    """The wires that fill one region. Its impedances are for a unit of its volume."""

    wire: Wire
    conductivity: RandomFunction  # of the metal
    turn_density: RandomFunction  # of either sign
    rate: RandomFunction

    @property
    def _turns(self) -> RandomFunction:
        return self.turn_density.map(np.abs)

    @property
    def _fill(self) -> RandomFunction:
        return (self._turns * self.wire.section).map(lambda fill: np.maximum(fill, _SLOWEST))

    @property
    def _argument(self) -> RandomFunction:
        square = self.wire.diffusion(self.conductivity, self.rate) * 0.25
        return square.map(lambda each: np.sqrt(-1j * np.maximum(each, _SLOWEST)))

    @property
    def permeability(self) -> RandomFunction:
        """Relative, with the proximity loss. Each strand feels its neighbours' dipoles, by Maxwell Garnett's rule."""
        dipoles = self._fill * self._argument.map(lambda x: _bessel_ratio(2, 0, x))
        return dipoles.map(lambda each: (1 + each) / (1 - each))

    @property
    def damping(self) -> RandomFunction:
        """The H that a slow dB/dt of 1 adds."""
        return self._fill * self.conductivity * self.wire.diameter * self.wire.diameter * (1 / 16)

    @property
    def resistance(self) -> RandomFunction:
        """To a direct current."""
        return self._turns / (self.conductivity * self.wire.section)

    @property
    def inductance(self) -> RandomFunction:
        """Of the field in a strand and in its cell, less what the even current has there. It holds the skin loss."""
        own = self._fill.map(lambda fill: -np.log(fill) / 2)
        if self.rate.nominal:
            own += self._argument.map(lambda x, mu: _bessel_ratio(2, 1, x) / x - mu / 4, self.permeability)
        return own * self._turns / self.wire.strands * (MU0 / (2 * np.pi))


def _bessel_ratio(upper: int, lower: int, x: Array) -> Array:
    from scipy.special import jve  # quicker start

    return jve(upper, x) / jve(lower, x)
