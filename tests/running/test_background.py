"""Pictures that are drawn beside the solve are the same, and as safe, as those drawn in turn."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil
import pytest
from helpers import loaded, normals, outputs, shipped

import isfem
from isfem_cli.output.pictures.sketch import Look, Sketch, draw
from isfem_cli.running import background
from isfem_cli.running.background import BackgroundWriter

SWEEP = "[parameters]\na = 1\n[sweep]\na = [1, 2]\n" + normals(2) + outputs(y="a * x1 + x2")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)


@pytest.fixture
def patient(monkeypatch):
    """Leave every picture to the other process, however fast this one is."""
    finish = BackgroundWriter.finish

    def waiting(self, *report):
        while self.unwritten and not self._failed:
            time.sleep(0.01)
        finish(self, *report)

    monkeypatch.setattr(BackgroundWriter, "finish", waiting)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix != ".json"}


def workers(process):
    return [each for each in process.children() if "popen_loky" in " ".join(each.cmdline())]


@pytest.mark.slow
def test_another_process_draws_the_same_pictures_and_then_ends(tmp_path, patient, monkeypatch):
    case, before = loaded(shipped("maglev"), "set_gap=2", "mesh.refine=0.3"), workers(psutil.Process())
    isfem.solve(case, out=tmp_path / "in turn", jobs=1)
    monkeypatch.setattr("isfem_cli.output.pictures.canvas.panels", None)  # this process can draw no more
    isfem.solve(case, out=tmp_path / "beside")
    assert contents(tmp_path / "beside") == contents(tmp_path / "in turn")
    assert workers(psutil.Process()) == before


@pytest.mark.parametrize("options", [{"jobs": 1}, {"plots": False}])
def test_one_job_or_no_pictures_start_no_process(tmp_path, monkeypatch, options):
    monkeypatch.setattr(BackgroundWriter, "__init__", None)
    isfem.solve(loaded(SWEEP), out=tmp_path, **options)


def test_a_machine_that_starts_no_process_still_gets_its_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(background, "start_process", None)
    isfem.solve(loaded(SWEEP), out=tmp_path)
    assert (tmp_path / "solve_sobol_1.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_is_written_here_if_the_other_process_dies(tmp_path, patient):
    def write(parent, path):
        path.write_text("here") if os.getpid() == parent else os._exit(1)

    with closing(BackgroundWriter(int)) as writer:
        writer.write(tmp_path / "file", partial(write, os.getpid()))
        writer.finish()
    assert (tmp_path / "file").read_text() == "here"


@pytest.mark.slow
def test_a_fault_in_drawing_is_raised_here_and_its_task_is_not_kept(tmp_path, patient):
    sketch, kept = Sketch(1), threading.Event()
    sketch.panels[0].plot([1, 2], [1])
    with closing(BackgroundWriter(int)) as writer, pytest.raises(ValueError, match="same first dimension"):
        writer.write(tmp_path / "bad.png", partial(draw, pickle.loads(pickle.dumps(sketch.pages(Look())[""]))))
        writer.after(["bad.png"], kept.set)
        writer.finish()
    assert not kept.is_set()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_run_leaves_no_process_and_resumes_with_its_pictures(tmp_path, how):
    if psutil.cpu_count() == 1:
        pytest.skip("there is no core for the pictures")
    (tmp_path / "case.toml").write_text(SWEEP.replace("[1, 2]", "[1, 2, 3]"))
    command = [Path(sys.executable).with_name("isfem"), "solve", "case.toml"]
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(
        command, **options, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not any(each.stat().st_size for each in tmp_path.glob("results/case/.isfem/*/journal")):
            assert process.poll() is None
            time.sleep(0.005)
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        errors = process.communicate(timeout=120)[1]  # the pipes close only when every process has ended
    assert "Traceback" not in errors
    assert "resuming after" in subprocess.run(command, **options, check=True).stderr
    assert len(list(tmp_path.glob("results/case/*.png"))) == 8
