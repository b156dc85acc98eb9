"""The few draws at which a mesh is tried besides the means: where a failure begins, and where outputs scatter."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.models.estimator import Draw
from isfem_cli.models.goals import Gauge
from isfem_cli.models.readout import Readout

FARTHEST = 5.0  # standard normals
_SCATTER = 2.5
_OUT_OF_REACH = 30  # β by the slopes at the medians, which may be several times the true one
_FEW_PLACES = 4


def most_draws(readout: Readout) -> int:
    """Each is solved at every position of a scan, and on every mesh along a `peak`."""
    places = sum(plan.scan_length * len(plan.stations) for plan in readout.positions)
    return 7 if places <= _FEW_PLACES else 3


def telling_draws(gauges: Sequence[Gauge], dimensions: Sequence[int]) -> list[Draw]:
    """`dimensions` are the variables that reach the field. Draws that look alike to it count once."""
    failing, slopes = [], []
    for gauge in gauges:
        for index, (value, gradient) in enumerate(zip(gauge.seen(None)[0], gauge.gradients(None), strict=True)):
            if not (std := np.linalg.norm(gradient)):
                continue
            if not gauge.goals[index].is_margin:
                slopes.append(gradient[list(dimensions)] / std)
            elif abs(value / std) < _OUT_OF_REACH:
                failing.append(_limit_along(gauge, index, -np.sign(value) * gradient / std))
    # The farthest tries the mesh hardest.
    failing.sort(key=lambda u: -np.linalg.norm(u[list(dimensions)]))
    chosen = _distinct(failing, dimensions)[: most_draws(gauges[0].readout) // 2]
    if np.any(slopes):
        leading = np.linalg.svd(slopes, full_matrices=False)[2][:1]
        chosen += list(gauges[0].readout.point.inputs.embed(dimensions, _SCATTER * np.vstack([leading, -leading])))
    return [tuple(u.tolist()) for u in _distinct(chosen, dimensions)]


def _limit_along(gauge: Gauge, goal: int, direction: Array) -> Array:
    """The draw in this direction at which a margin first changes its sign, or else the farthest."""
    line = np.linspace(0, FARTHEST, 26)[:, None] * direction
    signs = gauge.roughly(line)[goal] > 0
    return line[np.argmax(signs != signs[0]) or -1]


def _distinct(draws: Sequence[Array], dimensions: Sequence[int]) -> list[Array]:
    """Without those near the means, near an earlier one, or on the way to it."""
    kept: list[Array] = []
    for u in draws:
        own, others = u[list(dimensions)], [each[list(dimensions)] for each in kept]
        passed = (np.clip(own @ each / (each @ each), 0, 1) * each for each in others)
        if np.linalg.norm(own) > 1 and all(np.linalg.norm(own - each) > 2 for each in passed):
            kept.append(u)
    return kept
