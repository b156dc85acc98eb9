"""All that is kept of one sweep point: its own files and pictures, and plain data for what concerns the whole sweep."""

from isfem_cli.models.workbench import Workbench
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.clouds import plane_of
from isfem_cli.output.csv_tables import trajectory_columns
from isfem_cli.output.document import entry_of
from isfem_cli.output.expansions import expansions_of
from isfem_cli.output.file_names import Files
from isfem_cli.output.mesh_files import write_fields, write_msh
from isfem_cli.output.pictures.sketch import Look, PictureName
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.output.selection import Selection
from isfem_cli.output.waves import wave_of
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import PointResult
from isfem_cli.studies.study import Study, Subject


class Recorder:
    """The keeper of one group's results, which must be written while their fields are still there."""

    def __init__(self, study: Study, bench: Workbench, files: Files | None, plots: bool) -> None:
        self._study, self._model, self._run, self._files = study, bench.case.file.model, bench.run, files
        self._case, self._selection = bench.case, Selection(bench.parameters)
        self._look = Look(Wording.of(bench.cases))
        self._plots, self._alone = plots, len(bench.cases) == 1

    def record(self, index: int, point: PointResult, unfinished: bool) -> Record:
        units = {name: each.unit for name, each in point.findings.outputs.items()}
        record = {"index": index, "entry": entry_of(point, self._study), "units": units}
        if Subject.SCATTER in self._study.subjects:
            record["expansions"] = expansions_of(index, point)
        if point.flight:
            record["trajectory"] = trajectory_columns(point.flight)
        if self._plots:
            record["plane"] = plane_of(point, index, self._selection.count)
            record["wave"] = wave_of(self._case, point) if self._alone else None
        if self._files and self._alone and index in self._selection.stored and not unfinished:
            self._write(self._files, index, point)
        return record

    def _write(self, files: Files, index: int, point: PointResult) -> None:
        tag, title, model = self._selection.tag(index), self._selection.title(index), self._model
        fields = Fields(view) if point.view and (view := point.view()) else None
        # A study that solves a field but keeps none has no use for the mesh either.
        shown = point.mesh if fields or not self._study.subjects else None
        if fields:
            write_fields(files, tag, fields)
        elif shown and model:
            write_msh(files.file(f"{tag}.msh"), shown.mesh, shown.regions, model.metres)
        if not (self._plots and index in self._selection.pictured):
            return
        from isfem_cli.output.albums import draw_and_keep  # pictures only
        from isfem_cli.output.pictures.gallery import field_sketches, point_sketches

        with self._run.doing("pictures"):
            sketches = dict(point_sketches(self._study.subjects, point, title, first=not index))
            if model:
                sketches.update(field_sketches(shown, fields, model, title, first=not index))
            album = {PictureName(kind, tag): sketch for kind, sketch in sketches.items()}
            draw_and_keep(album, self._look, files, f"_{index}")
