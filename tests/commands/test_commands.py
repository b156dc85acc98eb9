"""What the commands print and write."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT, near, normals, outputs, shipped

PROGRAM = str(Path(sys.executable).with_name("isfem"))
SMALL = ("--set", "mesh.refine=0.3")
RESULTS = Path("results/case")


def written():
    return {file.name: file.read_bytes() for file in RESULTS.iterdir()}


def table(name):
    with (RESULTS / name).open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_solve_prints_tables_and_writes_every_file(isfem):
    result = isfem("solve", shipped("maglev", ("[1, 2, 3]", "[1, 2]")), *SMALL)
    assert result.exit_code == 0
    for part in ("lift [N]", "drop", "bounds", "mesh error", "Chaos: order 3"):
        assert part in result.stdout
    document = json.loads((RESULTS / "solve.json").read_text())
    kinds = {"mesh_0", "flux_1", "modes_1", "densities_1", "sobol_1", "sweep", "sweep_failures"}
    assert {f"solve_{kind}.png" for kind in kinds} <= set(document["files"])
    assert set(written()) == {*document["files"], "solve.json"}
    assert float(table("solve_moments.csv")[0]["std"]) == document["points"][0]["outputs"]["lift"]["std"]
    assert float(table("solve_failures.csv")[1]["pf"]) == document["points"][1]["failures"]["drop"]["pf"]


@pytest.mark.slow
def test_compare_agrees_and_counts_solves(isfem):
    result = isfem("compare", shipped("maglev"), "--set", "set_gap=1", "--samples", "100", "--json", *SMALL)
    methods = json.loads(result.stdout)["points"][0]["methods"]
    assert [each["agrees"] for each in methods.values()] == [None, True, True, True, True]
    assert methods["galerkin"]["solves"] == 3  # its own, one at the design point, and one that probes a tail
    assert methods["lhs"]["solves"] == 100
    assert methods["collocation"]["outputs"]["lift"]["std"] == near(methods["galerkin"]["outputs"]["lift"]["std"], 1e-4)
    assert {"compare_convergence.png", "compare_methods.png", "compare_limit_surface.png"} <= set(written())


def test_compare_says_when_methods_disagree(isfem):
    result = isfem(
        "compare", normals(2) + "[failure]\nf = 'x1 > 2 + x2^2'", "--methods", "monte-carlo,form", "--no-plots"
    )
    assert "NO" in result.stdout
    assert "the Pf of `f` differs" in result.stderr


def test_compare_overlays_cases(isfem, tmp_path):
    text = "[parameters]\na = 0\n[sweep]\na = [1, 2]\n" + normals(1)
    (tmp_path / "other.toml").write_text(text + outputs(y="3 * a * x1"))
    methods = json.loads(isfem("compare", text + outputs(y="a * x1"), "other.toml", "--json").stdout)["points"][1][
        "methods"
    ]
    assert {name: each["outputs"]["y"]["std"] for name, each in methods.items()} == near({"case": 2, "other": 6}, 1e-9)


def test_a_seed_repeats_and_another_differs(isfem):
    def pf(seed):
        result = isfem("reliability", shipped("motor_weight"), "--json", "--no-plots", "--seed", seed)
        return json.loads(result.stdout)["points"][0]["failures"]["heavy"]["pf"]

    assert pf("1") == pf("1") != pf("2")


@pytest.mark.slow
def test_a_failed_run_leaves_earlier_results_and_a_good_one_clears_its_stale_files(isfem):
    text = "[parameters]\na = 1\n" + normals(1) + "[failure]\nf = 'x1^2 > 4 or x1^2 < -1'\ng = 'a * x1^2 > 9'"
    assert isfem("reliability", text).exit_code == 0
    (RESULTS / "reliability_notes.txt").write_text("mine")
    before = written()
    result = isfem("reliability", text, "--method", "form", "--set", "a=-1")
    assert (result.exit_code, "key `failure.g`" in result.stderr, written()) == (3, True, before)
    isfem("reliability", text, "--no-plots")
    assert set(written()) == {name for name in before if not name.endswith((".png", "_sketches.zip"))}


def test_users_text_stays_text(isfem):
    text = "title = '[bold]$x^$ \u202e'\n" + normals(1) + outputs(y="x1") + "[units]\ny = '=1+1 $\\frac$'"
    result = isfem("solve", text)
    assert "[bold]$x^$" in result.stdout
    assert table("solve_moments.csv")[0]["unit"].startswith("'=")


def test_a_folder_that_cannot_be_written_is_named(isfem):
    result = isfem("solve", outputs(y="1"), "--out", "case.toml/inside")
    assert (result.exit_code, "--out" in result.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["check", str(ROOT / "cases/maglev.toml")]])
def test_light_commands_load_neither_gmsh_nor_matplotlib(arguments):
    ran = subprocess.run([sys.executable, "-X", "importtime", PROGRAM, *arguments], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert (ran.returncode, "typer" in loaded, loaded & {"gmsh", "matplotlib"}) == (0, True, set())


# Each costs from 10 ms to half a second, in a command that takes about one.
NOT_FOR_A_PLAIN_SOLVE = {
    *("matplotlib", "PIL", "jinja2", "openpyxl", "tomlkit", "charset_normalizer", "numpy.f2py.f2py2e", "unittest"),
    *("loky", "psutil", "distributed", "ssl", "urllib.request", "rich.live", "rich.progress"),
    *(f"scipy.{name}" for name in ("stats", "optimize", "integrate", "interpolate", "signal")),
    *(f"isfem_cli.studies.{name}" for name in ("compare", "reliability", "design", "motion")),
    *("isfem_cli.design", "isfem_cli.devices.femm", "isfem_cli.output.report", "isfem_cli.output.pictures.gallery"),
}


@pytest.mark.slow
def test_a_plain_solve_imports_nothing_heavy_that_it_does_not_use(tmp_path):
    arguments = ["solve", ROOT / "cases/maglev.toml", "--no-plots", "--jobs", "1", "--out", tmp_path]
    ran = subprocess.run([sys.executable, "-X", "importtime", PROGRAM, *arguments], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert (ran.returncode, "gmsh" in loaded, loaded & NOT_FOR_A_PLAIN_SOLVE) == (0, True, set())


@pytest.mark.slow
def test_missing_system_libraries_get_their_install_line(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    ran = subprocess.run([PROGRAM, "mesh", ROOT / "cases/maglev.toml"], capture_output=True, text=True, cwd=tmp_path)
    assert (ran.returncode, "sudo apt-get install -y libglu1-mesa" in ran.stderr) == (2, True)


@pytest.mark.slow
def test_an_interrupt_exits_130_and_leaves_nothing(tmp_path):
    command = [PROGRAM, "reliability", ROOT / "cases/motor_weight.toml", "--method=lhs", "--samples=1000000000"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("results/*/.isfem/reliability-*")):
            time.sleep(0.05)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])
