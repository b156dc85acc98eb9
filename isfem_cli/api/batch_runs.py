"""Run each case of a batch, or find that its stored result still holds."""

import gc
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from isfem_cli.api import studies
from isfem_cli.api.case import Case, load
from isfem_cli.api.case_files import CaseFile
from isfem_cli.api.studies import Options
from isfem_cli.errors import InputError, IsfemError
from isfem_cli.output.batch.document import CaseRun, Fault
from isfem_cli.output.document import Document, read_document, versions
from isfem_cli.running.pool import in_processes
from isfem_cli.running.published import Published

# What each study's document says of its options, when it is given none.
_PLAIN_OPTIONS: dict[str, dict[str, Any]] = {
    "solve": {"nominal": False, "verify": False},
    "optimize": {"method": "sora", "starts": None, "calibrate": True},
    "motion": {"samples": None},
}
_TOO_LARGE = "lower `--jobs`, `mesh.refine` or `chaos.order`"


def planned(file: CaseFile, options: Options, force: bool) -> tuple[CaseRun, float]:
    """The case with its study and, if that settles it, its stored result or its fault; and a guess at its seconds."""
    run = CaseRun(file.name, file.path, file.settings)
    try:
        case = load(file.path, file.settings)
    except Exception as error:
        return replace(run, fault=_fault(error)), 0.0
    tables = case._checked.file
    run = replace(run, command="optimize" if tables.design else "motion" if tables.motion else "solve")
    path = Path(options["out"] or "", f"{run.command}.json")
    try:
        stored = read_document(path)
        if not force and _still_holds(stored, path, case, options):
            return replace(run, document=stored, unchanged=True), 0.0
        return run, float(stored["seconds"]["total"])
    except (InputError, KeyError, TypeError, OSError):  # the study itself says if such a file is in its way
        return run, (1 + 9 * case._checked.is_dear) * (1 + bool(tables.sweep)) * (1 + (run.command != "solve"))


def _still_holds(stored: Document, path: Path, case: Case, options: Options) -> bool:
    """Whether the same study would write the same again. The digest covers the settings and the named files."""
    wanted = {
        "case_sha256": case.sha256,
        "seed": options["seed"],
        "versions": versions(bool(case._checked.file.model)),
        "options": _PLAIN_OPTIONS[path.stem],
    }
    if any(stored[key] != value for key, value in wanted.items()) or "interrupted" in stored["warning_kinds"]:
        return False
    published = Published.read(path)
    intact = bool(published and len(published.files()) == len(stored["files"]) + 1)
    pictured = any(name.endswith(".png") for name in stored["files"])
    return intact and "passes" in stored and (pictured or not options["plots"])


def carried_out(runs: Sequence[CaseRun], options: Mapping[str, Options], jobs: int | None) -> Generator[CaseRun]:
    """Each as it finishes: in so many other processes or, for None, in this one."""
    if jobs is None:
        yield from (_run(each, options[each.name]) for each in runs)
        return
    # Cores that get no case of their own work within the cases.
    within = max(jobs // max(len(runs), 1), 1)
    works: dict[str, Callable[[], CaseRun]] = {
        each.name: partial(_run_elsewhere, each, {**options[each.name], "jobs": within, "notify": None})
        for each in runs
    }
    by_name = {each.name: each for each in runs}
    died = Fault(InputError.status, "its process has died, perhaps for lack of memory", fix=_TOO_LARGE)
    with closing(in_processes(works, jobs)) as results:
        for name, finished in results:
            yield finished or replace(by_name[name], fault=died)


def _run_elsewhere(run: CaseRun, options: Options) -> CaseRun:
    gc.set_threshold(20_000)  # as the command's own process has it
    return _run(run, options)


def _run(run: CaseRun, options: Options) -> CaseRun:
    start = time.perf_counter()
    try:
        result = getattr(studies, str(run.command))(load(run.file, run.settings), **options)
    except Exception as error:
        return replace(run, fault=_fault(error), seconds=time.perf_counter() - start)
    if result.interrupted:
        raise KeyboardInterrupt
    return replace(run, document=result.document, seconds=time.perf_counter() - start)


def _fault(error: Exception) -> Fault:
    if isinstance(error, IsfemError):
        return Fault.of(error)
    if isinstance(error, MemoryError):
        return Fault(InputError.status, "the run needs more memory than there is", fix=_TOO_LARGE)
    if os.environ.get("ISFEM_DEBUG"):
        raise error
    message = f"isfem met a fault of its own: {type(error).__name__}: {error}"
    return Fault(IsfemError.status, message, fix="please report it with the case file")
