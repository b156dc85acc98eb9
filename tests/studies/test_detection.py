"""Nested peaks, and the probability of detection."""

import json

import numpy as np
import pytest
from helpers import first_point, near, normals, outputs, solved
from scipy.special import ndtri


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
