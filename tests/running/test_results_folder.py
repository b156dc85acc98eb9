"""A run replaces only its own case's results, and does so wholly or not at all."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, normals, outputs
from typer.testing import CliRunner

from isfem_cli.commands.app import app
from isfem_cli.studies.solve import Solve

RESULTS = Path("results/x")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    write_case("x.toml", 1)


def write_case(path, mean):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(normals(1) + outputs(y=f"{mean} + x1"))


def run(line):
    return CliRunner().invoke(app, line.split() + ["--no-plots"] * ("report" not in line), catch_exceptions=False)


def files(folder=RESULTS):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


def value(folder=RESULTS):
    return json.loads(Path(folder, "solve.json").read_text())["points"][0]["outputs"]["y"]["nominal"]


@pytest.mark.parametrize("name", ["solve.json", "solve_moments.csv", "solve_sobol.csv"])
def test_a_users_file_stays_and_no_work_is_lost(name, monkeypatch):
    Path(name).write_text('{"files": ["x.toml"]}')
    before, solves, at = files("."), [], Solve.at
    monkeypatch.setattr(Solve, "at", lambda *arguments: solves.append(1) or at(*arguments))
    refused = run("solve x.toml --out .")
    assert (refused.exit_code, name in refused.stderr, files(".")) == (2, True, before)
    assert len(solves) == (name == "solve_sobol.csv")  # which is not sure to be written
    Path(name).unlink()
    assert (run("solve x.toml --out .").exit_code, len(solves)) == (0, 1)


def test_a_result_that_the_user_has_changed_is_neither_replaced_nor_cleared_away():
    run("solve x.toml")
    (RESULTS / "solve_sobol.csv").write_text("with my notes")
    assert run("solve x.toml").exit_code == 2
    assert run("solve x.toml --set outputs.y=2").exit_code == 0
    assert files()["solve_sobol.csv"] == b"with my notes"


def test_a_report_replaces_only_a_report():
    run("solve x.toml")
    assert [run("report x.toml").exit_code for _ in range(2)] == [0, 0]
    (RESULTS / "report.html").write_text("mine")
    assert (run("report x.toml").exit_code, files()["report.html"]) == (2, b"mine")


@pytest.mark.parametrize("command", ["solve", "compare", "report"])
def test_another_case_of_the_same_name_needs_a_folder_of_its_own(command):
    write_case("other/x.toml", 2)
    run("solve other/x.toml")
    before, refused = files(), run(f"{command} x.toml")
    assert (refused.exit_code, "--out" in refused.stderr, files()) == (2, True, before)
    assert (run(f"solve x.toml --out {RESULTS}").exit_code, value()) == (0, 1)


def test_a_case_that_is_edited_and_copied_with_its_results_is_the_same(tmp_path, monkeypatch):
    run(f"solve {Path('x.toml').resolve()}")
    assert not any(tmp_path.name.encode() in content for content in files().values())
    monkeypatch.chdir(shutil.copytree(".", tmp_path / "copy"))
    write_case("x.toml", 3)
    assert (run("solve x.toml").exit_code, value(), (RESULTS / "previous").exists()) == (0, 3, False)


def test_results_that_name_no_case_file_are_kept_aside():
    shutil.copytree(ROOT / "tests/stored/1/finished", RESULTS)
    before = files()
    assert (run("solve x.toml").exit_code, value(), files(RESULTS / "previous")) == (0, 1, before)


def test_a_nominal_solve_moves_a_full_study_aside():
    for mean in (1, 2):
        write_case("x.toml", mean)
        run("solve x.toml")
        full = files()
        assert [run("solve x.toml --nominal").exit_code for _ in range(2)] == [0, 0]
        assert (files(RESULTS / "previous"), set(files())) == (full, {"solve.json", "solve_moments.csv"})
    run("solve x.toml")
    (RESULTS / "previous/solve_moments.csv").write_text("mine")
    assert (run("solve x.toml --nominal").exit_code, files(RESULTS / "previous")["solve_moments.csv"]) == (2, b"mine")


@pytest.mark.parametrize("options", ["", "--nominal"])
def test_a_table_that_is_open_in_excel_leaves_the_results_whole(monkeypatch, options):
    run("solve x.toml")
    before, replace = files(), Path.replace

    def as_on_windows(source, target):
        if RESULTS / "solve_sobol.csv" in (source, target):
            raise PermissionError(13, "it is being used by another process")
        return replace(source, target)

    write_case("x.toml", 2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        refused = run(f"solve x.toml {options}")
    assert (refused.exit_code, "solve_sobol.csv" in refused.stderr, files()) == (2, True, before)
    assert ("resuming" in run(f"solve x.toml {options}").stderr, value()) == (True, 2)
