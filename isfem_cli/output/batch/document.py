"""The document of a batch: how each case has fared."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from isfem_cli.errors import IsfemError
from isfem_cli.output.batch.baseline import Readings, drifts, mismatches
from isfem_cli.output.document import Document, versions
from isfem_cli.output.requirements import NOT_PASSED, shortfalls

FORMAT = 1
STATUSES = "passed", "failed", "drifted", "error"


@dataclass(frozen=True)
class Fault:
    """An error as plain data, with its exit status."""

    status: int
    message: str
    where: str = ""
    fix: str | None = None

    @classmethod
    def of(cls, error: IsfemError) -> "Fault":
        return cls(error.status, error.message, error.where, error.fix)


@dataclass(frozen=True)
class CaseRun:
    """What became of one case of a batch: its result, or its fault."""

    name: str
    file: Path
    settings: Sequence[str]
    command: str | None = None
    document: Document | None = None
    fault: Fault | None = None
    seconds: float = 0.0
    unchanged: bool = False  # so its result is that of an earlier run


def batch_document(
    runs: Sequence[CaseRun], baseline: Mapping[str, Readings] | None, settings: Sequence[str], seed: int, seconds: float
) -> Document:
    cases = [_case_entry(run, baseline) for run in runs]
    digests = "".join(run.document["case_sha256"] for run in runs if run.document)
    return {
        "format": FORMAT,
        "command": "batch",
        "exit_status": _exit_status(cases),
        "seconds": {"total": seconds},
        "versions": versions(meshed=False),
        "seed": seed,
        "case_sha256": hashlib.sha256(digests.encode()).hexdigest(),
        "settings": list(settings),
        "options": {"baseline": baseline is not None},
        "files": [],
        "cases": cases,
        "only_in_baseline": [name for name in baseline or () if name not in {run.name for run in runs}],
    }


def _case_entry(run: CaseRun, baseline: Mapping[str, Readings] | None) -> Document:
    document = run.document or {}
    failed, drifted, uncompared = list(shortfalls(document)), [], []
    if document and baseline is not None:
        if before := baseline.get(run.name):
            now = Readings.of(document)
            drifted, uncompared = list(drifts(before, now)), list(mismatches(before, now))
        else:
            uncompared = ["not in the baseline: the whole case"]
    return {
        "case": run.name,
        "status": "error" if run.fault else "failed" if failed else "drifted" if drifted else "passed",
        "seconds": run.seconds,
        "unchanged": run.unchanged,
        "file": run.file.as_posix(),
        "command": run.command,
        "settings": list(run.settings),
        "error": run.fault and dict(vars(run.fault)),
        "failed": failed,
        "drifted": drifted,
        "not_compared": uncompared,
        "warnings": document.get("warnings", []),
        "warning_kinds": document.get("warning_kinds", []),
    }


def _exit_status(cases: Sequence[Document]) -> int:
    errors = {case["error"]["status"] for case in cases if case["error"]}
    if status := next((each for each in (2, 3, 1) if each in errors), None):
        return status
    return NOT_PASSED if any(case["status"] != "passed" for case in cases) else 0
