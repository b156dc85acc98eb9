"""`isfem plot` draws what was stored, in the case's present words, and harms no file."""

import json
import re
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from closed_forms import random_coax
from helpers import ROOT, loaded, near, normals, outputs
from PIL import Image

import isfem as package
from isfem_cli.api.stored_run import StoredRun
from isfem_cli.constants import MU0
from isfem_cli.output.pictures.archive import read_sketches
from isfem_cli.studies.solve import Solve

RESULTS = Path("results/case")
PICTURES = RESULTS / "pictures"
SWEEP = "[parameters]\na = 1\n[sweep]\na = [1, 2, 3]\n" + outputs(y="a^2")
SCATTER = normals(2) + outputs(y="3 * x1 + 4 * x2") + "[failure]\nhigh = 'y > 10'\n"


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def stored(case, path):
    return StoredRun(Path(path), [case._checked])


def arguments(sketch, method, panel=0):
    return next(call.arguments for call in sketch.calls[panel] if call.method == method)


@pytest.mark.slow
def test_it_draws_the_same_picture_without_solving_and_trips_no_later_run(isfem, monkeypatch):
    isfem("solve", SWEEP, "--jobs=1")
    with monkeypatch.context() as patch:
        patch.setattr(Solve, "at", None)
        result = isfem("plot", SWEEP)
    assert (result.exit_code, result.stderr) == (0, "")
    assert (PICTURES / "solve_sweep.png").read_bytes() == (RESULTS / "solve_sweep.png").read_bytes()
    other = SWEEP.replace("a^2", "a^3")
    assert isfem("solve", other, "--no-plots").exit_code == 0
    assert "earlier results: `solve_sweep.png`" in isfem("plot", other, "--format=svg").stderr


def test_new_labels_and_units_are_plain_text_and_make_nothing_stale(isfem):
    isfem("solve", SWEEP, "--no-plots")
    worded = 'title = "T <&>"\n' + SWEEP + '[labels]\ny = "_$F_y$ сила\\u0001"\n[units]\na = "$/m_2"\n'
    assert isfem("plot", worded, "--format=svg", "--set=labels.a=Gap").stderr == ""
    assert {"T <&>", "_$F_y$ сила", "Gap [$/m_2]"} <= set(texts(PICTURES / "solve_sweep.svg"))
    isfem("plot", worded, "--format=svg", "--no-title")
    assert "T <&>" not in texts(PICTURES / "solve_sweep.svg")


def test_stale_results_are_said_to_be_so_and_keep_their_units(isfem):
    isfem("solve", SWEEP + "[units]\ny = 'N'", "--no-plots")
    result = isfem("plot", SWEEP.replace("a^2", "1000 * a^2") + "[units]\ny = 'mN'", "--format=svg")
    assert ("are stale" in result.stderr, "y [N]" in texts(PICTURES / "solve_sweep.svg")) == (True, True)


def test_a_unit_that_converts_a_table_is_more_than_a_label(tmp_path):
    (tmp_path / "x.csv").write_text("x [mm]\n" + "\n".join(map(str, np.linspace(1, 2, 30))))
    case = package.loads("[random]\nx = { data = 'x.csv' }\n[units]\nx = 'mm'\n" + outputs(y="x"), folder=tmp_path)
    package.solve(case, nominal=True, out=tmp_path, plots=False)
    changes = {"labels.x": "Gap"}, {"units.x": "m"}
    assert [stored(case.set(each), tmp_path / "solve.json").current for each in changes] == [True, False]


def test_results_are_current_under_their_own_settings_only(tmp_path):
    package.solve(loaded(SCATTER, "random.x1.std=2"), out=tmp_path, plots=False)
    runs = [stored(loaded(SCATTER, *given), tmp_path / "solve.json") for given in ([], ["random.x1.std=3"])]
    assert [(run.current, run.settings) for run in runs] == [(True, ["random.x1.std=2"]), (False, ["random.x1.std=2"])]


@pytest.mark.slow
def test_the_width_is_true_in_every_format(tmp_path):
    package.solve(case := loaded(SWEEP), out=tmp_path, plots=False)
    png, svg, pdf = (package.plot(case, tmp_path, format=each, width=85)[0][0] for each in ("png", "svg", "pdf"))
    with Image.open(png) as image:
        assert image.width / image.info["dpi"][0] * 25.4 == near(85, 1e-4)  # PNG holds whole pixels to the metre
    assert float(ElementTree.parse(svg).getroot().get("width").removesuffix("pt")) == near(85 / 25.4 * 72, 1e-6)
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf.read_bytes())[1]) == near(85 / 25.4 * 72, 1e-6)
    assert min(map(float, re.findall(r"font(?:-size)?: ([\d.]+)px", svg.read_text(encoding="utf-8")))) == 8
    assert b"/FontFile2" in pdf.read_bytes()


