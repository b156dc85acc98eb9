"""Which pictures a whole sweep gets."""

from collections.abc import Sequence

from isfem_cli.output.document import Document
from isfem_cli.output.pictures import inspection, sweeps
from isfem_cli.output.pictures.sketch import Sketches
from isfem_cli.running.tasks import Record
from isfem_cli.studies.study import Subject
from isfem_cli.studies.table import STUDIES


def document_sketches(document: Document, planes: Sequence[Record]) -> Sketches:
    if Subject.SWEEP not in STUDIES[document["command"]].subjects:
        return
    points = [{"plane": each} for each in planes]
    first = document["points"][0]
    if names := list(next(iter(points[0]["plane"].values()))):
        yield "_impedance_plane", inspection.sketch_plane(document, points, names)
    if document.get("detection", {}).get("curves"):
        yield "_detection", inspection.sketch_detection(document)
    if len(points) > 1 and first["outputs"]:
        yield "_sweep", sweeps.sketch_outputs(document)
    if len(points) > 1 and (names := [name for name, failure in first["failures"].items() if failure["method"]]):
        yield "_sweep_failures", sweeps.sketch_failures(document, names)
