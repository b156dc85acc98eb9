"""The outputs' chaos expansions as an .npz file, which holds all that is needed to evaluate them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from isfem_cli.chaos.heavy_laws import Exponentiated, Squeezed, Student, Tabulated
from isfem_cli.chaos.laws import (
    Beta,
    Fixed,
    Gamma,
    Gumbel,
    Law,
    Lognormal,
    Normal,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import PointResult

FORMAT = 2  # it added `fits`, and the second row of laws
_LAWS = (
    *(Beta, Fixed, Gamma, Gumbel, Lognormal, Normal, Truncated, Uniform, Weibull),
    *(Exponentiated, Squeezed, Student, Tabulated, Triangular),
)


def expansions_of(number: int, point: PointResult) -> Record:
    """One point's entry in the index, and the arrays that it names."""
    inputs, outputs = point.findings.inputs, {}
    arrays: dict[str, Any] = {f"mixing_{number}": inputs.mixing}
    for place, (name, output) in enumerate(point.findings.outputs.items()):
        if output.statistics and (expansion := output.statistics.expansion):
            names = {part: f"{part}_{number}_{place}" for part in ("degrees", "coefficients")}
            arrays |= {names["degrees"]: expansion.basis.degrees, names["coefficients"]: expansion.coefficients}
            variables = inputs.names_of(expansion.basis.dimensions)
            outputs[name] = {"unit": output.unit, "variables": variables, **names, "misfit": output.statistics.misfit}
    laws = {name: _law(law) for name, law in zip(inputs.names, inputs.laws, strict=True)}
    laws |= {name: _law(Normal(0, 1)) for name in inputs.fields}  # their first terms
    index = {"parameters": dict(point.parameters), "laws": laws, "mixing": f"mixing_{number}", "outputs": outputs}
    index["fits"] = [[member, fit.column, fit.dof] for member, fit in inputs.fits.items()]
    return {"index": index, "arrays": arrays}


def expansion_arrays(case_sha256: str, points: Sequence[Record]) -> dict[str, Any]:
    """What the file holds, if any output has an expansion. `index` is JSON text, and nothing is pickled."""
    stored = [point["expansions"] for point in points if "expansions" in point]
    if not any(each["index"]["outputs"] for each in stored):
        return {}
    index = json.dumps({"case_sha256": case_sha256, "points": [each["index"] for each in stored]}, allow_nan=False)
    return {"format": FORMAT, "index": index, **{k: x for each in stored for k, x in each["arrays"].items()}}


def law_from(entry: Mapping[str, Any]) -> Law:
    kinds: dict[str, Any] = {each.__name__.lower(): each for each in _LAWS}
    values = {key: tuple(x) if isinstance(x, list) else x for key, x in entry.items() if key != "law"}
    return kinds[entry["law"]](**{key: law_from(x) if isinstance(x, dict) else x for key, x in values.items()})


def _law(law: Law) -> dict[str, Any]:
    values = {each.name: getattr(law, each.name) for each in fields(law)}  # type: ignore[arg-type]
    given = {
        key: _law(x) if isinstance(x, Law) else list(x) if isinstance(x, tuple) else x for key, x in values.items()
    }
    return {"law": type(law).__name__.lower(), **{key: x for key, x in given.items() if x not in (np.inf, -np.inf)}}
