"""Workers, clusters and checkpoints give the numbers of one plain run."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from helpers import case_of, loaded, near, normals, outputs, shipped
from scipy.special import ndtr

import isfem
from isfem_cli.models.workbench import Workbench
from isfem_cli.running import checkpoint, cluster, processes, remote
from isfem_cli.running.checkpoint import Checkpoint
from isfem_cli.running.remote import Order
from isfem_cli.running.run import Run

pytestmark = pytest.mark.slow

BIN = Path(sys.executable).parent
COARSE = "mesh.refine=0.3"
SWEEP = shipped("maglev", ("[1, 2, 3]", "{ from = 1, to = 3, points = 8 }")) + "[mesh]\nrefine = 0.3\n"


def numbers(document):
    """All but the times."""
    if isinstance(document, dict):
        return {key: numbers(value) for key, value in document.items() if key != "seconds"}
    return [numbers(each) for each in document] if isinstance(document, list) else document


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.suffix in (".csv", ".vtu")}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    out = tmp_path_factory.mktemp("plain")
    return numbers(isfem.solve(isfem.loads(SWEEP), out=out, plots=False).document), contents(out)


@pytest.fixture
def sent(monkeypatch):
    """Start the workers before any task, so that they get a share however fast this machine is; and count it."""
    carry_out, keys = processes.Processes.carry_out, []

    def with_ready_workers(self, tasks, finished):
        if not self._workers:
            with ThreadPoolExecutor() as thread:
                self._workers[0], self._patience_ends = thread.submit(processes._Worker, self._order).result(), 0
            self._workers[0].ready.result()

        def note(task, record):
            keys.extend([task.key] * (processes.threading.current_thread() is not processes.threading.main_thread()))
            finished(task, record)

        carry_out(self, tasks, note)

    monkeypatch.setattr(processes.Processes, "carry_out", with_ready_workers)
    return keys


def test_two_jobs_write_the_same_sweep(plain, sent, tmp_path):
    assert (
        numbers(isfem.solve(isfem.loads(SWEEP), out=tmp_path, plots=False, jobs=2).document),
        contents(tmp_path),
    ) == plain
    assert sent


@pytest.mark.parametrize(
    ("study", "text", "settings", "options", "kind"),
    [
        (isfem.compare, shipped("maglev"), ["set_gap=2", COARSE], {"methods": ["lhs"], "samples": 60}, "draws"),
        (isfem.optimize, shipped("two_variable_design"), [], {"starts": 8}, "start"),
        (isfem.optimize, shipped("maglev_design"), [COARSE], {"starts": 3}, "start"),
        (
            isfem.reliability,
            normals(1) + "[failure]\nf = 'x1 > 4'",
            [],
            {"method": "monte-carlo", "samples": 3e7},
            "count",
        ),
    ],
    ids=["samples", "starts", "starts on a field", "formula samples"],
)
def test_two_jobs_give_the_same_numbers(sent, study, text, settings, options, kind):
    one, two = (numbers(study(loaded(text, *settings), jobs=jobs, **options).document) for jobs in (1, 2))
    assert one == two
    assert {key.split()[0] for key in sent} == {kind}
    if kind == "count":
        assert one["points"][0]["failures"]["f"]["pf"] == near(ndtr(-4), 0.13)  # four standard errors


def test_a_small_run_starts_no_process(monkeypatch):
    monkeypatch.setattr(processes, "_PATIENCE", 60)
    monkeypatch.setattr(processes, "_Worker", None)
    case = isfem.loads("[parameters]\na = 1\n[sweep]\na = [1, 2, 3]\n[outputs]\ny = 'a^2'")
    assert isfem.solve(case, jobs=2).output("y").tolist() == [1, 4, 9]


def test_a_workers_error_arrives_whole(sent):
    case = isfem.loads("[parameters]\na = 1\n[sweep]\na = [1, -1]\n" + normals(1) + "[failure]\nf = 'a * x1^2 > 9'")
    with pytest.raises(isfem.NumericalError) as caught:
        isfem.reliability(case, "form", jobs=2)
    assert (caught.value.key, caught.value.place) == ("failure.f", "a = -1")


def test_a_worker_that_dies_is_named(sent, monkeypatch):
    monkeypatch.setattr(processes, "_perform", lambda *_: os._exit(1))
    with pytest.raises(isfem.InputError, match="a worker has died"):
        isfem.solve(isfem.loads(SWEEP), jobs=2)


def test_a_worker_that_is_replaced_goes_on(monkeypatch):
    monkeypatch.setattr(processes, "KEEP_WORKERS", {"LOKY_MAX_MEMORY_LEAK_SIZE": "-1e18"})  # any size is a leak
    worker = processes._Worker(
        Order("digest", Workbench([case_of(normals(1) + outputs(y="x1"))], Run(7)).set_up_elsewhere, isfem.__version__)
    )
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    def work(seconds, bench):
        time.sleep(seconds)  # loky looks at the memory once a second
        return os.getpid(), bench.run.seed

    with warnings.catch_warnings(action="ignore"):
        first, second = [worker.executor.submit(processes._perform, partial(work, s)).result(120) for s in (1.05, 0)]
    worker.executor.shutdown(kill_workers=True)
    assert (first[0] != second[0], first[1], second[1]) == (True, 7, 7)


def test_a_worker_ends_with_its_parent_even_where_it_is_given_no_new_one(monkeypatch):
    """As on Windows: the watcher's own `getppid` never changes."""
    ended = threading.Event()
    monkeypatch.setattr(os, "_exit", lambda _: ended.set())
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        threading.Thread(target=processes._end_with, args=(parent.pid,), daemon=True).start()
        early = ended.wait(0.1)
        parent.kill()
        assert (early, ended.wait(60)) == (False, True)


