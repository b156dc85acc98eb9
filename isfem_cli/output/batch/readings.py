"""The numbers of a result that a later run must find again, each with the range that its errors leave it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from isfem_cli.output.document import Document, bounds_of

_STANDARD_ERRORS = 3  # of each of two runs, so that together they allow over four of their difference
_MESH_SAFETY = 1.5  # the estimate is of the error itself, and is no bound
_ROUNDING = 1e-8
_LEAST_MESH_ERROR, _LEAST_STD_ERROR = 1e-4, 5e-3  # relative; an estimate may pass through zero where the error does not
_NULL = 5  # mesh errors, below which a value is noise, and is known no better than that
_LEAST_SAMPLING_ERROR = 3e-4  # the estimate is from a few batches
_NIL = 1e-12  # probabilities below it are all alike
_IN_FIT = 1e-5  # relative
_IN_FLIGHT = 1e-4, 2e-3  # the error of a state against its largest value, on formulas and on a field


class Reading(NamedTuple):
    """A number, and the range in which the true one lies."""

    value: float
    low: float
    high: float

    @classmethod
    def about(cls, value: float | None, error: float) -> "Reading | None":
        return None if value is None else cls(value, value - error, value + error)


Named = Iterator[tuple[str, Reading | None]]


def readings_at(point: Document) -> dict[str, Reading | None]:
    """By name, as in "the mean of `lift`". One that is undefined is None."""
    designs = [each for each in point.get("methods", {}).values() if each and "design" in each]
    if designs:  # their outputs and Pfs move with the design, by more than their own errors
        return dict(_of_design(designs[0]))
    found = dict(_of_flight(point["motion"], bool(point["mesh"]))) if "motion" in point else {}
    for name, output in point["outputs"].items():
        found |= _of_output(name, output, (point["chaos"] or {}).get("error") or 0.0)
    for name, failure in point["failures"].items():
        if failure["method"]:
            found[f"the Pf of `{name}`"] = _probability(failure["pf"], bounds_of(failure))
    for name, entry in point.get("specification", {}).items():
        if entry.get("ppm") is not None and entry["ppm_bounds"]:
            share = _probability(entry["ppm"] / 1e6, [each / 1e6 for each in entry["ppm_bounds"]])
            found[f"the ppm of `{name}`"] = Reading(*(1e6 * each for each in share))
    return found


def readings_of_fits(document: Document) -> dict[str, Reading | None]:
    """The sizes of measured specimens, which have no error. Simulated ones differ from seed to seed."""
    found = {}
    for fit in (each for each in document.get("detection", {}).get("fits", ()) if not each["simulated"]):
        where = "".join(f" for {name} = {value:g}" for name, value in fit["parameters"].items())
        for key, name in (("a50", "a50"), ("a90", "a90"), ("a90_95", "a90/95")):
            found[name + where] = Reading.about(fit[key], _IN_FIT * (fit[key] or 0))
    return found


def _of_output(name: str, output: Document, left_out: float) -> Named:
    """`left_out` is the size of the terms that the expansion lacks, against the std."""
    nominal, mean, std = (abs(output[key] or 0) for key in ("nominal", "mean", "std"))
    mesh, rounding = _MESH_SAFETY * (output["mesh_error"] or 0), _ROUNDING * max(nominal, mean, std)
    in_nominal = in_std = 0.0
    if mesh:
        mesh = max(mesh, _LEAST_MESH_ERROR * max(nominal, std))
        in_std = _LEAST_STD_ERROR * std + min(mesh, 2 * std * mesh / max(nominal, mesh))
        in_nominal = _NULL * mesh if nominal < _NULL * mesh else mesh
        if max(nominal, std) < _NULL * mesh:
            in_std = mesh = in_nominal
    else:
        left_out = 0.0  # the field does not reach it
    if output["std_error"] is None:  # so the moments are those of the output's own expansion
        left_out += output.get("misfit") or 0.0
    yield f"the nominal value of `{name}`", Reading.about(output["nominal"], in_nominal + rounding)
    sampled = output.get("sampling_error")
    sampled = 0.0 if sampled is None else max(sampled, _LEAST_SAMPLING_ERROR) * std
    # For a normal law, a sample's mean errs √2 times as much as its std.
    of_mean, of_std = max(output["mean_error"] or 0, math.sqrt(2) * sampled), max(output["std_error"] or 0, sampled)
    # The mesh's error differs from draw to draw, which moves the mean as it does the std.
    rest = left_out * std + rounding + in_std
    yield f"the mean of `{name}`", Reading.about(output["mean"], mesh + rest + _STANDARD_ERRORS * of_mean)
    yield f"the std of `{name}`", Reading.about(output["std"], rest + _STANDARD_ERRORS * of_std)


def _probability(pf: float, bounds: list[float] | None) -> Reading:
    low, high = bounds or (pf, pf)
    return Reading(pf, max(low - _NIL, 0), min(high + _NIL, 1))


def _of_design(design: Document) -> Named:
    merit_error = design.get("merit_error") or 0.0
    yield "the objective", Reading.about(design["merit"], merit_error)
    # Of several designs that are as good, another seed may find another.
    tied = any(abs(each["merit"] - design["merit"]) <= 2 * merit_error for each in design["optima"][1:])
    for name, error in ({} if tied else design.get("design_errors") or {}).items():
        yield f"the best `{name}`", Reading.about(design["design"][name], error)


def _of_flight(motion: Document, meshed: bool) -> Named:
    for name, state in motion["final"].items():
        own = _IN_FLIGHT[meshed] * (motion.get("largest", {}).get(name) or 0)
        yield f"the nominal final {name}", Reading.about(state["nominal"], own)
        for key in ("mean", "std"):
            error = own + _STANDARD_ERRORS * (state.get(f"{key}_error") or 0)
            yield f"the {key} of the final {name}", Reading.about(state[key], error)
    for limit, chance in motion["reached"].items():
        # Their 95 % interval is that of plain sampling, which even draws stay well within.
        yield f"the chance of reaching the {limit} limit", _probability(chance, motion["reached_interval"][limit])
