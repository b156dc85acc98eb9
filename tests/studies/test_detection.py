"""Nested peaks, and the probability of detection."""

import json

import numpy as np
import pytest
from helpers import first_point, loaded, near, normals, outputs, solved
from scipy.special import ndtri

import isfem as api


def test_peaks_nest_in_a_formula_model():
    text = "[parameters]\na = 0\nb = 0\n[sweep]\na = [1, 2, 3]\nb = [-1, 4]\n" + normals(1)
    found = first_point(text + outputs(top="peak(peak(a * b, a) - 5 * b, b) + x1", size="peak(b * x1, b)"))["outputs"]
    assert found["top"]["mean"] == near(4, 1e-12)
    assert found["size"]["mean"] == near(5 / np.sqrt(2 * np.pi), 1e-3)


@pytest.mark.slow
def test_a50_and_a90_match_the_closed_form(isfem, tmp_path):
    text = (
        "[parameters]\nsize = 1\nz = 0\n[sweep]\nz = [-1, 0, 1]\nsize = [0.2, 1.5, 4]\n"
        + normals(1)
        + "[failure]\nlost = 'peak(size^2 * exp(0.4 * x1 - z^2), z) < 1'\n[detection]\nsize = 'size'\nmissed = 'lost'"
    )
    detection = json.loads(isfem("solve", text, "--json").stdout)["detection"]
    assert [detection["a50"], detection["a90"]] == near([1, np.exp(0.2 * ndtri(0.9))], 5e-3)
    assert {"solve_detection.png", "solve_detection.csv"} <= {
        file.name for file in (tmp_path / "results/case").iterdir()
    }
    short = solved(text, "sweep.size=[0.5, 1.1]")
    assert short["detection"]["a90"] is None
    assert "does not pass 90%" in " ".join(short["warnings"])


@pytest.mark.parametrize(
    ("signal", "sweep", "ends"),
    [
        ("peak(exp(-z^2), z)", "{ from = -3, to = -0.3, points = 9 }", [-0.3]),
        ("peak(exp(-z^2), z)", "{ from = 0.3, to = 3, points = 5 }", [0.3]),
        ("peak(exp(-z^2), z)", "[-1.5, -1, -0.5]", [-0.5]),
        ("peak(exp(-z^2), z)", "{ from = 0, to = 3, points = 4 }", []),  # half a scan, up to its very peak
        ("peak(exp(-z^2), z)", "{ from = -40, to = 1.2, points = 5 }", []),
        ("peak(exp(-z^2), z)", "[-2, -1, 0, 1]", []),
        ("peak(exp(-(z - x2)^2), z)", "{ from = -3, to = 0.2, points = 9 }", [0.2]),  # only in some draws
        ("-trough(-exp(-z^2), z)", "{ from = -3, to = -0.3, points = 9 }", [-0.3]),
        ("abs(peak_to_peak((1 + 1j) * z * exp(-z^2), z))", "{ from = -3, to = 0.4, points = 9 }", [0.4]),
        ("abs(peak_to_peak((1 + 1j) * z * exp(-z^2), z))", "{ from = -1, to = 1, points = 9 }", []),
        ("average(exp(-z^2), z)", "{ from = -3, to = -0.3, points = 9 }", []),
    ],
)
def test_a_scan_that_ends_before_the_peak_says_so(signal, sweep, ends):
    text = f"[parameters]\nsize = 1\nz = 0\n[sweep]\nsize = [0.5]\nz = {sweep}\n" + normals(2)
    text += f"[detection]\nsize = 'size'\nsignal = 'size * {signal} + x1'\nthreshold = 1"
    document = api.reliability(loaded(text), "form").document
    assert document["detection"]["curves"][0]["early_ends"].get("z", []) == ends
    assert ("before the signal's peak" in " ".join(document["warnings"])) == bool(ends)
