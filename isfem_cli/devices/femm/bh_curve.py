"""The magnetisation curve that FEMM makes of a material's B-H points, as the rows of a table."""

import numpy as np
from scipy.interpolate import CubicSpline

from isfem_cli.arrays import Array
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

_FARTHEST = 20.0  # T: far past any real field, and as far as a table may go
_STEPS = 4  # rows for each of FEMM's intervals, so that any interpolation of the table follows FEMM's
_MAGNET_STEPS = 16  # the same for a magnet's table, which is read along straight lines
_SMOOTHINGS = 2000


def femm_curve(name: str, points: Array) -> Array:
    """(rows, B | H). FEMM's H is a natural cubic spline of B, which goes on straight past the last point."""
    spline = _rising_spline(name, np.unique(np.vstack([[0, 0], points]), axis=0))
    knots = spline.x
    within = np.append(np.linspace(knots[:-1], knots[1:], _STEPS, endpoint=False).T, knots[-1])
    # The steps double, but for a short last one: a table's last interval bends towards the slope of vacuum.
    onward = knots[-1] + (within[-1] - within[-2]) * (2.0 ** np.arange(1, 40) - 1)
    beyond = np.append(onward[onward < 0.98 * _FARTHEST], [0.99 * _FARTHEST, _FARTHEST])
    beyond = beyond[beyond > knots[-1]]
    straight = spline(knots[-1]) + spline(knots[-1], 1) * (beyond - knots[-1])
    return np.column_stack([np.append(within, beyond), np.append(spline(within), straight)])


def magnet_curve(name: str, points: Array, coercivity: float, fill: float) -> Array:
    """(rows, B | H). FEMM holds a magnet's curve as steel's, moved by the coercivity to start at the origin."""
    spline = _rising_spline(name, np.unique(np.vstack([[0, 0], points]), axis=0))
    knots = spline.x
    b = np.append(np.linspace(knots[:-1], knots[1:], _MAGNET_STEPS, endpoint=False).T, knots[-1])
    beyond = max(spline(knots[-1]), coercivity) + 0.1 * coercivity
    h = np.append(spline(b), beyond)
    b = np.append(b, knots[-1] + (beyond - h[-2]) / spline(knots[-1], 1))
    return np.column_stack([fill * b + (1 - fill) * MU0 * h, h - coercivity])


def _rising_spline(name: str, points: Array) -> CubicSpline:
    """Until the spline rises everywhere, FEMM replaces each inner point by its mean with both neighbours."""
    if len(points) > 1 and not points[0].any() and (np.diff(points, axis=0) > 0).all():
        for _ in range(_SMOOTHINGS):
            spline = CubicSpline(*points.T, bc_type="natural")
            if not len(spline.derivative().roots(extrapolate=False)):
                return spline
            points = np.vstack([points[0], (points[:-2] + points[1:-1] + points[2:]) / 3, points[-1]])
    message = f"the B-H points of `{name}` give no curve that rises steadily from the origin"
    raise InputError(message, fix="mend them in FEMM, so that both B and H rise from each to the next")
