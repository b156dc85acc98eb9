"""A gain that is set on a standard, a mix of two frequencies, and the tutorial that shows them."""

import re

import numpy as np
import pytest
from helpers import ROOT, near, nominal, normals, shipped, simulator_of, solved

CHANNELS = (
    "[parameters]\nz = 0\nf = 2\ndepth = 0.3\n"
    "high = '(1 + 0.1 * x1) * (depth * exp(1j * f * depth) * z * exp(-z^2) + exp(1j * f) / f * exp(-z^2))'\n"
    "low = 'at(high, f, 1)'\n"
    "k = 'nominal(at(peak_to_peak(high, z) / peak_to_peak(low, z), depth, 0))'\n"
    "mix = 'high - k * low'\n"
    "gain = '4 / nominal(at(peak_to_peak(mix, z), depth, 0.6))'\n"
    "[sweep]\nz = { from = -2, to = 3, points = 3 }\n"
    + normals(1)
    + "[outputs]\nvolts = 'peak_to_peak(gain * mix, z)'\nown = 'peak(abs(high) / peak(abs(high), z) + x1, z)'"
)


def test_a_calibrated_mix_matches_its_closed_form_and_finds_each_setting_once():
    def flaw(depth):
        return depth * (np.exp(2j * depth) - np.exp(1j) / 2 * np.exp(1j * depth))

    model, seen, u = simulator_of(CHANNELS).exact, [], np.array([[-1.0], [0.0], [2.0]])
    volts, own = model.point.case.file.outputs.values()
    assert model.scope(u)(volts) == near(4 * flaw(0.3) / flaw(0.6) * (1 + 0.1 * u[:, 0]), 1e-5)
    assert model.scope(u)(own) == pytest.approx(1 + u[:, 0], abs=1e-6)
    model.scope(None).watched(lambda call, where, curve: seen.append((call, where.fixed)))(volts)
    assert len(seen) == len(set(seen)) == 4  # the two of k, the gain's and the output's


@pytest.mark.slow
def test_a_peak_to_peak_beside_a_support_plate_settles_on_a_small_mesh():
    text = shipped("support_plate").partition("[outputs]")[0]
    text = re.sub(r"(?m)^(low|k|mix|gain) = .*", "", text) + "[sweep]\nz = [-1.5, 1.5]\n[outputs]\n"
    document = solved(text + "chord = 'abs(peak_to_peak(high, z))'", "mesh.tolerance=1e-3", nominal=True)
    point = document["points"][0]
    assert document["warnings"] == []
    assert point["outputs"]["chord"]["mesh_error"] < 1e-3 * point["outputs"]["chord"]["nominal"]
    assert point["mesh"]["unknowns"] < 20_000
    ends = [nominal(text.replace("[sweep]\nz = [-1.5, 1.5]", "") + "d = 'high'", f"z={z}") for z in (-1.5, 1.5)]
    first, last = (complex(each["d_re"], each["d_im"]) for each in ends)
    assert point["outputs"]["chord"]["nominal"] == near(abs(last - first), 3e-3)


def test_the_inspection_tutorial_quotes_the_shipped_cases():
    page = (ROOT / "docs/inspection-tutorial.md").read_text(encoding="utf-8")
    cases = "".join(map(shipped, re.findall(r"isfem init (\w+)", page)))
    blocks = re.findall(r"(?ms)^```toml\n(.*?)^```", page)
    assert blocks
    assert [block for block in blocks if block not in cases] == []
    found = solved(shipped("detection_trial"))["detection"]
    assert re.search(" +".join(f"{found[key]:.3g}" for key in ("a50", "a90", "a90_95")), page)
    assert found["a90"] < (np.exp(0.25 * 1.28155) / 5.5) ** (1 / 1.3) < found["a90_95"]
