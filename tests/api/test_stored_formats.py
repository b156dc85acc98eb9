"""What a release has written opens in every later one. The files under stored/ are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, near

import isfem

STORED = ROOT / "tests/stored/1"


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
