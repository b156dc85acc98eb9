"""Compare measurements with the model's prediction and its band, at the measured points."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.measured import Measurement
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.cautions import Kind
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
    found = {}
    for name, measured in bench.case.measurements.items():
        if comparison := _compare(bench.case, bench.run, points, name, measured):
            found[name] = comparison
    return {"measured": found} if found else {}


def _compare(case: Case, run: Run, points: Sequence[Entry], name: str, measured: Measurement) -> dict[str, Any] | None:
    """One output against its measurements. None, with a warning, if they cannot be compared."""
    parameter, warn = measured.parameter, partial(run.warn, Kind.MEASUREMENT)
    if name not in points[0]["outputs"]:
        warn(f"`{name}` is measured, but is no real output; a complex one has `_re` and `_im`")
        return None
    if _has_several_curves(case, points, name, parameter):
        warn(f"`{name}` is not compared with its measurement: fix the swept parameters but `{parameter}` with `--set`")
        return None

    swept = {point["parameters"][parameter]: point["outputs"][name] for point in points}
    slack = 1e-9 * (max(swept) - min(swept))
    within = (min(swept) - slack <= measured.at) & (measured.at <= max(swept) + slack)
    scattered = any(each["mean"] is not None for each in swept.values())
    known = {x: (each["mean"], each["std"]) if scattered else (each["nominal"], 0) for x, each in swept.items()}

    def predict(values: Sequence[float]) -> Array:
        """(values, mean | std), solving only those that are not yet known."""
        fresh = [x for x in values if x not in known]
        sweep = [{**points[0]["parameters"], parameter: x} for x in fresh]
        known.update(zip(fresh, _predictions(case, run, name, sweep, scattered), strict=True))
        return np.array([known[x] for x in values], dtype=float).reshape(-1, 2)

    rounded = [float(f"{x:.13g}") for x in measured.at[within]]
    distinct, places = np.unique(rounded, return_inverse=True)
    mean, std = _along(distinct, predict)[places].T
    if not (within.any() and np.isfinite(mean).all()):
        warn(f"no measurement of `{name}` can be compared: check its unit, and the range of `{parameter}`")
        return None
    if not within.all():
        warn(f"{(~within).sum()} of the measurements of `{name}` lie outside the sweep, and are not compared")
    errors = mean - measured.values[within]
    return {
        "parameter": parameter,
        "at": measured.at[within].tolist(),
        "values": measured.values[within].tolist(),
        "predicted": mean.tolist(),
        "mean_error": errors.mean(),
        "rms_error": np.sqrt((errors**2).mean()),
        "max_error": np.abs(errors).max(),
        "inside_band": (np.abs(errors) <= BAND * std).mean() if std.any() else None,
    }


def _has_several_curves(case: Case, points: Sequence[Entry], name: str, parameter: str) -> bool:
    """Whether another parameter is swept too, other than one that a `peak` takes out of this output."""
    formula = case.file.outputs[name if name in case.file.outputs else name[:-3]]  # less `_re` or `_im`
    ignored = [parameter, *(each for each in case.names.reduced if not case.names.varies_along(formula, each))]
    settings = {tuple(x for key, x in point["parameters"].items() if key not in ignored) for point in points}
    return len(settings) > 1


def _predictions(
    case: Case, run: Run, name: str, sweep: Sequence[Mapping[str, float]], scattered: bool
) -> list[tuple[float, float]]:
    """The output's mean and std at each point or, if not `scattered`, its nominal value and 0."""

    def at(simulator: Simulator, precedent: Precedent) -> tuple[float, float]:
        if not scattered:
            return nominal_outputs(simulator.exact, run)[name].nominal, 0.0
        statistics = described_outputs(simulator, surrogate_of(simulator, precedent), precedent)[name].statistics
        assert statistics
        return statistics.moments.mean, statistics.moments.std

    points = Sweep.of(case, sweep, run)
    found: dict[int, tuple[float, float]] = {}
    for group in points.groups():
        found.update(points.visit(group, at, at_means=not scattered))
    return [found[index] for index in range(len(sweep))]


def _along(x: Array, predict: Callable[[Sequence[float]], Array]) -> Array:
    """(points, mean | std). In a long table, each stretch is halved until its middle agrees with the interpolation."""
    if len(x) <= _ALL_SOLVED:
        return predict(x.tolist())
    solved = np.unique(np.linspace(0, len(x) - 1, 33).round().astype(int))
    first, last = solved[:-1], solved[1:]  # of each stretch that is still in doubt

    def interpolated(at: Array) -> Array:
        table = Tabulated(predict(x[solved].tolist()), {"x": x[solved]})
        return table.at({"x": at[:, None]})

    while (divisible := last - first > 1).any():
        first, last = first[divisible], last[divisible]
        middles = (first + last) // 2
        expected = interpolated(x[middles])
        found = predict(x[middles].tolist())
        solved = np.union1d(solved, middles)
        means = predict(x[solved].tolist())[:, 0]
        wrong = (np.abs(found - expected) > _TOLERANCE * np.ptp(means)).any(axis=1)
        first = np.union1d(first[wrong], middles[wrong])
        last = np.union1d(middles[wrong], last[wrong])
    return interpolated(x)
