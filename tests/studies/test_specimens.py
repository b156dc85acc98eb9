"""[detection] with a signal, a table of specimens or simulated ones, from the case file to the report."""

import csv
import json

import numpy as np
import pytest
from helpers import loaded, near, normals, solved
from scipy.special import ndtr, ndtri

import isfem as api

SIZES = np.round(np.linspace(0.2, 1.2, 48), 3)
SIGNALS = np.round(4 * SIZES * np.exp(0.2 * np.random.default_rng(3).standard_normal(48)), 3)
ROWS = [f"{index},{size},{signal},NA" for index, (size, signal) in enumerate(zip(SIZES, SIGNALS, strict=True), 1)]
TABLE = "\n".join(["id,depth,volts,note", *ROWS])
MEASURED = (
    "[detection]\ndata = 'trial.csv'\nsize = 'depth'\nsignal = 'volts'\nthreshold = 2\nlog = ['size', 'signal']\n"
)
MODEL = (
    "[parameters]\na = 1\n[sweep]\na = { from = 0, to = 4, points = 21 }\n"
    + normals(1)
    + "[detection]\nsize = 'a'\nsignal = '2 * a + 0.8 * x1'\nthreshold = 2\n"
)
A90 = 1 + 0.4 * ndtri(0.9)


@pytest.fixture
def measured(tmp_path):
    def run(table=TABLE, text=MEASURED):
        (tmp_path / "trial.csv").write_text(table, encoding="utf-8")
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return api.solve(api.load(tmp_path / "case.toml")).document

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    "table",
    [
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").upper(),
        "Trial of probe B\n\n" + TABLE.replace("\n", "\n,,,\n"),
        TABLE + "\nMean,0.7,2.9,\nMax,1.2,6,\n",
        TABLE.replace("NA", "target"),
    ],
)
def test_a_table_gives_one_result_however_it_is_saved(measured, table):
    assert measured(table)["detection"] == measured()["detection"]


