"""A magnet's demagnetisation curve: H against B along its magnetisation, straight from row to row of a table."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0

_BENT = 0.01  # of the remanence: how far the rows above the knee may lie off a straight line
_STRAIGHT = 2e-4  # the same, for a table that needs no nonlinear solve


class Demagnetisation:
    """A magnet's curve, which runs on straight past both ends. A `scale` multiplies its polarisation B − μ0 H."""

    def __init__(self, b: Array, h: Array, isotropic: bool = False) -> None:
        """Across its magnetisation it has the recoil permeability, unless it is `isotropic`."""
        self._b, self._h, self.isotropic = b, h, isotropic
        piece = int(np.clip(np.searchsorted(h, 0) - 1, 0, len(h) - 2))
        self.remanence = float(b[piece] - h[piece] * (b[piece + 1] - b[piece]) / (h[piece + 1] - h[piece]))

        def bulge(row: int, rows: slice) -> float:
            """Of some rows, off the line from one to the remanence."""
            line = self.remanence + (b[row] - self.remanence) * h[rows] / h[row]
            return float(np.abs(b[rows] - line).max() / self.remanence)

        knee = piece
        while knee and bulge(knee - 1, slice(knee - 1, piece + 1)) <= _BENT:
            knee -= 1
        self.knee = float(h[knee])  # the H down to which it is straight, or is known to be
        self.permeability = float((b[knee] - self.remanence) / (MU0 * h[knee]))  # relative, of its recoil line
        self.is_straight = bulge(knee, slice(None)) <= _STRAIGHT

    def recoil_permeability(self, scale: Array) -> Array:
        return 1 + scale * (self.permeability - 1)

    def _rows(self, scale: float) -> tuple[Array, Array]:
        """B at each, and dH/dB from each to the next."""
        b = scale * self._b + (1 - scale) * MU0 * self._h
        return b, np.diff(self._h) / np.diff(b)

    def field(self, b: Array, scale: float) -> tuple[Array, Array]:
        """H and dH/dB."""
        rows, slopes = self._rows(scale)
        piece = np.searchsorted(rows[1:-1], b)
        return self._h[piece] + slopes[piece] * (b - rows[piece]), slopes[piece]

    def energy(self, b: Array, scale: float) -> Array:
        """∫ H dB, from H = 0."""
        rows = self._rows(scale)[0]
        areas = np.append(0, np.cumsum(np.diff(rows) * (self._h[1:] + self._h[:-1]) / 2))

        def from_first_row(to: Array) -> Array:
            piece = np.searchsorted(rows[1:-1], to)
            return areas[piece] + (to - rows[piece]) * (self._h[piece] + self.field(to, scale)[0]) / 2

        return from_first_row(b) - from_first_row(np.asarray(scale * self.remanence))