@pytest.mark.slow
def test_it_replaces_only_its_own_unchanged_pictures_of_the_same_results(isfem):
    for folder in ("results/case", "other"):
        isfem("solve", SWEEP, "--no-plots", "--out", folder)
    assert [isfem("plot", SWEEP, "--format=svg").exit_code for _ in range(2)] == [0, 0]
    assert isfem("plot", SWEEP, "--format=svg", "--out=other", "--to", str(PICTURES)).exit_code == 2
    for name in ("solve_sweep.svg", "solve_sweep.pdf"):
        (PICTURES / name).write_text("mine")
        result = isfem("plot", SWEEP, "--format", name[-3:])
        assert (result.exit_code, name in result.stderr, (PICTURES / name).read_text()) == (2, True, "mine")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--format=jpg"], "unknown format"),
        (["--width=8.5"], "give it in mm"),
        (["--width=nan"], "give it in mm"),
        (["--only=sobel"], "did you mean `sobol`"),
        (["--only=limit_surface"], "without `--no-plots`"),
        (["--out=nowhere"], "there are no results"),
        (["--to=results/case"], "holds results"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(isfem, options, words):
    isfem("solve", SCATTER, "--no-plots")
    isfem("reliability", SCATTER, "--no-plots", "--method=form")
    result = isfem("plot", SCATTER, *options)
    assert (result.exit_code, words in result.stderr, PICTURES.exists()) == (2, True, False)


def test_a_run_without_pictures_gives_them_from_its_document_and_expansions(tmp_path):
    package.solve(case := loaded(SCATTER), out=tmp_path, plots=False)
    package.reliability(case, "form", out=tmp_path, plots=False)
    solve, form = (stored(case, tmp_path / name) for name in ("solve.json", "reliability.json"))
    heights, edges = arguments(solve.album["_densities", ""], "stairs")
    exact = np.exp(-(((edges[1:] + edges[:-1]) / 10) ** 2) / 2) / (5 * np.sqrt(2 * np.pi))
    assert heights == pytest.approx(exact, abs=0.05 * exact.max())  # the fullest bin has 4700 draws, so ±1.5 %
    assert arguments(solve.album["_sobol", ""], "barh")[1] == near([0.64, 0.36], 1e-9)
    assert arguments(form.album["_importance", ""], "barh")[1] == near([0.64, 0.36], 1e-6)
    assert (solve.lacking, form.lacking) == ([], ["_limit_surface"])


def test_the_results_of_the_first_release_give_their_pictures(tmp_path):
    shutil.copytree(ROOT / "tests/stored/1/finished", tmp_path, dirs_exist_ok=True)
    case = package.load(ROOT / "tests/stored/1/case.toml", ["labels.y=Why", "units.y=V"])
    kinds = {name.kind for name in stored(case, tmp_path / "solve.json").album}
    assert kinds == {"_inputs", "_densities", "_sobol", "_sweep", "_sweep_failures", "_pf_beta", "_variation"}
    (file,), warnings = package.plot(case, tmp_path, format="svg", only="sweep")
    assert ("Why [V]" in texts(file), warnings) == (True, [])
    assert not stored(case.set({"random.x.mean": 3}), tmp_path / "solve.json").current


@pytest.mark.slow
def test_a_stored_field_is_drawn_to_scale_and_stays_small_as_a_vector_file(tmp_path):
    case = loaded(random_coax(amps="distribution = 'normal', mean = 2, std = 0.2"))
    package.solve(case, out=tmp_path, plots=False)
    run = stored(case, tmp_path / "solve.json")
    _, (x, y, triangles), keywords = run.album["_flux", ""].calls[1][0]
    radius = 1e-3 * np.abs((x + 1j * y)[triangles].mean(axis=1))
    ring = (radius > 3.5e-3) & (radius < 5.8e-3)
    assert keywords["facecolors"][ring] == near(0.1 * 5 * MU0 * 6 / (2 * np.pi * radius[ring]), 0.02)
    assert run.lacking == ["_device", "_mesh"]
    (file,), _ = package.plot(case, tmp_path, format="svg", only="flux")
    assert ("std of |B| [T]" in texts(file), file.stat().st_size < 500_000) == (True, True)


def test_a_flight_comes_back_from_its_table(tmp_path):
    motion = "[motion]\nmass = 1\nforce = 'a'\nposition = 'z'\nduration = 1\nlimits = [-9, 9]\n"
    case = loaded("[parameters]\na = 1\nz = 0\n[sweep]\na = [2, 4]\n" + motion)
    package.motion(case, out=tmp_path, plots=False)
    times, mean = arguments(stored(case, tmp_path / "motion.json").album["_trajectory", "_1"], "plot")
    assert mean == pytest.approx(2 * times**2, abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"plot"', '"savefig"', "cannot call `savefig`"),
        ('"color"', '"usetex"', "cannot pass `usetex`"),
        ('"_sweep"', '"/../sweep"', "picture's name"),
        ('"format": 1', '"format": 2', "upgrade isfem"),
        ("[4.4, 3.2]", "[4.4, 1e9]", "impossible size"),
        ('"array": "', '"array": "x', "damaged"),
    ],
)
def test_a_changed_file_of_sketches_is_refused(tmp_path, monkeypatch, old, new, words):
    monkeypatch.setattr("isfem_cli.output.albums.draw", lambda page, path: path.touch())
    package.solve(loaded(SWEEP), out=tmp_path, jobs=1)
    with zipfile.ZipFile(tmp_path / "solve_sketches.zip") as file, zipfile.ZipFile(tmp_path / "x.zip", "w") as changed:
        for name in file.namelist():
            changed.writestr(name, file.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(package.InputError, match=words):
        read_sketches(tmp_path / "x.zip")


def test_the_sketches_of_all_points_are_kept_in_one_file(tmp_path, monkeypatch):
    monkeypatch.setattr("isfem_cli.output.albums.draw", lambda page, path: path.touch())
    package.solve(loaded(SWEEP.replace("a^2", "a * x1") + normals(1)), out=tmp_path, jobs=1)
    files = json.loads((tmp_path / "solve.json").read_text())["files"]
    kept = {f"solve{name.ending()}.png" for name in read_sketches(tmp_path / "solve_sketches.zip")}
    assert kept == {name for name in files if name.endswith(".png")} > {"solve_densities_2.png", "solve_sweep.png"}
    assert [name for name in files if "sketches" in name] == ["solve_sketches.zip"]
