"""Many cases at once, as a gate: each by its own study, held against its specifications and a baseline."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from isfem_cli.api.arguments import checked
from isfem_cli.api.batch_runs import carried_out, planned
from isfem_cli.api.case_files import case_files
from isfem_cli.api.result import Result, load_result
from isfem_cli.api.studies import Options, seed_and_jobs
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import StrPath
from isfem_cli.output.batch import baseline as baselines
from isfem_cli.output.batch.baseline import Readings
from isfem_cli.output.batch.document import CaseRun, batch_document
from isfem_cli.output.batch.junit import require_room, write_junit
from isfem_cli.output.batch.tables import COLUMNS, batch_tables
from isfem_cli.output.csv_tables import write_csv
from isfem_cli.output.document import Document, as_json
from isfem_cli.running.folder import Claim, Folder
from isfem_cli.running.progress import Tracker
from isfem_cli.running.published import DefaultFolder, origin_of

_TABLE_FILES = {name: f"batch_{name}.csv" for name in COLUMNS}
_FILES = [baselines.FILE, *_TABLE_FILES.values()]
_DOCUMENT = "batch.json"


class Batch:
    """The result of `batch`."""

    def __init__(self, document: Document, runs: Sequence[CaseRun], folder: Path) -> None:
        self._document, self._runs, self._folder = document, runs, folder

    @property
    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._document

    @property
    def statuses(self) -> dict[str, str]:
        """By case: `passed`, `failed`, `drifted` or `error`."""
        return {case["case"]: case["status"] for case in self._document["cases"]}

    @property
    def passes(self) -> bool:
        return not self._document["exit_status"]

    @checked
    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of `moments`, `failures`, `specification` or `detection`, across the cases."""
        if name not in COLUMNS:
            raise InputError(f"a batch has no table `{name}`", fix=did_you_mean(name, COLUMNS))
        return [dict(row) for row in batch_tables(self._runs)[name]]

    @checked
    def result(self, case: str) -> Result:
        """One case's own, from its files."""
        commands = {run.name: run.command for run in self._runs if run.document}
        if case not in commands:
            raise InputError(f"the batch has no result for `{case}`", fix=did_you_mean(case, commands))
        return load_result(self._folder / case / f"{commands[case]}.json")

    def __repr__(self) -> str:
        return f"<isfem.Batch of {len(self._runs)} cases: {list(self.statuses.values()).count('passed')} passed>"


@checked
def batch(
    paths: StrPath | Sequence[StrPath],
    settings: Sequence[str] = (),
    *,
    baseline: StrPath | None = None,
    junit: StrPath | None = None,
    force: bool = False,
    **options: Unpack[Options],
) -> Batch:
    """Run case files, or folders of them. A bad case raises nothing, and gets the status `error`.

    Unlike a single study, it always writes its results, by default to `results`, and works on all cores. An unchanged
    case is not run again unless `force` is given.
    """
    start, notify = time.perf_counter(), options.get("notify") or (lambda text: None)
    seed, jobs = seed_and_jobs(options.get("seed", 0), options.get("jobs") or 0)
    files = case_files(paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths], settings)
    out, scheduler = Path(options.get("out") or "results"), options.get("scheduler")
    own: dict[str, Options] = {}
    for file in files:
        folder = out / file.name if options.get("out") else DefaultFolder(out / file.name)
        own[file.name] = {"out": folder, "seed": seed, "jobs": 1, "scheduler": scheduler, "notify": notify}
        own[file.name]["plots"] = options.get("plots", True)
    if junit:
        require_room(Path(junit))
    with Folder(out, Claim("batch", "", (), False, (), "", False, lambda _: False), notify) as results:
        results.require_room([*_FILES, _DOCUMENT])
        plans = {file.name: planned(file, own[file.name], force) for file in files}
        runs = {name: run for name, (run, _) in plans.items()}
        before = _baseline(Path(baseline), runs, out, notify) if baseline else None
        # The longest start first, so that no core is left with one of them at the end.
        waiting = [run for run, _ in sorted(plans.values(), key=lambda x: -x[1]) if not (run.document or run.fault)]
        progress = options.get("progress")
        tracker = progress if isinstance(progress, Tracker) else Tracker(progress)
        here = scheduler or options.get("jobs") == 1
        finishing = carried_out(waiting, own, None if here else jobs)
        with closing(finishing), tracker.counting("cases", len(waiting)) as count:
            for run in finishing:
                runs[run.name] = run
                count.reach(count.done + 1)
        document = batch_document(list(runs.values()), before, settings, seed, time.perf_counter() - start)
        _write(results, document, list(runs.values()))
    if junit:
        write_junit(Path(junit), document)
    return Batch(document, list(runs.values()), out.resolve())


def _baseline(
    folder: Path, runs: Mapping[str, CaseRun], out: Path, notify: Callable[[str], None]
) -> dict[str, Readings]:
    """It is read before any case is run, since they may write to the same folder."""
    found = baselines.read_baseline(folder, {name: run.command for name, run in runs.items() if run.command})
    if not found.keys() & runs.keys():
        fix = "give the results of the same cases; they are matched by their names"
        raise InputError(f"the baseline in `{folder}` has none of these cases", fix=fix)
    if folder.samefile(out):
        notify("the baseline is the results folder itself, so this run becomes the next one's baseline")
    return found


def _write(folder: Folder, document: Document, runs: Sequence[CaseRun]) -> None:
    for name, rows in batch_tables(runs).items():
        write_csv(folder.stage / _TABLE_FILES[name], rows, COLUMNS[name])
    readings = {run.name: Readings.of(run.document) for run in runs if run.document}
    (folder.stage / baselines.FILE).write_text(baselines.baseline_text(readings), encoding="utf-8", newline="\n")
    document["files"] = sorted(_FILES)
    origin = origin_of(folder.path, [folder.stage / name for name in _FILES], ())
    (folder.stage / _DOCUMENT).write_text(as_json(document | {"origin": origin}), encoding="utf-8")
    folder.publish([*_FILES, _DOCUMENT], finished=True)
