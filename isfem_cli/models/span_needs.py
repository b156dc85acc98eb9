"""The places in its spans at which a group's formulas read the field."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.escape import axes
from isfem_cli.models.goals import Gauge

_LEVEL, _FEW_VARIABLES = 0.2, 4  # a few with so little of the slope are tried alone, for their second order
_MOST_POINTS = 3  # of a group, whose draws are tried

# For each span, the lowest and the highest place. They are NaN where no root was found.
Needs = Mapping[str, tuple[float, float]]


def needs_at_means(gauges: Sequence[Gauge], names: Collection[str]) -> Needs:
    found = [_places(gauge, names, None, gauge.values(None)) for gauge in gauges] if names else []
    return {name: _hull([each[name] for each in found]) for name in names}


def needs_in_draws(gauges: Sequence[Gauge], at_means: Needs, reach: float, roughly: bool) -> Needs:
    """Out to so many standard normals. `roughly` takes the field as linear in the variables, and solves no draw."""
    found = [{name: np.array(ends) for name, ends in at_means.items()}]
    for index in np.unique(np.linspace(0, len(gauges) - 1, _MOST_POINTS).round().astype(int)):
        gauge = gauges[index]
        if len(u := reach * _directions(gauge, list(at_means))):
            draws = (gauge.values(tuple(each)) for each in u.tolist())
            table = gauge.rough_values(u) if roughly else np.column_stack(list(draws))
            found.append(_places(gauge, at_means, u, table))
    return {name: _hull([each[name] for each in found]) for name in at_means}


def _directions(gauge: Gauge, names: Sequence[str]) -> Array:
    """Unit draws: those in which each span's places move fastest, and the axes along which they seem not to."""
    point = gauge.readout.point
    own = (j for plan in gauge.readout.positions for j in plan.lift.dimensions(plan.dimensions))
    if not (dimensions := sorted({*own, *point.dimensions(point.asked)})):
        return np.zeros((0, point.inputs.count))
    along = axes(point.inputs, dimensions)
    places = _places(gauge, names, along, gauge.rough_values(along))
    found, level = [], np.ones(len(dimensions), dtype=bool)
    for ends in places.values():
        for slopes in np.nan_to_num(np.subtract(*np.hsplit(ends, 2))):
            if slopes.any():
                steepest = point.inputs.embed(dimensions, slopes[None] / np.linalg.norm(slopes))[0]
                found += [steepest, -steepest]
                level &= np.abs(slopes) < _LEVEL * np.linalg.norm(slopes)
    found += list(along[np.tile(level, 2)]) if level.sum() <= _FEW_VARIABLES else []
    return np.array(list(_distinct(found))).reshape(-1, point.inputs.count)


def _distinct(directions: Sequence[Array]) -> Iterator[Array]:
    for index, each in enumerate(directions):
        if all(each @ other < 0.995 for other in directions[index + 1 :]):
            yield each


def _places(gauge: Gauge, names: Collection[str], u: Array | None, table: Array) -> dict[str, Array]:
    """For each span the lowest and the highest place (2, draws), given the field functions (rows, draws)."""
    point, rows = gauge.readout.point, gauge.readout.rows
    found = {name: np.full((2, 1 if u is None else len(u)), np.nan) for name in names}

    def read(call: Call, scope: Scope) -> Array:
        if (call, scope.where) not in rows.blocks:  # one of the caller's own functions
            return np.array(np.nan)
        for name in () if scope.is_trial else found.keys() & rows.blocks[call, scope.where].spans.keys():
            ends, x = found[name], scope.coordinate(name, nudged=False)
            x = np.broadcast_to(x, np.broadcast_shapes(x.shape, ends.shape[1:])).reshape(-1, ends.shape[1])
            found[name] = np.array([np.fmin.reduce([ends[0], *x]), np.fmax.reduce([ends[1], *x])])
        return rows.read(table, call, scope)

    scope = point.scope(u, read, lambda: gauge.nominal)
    for formula in point.asked:
        scope(formula)
    return found


def _hull(places: Sequence[Array]) -> tuple[float, float]:
    finite = [x for each in places for x in each[np.isfinite(each)].tolist()]
    return (min(finite), max(finite)) if finite else (np.nan, np.nan)
