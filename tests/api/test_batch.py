"""Batches: which cases run, how each fares, and what is written."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import ROOT, near, normals, outputs
from scipy import stats
from typer.testing import CliRunner

import isfem
from isfem_cli.commands.app import app
from isfem_cli.running.pool import in_processes

HIGH = "[parameters]\na = 1\n" + normals(1) + outputs(y="a + x1") + "[failure]\nhigh = 'x1 > a'\n"
PLAIN = normals(1) + outputs(z="2 * x1")
FAILING = HIGH + "[specification]\nhigh = { pf = 0.01 }\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(**texts):
    Path("set").mkdir(exist_ok=True)
    for name, text in texts.items():
        Path(f"set/{name}.toml").write_text(text, encoding="utf-8")


def batch(paths="set", settings=(), **options):
    return isfem.batch(paths, settings, **{"jobs": 1, "plots": False} | options)


def command(*words):
    return CliRunner().invoke(app, [*words], catch_exceptions=False)


def rerun(**options):
    return [case["case"] for case in batch(**options).document["cases"] if not case["unchanged"]]


def test_a_bad_case_stops_no_other_and_decides_the_exit_status():
    write(a="[random", b=FAILING, c=HIGH + "[sweep]\na = [0, 2]\n")
    run = command("batch", "set", "--json", "--no-plots", "-j1")
    assert [case["status"] for case in json.loads(run.stdout)["cases"]] == ["error", "failed", "passed"]
    assert (run.exit_code, "in: set/a.toml" in run.stderr, "failed: b: `high`" in run.stderr) == (2, True, True)
    with Path("results/batch_failures.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["case"], row["parameters"]) for row in rows] == [("b", ""), ("c", "a = 0"), ("c", "a = 2")]
    assert [float(row["pf"]) for row in rows] == near(stats.norm.sf([1, 0, 2]), 0.02)
    assert command("batch", "set/b.toml", "set/c.toml", "--no-plots").exit_code == 4
    assert command("batch", "set/c.toml", "--no-plots").exit_code == 0


def test_only_what_has_changed_runs_again():
    measured = PLAIN + "[parameters]\np = 0\n[sweep]\np = [0, 1]\n[measured]\nz = 'z.csv'\n"
    write(a=FAILING, b=measured)
    Path("set/z.csv").write_text("p,z\n0,0\n1,1\n")
    assert (rerun(), rerun(), batch().statuses) == (["a", "b"], [], {"a": "failed", "b": "passed"})
    write(a=FAILING + "# a comment")
    Path("set/z.csv").write_text("p,z\n0,0\n1,2\n")
    assert (rerun(), rerun(settings=["a=2"]), rerun(seed=1)) == (["b"], ["a"], ["a", "b"])
    stored = Path("results/a/solve.json")
    stored.write_text(stored.read_text().replace(f'"isfem": "{isfem.__version__}"', '"isfem": "0.0.1"'))
    assert rerun(seed=1) == ["a"]
    Path("results/b/solve_moments.csv").unlink()
    isfem.solve(isfem.load("set/a.toml"), nominal=True, out="results/a", seed=1, plots=False)
    assert (rerun(seed=1), rerun(seed=1, force=True)) == (["a", "b"], ["a", "b"])


def test_a_setting_goes_to_the_cases_that_it_fits():
    write(a=HIGH, b=PLAIN)
    result = batch(settings=["a=5", "random.x1.std=2", "outputs.z=x1"])
    assert [(row["mean"], row["std"]) for row in result.table("moments")] == [near((5, 2), 1e-9), pytest.approx((0, 2))]
    for setting in ("aa=1", "mesh.refine=2", "random.x2.std=1", "choas.order=2"):
        with pytest.raises(isfem.InputError, match="fits none"):
            batch(settings=[setting])
    assert batch(settings=["a=1/"]).statuses == {"a": "error", "b": "passed"}  # a bad value is no misfit


def test_check_takes_the_same_paths():
    write(a="[random", b=HIGH, c=PLAIN)
    run = command("check", "set", "--set=a=2")
    assert (run.exit_code, run.stdout.count("is valid"), "set/a.toml" in run.stderr) == (2, 2, True)


def test_cases_of_one_name_are_told_apart_by_their_folders():
    write(a=HIGH)
    Path("set").rename("other")
    write(a=PLAIN, b=PLAIN)
    result = batch(["set", "other", "set/a.toml"])
    assert list(result.statuses) == ["set/a", "b", "other/a"]
    assert result.result("other/a").output("y") == near([1], 1e-9)


@pytest.mark.parametrize("name", ["results/batch.json", "results/batch_moments.csv", "report.xml"])
def test_a_file_of_the_users_is_never_replaced(name):
    write(a=PLAIN)
    Path("results").mkdir()
    Path(name).write_text("mine")
    with pytest.raises(isfem.InputError, match="will not replace"):
        batch(junit="report.xml")
    assert (Path(name).read_text(), Path("results/a").exists()) == ("mine", False)


def test_junit_is_valid_whatever_the_cases_say():
    write(**{"a<&\"'>": FAILING, "b": '[outputs]\n"]]>\\u0001" = 1', "c": PLAIN})
    for _ in range(2):  # it replaces its own
        batch(junit="ci/report.xml")
    suite = ElementTree.parse("ci/report.xml").getroot().find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [(test.get("name"), [each.tag for each in test]) for test in suite] == [
        ("a<&\"'>", ["failure"]),
        ("b", ["error"]),
        ("c", []),
    ]


def test_drift_is_told_from_what_is_new_or_gone():
    write(a=HIGH + "[sweep]\na = [1, 2]\n", b=PLAIN, gone=PLAIN)
    batch(out="approved")
    Path("set/gone.toml").rename("set/new.toml")
    write(a=HIGH.replace("y =", "w =") + "[sweep]\na = [3, 2]\n", b=PLAIN.replace("2 *", "2.001 *"))
    for _ in range(2):  # the second time, none is run
        document = batch(baseline="approved", seed=1).document
        a, b, new = document["cases"]
        assert ([x["status"] for x in (a, b, new)], document["exit_status"]) == (["passed", "drifted", "passed"], 4)
        assert b["drifted"][0].startswith("the std of `z` was 2, and is 2.001")
        assert ("`w`" in a["not_compared"][0], "in the baseline alone: 1 sweep point" in a["not_compared"]) == (1, 1)
        assert (document["only_in_baseline"], new["not_compared"]) == (
            ["gone"],
            ["not in the baseline: the whole case"],
        )


def test_a_baseline_may_be_a_single_run_but_must_be_there():
    write(a=PLAIN)
    isfem.solve(isfem.load("set/a.toml", ["random.x1.mean=1"]), out="single", plots=False)
    assert batch(baseline="single").statuses == {"a": "drifted"}
    for text, said in (('{"format": 2}', "upgrade isfem"), ("{", "damaged"), ('{"format":1,"cases":{}}', "none of")):
        Path("single/batch_baseline.json").write_text(text)
        with pytest.raises(isfem.InputError, match=said):
            batch(baseline="single")
    with pytest.raises(isfem.InputError, match="no baseline"):
        batch(baseline="nowhere")


SAMPLED = "[parameters]\na = 2\n" + normals(2) + outputs(y="a * abs(x1) + floor(x2)") + "[failure]\nhigh = 'y > 6'\n"
DESIGN = HIGH + "[design]\nminimize = 'a'\ntarget_beta = 2\nbounds = { a = [0, 9] }\n"
FLIGHT = HIGH + "[motion]\nposition = 'a'\nlimits = [-9, 9]\nmass = 1\nforce = 'x1'\nduration = 1\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "change"), [(SAMPLED, "a=2.02"), (DESIGN, "design.target_beta=2.06"), (FLIGHT, "motion.mass=1.1")]
)
def test_another_seed_is_no_drift_and_a_small_change_is(text, change):
    write(a=text)
    batch(out="approved")
    assert batch(baseline="approved", seed=1).passes
    assert batch(baseline="approved", settings=[change]).statuses == {"a": "drifted"}


@pytest.mark.slow
def test_a_process_that_dies_costs_only_its_own_work():
    works = {"first": partial(abs, -1), "dies": partial(os._exit, 1), "last": partial(abs, -3)}
    assert dict(in_processes(works, 1)) == {"first": 1, "dies": None, "last": 3}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_ctrl_c_keeps_the_cases_that_have_finished():
    write(a=PLAIN, b=HIGH + "[sweep]\na = { from = 2, to = 4, points = 5000 }\n")
    words = [
        sys.executable,
        "-c",
        "from isfem_cli.commands.app import main; main()",
        "batch",
        "set",
        "--no-plots",
        "-j2",
    ]
    process = subprocess.Popen(words, stderr=subprocess.PIPE, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    while process.poll() is None and not Path("results/a/solve.json").exists():
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    # Its pipe closes only once the workers have ended too.
    assert ("interrupted" in process.communicate(timeout=120)[1], process.returncode) == (True, 130)
    assert (Path("results/batch.json").exists(), rerun(paths="set/a.toml")) == (False, [])
