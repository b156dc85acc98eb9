"""Permanent magnets, endless air and turned regions."""

import numpy as np
import pytest
from closed_forms import WIRE_BESIDE_ROD, rod_attraction
from helpers import first_point, model, near, nominal, outputs, region, shipped
from scipy.special import ellipe, ellipk

from isfem_cli.constants import MU0

OPEN = 'boundary = "open"'


def magnet(symmetry, extra):
    return (
        model(symmetry, extra=OPEN)
        + "[materials]\nhard = { mu_r = 1.5, remanence = 1.2 }\n"
        + region("box", "circle = [0, 0, 15]")
        + region("body", "circle = [0, 0, 10]", "hard", extra)
    )


def test_magnetised_sphere():
    found = nominal(magnet("axisymmetric", "magnetization_angle = 90") + outputs(b="b_y(3, 2)", out="b_y(0, 14)"))
    inside = 2 * 1.2 / (1.5 + 2)
    assert (found["b"], found["out"]) == near((inside, inside * (10 / 14) ** 3), 1e-3)


def test_magnetised_cylinder_carries_its_direction_when_turned():
    text = magnet("planar", "magnetization_angle = 10\nrotate = [20, 4, 0]\nshift = [1, 0.5]")
    found = nominal(text + outputs(x="b_x(3, 2)", y="b_y(3, 2)", w="energy()"))
    inside = 1.2 / (1.5 + 1)
    assert (found["x"], found["y"]) == near((inside * np.sqrt(3) / 2, inside / 2), 1e-3)
    assert found["w"] == near(np.pi * 0.01**2 * inside**2 * (1 + 1.5) / (2 * MU0), 1e-3)


def test_random_remanence_and_direction():
    laws = "[random]\nt = { distribution = 'normal', mean = 0, std = 10 }\n"
    laws += "b = { distribution = 'normal', mean = 1.2, cov = 0.1 }\n"
    text = magnet("planar", "magnetization_angle = 't'") + laws + outputs(x="b_x(3, 2)", y="b_y(3, 2)")
    found, variance = first_point(text, "materials.hard.remanence=b")["outputs"], np.radians(10) ** 2
    assert found["x"]["mean"] == near(0.48 * np.exp(-variance / 2), 1e-3)
    assert found["y"]["std"] == near(0.48 * np.sqrt(1.01 * (1 - np.exp(-2 * variance)) / 2), 1e-3)


def loop(extra=OPEN, box="[0, -25, 25, 25]", physics="magnetostatic"):
    return (
        model("axisymmetric", physics, extra)
        + region("box", f"rectangle = {box}")
        + region("wire", "circle = [20, 0, 0.2]")
        + "[coils]\nturn = { current = 2, go = 'wire' }\n"
        + outputs(l="real(inductance(turn))", b="real(b_y(0, 10))")
    )


LOOP_INDUCTANCE, LOOP_FIELD = MU0 * 0.02 * (np.log(800) - 1.75), MU0 * 0.02**2 / (0.02**2 + 0.01**2) ** 1.5


@pytest.mark.parametrize("text", [loop(), loop(OPEN + "\nfrequency = 50", physics="eddy-current")])
def test_loop_in_open_air(text):
    assert nominal(text) == near({"l": LOOP_INDUCTANCE, "b": LOOP_FIELD}, 5e-4)


def test_the_weak_field_beside_a_long_coil():
    text = model("axisymmetric", extra=OPEN) + region("box", "rectangle = [0, -80, 100, 80]")
    text += region("turns", "rectangle = [5, -30, 7, 30]") + "[coils]\nc = { current = 100, go = 'turns' }\n"
    t, weights = np.polynomial.legendre.leggauss(60)
    a, z = (6 + t[:, None]) * 1e-3, 30e-3 * t

    def by_loops(r):
        far, close = (a + r) ** 2 + z**2, (a - r) ** 2 + z**2
        m = 4 * a * r / far
        field = (ellipk(m) + (a**2 - r**2 - z**2) / close * ellipe(m)) / np.sqrt(far)
        return MU0 * 100 / (2 * np.pi) * weights @ field @ weights / 4

    found = nominal(text + outputs(close="b_y(10, 0)", far="b_y(60, 0)"))
    assert found == near({"close": by_loops(0.01), "far": by_loops(0.06)}, 1e-3)


@pytest.mark.parametrize("mu", [50, 5000])
def test_a_slender_iron_spheroid_between_helmholtz_coils(mu):
    outline = [[2 * np.sin(t), -40 * np.cos(t)] for t in np.linspace(0, np.pi, 81)]
    text = model("axisymmetric", extra=OPEN) + f"[materials]\niron = {{ mu_r = {mu} }}\n"
    text += region("box", "rectangle = [0, -250, 450, 250]")
    text += region("needle", f"polygon = {np.round(outline, 9).tolist()}", "iron")
    text += region("low", "circle = [400, -200, 5]") + region("high", "circle = [400, 200, 5]")
    text += "[coils]\npair = { current = 2, go = ['low', 'high'] }\n" + outputs(b="b_y(0.5, 3)")
    e = np.sqrt(1 - (2 / 40) ** 2)
    demagnetising = (1 - e**2) / e**2 * (np.arctanh(e) / e - 1)
    assert nominal(text)["b"] == near(mu * MU0 * 0.8**1.5 / 0.4 / (1 + demagnetising * (mu - 1)), 1e-3)


