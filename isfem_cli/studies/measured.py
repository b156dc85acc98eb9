"""Compare measurements with the model's prediction and its band, at the measured points."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.measured import places_of
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.cautions import Kind
from isfem_cli.errors import quoted
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.sweep import Sweep
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.run import Run
from isfem_cli.studies.outputs import described_outputs, nominal_outputs
from isfem_cli.studies.results import Entry

BAND = 2  # standard deviations
_ALL_SOLVED = 100  # distinct points; of more, those between are interpolated where that has proved right
_TOLERANCE = 3e-4  # of the prediction's range


def comparisons(bench: Workbench, points: Sequence[Entry]) -> dict[str, Any]:
    """The `measured` part of the result document."""
    found: dict[str, Any] = {}
    case, warn = bench.case, partial(bench.run.warn, Kind.MEASUREMENT)
    for name, measured in case.measurements.items():
        parts = {name: measured.values}
        if np.iscomplexobj(measured.values):
            parts = {f"{name}_re": measured.values.real, f"{name}_im": measured.values.imag}
        places = places_of(measured, case.file, case.names, name)
        if not parts.keys() <= points[0]["outputs"].keys():
            kind = "complex" if len(parts) > 1 else "real"
            warn(f"`{name}` is measured, but is no {kind} output; a complex one has `_re` and `_im`")
        elif places is None:
            others = f"the swept parameters but {quoted(measured.at)}" if measured.at else "the swept parameters"
            warn(f"`{name}` is not compared with its measurement: fix {others} with `--set`")
        else:
            found |= _compare(case, bench.run, points, name, parts, places, list(measured.at))
    return {"measured": found} if found else {}


def _compare(
    case: Case,
    run: Run,
    points: Sequence[Entry],
    name: str,
    parts: Mapping[str, Array],
    places: Sequence[Mapping[str, float]],
    along: Sequence[str],
) -> dict[str, Any]:
    """The real parts of one output against their measurements. Nothing, with a warning, if they cannot be compared."""
    warn, keys = partial(run.warn, Kind.MEASUREMENT), list(places[0])
    at = np.array([list(each.values()) for each in places]).reshape(len(places), len(keys))
    swept = np.array([list(point["parameters"].values()) for point in points]).reshape(len(points), -1)
    low, high, own = swept.min(axis=0), swept.max(axis=0), at[:, : swept.shape[1]]
    slack = 1e-9 * (high - low)
    within = ((low - slack <= own) & (own <= high + slack)).all(axis=1)

    scattered = any(point["outputs"][part]["mean"] is not None for point in points for part in parts)
    known: dict[tuple, Any] = {}
    for point in points:
        outputs = [point["outputs"][part] for part in parts]
        moments = [(each["mean"], each["std"]) if scattered else (each["nominal"], 0) for each in outputs]
        known[tuple(point["parameters"].values())] = moments

    def predict(rows: Array) -> Array:
        """(rows, mean | std of each part), solving only those that are not yet known."""
        fresh = [row for row in map(tuple, rows.tolist()) if row not in known]
        sweep = [dict(zip(keys, row, strict=True)) for row in fresh]
        known.update(zip(fresh, _predictions(case, run, list(parts), sweep, scattered), strict=True))
        return np.array([known[tuple(row)] for row in rows.tolist()], dtype=float).reshape(-1, 2 * len(parts))

    distinct, inverse = np.unique(at[within], axis=0, return_inverse=True)
    predicted = _along(distinct, predict)[inverse.ravel()]
    if not (within.any() and np.isfinite(predicted[:, ::2]).all()):
        warn(f"no measurement of `{name}` can be compared: check its unit, and the range of {quoted(keys)}")
        return {}
    if not within.all():
        warn(f"{(~within).sum()} of the measurements of `{name}` lie outside the sweep, and are not compared")
    columns = {key: at[within, keys.index(key)].tolist() for key in along}
    return {
        part: placed(columns, int(within.sum())) | _errors(values[within], mean, std)
        for (part, values), mean, std in zip(parts.items(), predicted.T[::2], predicted.T[1::2], strict=True)
    }


def placed(columns: Mapping[str, list[float]], count: int) -> dict[str, Any]:
    """Where measurements were taken. `parameter` is the one that takes the most values, and `at` are those."""
    parameter = max(reversed(list(columns)), key=lambda name: len(set(columns[name])), default=None)
    return {"parameter": parameter, "at": columns[parameter] if parameter else [None] * count, "points": dict(columns)}


def _errors(values: Array, mean: Array, std: Array) -> dict[str, Any]:
    errors = mean - values
    return {
        "values": values.tolist(),
        "predicted": mean.tolist(),
        "mean_error": errors.mean(),
        "rms_error": np.sqrt((errors**2).mean()),
        "max_error": np.abs(errors).max(),
        "inside_band": (np.abs(errors) <= BAND * std).mean() if std.any() else None,
    }


def _predictions(
    case: Case, run: Run, names: Sequence[str], sweep: Sequence[Mapping[str, float]], scattered: bool
) -> list[list[tuple[float, float]]]:
    """Each output's mean and std at each point or, if not `scattered`, its nominal value and 0."""

    def at(simulator: Simulator, precedent: Precedent) -> list[tuple[float, float]]:
        if not scattered:
            nominal = nominal_outputs(simulator.exact, run)
            return [(nominal[name].nominal, 0.0) for name in names]
        outputs = described_outputs(simulator, surrogate_of(simulator, precedent), precedent)
        return [(each.moments.mean, each.moments.std) for name in names if (each := outputs[name].statistics)]

    if not sweep:
        return []
    points = Sweep.of(case, sweep, run)
    found: dict[int, list[tuple[float, float]]] = {}
    for group in points.groups():
        found.update(points.visit(group, at, at_means=not scattered))
    return [found[index] for index in range(len(sweep))]


def _along(rows: Array, predict: Callable[[Array], Array]) -> Array:
    """As `predict`. Along a long curve, each stretch is halved until its middle agrees with the interpolation."""
    if len(rows) <= _ALL_SOLVED or (changing := np.ptp(rows, axis=0) > 0).sum() > 1:
        return predict(rows)
    x = rows[:, changing.argmax()]
    solved = np.unique(np.linspace(0, len(x) - 1, 33).round().astype(int))
    first, last = solved[:-1], solved[1:]  # of each stretch that is still in doubt

    def interpolated(at: Array) -> Array:
        table = Tabulated(predict(rows[solved]), {"x": x[solved]})
        return table.at({"x": at[:, None]})

    while (divisible := last - first > 1).any():
        first, last = first[divisible], last[divisible]
        middles = (first + last) // 2
        expected = interpolated(x[middles])
        found = predict(rows[middles])
        solved = np.union1d(solved, middles)
        ranges = np.ptp(predict(rows[solved])[:, ::2], axis=0).repeat(2)
        wrong = (np.abs(found - expected) > _TOLERANCE * ranges).any(axis=1)
        first = np.union1d(first[wrong], middles[wrong])
        last = np.union1d(middles[wrong], last[wrong])
    return interpolated(x)
