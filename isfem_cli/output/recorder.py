"""All that is kept of one sweep point: its own files and pictures, and plain data for what concerns the whole sweep."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.models.workbench import Workbench
from isfem_cli.output.cell_fields import Fields
from isfem_cli.output.csv_tables import trajectory_columns
from isfem_cli.output.document import entry_of
from isfem_cli.output.expansions import expansions_of
from isfem_cli.output.file_names import Files
from isfem_cli.output.mesh_files import write_fields, write_msh
from isfem_cli.output.pictures.sketch import Look, PictureName
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.output.selection import Selection
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import Findings, PointResult
from isfem_cli.studies.study import Study, Subject

_MOST_CLOUDS = 60


class Recorder:
    """The keeper of one group's results, which must be written while their fields are still there."""

    def __init__(self, study: Study, bench: Workbench, files: Files | None, plots: bool) -> None:
        self._study, self._model, self._run, self._files = study, bench.case.file.model, bench.run, files
        self._selection = Selection(bench.parameters)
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
            by_label = {label: each.findings for label, each in point.methods.items()} or {"": point.findings}
            record["plane"] = {label: self._in_the_plane(index, each) for label, each in by_label.items()}
        if self._files and self._alone and index in self._selection.stored and not unfinished:
            self._write(self._files, index, point)
        return record

    def _in_the_plane(self, index: int, findings: Findings) -> dict[str, Array]:
        """Each complex output's nominal value, and then a cloud of its draws."""
        outputs, count, found = findings.outputs, self._selection.count, {}
        for name in (each[:-3] for each in outputs if each.endswith("_re") and each[:-3] + "_im" in outputs):
            real, imaginary = outputs[f"{name}_re"], outputs[f"{name}_im"]
            found[name] = np.array([complex(real.nominal, imaginary.nominal)])
            if (
                real.function
                and imaginary.function
                and real.function.dimensions
                and not index % -(-count // _MOST_CLOUDS)
            ):
                u = np.random.default_rng(0).standard_normal((max(1500 // count, 80), findings.inputs.count))
                found[name] = np.append(found[name], real.function(u) + 1j * imaginary.function(u))
        return found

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