@pytest.mark.parametrize("radius", [0.1, 0.5])
def test_a_small_iron_ball_is_pulled_as_a_dipole(radius):
    text = loop() + "f = 'force_y(ball)'\n[materials]\niron = { mu_r = 1000 }\n"
    text += region("ball", f"circle = [0, 10, {radius}]", "iron")
    slope = -3 * 0.01 / (0.02**2 + 0.01**2) * LOOP_FIELD
    assert nominal(text)["f"] == near(4 * np.pi * (radius / 1e3) ** 3 * 999 / 1002 * LOOP_FIELD * slope / MU0, 3e-3)


def test_a_distant_magnet_and_coil_pull_on_each_other_as_a_dipole_and_a_loop():
    text = model("axisymmetric", extra=OPEN) + "[materials]\nhard = { remanence = 1.2 }\n"
    text += region("box", "rectangle = [0, -5, 25, 35]") + region("wire", "rectangle = [19.7, -0.3, 20.3, 0.3]")
    text += region("ball", "circle = [0, 30, 2]", "hard", "magnetization_angle = 90")
    text += "[coils]\nturn = { current = 100, go = 'wire' }\n" + outputs(ball="force_y(ball)", wire="force_y(wire)")
    pull = 1.2 * 4 / 3 * np.pi * 2e-3**3 * 1.5 * 100 * 0.02**2 * 0.03 / (0.02**2 + 0.03**2) ** 2.5
    assert nominal(text) == near({"ball": -pull, "wire": pull}, 3e-3)


def test_a_symmetry_plane_runs_on_through_open_air():
    half = loop(box="[0, 0, 25, 25]") + "[[boundary]]\nsegment = [0, 0, 25, 0]\ncondition = 'natural'\n"
    assert nominal(half, "coils.turn.current=2") == near({"l": LOOP_INDUCTANCE / 2, "b": LOOP_FIELD}, 5e-4)


def test_two_wire_line_in_open_air_with_turns_of_its_own():
    text = model(extra=OPEN) + region("box", "rectangle = [-7, -2, 7, 2]")
    text += region("a", "circle = [-5, 0, 1]") + region("b", "circle = [5, 0, 1]") + outputs(l="inductance(line)")
    text += "[coils]\nline = { current = 1, go = { a = 3 }, return = { b = 3 } }\n"
    assert nominal(text)["l"] == near(9 * MU0 / np.pi * (np.log(10) + 0.25), 2e-4)
    uneven = nominal(text, "coils.line.return.b=1", "outputs.l=b_y(0, 0)")
    assert uneven["l"] == near(MU0 * (3 + 1) / (2 * np.pi * 5e-3), 1e-3)


def test_team_28_matches_three_other_codes():
    assert nominal(shipped("team28"), "height=11.3")["lift"] == near(1.007, 1e-3)


def test_torque_is_about_the_pivot():
    text = WIRE_BESIDE_ROD + outputs(t="torque(rod)")
    found = nominal(text, "region.rod.circle=[2, 5, 8]", "region.rod.rotate=[-90, 2, 7]")
    assert found["t"] == near(-2e-3 * 0.8 * rod_attraction(), 3e-3)


def test_an_eccentric_wire_is_pulled_as_by_its_image_in_the_bore():
    text = model() + "[materials]\niron = { mu_r = 1e6 }\n" + region("yoke", "circle = [0, 0, 20]", "iron")
    text += region("bore", "circle = [0, 0, 10]") + region("wire", "circle = [0, 0, 2]", extra="shift = ['e', 0]")
    text += "[coils]\nc = { current = 100, go = 'wire' }\n" + outputs(f="force_x(wire)")
    text += "[random]\ne = { distribution = 'uniform', lower = 0, upper = 3 }\n"
    # The pull is k e / (R² − e²).
    assert first_point(text)["outputs"]["f"]["mean"] == near(2 * np.log(100 / 91) / 6, 1e-3)


def test_a_hole_of_random_size_is_an_ideal_conductor():
    text = (
        model(extra='boundary = "natural"')
        + region("sheath", "circle = [0, 0, 10]")
        + region("air", "circle = [0, 0, 9]")
    )
    text += "[[region]]\nname = 'core'\ncircle = [0, 0, 'r']\nhole = 'zero'\n" + outputs(l="inductance(c)")
    text += "[coils]\nc = { current = 1, go = 'sheath' }\n"
    text += "[random]\nr = { distribution = 'lognormal', mean = 2, cov = 0.05 }"
    # The inductance is a constant less μ0 ln(r) / 2π.
    assert first_point(text)["outputs"]["l"]["std"] == near(MU0 / (2 * np.pi) * np.sqrt(np.log(1.0025)), 1e-4)
