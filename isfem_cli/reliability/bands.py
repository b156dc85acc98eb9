"""Look along a ray for a band of failures, which a probe beyond it would miss.

A force that goes with the square of a current, for one, is too weak only while that current is near zero.
"""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.reliability.limit_state import LimitState, fails

NEAREST = 2.5  # standard normals; an expansion sees what lies closer in
_STEP = 0.75
_REFINEMENTS = 3


def failing_radius(g: LimitState, direction: Array, reach: float) -> float | None:
    """A distance at which the ray fails, if steps along it find one, or parabolas through its least margin do."""
    radii, margins = [0.0], [g.at_origin]
    for radius in np.arange(NEAREST, reach + _STEP / 2, _STEP).tolist():
        radii.append(radius)
        margins.append(g.at(radius * direction))
        if fails(np.array(margins[-1])):
            return radius
    for _ in range(_REFINEMENTS):
        least = int(np.argmin(margins))
        if not 0 < least < len(radii) - 1:
            break
        around = slice(least - 1, least + 2)
        square, slope, _ = np.polyfit(radii[around], margins[around], 2)
        if not square > 0 or np.abs(np.subtract(radii, radius := -slope / (2 * square))).min() < 1e-3:
            break
        place = int(np.searchsorted(radii, radius))
        radii.insert(place, radius)
        margins.insert(place, g.at(radius * direction))
        if fails(np.array(margins[place])):
            return radius
    return None
