"""A sweep point's result, as far as a stored document and its expansions give it back."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Fixed
from isfem_cli.chaos.moments import USABLE, Moments, Statistics
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.chaos.shared_fit import SharedFit
from isfem_cli.chaos.sparse_basis import SparseBasis
from isfem_cli.output.document import MOMENTS, Document
from isfem_cli.output.expansions import law_from
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.studies.results import FailureResult, Findings, MethodResult, OutputResult, PointResult


def point_from(entry: Document) -> PointResult:
    """Its inputs have only names, one for each group, and its design points only their distances and importances."""
    methods = {
        name: MethodResult(_findings(each), _number(each["seconds"]), each["solves"])
        for name, each in entry.get("methods", {}).items()
        if each
    }
    return PointResult(entry["parameters"], None, _findings(entry), methods)


def _findings(entry: Document) -> Findings:
    shares = [each.get("sobol_total") for each in entry["outputs"].values()]
    shares += [each.get("importance") for each in entry["failures"].values()]
    names = list(dict.fromkeys(name for each in shares for name in each or ())) or [""]
    return Findings(
        RandomInputs(names, [Fixed(0.0)] * len(names), np.eye(len(names))),
        {name: _output(each, names) for name, each in entry["outputs"].items()},
        {name: _failure(each, names) for name, each in entry["failures"].items()},
    )


def _output(stored: Document, names: list[str]) -> OutputResult:
    moments = Moments(*(_number(stored[key]) for key in MOMENTS))
    statistics = Statistics(moments, _in_order(stored["sobol_first"], names), _in_order(stored["sobol_total"], names))
    return OutputResult(_number(stored["nominal"]), "", None if stored["mean"] is None else statistics)


def _failure(stored: Document, names: list[str]) -> FailureResult:
    if stored["pf"] is None:
        return FailureResult(stored["fails_at_nominal"])
    shares = _in_order(stored["importance"], names)
    points = [] if shares is None else [DesignPoint(_number(stored["beta_form"]) * shares**0.5, shares**0.5)]
    checks = [_estimate(each) for each in stored["checks"] if each["pf"] is not None]
    estimate = replace(_estimate(stored), points=points, checks=checks)
    return FailureResult(stored["fails_at_nominal"], estimate, tuple(range(len(names))), stored["design_point"])


def _estimate(stored: Document) -> Estimate:
    pearson: dict[str, Any] = {key: stored.get(key) for key in ("pearson", "pearson_type")}
    return Estimate(stored["method"], stored["pf"], stored["pf_interval"] and tuple(stored["pf_interval"]), **pearson)


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _in_order(shares: Mapping[str, float] | None, names: list[str]) -> Array | None:
    return None if shares is None else np.array([shares.get(name) or 0.0 for name in names])


class StoredExpansions:
    """The contents of a run's `_expansions.npz`."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    @cached_property
    def _points(self) -> list[Document]:
        return json.loads(str(self._arrays["index"]))["points"]

    def findings(self, index: int, found: Findings) -> Findings:
        """The outputs of `found` on their true inputs, each as a function if its expansion is good enough for that."""
        entry = self._points[index]
        laws = [law_from(each) for each in entry["laws"].values()]
        fits = {member: SharedFit(column, dof) for member, column, dof in entry.get("fits", ())}
        inputs = RandomInputs(list(entry["laws"]), laws, self._arrays[entry["mixing"]], fits=fits)
        outputs = {}
        for name, output in found.outputs.items():
            own = entry["outputs"].get(name)
            function = self._function(own, inputs, output.nominal) if own and own["misfit"] <= USABLE else None
            statistics = output.statistics and Statistics(output.statistics.moments)
            outputs[name] = replace(output, function=function, statistics=statistics)
        return Findings(inputs, outputs)

    def _function(self, own: Document, inputs: RandomInputs, nominal: float) -> RandomFunction:
        dimensions, degrees = [inputs.names.index(name) for name in own["variables"]], self._arrays[own["degrees"]]
        basis = SparseBasis.of_degrees(inputs, dimensions, degrees)
        coefficients = np.zeros(len(basis))
        coefficients[basis.positions(degrees)] = self._arrays[own["coefficients"]]
        return RandomFunction(lambda u: basis.combine(coefficients, u), tuple(dimensions), nominal)