def start(folder, *options):
    (folder / "case.toml").write_text(SWEEP)
    return subprocess.Popen(
        [BIN / "isfem", "solve", "case.toml", "--no-plots", "--json", *options],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for_points(folder, process, count):
    while process.poll() is None:
        if any(each.read_bytes().count(b"\n") >= 2 * count for each in folder.glob("results/case/.isfem/*/journal")):
            return
        time.sleep(0.01)
    pytest.fail(process.communicate()[1])


def finish(folder, process):
    out, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return (numbers(json.loads(out)), contents(folder / "results/case")), errors


@pytest.mark.parametrize(("how", "jobs"), [(signal.SIGINT, "2"), (signal.SIGKILL, "1")])
def test_a_stopped_run_resumes(plain, tmp_path, how, jobs):
    process = start(tmp_path, "--jobs", jobs)
    wait_for_points(tmp_path, process, 2)
    os.killpg(process.pid, how)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -how)
    found, notes = finish(tmp_path, start(tmp_path))
    assert (found, "resuming after" in notes, (tmp_path / "results/case/.isfem").exists()) == (plain, True, False)


def test_two_runs_into_one_folder_leave_one_whole_result(plain, tmp_path):
    first = start(tmp_path, "--set", "coils.winding.turns=200")
    wait_for_points(tmp_path, first, 1)
    second = start(tmp_path)
    first.communicate()
    assert (first.returncode, finish(tmp_path, second)[0]) == (0, plain)


def until_the_disk_is_full(monkeypatch, study, case, out, records, **options):
    put, written = Checkpoint.put, []

    def filling(self, key, record):
        if len(written) == records:
            with self._journal.open("ab") as stream:
                stream.write(b'\n12345678 {"format": 1, "ke')
            raise OSError(28, "No space left on device")
        written.append(put(self, key, record))

    with monkeypatch.context() as patch, pytest.raises(isfem.InputError, match="No space left"):
        patch.setattr(Checkpoint, "put", filling)
        study(case, out=out, plots=False, **options)


def test_a_full_disk_loses_nothing_and_neither_damage_nor_another_case_is_reused(plain, tmp_path, monkeypatch):
    until_the_disk_is_full(monkeypatch, isfem.solve, isfem.loads(SWEEP), tmp_path, 5)
    (journal,) = tmp_path.glob(".isfem/*/journal")
    journal.write_bytes(journal.read_bytes().replace(b'"mean": 4', b'"mean": 5', 1))
    journal.with_name("solve_fields_3.vtu").write_text("lost")
    notes = []
    isfem.solve(isfem.loads(SWEEP).set(set_gap=1), out=tmp_path, plots=False, notify=notes.append)
    assert notes == []
    resumed = isfem.solve(isfem.loads(SWEEP), out=tmp_path, plots=False, notify=notes.append)
    assert notes == ["resuming after 3 finished tasks", "3 damaged entries of the checkpoint are not used"]
    assert (numbers(resumed.document), contents(tmp_path)) == plain


