"""Endless air, as a square so far out that nothing feels it. A graded mesh pays for the logarithm of its size."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.drawing import Shape, polygon
from isfem_cli.geometry.edges import Edges, cross, dot

# A dipole's field falls off with the square of the distance in the plane, and with its cube in space.
_PLANAR, _AXISYMMETRIC = 200, 60
_AROUND_A_CURRENT = 4000  # the far end pushes on a net planar current, which would swamp a weak force
_CHANNEL = 8  # widths; between parallel planes, of which one is not `natural`, the field dies out exponentially
_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


class FarOutline:
    """The far end of endless air: a square around a device, cut off at each symmetry plane and at the axis."""

    def __init__(
        self, rim: Array, parts: Array, planes: Edges, conditions: Array, axisymmetric: bool, net_current: bool
    ) -> None:
        """`rim` and `parts` are points on the first region and on what it holds. `conditions` are the planes'.

        `net_current` says that the currents may not sum to zero.
        """
        inside, zero, periodic = rim.mean(), np.isin(conditions, ["zero", "antiperiodic"]), conditions == "periodic"
        inward = 1j * planes.direction * np.sign(planes.offset(inside))
        feet = parts[0] - inward * np.abs(planes.offset(parts[0]))  # the mirror images belong to the device too
        planar = _AROUND_A_CURRENT if net_current and not zero.any() else _PLANAR
        reach = (_AXISYMMETRIC if axisymmetric else planar) * _extent(np.append(parts, feet), axisymmetric)
        facing = dot(inward[:, None], inward) < 1e-12 - 1
        # Beside an endless row the field dies out, but A settles at a value of its own on either side.
        self.condition = "natural" if (facing & periodic).any() else "zero"  # at the far end
        widths = np.abs(planes.offset(planes.start[:, None]))[facing & (zero | periodic)]
        self.reach = min(reach, _CHANNEL * widths.min(initial=np.inf))  # of the air that the parts need
        reach = self.reach + 2 * _extent(rim, axisymmetric)
        corners = inside + reach * _SQUARE
        # The square's four sides and the axis, which never move. The planes are numbered after them.
        self._fixed = Edges(np.append(corners, 0), np.append(np.roll(corners, -1), 1j * reach), np.zeros(5))
        lines = self._lines(planes)
        self._sides = [0, 1, 2, 3]
        for line in range(4 if axisymmetric else 5, len(lines)):
            heights = lines[line].offset(self.shape(planes).corners) * np.sign(lines[line].offset(inside))
            self._sides = _cut(self._sides, np.where(np.abs(heights) < 1e-12 * reach, 0, heights), line)

    def _lines(self, planes: Edges) -> Edges:
        def joined(fixed: Array, moving: Array) -> Array:
            return np.concatenate([np.broadcast_to(fixed, (*moving.shape[:-1], len(fixed))), moving], axis=-1)

        start, end = joined(self._fixed.start, planes.start), joined(self._fixed.end, planes.end)
        return Edges(start, end, np.zeros(start.shape))

    def shape(self, planes: Edges) -> Shape:
        """For the planes as they stand in some draws."""
        lines, sides = self._lines(planes), np.array(self._sides)
        before = np.roll(sides, 1)
        # Each corner is found along the later of its two lines, and so lies exactly on a plane.
        own, other = lines[np.maximum(sides, before)], lines[np.minimum(sides, before)]
        along = cross(other.direction, other.start - own.start) / cross(other.direction, own.direction)
        return polygon(list(np.moveaxis(own.start + along * own.direction, -1, 0)), [0.0] * len(sides))


def _extent(points: Array, axisymmetric: bool) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag), axisymmetric * points.real.max()))


def _cut(sides: list[int], heights: Array, line: int) -> list[int]:
    """The sides of a convex polygon once a line has cut off the corners below it. Side i starts at corner i."""
    if heights.min() >= 0:
        return sides
    kept = []
    for side, start, end in zip(sides, heights, np.roll(heights, -1), strict=True):
        if start > 0 or end > 0:
            kept.append(side)
        if start > 0 >= end:
            kept.append(line)
    return kept


def bounds(line: Edges, rim: Array, tolerance: float = 0.0) -> bool:
    """Whether a straight line touches some points and has them all on one side, as a symmetry plane does."""
    heights = line.offset(rim)
    slack = max(1e-9 * np.abs(heights).max(), tolerance)
    return bool(line.bend == 0 and min(abs(heights.min()), abs(heights.max())) < slack)