def test_a_headers_unit_labels_the_result_or_is_converted(measured):
    own, table = measured()["detection"]["a90_95"], TABLE.replace("depth", "depth [in]")
    labelled, converted = measured(table), measured(table, MEASURED + "[units]\ndepth = 'mm'")
    assert (labelled["units"]["depth"], labelled["detection"]["a90_95"]) == ("in", own)
    assert converted["detection"]["a90_95"] == near(25.4 * own, 1e-9)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (TABLE.replace("volts", "volt"), MEASURED, "no column `volts`.*did you mean `volt`"),
        (TABLE.replace("note", "volts"), MEASURED, "any of the columns"),
        ("\n".join(ROWS), MEASURED, "no header"),
        (TABLE + "\n49,0.1,NA,missed", MEASURED, "line 50 has `NA`"),
        (TABLE + "\n49,0.1,,", MEASURED, "line 50 has no number"),
        (TABLE + "\n49,0.1,0,", MEASURED, "line 50 has 0 for a signal.*`floor`"),
        (TABLE + "\n49,-0.1,1,", MEASURED, "line 50 has -0.1 for a size"),
        (TABLE, "[detection]\ndata = 'trial.csv'\nsize = 'depth'\nhits = 'volts'", "line 2 has .*1 for a hit"),
        (TABLE, MEASURED.replace("'volts'", "'Depth'"), "one column stands for both"),
        (TABLE, MEASURED.replace("trial", "lost"), "lost.csv"),
        (TABLE, MEASURED + "floor = 3\nsaturation = 1", "not below `saturation`"),
        (TABLE, MEASURED + "floor = 0", "no logarithm"),
        (TABLE, MEASURED + "specimens = 40", "belongs to a model"),
        (TABLE, MEASURED + "hits = 'id'", "exactly one way"),
        (TABLE, MEASURED.replace("threshold = 2", ""), "needs a `threshold`"),
        (TABLE, MODEL + "floor = 1", "give `specimens` or `data`"),
        (TABLE, MODEL + "specimens = 0.5", "whole number"),
        (TABLE, MODEL.replace("0.8 * x1", "x2"), "unknown name `x2`; key `detection`"),
        (TABLE, MODEL.replace("threshold = 2", "threshold = '2 + x1'\nspecimens = 40"), "all specimens share"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(measured, table, text, message):
    with pytest.raises(api.InputError, match=message):
        measured(table, text)


def test_a_swept_threshold_gives_a_fit_for_each_value(measured):
    text = MEASURED.replace("= 2", "= 'level'") + "[parameters]\nlevel = 1\n[sweep]\nlevel = [2, 3]"
    found = measured(text=text)["detection"]
    assert [each["parameters"] for each in found["fits"]] == [{"level": 2}, {"level": 3}]
    assert (found["a90_95"], found["fits"][0]["a90_95"]) == (None, measured()["detection"]["a90_95"])


def test_a_signal_gives_the_models_curve_and_its_false_calls_but_no_bound():
    found = solved(MODEL, "sweep.a=[0, 1.2, 2]")["detection"]
    assert [found["a50"], found["a90"]] == near([1, A90], 5e-3)
    assert found["a90_95"] is None
    assert found["curves"][0]["false_calls"] == near(ndtr(-2.5), 0.02)


def test_the_report_tells_the_models_curve_from_a_bound(isfem, tmp_path):
    text = MODEL.replace("points = 21", "points = 5") + "specimens = 100\nlog = []"
    isfem("solve", text, "--no-plots", "--jobs", "1")
    isfem("report", text)
    page = (tmp_path / "results/case/report.html").read_text()
    assert all(x in page for x in ("From 80 simulated flaws", "qualify no inspection", "own curve, and no a90/95"))
    assert "The failure “missed”" not in page
    assert len(rows_of(tmp_path / "results/case/solve_specimens.csv")) == 100


@pytest.mark.slow
def test_simulated_specimens_find_the_models_sizes():
    text = MODEL + "specimens = 4200\nlog = []"
    found = solved(text)["detection"]
    (fit,) = found["fits"]
    assert (fit["count"], fit["false_calls"]["blanks"]) == (4000, 200)
    assert list(fit["line"].values()) == pytest.approx([0, 2, 0.8], abs=0.07)
    assert found["a90"] == near(A90, 0.02)
    assert found["a90"] < found["a90_95"] < 1.02 * found["a90"]
    assert api.reliability(loaded(text), "form").document["detection"]["fits"] == [fit]
    assert solved(text, seed=1)["detection"]["a90_95"] != found["a90_95"]
    assert solved(text, nominal=True)["detection"]["fits"] == []


def test_a_failure_gives_simulated_hits():
    text = (
        MODEL.partition("signal =")[0]
        + "missed = 'lost'\nspecimens = 3000\nlog = []\n[failure]\nlost = 'a + 0.4 * x1 < 1'"
    )
    (fit,) = solved(text, "sweep.a=[0.4, 0.8, 1.2, 1.6]")["detection"]["fits"]
    assert (fit["kind"], fit["count"]) == ("hits", 3000)
    assert [fit["a50"], fit["a90"]] == near([1, A90], 0.04)


@pytest.mark.slow
def test_every_output_has_the_bound_and_keeps_the_users_text(isfem, tmp_path):
    name = r"@<b>$\oops$[red]"
    blanks = "".join(f"\n0,0,{noise}," for noise in (0.2, 0.3, 0.5, 0.4, 2.2))
    (tmp_path / "trial.csv").write_text(TABLE.replace("depth", name) + blanks)
    text, results = MEASURED.replace("depth", name), tmp_path / "results/case"
    assert "53 specimens" in isfem("check", text).output
    printed = isfem("solve", text, "--jobs", "1").stdout
    bound = json.loads((results / "solve.json").read_text())["detection"]["a90_95"]
    assert all(each in printed for each in (name, f"{bound:.3g}", "1 in 5"))
    (row,) = rows_of(results / "solve_detection_sizes.csv")
    assert (row["size"], float(row["a90_95"]), row["false_calls"]) == (f"'{name}", bound, "0.2")
    assert isfem("report", text).exit_code == 0
    page = (results / "report.html").read_text()
    verdict = page.partition('<section id="verdict">')[2].partition("</section>")[0]
    assert rf"a90/95 is @&lt;b&gt;$\oops$[red] = {bound:.3g}" in verdict
    assert "1 in 5 blanks" in verdict
    assert "<b>" not in page
    assert {file.stem for file in results.glob("*.png")} == {
        f"solve_detection_{x}" for x in ("fit", "scales", "checks")
    }
    assert isfem("plot", text, "--format", "svg", "--only", "detection_fit").exit_code == 0
    assert "a90/95" in (results / "pictures/solve_detection_fit.svg").read_text()


@pytest.mark.slow
def test_separated_hits_are_drawn_and_reported_with_their_cause(isfem, tmp_path):
    (tmp_path / "trial.csv").write_text("a,found\n1,0\n2,0\n3,1\n4,1\n")
    text = "[detection]\ndata = 'trial.csv'\nsize = 'a'\nhits = 'found'"
    assert "separate perfectly" in isfem("solve", text, "--jobs", "1").stderr
    isfem("report", text)
    assert "The 4 measured flaws give no a90/95" in (tmp_path / "results/case/report.html").read_text()
    assert (tmp_path / "results/case/solve_detection_fit.png").exists()


@pytest.mark.slow
def test_a_batch_notices_a_changed_table(isfem, tmp_path):
    def batch(*options):
        return json.loads(isfem("batch", MEASURED, "--json", "--no-plots", "--jobs", "1", *options).stdout)["cases"][0]

    (tmp_path / "trial.csv").write_text(TABLE)
    assert [batch("--out", "old")["unchanged"] for _ in range(2)] == [False, True]
    assert float(rows_of(tmp_path / "old/batch_detection.csv")[0]["a90_95"]) > 0
    (tmp_path / "trial.csv").write_text(TABLE + "\n49,0.9,1.5,")
    assert "a90/95 was" in " ".join(batch("--out", "new", "--baseline", "old")["drifted"])
    assert not batch("--out", "old")["unchanged"]
