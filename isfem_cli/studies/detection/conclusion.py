"""The `detection` part of the result document."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from isfem_cli.case.schema import Detection
from isfem_cli.case.scope import Scope
from isfem_cli.case.specimens import Specimens
from isfem_cli.cautions import Kind
from isfem_cli.errors import InputError
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.detection.curves import Curve, curves_of
from isfem_cli.studies.detection.handbook import Fit, Levels, analysed, doubts
from isfem_cli.studies.detection.inspecting import specimen_count
from isfem_cli.studies.results import Entry
from isfem_cli.studies.study import PointStudy

_SAME_THRESHOLD = 0.01  # one that is calibrated on the field differs from mesh to mesh


def check_levels(bench: Workbench) -> None:
    """Its numbers at every sweep point, before any is solved."""
    case = bench.case
    for parameters in bench.parameters if (wanted := case.file.detection) else ():
        assert wanted
        with bench.run.at(parameters):
            if (specimen_count(case, wanted, parameters) or case.specimens) and (threshold := wanted.threshold):
                scope = Scope(case.names, parameters)
                Levels.of(wanted, scope, scope.number(threshold) if case.names.is_plain(threshold) else np.nan)


def detection(bench: Workbench, points: Sequence[Entry], study: PointStudy) -> dict[str, Any]:
    """`study` solves the further sizes of a curve. With specimens, the sizes at the top are those of their fit."""
    if not (wanted := bench.case.file.detection):
        return {}
    specimens = bench.case.specimens
    curves = [] if specimens else curves_of(bench.case, wanted, bench.run, points, study)
    fits = list(_of_table(bench, wanted, specimens) if specimens else _of_model(bench, wanted, curves))
    for fit in fits:
        with bench.run.at(fit["parameters"]):
            for text in doubts(fit):
                bench.run.warn(Kind.DETECTION, text)
    entries = [curve.as_entry() for curve in curves]
    single = first[0] if len(first := fits or entries) == 1 else {}
    sizes = {key: single.get(key) for key in ("a50", "a90", "a90_95")}
    names = {"size": wanted.size, "signal": wanted.signal, "missed": wanted.missed}
    return {"detection": sizes | names | {"curves": entries, "fits": fits}}


def _of_table(bench: Workbench, wanted: Detection, specimens: Specimens) -> Iterator[Fit]:
    """One for each value of the swept parameters that its levels use."""
    names = bench.case.names
    used = names.used_by(filter(None, [wanted.threshold, wanted.floor, wanted.saturation]))
    for place in dict.fromkeys(tuple(x for x in each.items() if x[0] in used) for each in bench.parameters):
        scope = Scope(names, dict(place))
        levels = Levels.of(wanted, scope, scope.number(wanted.threshold)) if wanted.threshold else None
        yield {"parameters": dict(place)} | analysed(specimens, wanted, levels)


def _of_model(bench: Workbench, wanted: Detection, curves: Sequence[Curve]) -> Iterator[Fit]:
    for curve in curves:
        if not (drawn := {size: each for size, each in curve.inspections.items() if "responses" in each}):
            continue
        sizes = np.repeat(list(drawn), [len(each["responses"]) for each in drawn.values()])
        with bench.run.at(curve.parameters):
            levels = None
            if wanted.signal is not None:
                levels = Levels.of(wanted, Scope(bench.case.names, curve.parameters), _threshold(drawn))
            fit = analysed(Specimens(sizes, _joined(drawn, "responses")), wanted, levels)
            if curve.a90 and fit["a90_95"] and fit["a90_95"] < curve.a90:
                bench.run.warn(
                    Kind.DETECTION,
                    f"the specimens' a90/95 lies below the model's own a90, of {curve.a90:.3g}: that befalls up to one "
                    "set of specimens in 20, and more where the fitted curve has the wrong shape",
                )
        yield {"parameters": dict(curve.parameters)} | fit


def _joined(drawn: Mapping[float, Entry], key: str) -> np.ndarray:
    return np.array([value for each in drawn.values() for value in each[key]], dtype=float)


def _threshold(drawn: Mapping[float, Entry]) -> float:
    values = _joined(drawn, "thresholds")
    if not np.ptp(values) <= _SAME_THRESHOLD * np.abs(values).max():
        fix = "put whatever differs between them into `signal`, or take `nominal` of it"
        raise InputError("all specimens must share one threshold", "detection.threshold", fix)
    return float(np.median(values))
