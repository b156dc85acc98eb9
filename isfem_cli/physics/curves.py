"""A magnetisation curve: H as a monotone cubic of B, which runs out at the slope of vacuum."""

from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0

_SATURATION = 2.15  # T: iron's polarisation, which few steels pass


class Curve:
    """A magnetisation curve: H(B) as a monotone cubic through the rows of a table."""

    def __init__(self, b: Array, h: Array, onward: tuple[Array, Array, Array] | None = None) -> None:
        """`onward` has B, H and dH/dB from the last row on. The table's own range stays as it is."""
        widths, secants = np.diff(b), np.diff(h) / np.diff(b)
        # Fritsch and Butland's weighted harmonic means keep each piece monotone. SciPy's ends may be flat.
        left, right = widths[:-1] + 2 * widths[1:], 2 * widths[:-1] + widths[1:]
        inner = (left + right) / (left / secants[:-1] + right / secants[1:])
        slopes = np.concatenate([secants[:1], inner, [min(1 / MU0, 2.5 * secants[-1]) if len(b) > 2 else secants[-1]]])
        self._table, self.last = (b, h), float(b[-1])
        self.first_field = float(h[1])
        self.permeability = float((b[1:] / h[1:]).max() / MU0)  # relative, and the greatest
        starts, ends = slopes[:-1], slopes[1:]
        if onward:
            b, h = np.append(b, onward[0][1:]), np.append(h, onward[1][1:])
            starts, ends = np.append(starts, onward[2][:-1]), np.append(ends, onward[2][1:])
            widths, secants = np.diff(b), np.diff(h) / np.diff(b)
        square = (3 * secants - 2 * starts - ends) / widths
        cube = (starts + ends - 2 * secants) / widths**2
        self._knots = b
        self._pieces = np.array([h, np.append(starts, 1 / MU0), np.append(square, 0), np.append(cube, 0)])
        areas = widths * (h[:-1] + h[1:]) / 2 + widths**2 * (starts - ends) / 12
        self._energies = np.append(0, np.cumsum(areas))

    def gradual(self) -> "Curve":
        """The same table, going on into saturation by Fröhlich's law: H/J is linear in H, for J = B − μ0 H.

        The line is that through the last two rows, but saturates no higher than iron does.
        """
        b, h = self._table
        j = b - MU0 * h
        if j[-1] <= max(j[-2], 0):
            return self
        slope = (h[-1] / j[-1] - h[-2] / j[-2]) / (h[-1] - h[-2]) if j[-2] > 0 else 0.0
        slope = max(slope, 1 / max(_SATURATION, 1.05 * j[-1]))
        offset, more = h[-1] / j[-1] - slope * h[-1], h[-1] * 1.3 ** np.arange(50)
        ratio = offset + slope * more
        return Curve(b, h, (more / ratio + MU0 * more, more, 1 / (offset / ratio**2 + MU0)))

    def _locate(self, b: Array) -> tuple[Array, Array]:
        piece = np.searchsorted(self._knots, b, side="right") - 1
        return piece, b - self._knots[piece]

    def _unscaled(self, b: Array) -> tuple[Array, Array]:
        piece, t = self._locate(b)
        c0, c1, c2, c3 = (row.take(piece) for row in self._pieces)
        return c0 + t * (c1 + t * (c2 + t * c3)), c1 + t * (2 * c2 + 3 * t * c3)

    def in_table(self, b: Array, scale: float) -> Array:
        """The table's B at the H for which the curve, with its polarisation B − μ0 H scaled, gives this one."""
        own = b / scale
        for _ in range(0 if scale == 1 else 30):
            h, slope = self._unscaled(own)
            step = (scale * own + (1 - scale) * MU0 * h - b) / (scale + (1 - scale) * MU0 * slope)
            own = np.maximum(own - step, 0)
            if np.abs(step).max(initial=0) < 1e-7:  # the next step is its square
                break
        return own

    def field(self, b: Array, scale: float = 1.0) -> tuple[Array, Array]:
        """H and dH/dB."""
        h, slope = self._unscaled(self.in_table(b, scale))
        return h, slope if scale == 1 else slope / (scale + (1 - scale) * MU0 * slope)

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        """H, and the polarisation, which stays as it is past the last knot."""
        b = np.append(np.linspace(self._knots[:-1], self._knots[1:], 32, endpoint=False).T, self._knots[-1])
        return (h := self._unscaled(b)[0]), b - MU0 * h

    def flux(self, h: Array) -> Array:
        """B, by one of Newton's steps from a close guess."""
        own, slope = self._unscaled(b := np.interp(h, *self._dense) + MU0 * h)
        return b + (h - own) / slope

    def energy(self, b: Array, scale: float = 1.0) -> Array:
        """∫ H dB."""
        own = self.in_table(b, scale)
        piece, t = self._locate(own)
        c0, c1, c2, c3 = self._pieces[:, piece]
        unscaled = self._energies[piece] + t * (c0 + t * (c1 / 2 + t * (c2 / 3 + t * c3 / 4)))
        return scale * unscaled + (1 - scale) * MU0 * self._unscaled(own)[0] ** 2 / 2
