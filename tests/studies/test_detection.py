"""The peak of a scan, and the probability of detection."""

import json

import numpy as np
from helpers import first_point, model, near, normals, outputs, region, solved, sweep_of
from scipy.special import ndtri

PLANAR_SCAN = (
    model("planar", "eddy-current", "frequency = 2e3\ndepth = 20")
    + "[parameters]\nx = 0\n[materials]\nsteel = { conductivity = 2e6, mu_r = 'mu' }\n[random]\n"
    + "mu = { distribution = 'lognormal', mean = 10, cov = 0.1 }\n"
    + "amps = { distribution = 'normal', mean = 1, std = 0.1 }\n"
    + "depth = { distribution = 'normal', mean = 1, std = 0.05 }\n"
    + region("box", "rectangle = [-60, -60, 60, 60]")
    + region("plate", "rectangle = [-15, -3, 15, 0]", "steel")
    + region("notch", "polygon = [[-1, 0], [0, '-depth'], [1, 0]]", extra="sound_material = 'steel'")
    + region("out", "circle = ['x - 2', 2, 1]")
    + region("back", "rectangle = ['x + 1', 1, 'x + 3', 3]")
    + "[coils]\nprobe = { turns = 50, current = 'amps', go = 'out', return = 'back' }\n"
    + outputs(signal="abs(impedance_change(probe))", z="abs(impedance(probe))", heat="loss(plate)", b="abs(b_x(0, -2))")
    + "[sweep]\nx = [-2, 0.7, 2]\n[chaos]\norder = 2\n"
)


def test_peak_follows_each_draw_along_the_scan():
    text = PLANAR_SCAN + "[failure]\nmissed = 'peak(signal, x) < 0.004'\n"
    sweep = sweep_of(text, "outputs.top=peak(signal * (x + 5), x)")
    u, formulas = np.random.default_rng(1).standard_normal((2, 3)), sweep.point(0).case.file.outputs
    scopes = [scope for _, scope in sweep.visit(range(3), lambda simulator, _: simulator.exact.scope(u))]
    each = [scope(formulas["signal"]) * (x + 5) for scope, x in zip(scopes, (-2, 0.7, 2), strict=True)]
    assert scopes[1](formulas["top"]) == near(np.max(each, axis=0), 1e-12)


def test_peaks_nest_in_a_formula_model():
    text = "[parameters]\na = 0\nb = 0\n[sweep]\na = [1, 2, 3]\nb = [-1, 4]\n" + normals(1)
    found = first_point(text + outputs(top="peak(peak(a * b, a) - 5 * b, b) + x1", size="peak(b * x1, b)"))["outputs"]
    assert found["top"]["mean"] == near(4, 1e-12)
    assert found["size"]["mean"] == near(5 / np.sqrt(2 * np.pi), 1e-3)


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
