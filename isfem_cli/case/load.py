"""Read a case file into a checked `Case`."""

import hashlib
import json
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.bh import magnetisation_points
from isfem_cli.case.detection import with_signal_as_failure
from isfem_cli.case.device_checks import check_magnets
from isfem_cli.case.diagnostics import schema_error, toml_error
from isfem_cli.case.formula import Formula
from isfem_cli.case.habits import as_meant, decimal_commas
from isfem_cli.case.margins import Margin
from isfem_cli.case.measured import Measurement, measurements_of
from isfem_cli.case.names import Names
from isfem_cli.case.output_units import unit_of
from isfem_cli.case.overrides import apply_override
from isfem_cli.case.references import check_references
from isfem_cli.case.repeats import written_out
from isfem_cli.case.sample_tables import data_files, with_data_read
from isfem_cli.case.schema import CaseFile, formulas_in
from isfem_cli.case.specifications import is_outside, require_fixed, with_limits_as_failures
from isfem_cli.case.specimens import Specimens, with_specimens_read
from isfem_cli.case.tables import read_columns
from isfem_cli.case.time_checks import check_time, with_clock
from isfem_cli.case.vocabulary import PhysicsRules, Vocabulary
from isfem_cli.errors import InputError
from isfem_cli.files import decoded, read_bytes, reading, resolved


@dataclass(frozen=True)
class Case:
    """A case file that has been read, with the files that it names, and has passed every check that needs no values."""

    name: str
    file: CaseFile
    names: Names
    margins: dict[str, Margin]  # of each failure, and of the limits of each specified output
    data: Mapping[str, Any]  # the TOML after `--set`
    files: Mapping[str, bytes]  # all that it names, by the path as written
    curves: Mapping[str, tuple[Array, Array]]  # B and H, by material
    folder: Path
    vocabulary: Vocabulary
    settings: Sequence[str] = ()
    cautions: Sequence[str] = ()
    specimens: Specimens | None = None  # of the table that [detection] names

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256(json.dumps(self.data).encode())
        for content in self.files.values():
            digest.update(content)
        return digest.hexdigest()

    @cached_property
    def measurements(self) -> dict[str, Measurement]:
        """By output. There are none without a sweep."""
        return measurements_of(self.file, self.files, self.unit)

    @property
    def failures(self) -> dict[str, Margin]:
        """Those of [failure] alone."""
        return {name: each for name, each in self.margins.items() if not is_outside(name)}

    @property
    def asked(self) -> list[Formula]:
        """The formulas whose values a study may need."""
        design = self.file.design
        objective = design and (design.minimize or design.maximize)
        return [*self.file.outputs.values(), *self.file.failure.values(), *([objective] if objective else [])]

    @property
    def physics(self) -> PhysicsRules | None:
        return self.vocabulary.physics[self.file.model.physics] if self.file.model else None

    @cached_property
    def is_dear(self) -> bool:
        """Whether a draw costs a solve of the field, or a call of the caller's own function."""
        return bool(self.file.model or self.names.simulated_calls_in(self.asked))

    @cached_property
    def law_parameters(self) -> tuple[str, ...]:
        return self.names.used_by(formula for _, formula in formulas_in([self.file.random, self.file.correlation]))

    def unit(self, name: str) -> str:
        return unit_of(self.file, name)


def load_case(path: Path, vocabulary: Vocabulary, settings: Sequence[str] = ()) -> Case:
    return parse_case(decoded(read_bytes(path, "case file")), vocabulary, path.stem, settings, path.parent)


def read_tables(path: Path) -> dict[str, Any]:
    """A case file's TOML, unchecked."""
    return _parse_toml(as_meant(decoded(read_bytes(path, "case file"))))


def parse_case(
    text: str, vocabulary: Vocabulary, name: str = "case", settings: Sequence[str] = (), folder: Path = Path()
) -> Case:
    data = _parse_toml(as_meant(text))
    for setting in settings:
        apply_override(data, setting)
    case = checked_case(data, vocabulary, name, {}, folder)
    return replace(case, settings=tuple(settings), cautions=[*case.cautions, *decimal_commas(text, data)])


def checked_case(
    data: dict[str, Any], vocabulary: Vocabulary, name: str, known: Mapping[str, bytes], folder: Path = Path()
) -> Case:
    """The files that it names are read from the folder, unless they are known."""
    try:
        file = with_clock(CaseFile.model_validate(data), vocabulary)
    except ValidationError as error:
        raise schema_error(error, data) from None
    for key, formula in formulas_in(file):
        formula.bind(key, vocabulary.functions)
    file = with_limits_as_failures(written_out(with_signal_as_failure(file, vocabulary.functions)))
    names = Names(file)
    check_references(file, names, vocabulary)
    require_fixed(file, names)
    check_time(file, names, vocabulary)
    margins = {failure: Margin(formula, names) for failure, formula in file.failure.items()}
    named = [(m.bh, "B-H table", f"materials.{key}.bh", limits.CASE_BYTES) for key, m in file.materials.items()]
    named += [(each.file, "table", f"measured.{key}", limits.CASE_BYTES) for key, each in file.measured.items()]
    named += [(path, "table", f"random.{key}.data", limits.CASE_BYTES) for key, path in data_files(file)]
    named += [(file.detection.data, "table", "detection.data", limits.CASE_BYTES)] if file.detection else []
    named += [(file.mesh.file, "mesh", "mesh.file", limits.MESH_BYTES)]
    files: dict[str, bytes] = {}
    for path, kind, key, most in named:
        if path is not None and path not in files:
            files[path] = known[path] if path in known else read_bytes(resolved(folder, path), kind, key, most)
    file, specimens = with_specimens_read(with_data_read(file, files), files)
    points = cache(lambda path: magnetisation_points(read_columns(files[path])))
    curves = {}
    for key, material in file.materials.items():
        if material.bh is not None:
            with reading(material.bh, f"materials.{key}.bh"):
                curves[key] = points(material.bh)
    check_magnets(file, curves)
    case = Case(name, file, names, margins, data, files, curves, folder, vocabulary, specimens=specimens)
    unused = not case.measurements and any(not (each.std or each.cov) for each in file.measured.values())
    cautions = ["nothing is swept, so [measured] is not compared"] * unused
    return replace(case, cautions=cautions)


def changed(case: Case, settings: Sequence[str]) -> Case:
    data = deepcopy(dict(case.data))
    for setting in settings:
        apply_override(data, setting)
    return replace(
        checked_case(data, case.vocabulary, case.name, case.files, case.folder), settings=(*case.settings, *settings)
    )


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise toml_error(error, text) from None
    except (ValueError, RecursionError):
        raise InputError("not valid TOML: a number is too long, or lists nest too deeply", fix="mend it") from None
