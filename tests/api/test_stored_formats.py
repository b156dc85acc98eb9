"""What a release has written opens in every later one. The files under stored/ are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, near

import isfem
from isfem_cli.output.pictures.archive import read_sketches

STORED, SECOND = ROOT / "tests/stored/1", ROOT / "tests/stored/2"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "stored"))


def test_results_and_expansions_open():
    result = isfem.load_result(STORED / "finished/solve.json")
    assert result.output("y") == near(np.array([1, 2, 3]) * (np.log(2) - np.log(1.01) / 2) + 1 / 3, 1e-9)
    assert result.expansion("y", 1)(x=3, w=0.5) == near(2 * np.log(3) + 0.25, 1e-9)


def test_the_report_knows_them_for_those_of_the_case(folder):
    assert isfem.report(folder / "case.toml", folder / "finished")[1] == []


def test_a_checkpoint_resumes(folder):
    notes = []
    result = isfem.solve(isfem.load(folder / "case.toml"), out=folder / "interrupted", plots=False, notify=notes.append)
    assert [note.partition(",")[0] for note in notes] == ["resuming after 2 finished tasks"]
    assert result.failure("high") == near([0.75, 0.5, 0.25], 0.02)
    assert result.expansion("y", 0)(x=3, w=0.5) == near(np.log(3) + 0.25, 1e-9)


def test_an_expansion_keeps_the_fit_that_a_group_shares():
    walls = np.array(isfem.load(SECOND / "case.toml").data["random"]["wall"]["data"])
    count, draws = len(walls), isfem.load_expansion(SECOND / "finished/solve_expansions.npz", "outer").sample(200_000)
    # Each wall is a Student's t, and the error of the fitted mean is common to both. Apart, the std would be 2 % less.
    variance = walls.var(ddof=1) * (count - 1) / (count - 3) * (2 + 4 / count) + 0.1**2 / 3
    assert draws.mean() == pytest.approx(10 + 2 * walls.mean(), abs=1e-3)
    assert draws.std() == near(np.sqrt(variance), 0.007)


def test_sketches_are_drawn_again(tmp_path):
    folder = Path(shutil.copytree(SECOND, tmp_path / "stored"))
    (file,), warnings = isfem.plot(folder / "case.toml", folder / "finished", format="svg", only="densities")
    assert ("Outer diameter" in file.read_text(encoding="utf-8"), warnings) == (True, [])
    archived = read_sketches(folder / "finished/solve_sketches.zip")
    assert {name.kind for name in archived} == {"_inputs", "_densities"}


@pytest.mark.parametrize(("band", "status"), [("10 ±0.1", "passed"), ("10 ±0.09", "drifted")])
def test_a_baseline_still_gates(tmp_path, band, status):
    options = {"baseline": SECOND / "baseline", "out": tmp_path, "jobs": 1, "plots": False}
    (case,) = isfem.batch(SECOND / "case.toml", [f"random.bore={band}"], **options).document["cases"]
    assert (case["status"], case["not_compared"]) == (status, [])
