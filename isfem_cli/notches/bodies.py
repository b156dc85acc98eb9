"""A wall, a notch in it, and the coils beside it, in SI and for one draw."""

from typing import NamedTuple

import numpy as np

from isfem_cli.constants import MU0

ALONG, ACROSS, DEEP = 0, 1, 2  # a notch's own directions


class Wall(NamedTuple):
    """An endless plate or tube that is not magnetic. Its faces lie at two heights, or at two radii."""

    tube: bool
    low: float
    high: float
    conductivity: float
    rate: float  # in rad/s

    @property
    def thickness(self) -> float:
        return self.high - self.low

    @property
    def diffusion(self) -> complex:
        """γ² = jωμσ."""
        return 1j * self.rate * MU0 * self.conductivity

    @property
    def skin_depth(self) -> float:
        return float(np.sqrt(2 / abs(self.diffusion)))


class Cut(NamedTuple):
    """A notch in its wall, wherever on the face it lies."""

    wall: Wall
    length: float
    width: float
    depth: float
    from_high: bool  # whether it opens in the top or the outer face
    elliptical: bool
    hoop: int | None  # which of its directions runs round a tube

    def level(self, share: float) -> float:
        """The height or the radius at this share of its depth."""
        return self.wall.high - share * self.depth if self.from_high else self.wall.low + share * self.depth

    @property
    def radius(self) -> float:
        """At which a tube is unrolled: near the notch's bottom, where the field is sharpest."""
        return self.level(0.7)

    @property
    def extents(self) -> tuple[float, float, float]:
        """From its centre to its end, its side and its bottom, on the unrolled wall."""
        along, across = (self.radius / self.level(0) if self.hoop == each else 1 for each in (ALONG, ACROSS))
        return along * self.length / 2, across * self.width / 2, self.depth

    def room(self, direction: int) -> float | None:
        """From its edge to the back wall, or to the far side of a tube, over its extent. None where there is no end."""
        if direction not in (DEEP, self.hoop):
            return None
        room = (self.wall.thickness if direction == DEEP else np.pi * self.radius) / self.extents[direction] - 1
        return room if abs(room) > 1e-9 else 0.0


class Ring(NamedTuple):
    """The rectangular section of a stranded coil."""

    inner: float
    bottom: float
    outer: float
    top: float

    def gap(self, wall: Wall) -> float:
        """Negative if it reaches into the wall."""
        low, high = (self.inner, self.outer) if wall.tube else (self.bottom, self.top)
        return max(low - wall.high, wall.low - high)

    def sharpness(self, wall: Wall) -> float:
        """The shortest length over which its field changes on the wall."""
        return max(self.gap(wall), 0) + 0.25 * min(self.outer - self.inner, self.top - self.bottom)
