"""A formula along a parameter, as the functions over a parameter see it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError

_LEAST_INTERVALS = {True: 64, False: 8}  # of a search's first grid, by whether a value is cheap
_DENSE = 600  # intervals of a sweep that needs no finer one


@dataclass(frozen=True)
class Curve:
    """A formula as a function of one swept parameter, for every draw at once."""

    at: Callable[[Array], Array]  # from the parameter's values (k, ..., draws or 1), the formula's (k, ..., draws)
    points: Array  # those of the sweep, rising, as (points, 1, ...)
    continuous: bool  # whether the sweep is a range, and not a list
    cheap: bool  # whether it needs neither a field nor another function over a parameter
    falling: bool  # whether the sweep starts at its upper end

    @property
    def between(self) -> bool:
        """Whether the values between its points count."""
        return self.continuous and len(self.points) > 1

    def mapped(self, function: Callable[[Array], Array]) -> "Curve":
        return replace(self, at=lambda x: function(self.at(x)))

    def real(self, function: str, lacking: str) -> "Curve":
        """The same, for a function that takes no complex values."""

        def checked(values: Array) -> Array:
            if np.iscomplexobj(values):
                fix = f"take `abs`, `real` or `imag` inside `{function}`"
                raise InputError(f"complex values have no {lacking}", fix=fix)
            return values

        return self.mapped(checked)

    def grid(self) -> Array:
        """Where a search begins: in a range, on a finer grid through the sweep's points."""
        if not self.between:
            return self.points
        intervals = len(self.points) - 1
        cuts = max(math.ceil(_LEAST_INTERVALS[self.cheap] / intervals), 2 if self.cheap or intervals < _DENSE else 1)
        return np.linspace(self.points[0], self.points[-1], intervals * cuts + 1)


def picked(values: Array, indices: Array) -> Array:
    """From values (k, ...), the one at each place's own index."""
    return np.take_along_axis(values, indices[None], axis=0)[0]