@pytest.mark.parametrize(
    ("study", "case", "options"),
    [
        (
            isfem.reliability,
            (shipped("maglev"), "set_gap=2", COARSE),
            {"method": "lhs", "model": "direct", "samples": 50},
        ),
        (isfem.optimize, (shipped("two_variable_design"),), {"starts": 6}),
    ],
)
def test_samples_and_starts_resume(tmp_path, monkeypatch, study, case, options):
    until_the_disk_is_full(monkeypatch, study, loaded(*case), tmp_path, 3, **options)
    notes = []
    resumed = study(loaded(*case), out=tmp_path, plots=False, notify=notes.append, **options)
    assert numbers(resumed.document["points"]) == numbers(study(loaded(*case), **options).document["points"])
    assert notes[0] == "resuming after 3 finished tasks"


TWO_POINTS = "[parameters]\na = 1\nb = 1\n" + normals(1) + "[sweep]\na = [1, 2]\n"


@pytest.mark.parametrize(
    "text",
    [
        TWO_POINTS + "b = [1, 2]\n" + outputs(y="peak(a * b * x1, b)"),
        TWO_POINTS + "[failure]\nf = 'x1 > a or x1 < -a'",
        SWEEP.replace("points = 8", "points = 2"),
    ],
    ids=["peak", "or", "field"],
)
def test_an_older_releases_tasks_are_done_again_where_their_numbers_may_differ(tmp_path, monkeypatch, text):
    case, notes = isfem.loads(text), []
    with monkeypatch.context() as older:
        older.setattr(checkpoint, "__version__", "0.1.0")
        until_the_disk_is_full(monkeypatch, isfem.solve, case, tmp_path, 1, nominal=True)
    isfem.solve(case, nominal=True, out=tmp_path, plots=False, notify=notes.append)
    assert notes[0] == "1 tasks that isfem 0.1.0 finished are done again, as their numbers may differ"
    assert not any("resuming" in note for note in notes)


@pytest.mark.parametrize("state", ["full of factors", "one too small", "all too small"])
def test_a_worker_that_pauses_on_memory_does_not_hang_the_run(monkeypatch, state):
    import dask
    from distributed import LocalCluster

    used, workbench = threading.Event(), remote.prepared

    def slowly(order):
        bench = workbench(order)
        used.set()
        time.sleep(0.05)  # for Dask's monitor to notice
        return bench

    def size():
        full = remote._prepared if state == "full of factors" else used.is_set()
        return 10**9 if full else 0

    monkeypatch.setattr(remote, "prepared", slowly)
    monkeypatch.setattr(remote, "_prepared", {})
    monkeypatch.setattr(cluster, "_QUIET", 0.1)
    case = isfem.loads("[parameters]\na = 1\n[sweep]\na = [1, 2, 3, 4]\n[outputs]\ny = 'a^2'")
    memory = {"monitor-interval": "10ms", "target": False, "spill": False}
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({f"distributed.worker.memory.{key}": value for key, value in memory.items()}),
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=10**9, **options) as local,
    ):
        for number, worker in local.workers.items():
            worker.monitor.get_process_memory = (lambda: 0) if number and state == "one too small" else size
        if state == "all too small":
            with pytest.raises(isfem.InputError, match="paused for lack of memory"):
                isfem.solve(case, scheduler=local.scheduler_address)
        else:
            assert isfem.solve(case, scheduler=local.scheduler_address).output("y").tolist() == [1, 4, 9, 16]


def test_a_cluster_that_loses_a_worker_gives_the_same_result(plain, tmp_path):
    from distributed import Client

    def dask(stack, *arguments):
        home = tmp_path / f"node{len(list(tmp_path.glob('node*')))}"  # no worker sees the case's folder as its own
        home.mkdir()
        options = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        process = subprocess.Popen([BIN / "dask", *arguments, *options], cwd=home, stderr=subprocess.DEVNULL)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        dask(stack, "scheduler", "--port", str(port))
        workers = [dask(stack, "worker", address, "--no-nanny", "--nthreads", "2") for _ in range(2)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        process = start(tmp_path, "--scheduler", address)
        stack.callback(process.kill)
        wait_for_points(tmp_path, process, 2)
        workers[0].kill()
        assert finish(tmp_path, process)[0] == plain


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        process = start(tmp_path, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        errors = process.communicate()[1]
    assert (process.returncode, "cannot reach the scheduler" in errors, "Traceback" in errors) == (2, True, False)
