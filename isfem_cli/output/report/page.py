"""Gather the results in a folder, and fill the page."""

import base64
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from isfem_cli import __version__
from isfem_cli.case.load import Case, load_case
from isfem_cli.case.workbooks import is_workbook
from isfem_cli.errors import InputError
from isfem_cli.files import decoded, read_bytes
from isfem_cli.output.document import Document, read_document
from isfem_cli.output.report.sheets import sheets
from isfem_cli.output.report.tolerances import tolerance_table
from isfem_cli.output.report.verdict import STUDIES_OF_FAILURES, risk, verdict
from isfem_cli.output.staleness import is_current, substance_of
from isfem_cli.output.summary import allocation
from isfem_cli.output.summary.footnotes import footnotes
from isfem_cli.output.summary.table import Table
from isfem_cli.output.summary.tables import summary_tables
from isfem_cli.studies.table import STUDIES

_DEVICE_TABLES = "model", "materials", "region", "notch", "coils", "boundary", "mesh"
_INPUT_TABLES: tuple[str, ...] = "random", "correlation", "parameters", "unknowns", "sweep", "outputs", "failure"
_INPUT_TABLES += "specification", "measured", "detection", "design", "motion"
_CAPTIONS = {"random": "Random variables", "region": "Regions", "failure": "Failures", "correlation": "Correlations"}
_LARGEST_QUOTED = 20_000  # bytes


@dataclass(frozen=True)
class Section:
    """The part of the report that shows one command's results."""

    document: Document
    stale: bool
    pictures: list[tuple[str, str]]  # what each shows, and its bytes in base64
    command_line: str

    @property
    def heading(self) -> str:
        return STUDIES[self.document["command"]].heading

    @property
    def tables(self) -> list[Table]:
        return list(summary_tables(self.document))

    @property
    def footnotes(self) -> list[str]:
        return list(footnotes(self.document))


def report_page(path: Path, case: Case, folder: Path) -> tuple[str, list[str]]:
    """The HTML, and the commands whose results are older than the case."""
    files = (folder / f"{command}.json" for command in STUDIES)
    sections = [_section(path, case, folder, read_document(file)) for file in files if file.exists()]
    if not sections:
        raise InputError(f"there are no results in `{folder}`", fix=f"run `isfem solve {path}` first, or give `--out`")
    trusted = {each.document["command"]: each for each in sorted(sections, key=lambda each: each.stale)}
    current = {name: each for name, each in trusted.items() if not each.stale}
    # An inequality is quoted only where it is the one that was solved.
    settings = [*case.settings, *(setting for each in sections for setting in each.document["settings"])]
    quotable = current.keys() & STUDIES_OF_FAILURES and not any(each.startswith("failure") for each in settings)
    inequalities = case.data.get("failure", {}) if quotable else {}
    documents = [each.document for each in trusted.values()]
    as_drawn = [each for each in documents if "allocation" not in each]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("isfem_cli.output.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    shown = [
        picture for each in current.values() for picture in each.pictures if picture[0].startswith(("device", "mesh"))
    ]
    shown = sorted(shown, key=lambda picture: picture[0].startswith("mesh"))[:1]
    page = environment.get_template("page.html").render(
        title=case.file.title or case.name,
        version=__version__,
        sheets=sheets(documents, list(current), independent=not case.file.correlation),
        findings=verdict(documents, list(current), inequalities),
        proposal=_proposal(trusted["allocate"].document) if "allocate" in trusted else None,
        tolerances=next(filter(None, map(tolerance_table, as_drawn)), None),
        only_measured=bool(case.specimens) and not case.asked,
        sections=sections,
        by_command=trusted,
        device=list(_case_tables(case, _DEVICE_TABLES)),
        device_pictures=shown,
        inputs=list(_case_tables(case, _INPUT_TABLES)),
        files={path.name: decoded(read_bytes(path, "case file"))} | {k: _quoted(raw) for k, raw in case.files.items()},
    )
    return page, [name for name in trusted if name not in current]


