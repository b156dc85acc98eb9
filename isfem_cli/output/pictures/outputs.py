"""What drives the outputs at one sweep point."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import named
from isfem_cli.studies.results import Findings

_MOST_BARS = 12
_FEWEST_ROWS = 3  # else a single bar fills its panel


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
        axes.set(title=named(name), xlabel="Sobol' index")
    return sketch


def bars(axes: Panel, variables: list[str], series: Mapping[str, Array]) -> None:
    """The largest by the first series. The axis says so if there are more."""
    order = np.argsort(-next(iter(series.values())), kind="stable")[:_MOST_BARS]
    height = 0.8 / len(series)
    for index, (label, values) in enumerate(series.items()):
        axes.barh(np.arange(len(order)) + (index + 0.5) * height - 0.4, values[order], height, label=label)
    axes.set_yticks(range(len(order)), [named(variables[index]) for index in order])
    spare = max(_FEWEST_ROWS - len(order), 0) / 2
    axes.set_ylim(len(order) - 0.4 + spare, -0.6 - spare)
    if len(order) < len(variables):
        axes.set_ylabel(f"the largest {len(order)} of {len(variables)}")
    if len(series) > 1:
        axes.legend()
