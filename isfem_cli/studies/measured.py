"""Compare measurements with the model's prediction and its band, at the measured points."""

from collections.abc import Callable, Mapping, Sequence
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
    """That part of the result document."""
    found = {name: _compare(bench.case, bench.run, points, name, x) for name, x in bench.case.measurements.items()}
    return {"measured": {name: each for name, each in found.items() if each}} if any(found.values()) else {}


def _compare(case: Case, run: Run, points: Sequence[Entry], name: str, measured: Measurement) -> dict[str, Any] | None:
    parameter = measured.parameter
    if name not in points[0]["outputs"]:
        run.warn(Kind.MEASUREMENT, f"`{name}` is measured, but is no real output; a complex one has `_re` and `_im`")
        return None
    formula = case.file.outputs[name if name in case.file.outputs else name[:-3]]
    level = [each for each in case.names.reduced if not case.names.varies_along(formula, each)]
    others = {tuple(x for key, x in each["parameters"].items() if key not in (parameter, *level)) for each in points}
    if len(others) > 1:
        run.warn(
            Kind.MEASUREMENT,
            f"`{name}` is not compared with its measurement: fix the swept parameters but `{parameter}` with `--set`",
        )
        return None
    swept = {point["parameters"][parameter]: point["outputs"][name] for point in points}
    slack = 1e-9 * (max(swept) - min(swept))
    within = (min(swept) - slack <= measured.at) & (measured.at <= max(swept) + slack)
    scattered = any(each["mean"] is not None for each in swept.values())
    known = {x: (each["mean"], each["std"]) if scattered else (each["nominal"], 0) for x, each in swept.items()}

    def predict(values: Sequence[float]) -> Array:
        fresh = [{**points[0]["parameters"], parameter: x} for x in values if x not in known]
        for parameters, moments in zip(fresh, _predictions(case, run, name, fresh, scattered), strict=True):
            known[parameters[parameter]] = moments
        return np.array([known[x] for x in values], dtype=float).reshape(-1, 2)

    distinct, places = np.unique([float(f"{x:.13g}") for x in measured.at[within]], return_inverse=True)
    mean, std = _along(distinct, predict)[places].T
    if not (within.any() and np.isfinite(mean).all()):
        run.warn(
            Kind.MEASUREMENT,
            f"no measurement of `{name}` can be compared: check its unit, and the range of `{parameter}`",
        )
        return None
    if not within.all():
        run.warn(
            Kind.MEASUREMENT,
            f"{(~within).sum()} of the measurements of `{name}` lie outside the sweep, and are not compared",
        )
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
    found = {index: x for group in points.groups() for index, x in points.visit(group, at, at_means=not scattered)}
    return [found[index] for index in range(len(sweep))]


def _along(x: Array, predict: Callable[[Sequence[float]], Array]) -> Array:
    """(points, 2). In a long table, each stretch is halved until its middle agrees with the interpolation."""
    if len(x) <= _ALL_SOLVED:
        return predict(x.tolist())
    solved = np.unique(np.linspace(0, len(x) - 1, 33).round().astype(int))
    stretches = np.column_stack([solved[:-1], solved[1:]])

    def interpolated(at: Array) -> Array:
        return Tabulated(predict(x[solved].tolist()), {"x": x[solved]}).at({"x": at[:, None]})

    while len(stretches := stretches[stretches[:, 1] - stretches[:, 0] > 1]):
        middles = stretches.sum(axis=1) // 2
        expected, found = interpolated(x[middles]), predict(x[middles].tolist())
        solved = np.union1d(solved, middles)
        wrong = (np.abs(found - expected) > _TOLERANCE * np.ptp(predict(x[solved].tolist())[:, 0])).any(axis=1)
        halves = np.column_stack([stretches[:, 0], middles, middles, stretches[:, 1]])
        stretches = halves[wrong].reshape(-1, 2)
    return interpolated(x)
