"""Which pictures a whole run gets. They need only its document, and the clouds of its complex outputs."""

from collections.abc import Sequence

from isfem_cli.output.document import Document
from isfem_cli.output.pictures import (
    allocation,
    detection,
    fit_checks,
    inspection,
    maps,
    posterior,
    sweep_failures,
    sweeps,
)
from isfem_cli.output.pictures.series import swept_in
from isfem_cli.output.pictures.sketch import Sketches
from isfem_cli.studies.study import Subject
from isfem_cli.studies.table import STUDIES


def document_sketches(document: Document, planes: Sequence[inspection.Plane]) -> Sketches:
    yield from posterior.posterior_sketches(document)
    if "allocation" in document:
        yield "_allocation", allocation.sketch_allocation(document)
    if Subject.SWEEP in STUDIES[document["command"]].subjects:
        yield from _of_inspection(document, planes)
        if len(document["points"]) > 1:
            yield from _of_sweep(document)


def _of_inspection(document: Document, planes: Sequence[inspection.Plane]) -> Sketches:
    if names := list(dict.fromkeys(name for outputs in planes[0].values() for name in outputs)):
        yield "_impedance_plane", inspection.sketch_plane(document, planes, names)
        if len(document["cases"]) > 1 and len(planes) > 1 and (signals := inspection.signals_in(document, names)):
            yield "_signals", inspection.sketch_signals(signals)
    if document.get("detection", {}).get("curves"):
        yield "_detection", detection.sketch_curves(document)
    if document.get("detection", {}).get("fits"):
        yield "_detection_fit", detection.sketch_fits(document)
        yield from fit_checks.check_sketches(document)


def _of_sweep(document: Document) -> Sketches:
    outputs, failures = swept_in(document, "outputs"), swept_in(document, "failures")
    if outputs:
        yield "_sweep", sweeps.sketch_outputs(outputs)
    if failures:
        yield "_sweep_failures", sweep_failures.sketch_failures(failures)
    if shown := sweep_failures.with_form(failures):
        yield "_pf_beta", sweep_failures.sketch_pf_against_beta(shown)
    changing, scattered = [each for each in failures if each.along], sweep_failures.with_variation(outputs)
    if changing and scattered:
        yield "_variation", sweep_failures.sketch_variation(changing, scattered)
    for kind, swept in (("_maps", outputs), ("_maps_failures", failures)):
        if found := maps.maps_of(swept):
            yield kind, maps.sketch_maps(found)
