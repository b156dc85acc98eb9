"""One command's stored results, as a source of pictures."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from isfem_cli.api.expansion import read_expansions
from isfem_cli.case.load import Case, changed
from isfem_cli.errors import InputError
from isfem_cli.output.albums import SKETCHES
from isfem_cli.output.clouds import plane_of
from isfem_cli.output.csv_tables import read_trajectory
from isfem_cli.output.document import read_document
from isfem_cli.output.pictures.archive import read_sketches
from isfem_cli.output.pictures.flights import sketch_trajectory
from isfem_cli.output.pictures.gallery import point_sketches
from isfem_cli.output.pictures.sketch import Album, PictureName, Sketches
from isfem_cli.output.pictures.stored_fields import field_file_sketches
from isfem_cli.output.pictures.sweep_gallery import document_sketches
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.output.restored import StoredExpansions, point_from
from isfem_cli.output.selection import Selection
from isfem_cli.output.staleness import is_current
from isfem_cli.running.published import Published
from isfem_cli.studies.results import Flight, PointResult
from isfem_cli.studies.study import Subject
from isfem_cli.studies.table import STUDIES

# A document knows a design point's distance but not its direction, and the inputs only by name.
_NOT_FROM_A_DOCUMENT = {"_limit_surface", "_inputs"}
_PICTURE = re.compile(r"(.*?)(?:_[b-l])?(_\d+)?\.png")  # its kind, page and sweep point


class StoredRun:
    """A result document and the files that it vouches for, beside the cases as they are now."""

    def __init__(self, path: Path, cases: Sequence[Case]) -> None:
        self._path, self.document = path, read_document(path)
        published = Published.read(path)
        if not published or self.document["command"] not in STUDIES:
            raise InputError(f"`{path}` is damaged, or is no result of isfem", fix="run its command again")
        self.name, self._intact = path.stem, published.files()
        self._subjects = STUDIES[self.document["command"]].subjects
        self._selection = Selection([point["parameters"] for point in self.document["points"]])
        # Its own settings hold, unless they are given anew.
        self.settings = [each for each in self.document["settings"] if each not in cases[0].settings]
        self._cases, self.current = cases, False
        with suppress(InputError):  # they no longer fit the case
            self._cases = [changed(case, [*self.settings, *case.settings]) if self.settings else case for case in cases]
            self.current = is_current(self.document, self._cases)

    @property
    def wording(self) -> Wording:
        """Old numbers keep their old units."""
        present = Wording.of(self._cases)
        return present if self.current else replace(present, units=self.document["units"])

    @cached_property
    def kept(self) -> Album:
        return read_sketches(file) if (file := self._file(SKETCHES)) else {}

    @cached_property
    def album(self) -> Album:
        """The sketches that the run kept, and failing those, all that its other files give."""
        kept = self.kept
        return kept if kept and kept.keys() >= self._drawn else self._composed() | kept

    @property
    def lacking(self) -> list[str]:
        """The kinds of picture that only a run with pictures would give."""
        expected = {name.kind for name in self._drawn} or self._needing_a_run()
        return sorted(expected - {name.kind for name in self.album})

    @cached_property
    def _drawn(self) -> set[PictureName]:
        found = (_PICTURE.fullmatch(name.removeprefix(self.name)) for name in self.document["files"])
        return {PictureName(each[1], each[2] or "") for each in found if each}

    def _needing_a_run(self) -> set[str]:
        points = [self.document["points"][index] for index in self._selection.pictured if len(self._cases) == 1]
        failures = [each for point in points for each in point["failures"].values()]
        designs = [each.get("design", ()) for point in points for each in point.get("methods", {}).values() if each]
        laws = [each for point in points[:1] for each in point.get("inputs", {}).values()]
        meshed = any(point["mesh"] for point in points)
        fields = any(name.endswith(".vtu") for name in self.document["files"])
        of_failures = Subject.FAILURES in self._subjects
        needed = {
            "_device": fields or (meshed and not self._subjects),
            "_mesh": fields,
            "_flux": fields,
            "": meshed and not self._subjects,
            "_inputs": Subject.SCATTER in self._subjects and any(law["std"] for law in laws),
            "_limit_surface": of_failures and any(each["design_point"] for each in failures),
            "_convergence": of_failures and any(each["pf_interval"] for each in failures),
            "_history": any(designs),
            "_plane": any(len(each) == 2 for each in designs),
        }
        return {kind for kind, is_needed in needed.items() if is_needed}

    def _file(self, ending: str) -> Path | None:
        """None unless it is still as the run wrote it."""
        return file if (file := self._path.with_name(self.name + ending)) in self._intact else None

    def _composed(self) -> Album:
        file = self._file("_expansions.npz")
        expansions = StoredExpansions(read_expansions(file)) if file else None
        album: Album = {}
        planes = []
        for index, entry in enumerate(self.document["points"]):
            point = point_from(entry)
            expanded = replace(point, findings=expansions.findings(index, point.findings)) if expansions else None
            planes.append(plane_of(expanded or point, index, self._selection.count))
            if index in self._selection.pictured and len(self.document["cases"]) == 1:
                tag = self._selection.tag(index)
                album |= {PictureName(kind, tag): each for kind, each in self._of_point(index, point, expanded)}
        return album | {PictureName(kind): sketch for kind, sketch in document_sketches(self.document, planes)}

    def _of_point(self, index: int, point: PointResult, expanded: PointResult | None) -> Sketches:
        """Of two sketches of one kind, the later is the better."""
        title, entry = self._selection.title(index), self.document["points"][index]
        subjects: Collection[Subject] = self._subjects & {Subject.SCATTER, Subject.FAILURES}
        yield from (each for each in point_sketches(subjects, point, title) if each[0] not in _NOT_FROM_A_DOCUMENT)
        if expanded:
            # An expansion has a random field's terms, and not its law.
            yield from point_sketches(subjects, expanded, title, first=not (index or entry["random_fields"]))
        if flight := self._flight(index):
            yield "_trajectory", sketch_trajectory(flight, title)
        # Only the case tells the field's symmetry.
        model, file = self._cases[0].file.model, self._file(f"_fields{self._selection.tag(index)}.vtu")
        if self.current and model and file:
            yield from field_file_sketches(file, model, title)

    def _flight(self, index: int) -> Flight | None:
        entry, file = self.document["points"][index], self._file("_trajectory.csv")
        if not (file and "motion" in entry):
            return None
        rows, parameters, units = read_trajectory(file), list(entry["parameters"].values()), entry["motion"]["units"]
        table = np.array([[value for _, value in row] for row in rows])
        own = table[(table[:, : len(parameters)] == parameters).all(axis=1)]
        columns = dict(zip((header for header, _ in rows[0]), own.T, strict=True))
        bands = {
            name: np.column_stack([columns[f"{name} {part} [{unit}]"] for part in ("nominal", "mean", "low", "high")])
            for name, unit in units.items()
            if f"{name} mean [{unit}]" in columns
        }
        return Flight(units, {}, {}, columns["time [s]"], bands)
