"""What is found between the points of a sweep: peaks, detected sizes and predictions for measurements."""

import numpy as np
import pytest
from helpers import first_point, loaded, model, near, nominal, normals, outputs, region, solved
from scipy.special import ndtr, ndtri

import isfem
from isfem_cli.constants import MU0

RANGE = "[parameters]\nz = 0\ny = 0\n[sweep]\nz = { from = -4, to = 4, points = 5 }\n"


@pytest.mark.parametrize(
    ("formula", "top"),
    [
        ("exp(-(z - 0.7)^2)", 1),
        ("1 / (1e-4 + (z - 1.03)^2)", 1e4),  # a resonance far narrower than the sweep's step
        ("-abs(z - 0.31) + 2", 2),  # a kink
        ("where(z < 1.234, z, -9)", 1.234),  # a jump
        ("z", 4),
        ("-(z - 3.99)^2 + 1", 1),  # just inside an end
        ("exp(-9 * (z + 2)^2) + 1.001 * exp(-9 * (z - 1.06)^2)", 1.001),  # the higher of two lies between points
        ("7", 7),
    ],
)
def test_a_peak_is_that_of_the_whole_range(formula, top):
    assert nominal(RANGE + outputs(top=f"peak({formula}, z)"))["top"] == near(top, 1e-5)


def test_each_draw_has_its_own_peak():
    top = first_point(RANGE + normals(1) + outputs(top="peak(2 + x1 - (z - 0.3 * x1)^2, z)"))["outputs"]["top"]
    assert (top["mean"], top["std"]) == near((2, 1), 1e-6)


def test_peaks_over_ranges_nest():
    text = (
        RANGE + "y = { from = 0, to = 3, points = 2 }\n" + outputs(top="peak(peak(5 - (z - y)^2 - (y - 1.3)^2, z), y)")
    )
    assert nominal(text)["top"] == near(5, 1e-6)


def test_a_peak_over_a_list_is_the_largest_of_its_values():
    assert nominal("[parameters]\nz = 0\n[sweep]\nz = [2, -1, 2]\n" + outputs(top="peak(-z^2, z)"))["top"] == -1


@pytest.mark.slow
def test_a_fields_peak_is_solved_between_the_points():
    """A pair of wires passes a probe, where they give μ0 I / (π d) at their nearest."""
    text = (
        model()
        + "[parameters]\nx = 0\n[sweep]\nx = { from = -13, to = 20, points = 3 }\n"
        + "[random]\ni = { distribution = 'normal', mean = 100, std = 1 }\n"
        + region("box", "rectangle = [-40, -40, 40, 40]")
        + region("upper", "circle = ['x', 6, 1.5]")
        + region("lower", "circle = ['x', -6, 1.5]")
        + "[coils]\npair = { current = 'i', go = ['upper'], return = ['lower'] }\n[mesh]\nrefine = 0.5\n"
        + outputs(top="peak(abs(b_x(0, 0)), x)")
    )
    top = first_point(text)["outputs"]["top"]
    assert (top["mean"], top["std"]) == near(np.array([100, 1]) * MU0 / (np.pi * 6e-3), 3e-3)


def test_check_refuses_a_complex_peak():
    text = (
        model("axisymmetric", "eddy-current", "frequency = 50")
        + RANGE
        + region("box", "rectangle = [0, -40, 40, 40]")
        + region("turns", "rectangle = [5, 'z', 6, 'z + 1']")
        + "[coils]\nc = { current = 1, go = ['turns'] }\n"
    )
    with pytest.raises(isfem.InputError, match="complex values have no largest"):
        loaded(text + outputs(top="peak(impedance(c), z)")).check()
    with pytest.raises(isfem.InputError, match="unknown function `force_z`"):
        loaded(text + outputs(pull="force_z(turns)"))


def test_every_detection_curve_is_refined():
    text = "[parameters]\na = 1\ng = 1\n[sweep]\ng = [1, 2, 3, 4, 5]\na = [0.1, 1.1]\n" + normals(1)
    text += "[failure]\nmissed = 'g * a^4 + 0.3 * x1 < 1'\n[detection]\nsize = 'a'\nmissed = 'missed'"
    curves = isfem.reliability(loaded(text), "form").document["detection"]["curves"]
    assert [each["a90"] for each in curves] == near(((1 + 0.3 * ndtri(0.9)) / np.arange(1, 6)) ** 0.25, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [5, 3000])
def test_measurements_meet_the_model_at_their_own_points(tmp_path, rows):
    gaps = np.geomspace(0.5, 4, rows)
    np.savetxt(tmp_path / "lift.csv", np.column_stack([gaps, 100 / gaps**2]), delimiter=",")
    text = "[parameters]\ngap = 1\n[sweep]\ngap = [0.5, 2, 4]\n[measured]\nlift = 'lift.csv'\n" + normals(1)
    found = isfem.solve(isfem.loads(text + outputs(lift="(100 + x1) / gap^2"), folder=tmp_path)).document["measured"]
    assert found["lift"]["max_error"] < 1e-3
    assert found["lift"]["inside_band"] == 1


@pytest.mark.parametrize(
    "angle", ["phase(exp(1j * (3.1 + 0.1 * x1)))", "atan2(sin(3.1 + 0.1 * x1), cos(3.1 + 0.1 * x1))"]
)
def test_a_phase_scatters_across_pi_without_a_jump(angle):
    text = normals(1) + outputs(angle=angle) + f"[failure]\nlow = 'angle < 2.9'\noff = 'abs({angle}) < 3'"
    point = solved(text)["points"][0]
    assert (point["outputs"]["angle"]["mean"], point["outputs"]["angle"]["std"]) == near((3.1, 0.1), 1e-6)
    assert point["failures"]["low"]["pf"] == near(ndtr(-2), 0.02)
    assert point["failures"]["off"]["pf"] == near(ndtr(-1) + ndtr((6.1 - 2 * np.pi) / 0.1), 0.02)
