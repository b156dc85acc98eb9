"""Complex outputs as points of the plane, for the picture of a whole sweep."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.studies.results import Findings, PointResult

_MOST_CLOUDS = 60


def plane_of(point: PointResult, index: int, count: int) -> dict[str, dict[str, Array]]:
    """By method, at one of `count` sweep points: each complex output's nominal value, and then some of its draws."""
    by_label = {label: each.findings for label, each in point.methods.items()} or {"": point.findings}
    draws = 0 if index % -(-count // _MOST_CLOUDS) else max(1500 // count, 80)
    return {label: _clouds(findings, draws) for label, findings in by_label.items()}


def _clouds(findings: Findings, draws: int) -> dict[str, Array]:
    outputs, found = findings.outputs, {}
    for name in (each[:-3] for each in outputs if each.endswith("_re") and each[:-3] + "_im" in outputs):
        real, imaginary = outputs[f"{name}_re"], outputs[f"{name}_im"]
        found[name] = np.array([complex(real.nominal, imaginary.nominal)])
        if draws and real.function and imaginary.function and real.function.dimensions:
            u = np.random.default_rng(0).standard_normal((draws, findings.inputs.count))
            found[name] = np.append(found[name], real.function(u) + 1j * imaginary.function(u))
    return found
