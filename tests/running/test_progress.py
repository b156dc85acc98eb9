"""What a long run says of itself, by a clock that the tests move."""

import os
import pty
import sys
from types import SimpleNamespace

import pytest
from helpers import loaded, normals, outputs, shipped

import isfem
from isfem_cli.commands import waiting
from isfem_cli.running import remote
from isfem_cli.running.progress import Tracker
from isfem_cli.running.run import Run

SWEEP = "[parameters]\na = 1\n[sweep]\na = [1, 2, 3]\n" + normals(1) + outputs(y="a * x1")


class Clock:
    now = 0.0

    def __call__(self):
        return self.now

    def until(self, end):
        """In place of waiting for a run that ends then."""

        def wait(seconds):
            self.now += seconds
            return self.now > end

        return wait


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def tracker(clock):
    return Tracker(clock=clock)


def test_the_time_left_follows_the_pace_of_this_run_and_not_the_checkpoint(tracker, clock):
    with tracker.counting("sweep", 100, done=90, whole=True) as sweep:
        clock.now = 10
        assert tracker.status().left is None
        sweep.reach(91)
        clock.now = 14
        assert tracker.status().left == (86, False)


def test_a_count_within_a_task_gives_a_figure_before_any_task_has_finished(tracker, clock):
    with tracker.counting("sweep", 3, whole=True):
        clock.now = 20  # of meshing
        with tracker.counting("batches", 4) as batches:
            clock.now = 25
            batches.reach(1)
            assert tracker.status().left == (15 + 2 * 40, True)


def test_workers_finish_their_tasks_in_rounds(tracker, clock):
    with tracker.counting("sweep", 12, workers=SimpleNamespace(count=4, activity="far away"), whole=True) as sweep:
        clock.now = 60
        sweep.reach(4)
        assert (tracker.status().left, tracker.status().doing) == ((120, False), "far away")


def test_a_last_task_that_is_overdue_has_no_figure(tracker, clock):
    with tracker.counting("sweep", 2, whole=True) as sweep:
        clock.now = 10
        sweep.reach(1)
        clock.now = 25
        assert tracker.status().left is None


def test_the_set_up_of_a_scan_is_not_counted_for_each_position(tracker, clock):
    seen = []
    for seconds in Run(progress=tracker).track([60, 3, 3, 3], "points", first_sets_up=True):
        seen.append(tracker.status().left)
        clock.now += seconds
    assert seen == [None, None, (6, True), (3, True)]


def test_a_log_gets_lines_ever_more_seldom_during_one_long_step(tracker, clock, capsys):
    run = Run(progress=tracker)
    with run.at({"gap": 2}), run.timed("mesh"):
        waiting.print_lines(tracker, clock.until(4))
        assert capsys.readouterr() == ("", "")
        clock.now = 0
        waiting.print_lines(tracker, clock.until(3600))
    out, errors = capsys.readouterr()
    lines = errors.splitlines()
    assert lines[0] == "progress: gap = 2, meshing; 5 s elapsed, time left not yet known"
    assert (out, 30 <= len(lines) <= 40, "59 min" in lines[-1] or "58 min" in lines[-1]) == ("", True, True)


def test_a_terminal_gets_bars_with_the_time_left(tracker, clock, monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w", encoding="utf-8") as stderr, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        with tracker.counting("sweep", 4, whole=True) as sweep, tracker.doing("adapting the mesh"):
            clock.now = 100
            sweep.reach(1)
            waiting.draw_bars(tracker, clock.until(102.3))
        seen = b""
        while b" left" not in seen:
            seen += shown.read(10_000)
    for part in ("adapting the mesh", "━", "1/4", "1 min 42 s elapsed, about 5 min left"):
        assert part in seen.decode()


@pytest.mark.parametrize(
    ("study", "case", "options", "expected"),
    [
        (
            isfem.solve,
            (shipped("maglev"), "mesh.refine=0.3", "sweep.set_gap=[2]"),
            {},
            ["checking the case", "meshing", "set_gap = 2, Galerkin solve of order", "failure probability"],
        ),
        (isfem.optimize, (shipped("two_variable_design"),), {"starts": 1}, ["optimising", "verifying the design"]),
    ],
    ids=["solve", "optimize"],
)
def test_a_study_names_its_phases(study, case, options, expected):
    tracker, said = Tracker(), set()

    def look_at_each_call(frame, event, argument):
        if event == "call" and "isfem_cli" in frame.f_code.co_filename:
            said.add(tracker.status().doing)

    case = loaded(*case)
    sys.setprofile(look_at_each_call)
    try:
        study(case, progress=tracker, **options)
    finally:
        sys.setprofile(None)
    assert [each for each in expected if not any(each in text for text in said)] == []


def test_a_busy_worker_says_what_it_is_doing(monkeypatch):
    monkeypatch.setattr(remote, "_prepared", {})

    def work(bench):
        with bench.run.doing("flights"):
            return remote.activity()

    order = remote.Order("digest", lambda: SimpleNamespace(run=Run()), isfem.__version__)
    assert (remote.perform(order, work), remote.activity()) == ("flights", "")


def test_the_callback_is_told_each_count():
    calls = []
    isfem.solve(loaded(SWEEP), progress=lambda *call: calls.append(call))
    assert [call for call in calls if call[0] == "sweep"] == [("sweep", done, 3) for done in range(4)]


@pytest.mark.parametrize(("option", "speaks"), [("--json", True), ("--quiet", False)])
def test_progress_goes_to_stderr_unless_quiet(isfem, monkeypatch, clock, option, speaks):
    print_lines = waiting.print_lines
    monkeypatch.setattr(waiting, "print_lines", lambda tracker, wait: print_lines(tracker, clock.until(6)))
    result = isfem("solve", SWEEP, "--no-plots", option)
    assert ("progress:" in result.stderr, "progress:" in result.stdout) == (speaks, False)
