"""Outputs along a rotor's turn, in draws that all angles share, for the picture of their spectra."""

from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.case.scope import Scope
from isfem_cli.studies.results import PointResult

_DRAWS = 200


def turning_parameter(case: Case) -> str | None:
    """The one that is swept evenly, and turns the rotor."""
    used = case.names.used_by([case.file.rotor.angle]) if case.file.rotor else ()
    return next((name for name, sweep in case.file.sweep.items() if name in used and not sweep.values), None)


def wave_of(case: Case, point: PointResult) -> dict | None:
    """The rotor's angle, and each output that follows it: its nominal value, and then its draws."""
    if not (case.file.rotor and (parameter := turning_parameter(case)) and point.findings.outputs):
        return None
    u, values = _draws(point.findings.inputs.count), {}
    for name, output in point.findings.outputs.items():
        if (formula := case.file.outputs.get(name)) and case.names.varies_along(formula, parameter):
            values[name] = np.append(output.nominal, output.function(u) if output.function else [])
    fixed = dict.fromkeys(case.names.random, 0.0)  # they only add to the angle, or it is no even sweep
    angle = float(Scope(case.names, point.parameters, fixed.get).real(case.file.rotor.angle))
    return {
        "others": [x for name, x in point.parameters.items() if name != parameter],
        "angle": angle,
        "values": values,
    }


@lru_cache(maxsize=2)
def _draws(count: int) -> Array:
    u = np.random.default_rng(0).standard_normal((_DRAWS, count))
    u.flags.writeable = False  # so that a basis is evaluated on them once
    return u
