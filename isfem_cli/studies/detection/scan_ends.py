"""Whether a scan ends while the signal that it looks for is still growing."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.curves import Curve
from isfem_cli.case.formula import Formula
from isfem_cli.case.places import Where, parameter_of
from isfem_cli.case.reductions import REDUCTIONS, Reduction
from isfem_cli.case.syntax import Call
from isfem_cli.models.model import Model

_DRAWS, _SHARE_OF_DRAWS = 100, 0.1
_NOTABLE = 5e-3  # of the curve's largest magnitude
_REACH = 1 / 8  # of the scan's length: so far at most is it continued


def early_ends(model: Model, formula: Formula, random: np.random.Generator) -> dict[str, list[float]]:
    """By parameter, the ends beyond which a `peak` in the formula, or the like, would find more.

    The signal must show that at the inputs' means, or in a tenth of the draws. The sound part has no peak to miss.
    """
    point, found = model.point, defaultdict[str, set[float]](set)
    frequency = point.case.file.model and point.case.file.model.frequency
    channels = point.names.used_by([frequency] if frequency else [])  # to take the best of them is no scan

    def watch(call: Call, where: Where, curve: Curve) -> None:
        reduction, parameter = REDUCTIONS[call.function], parameter_of(call)
        if reduction.extreme and len(curve.points) > 2 and parameter not in channels and not where.sound:
            found[parameter].update(_open_ends(reduction, curve))

    if any(REDUCTIONS[call.function].extreme for call in point.names.over_parameters):
        draws = [random.standard_normal((_DRAWS, point.inputs.count))] * (model.cheap and point.inputs.count > 0)
        for u in (None, *draws):
            model.scope(u).watched(watch)(formula)
    return {parameter: sorted(ends) for parameter, ends in found.items() if ends}


def _open_ends(reduction: Reduction, curve: Curve) -> list[float]:
    values, x = curve.at(grid := curve.grid()), grid.ravel()

    def reduced(listed: Array) -> Array:
        assert reduction.reduce
        places = np.arange(len(listed), dtype=float).reshape((-1, *grid.shape[1:]))
        return np.abs(reduction.reduce(replace(curve, at=lambda _: listed, points=places, continuous=False)))

    own, ends = reduced(values), []
    for step in (1, -1):
        further = _continued(x[::step], values[::step])
        gain = np.abs(reduced(np.concatenate([values[::step], further[None]])) - own)
        if np.mean(gain > _NOTABLE * np.abs(values).max(axis=0)) >= _SHARE_OF_DRAWS:
            ends.append(float(x[::step][-1]))
    return ends


def _continued(x: Array, values: Array) -> Array:
    """On the parabola through the last three points: as far as its top, or until its slope has doubled."""
    a, b, c = np.abs(x[-3:] - x[0])
    before, last = (values[-2] - values[-3]) / (b - a), (values[-1] - values[-2]) / (c - b)
    curvature = (last - before) / (c - a)
    slope = last + curvature * (c - b)
    reach = np.fmin(np.abs(slope / (2 * curvature)), _REACH * c)
    # A tail that levels out must not be taken to turn round.
    return values[-1] + np.where((slope * np.conj(last)).real > 0, reach * (slope + curvature * reach), 0)
