"""A study from its first check to its last file."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from isfem_cli import __version__
from isfem_cli.case.load import Case
from isfem_cli.case.own_functions import own_functions
from isfem_cli.models.workbench import Workbench
from isfem_cli.output.csv_tables import Table, tables_of, write_csv
from isfem_cli.output.document import Document, as_json, digest_of, document_of
from isfem_cli.output.expansions import expansion_arrays
from isfem_cli.output.file_names import Files
from isfem_cli.output.pictures.sketch import Look, PictureName, load_matplotlib
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.output.recorder import Recorder
from isfem_cli.output.staleness import substance_of
from isfem_cli.running.background import BackgroundWriter
from isfem_cli.running.dispatch import Dispatcher
from isfem_cli.running.folder import Claim, Folder
from isfem_cli.running.processes import Processes
from isfem_cli.running.progress import Progress
from isfem_cli.running.published import origin_of
from isfem_cli.running.remote import Order
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Executor, Record, Task
from isfem_cli.studies.study import Group, Study


@dataclass(frozen=True)
class Setup:
    """The settings of a run: how its study is run, and where its files go."""

    out: Path | None = None
    out_by_default: bool = False  # the user did not name it
    case_files: Sequence[Path] = ()
    seed: int = 0
    jobs: int = 1
    spare_core: bool = False  # for the pictures
    scheduler: str | None = None
    plots: bool = True
    progress: Progress | None = None
    notify: Callable[[str], None] = lambda text: None


@dataclass(frozen=True)
class Outcome:
    """The findings of a study, as plain data."""

    document: Document
    tables: dict[str, Table]
    expansions: dict[str, Any]
    interrupted: bool


def run_study(study: Study, cases: Sequence[Case], setup: Setup) -> Outcome:
    run, plots = Run(setup.seed, setup.progress), setup.plots and bool(setup.out)
    identity = [study.command, study.options, digest_of(cases), [case.name for case in cases], setup.seed, plots]
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    # The work is sparse solves and small products, on which more threads only contend, and round differently.
    with ExitStack() as stack, threadpool_limits(1):
        bench = Workbench(cases, run)
        # The answers of the caller's functions are kept here, so that none is asked for twice.
        called = {each: len(each.answers) for case in cases for each in own_functions(case.vocabulary).values()}
        with run.doing("checking the case"):
            groups = study.groups(bench)
        folder = background = None
        if setup.out:
            with run.doing("waiting for the results folder"):
                folder = stack.enter_context(Folder(setup.out, _claim(study, cases, setup, digest), setup.notify))
            folder.require_room([study.command + ending for ending in (*study.sure_files(bench.case), ".json")])
        if plots and setup.spare_core:
            background = stack.enter_context(closing(BackgroundWriter(load_matplotlib)))
        workers = _workers(setup, Order(digest, bench.set_up_elsewhere, __version__))
        run.spread = dispatch = Dispatcher(run, folder, workers and stack.enter_context(closing(workers)), background)
        stage, inside = folder.stage if folder else None, bool(called) or study.spreads_inside(bench, groups)
        tasks = [
            Task(
                f"points {group.case} {group.points[0]}",
                partial(_record_group, study, group, plots, stage, bench, background),
                None if inside else partial(_record_elsewhere, study, group, plots, bool(stage)),
            )
            for group in groups
        ]
        records = dispatch(tasks, "sweep", whole=True)
        for record in records:
            run.absorb(record)
        points = _merged(records)
        with run.doing("summing up the sweep"):
            conclusions = study.conclusions(bench, [point["entry"] for point in points])
        if called:
            conclusions["calls"] = {each.name: len(each.answers) - before for each, before in called.items()}
        document = document_of(study, bench, points, conclusions)
        outcome = Outcome(
            document, tables_of(document, points), expansion_arrays(bench.case.sha256, points), run.interrupted
        )
        if folder:
            look = Look(Wording.of(cases)) if plots else None
            origin = {"substance": [substance_of(case) for case in cases]}
            _write(folder, outcome, origin, records, points, look, run, background)
    return outcome


def _claim(study: Study, cases: Sequence[Case], setup: Setup, digest: str) -> Claim:
    return Claim(
        name=study.command,
        digest=digest,
        releases=study.agreeing_releases(cases[0]),
        resumable=not any(own_functions(case.vocabulary) for case in cases),  # a function's code may have changed
        case_files=setup.case_files,
        case_sha256=digest_of(cases),
        by_default=setup.out_by_default,
        spares=study.spares,
    )


def _workers(setup: Setup, order: Order) -> Executor | None:
    if setup.scheduler:
        from isfem_cli.running.cluster import Cluster  # seldom needed

        return Cluster(setup.scheduler, order, setup.notify)
    return Processes(setup.jobs, order) if setup.jobs > 1 else None


def _record_group(
    study: Study,
    group: Group,
    plots: bool,
    stage: Path | None,
    bench: Workbench,
    background: BackgroundWriter | None = None,
) -> Record:
    files, points = Files(stage, study.command, background) if stage else None, []
    recorder = Recorder(study, bench, files, plots)
    with bench.run.apart() as record:
        for index, result in study.results(bench, group):
            with bench.run.timed("output"):
                points.append(recorder.record(index, result, bench.run.interrupted))
    return record | {"points": points, "files": files.names if files else []}


def _record_elsewhere(study: Study, group: Group, plots: bool, stored: bool, bench: Workbench) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        record = _record_group(study, group, plots, Path(folder) if stored else None, bench)
        return record | {"contents": {name: Path(folder, name).read_bytes() for name in record["files"]}}


def _merged(records: Sequence[Record]) -> list[Record]:
    """In the sweep's order. Compared cases join the first one's points, as its methods."""
    points: dict[int, Record] = {}
    for point in (point for record in records for point in record["points"]):
        if (first := points.setdefault(point["index"], point)) is not point:
            first["entry"]["methods"] |= point["entry"]["methods"]
            first.get("plane", {}).update(point.get("plane", {}))
    return [points[index] for index in sorted(points)]


def _write(
    folder: Folder,
    outcome: Outcome,
    origin: Document,
    records: Sequence[Record],
    points: Sequence[Record],
    look: Look | None,
    run: Run,
    background: BackgroundWriter | None,
) -> None:
    document, command = outcome.document, outcome.document["command"]
    # What an interrupted run has found must not replace a finished run's results.
    spared = run.interrupted and (folder.path / f"{command}.json").exists()
    files = Files(folder.stage, command + "_interrupted" * spared, background)
    files.names += [name for record in records for name in record["files"] if not run.interrupted]
    with run.timed("output"):
        for name, rows in outcome.tables.items():
            write_csv(files.file(f"_{name}.csv"), rows)
        if outcome.expansions:
            np.savez_compressed(files.file("_expansions.npz"), **outcome.expansions)
    with run.timed("output"), run.doing("pictures"):
        if look:
            _finish_pictures(files, folder.stage, document, points, look)
        if background:
            with run.progress.counting("files", background.unwritten, whole=True) as count:
                background.finish(lambda: count.reach(count.total - background.unwritten, first_sets_up=True))
    document |= {"files": sorted(files.names), "seconds": run.seconds}
    origin |= origin_of(folder.path, [folder.stage / name for name in document["files"]], folder.claim.case_files)
    files.file(".json").write_text(as_json(document | {"origin": origin}), encoding="utf-8")
    folder.publish(files.names, not run.interrupted)


def _finish_pictures(files: Files, stage: Path, document: Document, points: Sequence[Record], look: Look) -> None:
    """Draw those of the whole run, and join all the sketches into one file."""
    from isfem_cli.output.albums import draw_and_keep, join_parts  # pictures only
    from isfem_cli.output.pictures.spectra import spectrum_sketches
    from isfem_cli.output.pictures.sweep_gallery import document_sketches

    sketches = [*document_sketches(document, [point["plane"] for point in points])]
    sketches += spectrum_sketches([point.get("wave") for point in points])
    draw_and_keep({PictureName(kind): sketch for kind, sketch in sketches}, look, files, "")
    join_parts(files, stage)