def _proposal(document: Document) -> Table:
    """The tolerances for the drawing: the rounded ones, if any pass."""
    stage = "proposed" if document["allocation"]["cost_rounded"] is None else "rounded"
    headers = {"tolerance": "Tolerance", "now": "Now", stage: "Change to", "cost now": "Cost now"}
    headers |= {f"cost {stage}": "Cost then", "note": "Note"}
    return Table.of([{new: row[old] for old, new in headers.items()} for row in allocation.tolerances(document)])


def _in_present_words(document: Document, case: Case) -> Document:
    """A new label or unit makes no result out of date, and is used at once."""
    units = {name + part: unit for name, unit in case.file.units.items() for part in ("", "_re", "_im")}
    units = {name: unit for name, unit in units.items() if name in case.file.units or name in document["units"]}
    return document | {"labels": dict(case.file.labels), "units": document["units"] | units}


def _section(path: Path, case: Case, folder: Path, document: Document) -> Section:
    try:
        stale = not _is_of(document, load_case(path, case.vocabulary, document["settings"]))
    except InputError:
        stale = True  # its settings no longer fit the case
    pictures = [
        (" ".join(file.stem.split("_")[1:]) or "mesh", base64.b64encode(file.read_bytes()).decode())
        for name in _picture_names(document)
        if (file := folder / name).is_file()
    ]
    cases = [f"{name}.toml" for name in document["cases"]] if len(document["cases"]) > 1 else [path.name]
    words = ["isfem", document["command"], *cases, *(f"--set={each}" for each in document["settings"])]
    options = {**document["options"], "seed": document["seed"]}
    words += [f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items() if value]
    return Section(document if stale else _in_present_words(document, case), stale, pictures, shlex.join(words))


def _is_of(document: Document, case: Case) -> bool:
    """Of several compared cases, it need only be one."""
    substances = document.get("origin", {}).get("substance", ())
    return substance_of(case) in substances or case.sha256 in document["cases"].values() or is_current(document, [case])


def _picture_names(document: Document) -> list[str]:
    """Those of the whole sweep, and then those of the one pictured point that is likeliest to fail."""
    found = [each for name in document["files"] if (each := re.fullmatch(r"([a-z_]+?)(?:_(\d+))?\.png", name))]

    def risks(number: int) -> list[float]:
        """Where the worst failures tie, as those that always occur do, the next decides."""
        return sorted(map(risk, document["points"][number]["failures"].values()), reverse=True)

    shown = max(sorted({int(each[2]) for each in found if each[2]}), key=risks, default=None)
    kept = [each for each in found if not each[2] or int(each[2]) == shown or each[1].endswith(("_mesh", "_device"))]
    return [each[0] for each in sorted(kept, key=lambda each: bool(each[2])) if not each[1].endswith("_modes")]


def _quoted(raw: bytes) -> str:
    text = len(raw) <= _LARGEST_QUOTED and not is_workbook(raw) and b"$MeshFormat" not in raw
    return decoded(raw) if text else f"({len(raw)} bytes: keep this file with the report)"


def _case_tables(case: Case, names: tuple[str, ...]) -> Iterator[tuple[str, Table]]:
    for name in (name for name in names if case.data.get(name)):
        entries = case.data[name]
        if isinstance(entries, list):
            rows = [dict(_column(key, value) for key, value in each.items()) for each in entries]
        else:
            rows = [
                {"name": key, "label": case.file.labels.get(key, "–"), "unit": case.file.units.get(key, "–")}
                | (
                    {k: _cell(x) for k, x in value.items()}
                    if isinstance(value, dict) and name not in ("sweep", "design", "motion")
                    else {"value": _cell(value)}
                )
                for key, value in entries.items()
            ]
        yield _CAPTIONS.get(name, name.capitalize()), Table.of(rows)


def _column(key: str, value: Any) -> tuple[str, str]:
    return ("shape", f"{key} {_cell(value)}") if key in ("rectangle", "polygon", "circle") else (key, _cell(value))


def _cell(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_cell(item)}" for key, item in value.items())
    if isinstance(value, list):
        shown = [f"({_cell(each)})" if isinstance(each, list) else _cell(each) for each in value[:12]]
        return ", ".join(shown) + f", … ({len(value)} in all)" * (len(value) > 12)
    return f"{value:.8g}" if isinstance(value, float) else str(value)
