"""Pictures of the outputs at one sweep point: their densities, and what drives them."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.studies.results import Findings

_MOST_BARS = 12


def sketch_densities(findings: Findings, names: list[str], title: str) -> Sketch:
    count = findings.inputs.count
    u = np.random.default_rng(0).standard_normal((min(100_000, 4_000_000 // count), count))
    sketch = Sketch(len(names), title)
    for axes, name in zip(sketch.panels, names, strict=False):
        output = findings.outputs[name]
        if output.function:
            _density(axes, output.function(u), "C0", None)
        axes.axvline(output.nominal, color="C0", linestyle=":", label="nominal")
        for failure, limit in output.limits.items():
            if limit.dimensions:
                _density(axes, limit(u), "C3", f"limit of {failure}")
            else:
                axes.axvline(limit.nominal, color="C3", label=f"limit of {failure}")
        axes.set(xlabel=f"{name} [{output.unit}]" if output.unit else name, ylabel="density", yticks=[])
        axes.legend()
    return sketch


def _density(axes: Panel, values: Array, colour: str, label: str | None) -> None:
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [2e-4, 1 - 2e-4]) if len(values) else (0, 0)
    if high - low > 1e-12 * abs(high):
        heights, edges = np.histogram(values, 60, (low, high), density=True)
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.45, label=label)


def sketch_sobol(findings: Findings, names: list[str], title: str) -> Sketch:
    sketch = Sketch(len(names), title)
    for axes, name in zip(sketch.panels, names, strict=False):
        statistics = findings.outputs[name].statistics
        if statistics and statistics.first is not None and statistics.total is not None:
            total, first = (findings.inputs.by_group(each) for each in (statistics.total, statistics.first))
            bars(
                axes,
                list(total),
                {"total": np.array([*total.values()]), "first order": np.array([*first.values()])},
            )
        axes.set(title=name, xlabel="Sobol' index")
    return sketch


def bars(axes: Panel, variables: list[str], series: Mapping[str, Array]) -> None:
    """The largest by the first series."""
    order = np.argsort(-next(iter(series.values())), kind="stable")[:_MOST_BARS]
    height = 0.8 / len(series)
    for index, (label, values) in enumerate(series.items()):
        axes.barh(np.arange(len(order)) + (index + 0.5) * height - 0.4, values[order], height, label=label)
    axes.set_yticks(range(len(order)), [variables[index] for index in order])
    axes.invert_yaxis()
    if len(series) > 1:
        axes.legend(loc="lower right")
