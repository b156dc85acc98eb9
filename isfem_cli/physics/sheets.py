"""A stack of insulated sheets that lie in the plane, as one material whose permeability is complex."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0


@dataclass(frozen=True, eq=False)
class Sheets:
    """Conducting sheets. Across each, the field obeys H″ = jωσB, and the eddy currents sum to zero."""

    thickness: RandomFunction
    fill: RandomFunction  # the metal's share of the stack
    conductivity: RandomFunction
    permeability: RandomFunction  # relative, of the metal; its greatest, if it saturates

    @property
    def functions(self) -> list[RandomFunction]:
        return [self.thickness, self.fill, self.conductivity, self.permeability]

    def diffusion(self, rate: RandomFunction) -> RandomFunction:
        """ωσ (d/2)²: all that thickness, conductivity and frequency do to the field in a sheet."""
        return rate * self.conductivity * self.thickness * self.thickness * 0.25

    @property
    def time_constant(self) -> RandomFunction:
        """By which B lags behind a slow H."""
        return self.permeability * self.conductivity * self.thickness * self.thickness * (MU0 / 12)

    @property
    def damping(self) -> RandomFunction:
        """The H that a slow dB/dt of 1 adds."""
        shares = self.permeability.map(lambda mu, fill: fill * mu / (fill * mu + 1 - fill) ** 2 / MU0, self.fill)
        return self.time_constant * shares

    def stack_permeability(self, rate: RandomFunction) -> RandomFunction:
        """Relative: the mean B over the H between the sheets, for a linear metal."""

        def of(mu: Array, diffusion: Array, fill: Array) -> Array:
            half = np.sqrt(1j * MU0 * mu * diffusion)
            return fill * mu * np.tanh(half) / half + 1 - fill

        return self.permeability.map(of, self.diffusion(rate), self.fill)
