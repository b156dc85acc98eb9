"""What [detection] needs of one sweep point, besides its Pf: its specimens, and whether its scan is long enough."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from isfem_cli import limits
from isfem_cli.case.detection import signal_and_threshold
from isfem_cli.case.load import Case
from isfem_cli.case.schema import Detection
from isfem_cli.case.scope import Scope
from isfem_cli.cautions import Kind
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.running.run import Run
from isfem_cli.studies.detection.scan_ends import early_ends


def inspected(simulator: Simulator, model_of: Callable[[], Model], precedent: Precedent) -> dict[str, Any]:
    """The point's conclusions, from which the study's `detection` is made. Along a scan, only the first has any."""
    point, file = simulator.point, simulator.point.case.file
    if not (wanted := file.detection) or not wanted.missed or wanted.size not in file.sweep:
        return {}
    found: dict[str, Any] = {}

    def look() -> None:
        assert wanted
        with simulator.run.timed("solve"):
            found["detection"] = _findings(model_of(), wanted, simulator.run)

    if (missed := file.failure[wanted.missed]) not in point.settled:
        precedent.once(point, missed, "inspected", look)
    return found


def _findings(model: Model, wanted: Detection, run: Run) -> dict[str, Any]:
    missed = model.point.case.file.failure[wanted.missed or ""]
    ends = early_ends(model, missed, run.random("scan ends")) if model.point.parameters[wanted.size] else {}
    for parameter, places in ends.items():
        where = " and ".join(f"{each:g}" for each in places)
        run.warn(
            Kind.DETECTION,
            f"the scan ends at {parameter} = {where} before the signal's peak, so the detection curve holds only for "
            f"this scan: widen the sweep of `{parameter}`",
        )
    return {"early_ends": ends, **_specimens(model, wanted, run)}


def specimen_count(case: Case, wanted: Detection, parameters: Mapping[str, float]) -> int:
    return Scope(case.names, parameters).integer(wanted.specimens, 1, limits.TABLE_ROWS) if wanted.specimens else 0


def _specimens(model: Model, wanted: Detection, run: Run) -> dict[str, list[float]]:
    """The swept sizes share them evenly, and each is a draw of its own."""
    point = model.point
    sizes, size = point.swept(wanted.size).tolist(), point.parameters[wanted.size]
    if not wanted.specimens or size not in sizes:
        return {}
    total, index = specimen_count(point.case, wanted, point.parameters), sizes.index(size)
    # Fewer specimens than sizes are spread over the whole range.
    count = round((index + 1) * total / len(sizes)) - round(index * total / len(sizes))
    if not count:
        return {}
    u = run.random("specimens", str(index)).standard_normal((count, point.inputs.count))
    missed = point.case.file.failure[wanted.missed or ""]
    if wanted.signal is None:
        margin = point.case.margins[wanted.missed or ""]
        sides = [side for each in margin.comparisons for side in (each.low, each.high)]
        defined = np.all([~np.isnan(model.function(side)(u)) for side in sides], axis=0)
        return {"responses": np.where(defined, 1.0 - model.function(missed)(u), np.nan).tolist()}
    signal, threshold = (model.function(each)(u).astype(float) for each in signal_and_threshold(missed))
    return {"responses": signal.tolist(), "thresholds": threshold.tolist()}
