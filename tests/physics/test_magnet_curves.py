"""Magnets that are given by their curves, and directions that vary from place to place."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, simulator_of, solved
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from isfem_cli.errors import InputError
from isfem_cli.output.summary.footnotes import footnotes

MU0 = 4e-7 * np.pi
KNEED = [(-560e3, -0.3), (-540e3, 0.1), (-500e3, 0.6), (-250e3, 0.93), (0, 1.26)]
WEAK = [(-300e3, 0), (-280e3, 0.5), (-200e3, 0.9), (0, 1.2)]


@pytest.fixture
def magnet(tmp_path):
    def material(rows, extra="", header="H [A/m],B [T]"):
        (path := tmp_path / "magnet.csv").write_text("\n".join([header, *(f"{h},{b}" for h, b in rows)]))
        return f"[materials]\nmagnet = {{ bh = '{path}'{extra and ', '}{extra} }}\n"

    return material


def rod(angle=30, symmetry="planar"):
    extra = f"magnetization_angle = '{angle}'"
    return (
        model(symmetry)
        + region("air", "rectangle = [0, -9, 9, 9]" if symmetry != "planar" else "circle = [0, 0, 9]")
        + region("rod", "circle = [0, 0, 4]", "magnet", extra)
    )


def working_point(rows, permeance):
    """B and H where the load line B = −permeance · μ0 H meets the curve."""
    h = brentq(lambda h: np.interp(h, *np.transpose(rows)) + permeance * MU0 * h, rows[0][0], 0)
    return -permeance * MU0 * h, h


@pytest.mark.parametrize("extra", ["", "isotropic = true"])
def test_a_round_magnet_works_where_its_load_line_meets_its_curve(magnet, extra):
    document = solved(rod() + magnet(WEAK, extra) + outputs(b="b_x(1, 1) / cos(pi / 6)", stored="energy()"))
    point, (b, h) = document["points"][0], working_point(WEAK, 1)
    inside = quad(lambda x: np.interp(x, *np.transpose(WEAK)[::-1]), 1.2, b, points=[0.5, 0.9])[0]
    assert point["outputs"]["b"]["nominal"] == near(b, 1e-3)
    assert point["outputs"]["stored"]["nominal"] == near(16e-6 * np.pi * (inside - b * h / 2), 2e-3)
    assert point["knees"] == {"magnet": {"knee": -200e3, "field": near(h, 1e-3), "chance": None}}
    assert document["warning_kinds"] == ["knee"]


def test_a_sphere_has_twice_the_permeance(magnet):
    found = nominal(rod(90, "axisymmetric") + magnet(WEAK) + outputs(b="b_y(1, 1)"))
    assert found["b"] == near(working_point(WEAK, 2)[0], 1e-3)


@pytest.mark.parametrize("rows", [[(-900e3, 0), (0, 1.188)], [(-1.4e6, -1.2), (-1.3e6, -0.528), (0, 1.188)]])
def test_above_its_knee_a_magnet_is_its_recoil_line(magnet, rows):
    block = rod().replace("circle = [0, 0, 4]", "rectangle = [-5, -2, 5, 2]") + outputs(b="b_y(4, 3)")
    line = f"[materials]\nmagnet = {{ remanence = 1.188, mu_r = {1.188 / (900e3 * MU0)} }}\n"
    assert nominal(block + magnet(rows)) == near(nominal(block + line), 1e-4)


def test_the_chance_of_passing_the_knee_is_that_of_the_load_line(magnet):
    """The load line passes the knee once the scaled polarisation there exceeds 2 μ0 |H|."""
    law = "[random]\ns = { distribution = 'lognormal', mean = 1, std = 0.01 }\n"
    document = solved(rod() + law + magnet(KNEED, "bh_scale = 's'") + outputs(b="b_x(0, 0)"))
    sigma, critical = np.sqrt(np.log(1 + 0.01**2)), 2 * MU0 * 500e3 / (0.6 + MU0 * 500e3)
    exact = ndtr(-np.log(critical) / sigma - sigma / 2)
    assert document["points"][0]["knees"]["magnet"]["chance"] == near(exact, 0.08)
    assert document["warning_kinds"] == ["knee"]
    assert "the chance that a draw passes it is 0.01" in " ".join(footnotes(document))


@pytest.mark.slow
def test_independent_magnets_each_add_their_chance(magnet, tmp_path):
    magnet(KNEED)
    text = (
        model()
        + "[random]\ns = { distribution = 'normal', mean = 1, std = 0.01, count = 4 }\n"
        + region("air", "rectangle = [-9, -9, 3000, 9]")
        + "[[region]]\nname = 'rod'\nrepeat = { k = 4 }\ncircle = ['900 * k', 0, 4]\nmagnetization_angle = 0\n"
        + f"material = {{ bh = '{tmp_path / 'magnet.csv'}', bh_scale = 's[k]' }}\n"
        + outputs(b="b_x(0, 0)")
    )
    one = ndtr(-(2 * MU0 * 500e3 / (0.6 + MU0 * 500e3) - 1) / 0.01)
    assert first_point(text)["knees"]["rod"]["chance"] == near(1 - (1 - one) ** 4, 0.1)


def test_a_bent_curve_s_slopes_and_draws_follow_a_random_direction_and_size(magnet):
    law = "[random]\na = { distribution = 'normal', mean = 30, std = 5 }\n"
    law += "r = { distribution = 'normal', mean = 4, std = 0.1 }\n"
    text = rod("a").replace("[0, 0, 4]", "[0, 0, 'r']") + law + magnet(WEAK) + outputs(b="b_x(6, 0)")
    u, b = np.array([[1.0, -1.5], [-2.0, 1.0]]), working_point(WEAK, 1)[0]
    angle, radius = np.radians(30 + 5 * u[:, 0]), 4 + 0.1 * u[:, 1]
    simulator = simulator_of(text)
    assert simulator.sample(u)[0] == near(b * np.cos(angle) * radius**2 / 36, 2e-3)
    slopes = simulator._answers(simulator._plan, False).gradients([0], u[0])[0][0, 0, 1:]
    exact = b / 36 * np.array([-np.sin(angle[0]) * np.radians(5) * radius[0] ** 2, np.cos(angle[0]) * 0.2 * radius[0]])
    assert slopes == near(exact, 5e-3)


def ring(keys):
    return model() + region("air", "circle = [0, 0, 30]") + region("ring", "sector = [5, 10, 0, 360]", "magnet", keys)


def test_a_pattern_makes_an_ideal_halbach_ring_that_moves_with_its_region(magnet):
    keys = "magnetization_pattern = '2 * theta'\nrotate = [20, 0, 0]\nshift = [3, 1]"
    line, wanted = "[materials]\nmagnet = { remanence = 1.2 }\n", outputs(x="b_x(4, 0)", y="b_y(4, 0)")
    exact = {"x": 1.2 * np.log(2) * np.cos(np.radians(20)), "y": 1.2 * np.log(2) * np.sin(np.radians(20))}
    assert nominal(ring(keys) + line + wanted) == near(exact, 1e-3)
    assert nominal(ring(keys) + magnet([(-2e6, -2.5), (-1.5e6, 1.2 - 1.5e6 * MU0), (0, 1.2)]) + wanted) == near(
        exact, 1e-3
    )


@pytest.mark.parametrize("keys", ["magnetization = 'radial'", "magnetization_pattern = 'theta'"])
def test_a_radial_ring_has_no_flux_and_so_works_at_its_coercivity(magnet, keys):
    point = first_point(ring(keys) + magnet([(-320e3, -0.5), *WEAK]) + outputs(stored="energy()"))
    inside = quad(lambda x: np.interp(x, *np.transpose(WEAK)[::-1]), 1.2, 0, points=[0.5, 0.9])[0]
    assert point["outputs"]["stored"]["nominal"] == near(75e-6 * np.pi * inside, 1e-3)
    assert point["knees"]["magnet"]["field"] == near(-300e3, 1e-3)


@pytest.mark.parametrize(
    ("rows", "extra", "header", "words"),
    [
        ([(-900e3, 1.1), (-500e3, 1.17), (0, 1.2)], "", "H,B", "not the intrinsic one"),
        ([(-900, 0), (0, 1.2)], "", "H,B", "is no magnet's"),
        ([(900e3, 0), (0, 1.2)], "", "H,B", "with H negative"),
        ([(-900e3, 0.2), (-800e3, 0.1), (0, 1.2)], "", "H,B", "does not rise with H at line 3"),
        (WEAK, "remanence = 1.2", "H,B", "one or the other"),
        ([(0, 0), (100, 1), (1e5, 2)], "", "H,B", "is no magnet"),
        ([(0, 0), (100, 1), (1e5, 2)], "isotropic = true", "H,B", "only a magnet"),
    ],
)
def test_bad_curves_are_refused(magnet, rows, extra, header, words):
    with pytest.raises(InputError, match=words):
        solved(rod() + magnet(rows, extra, header) + outputs(b="b_x(0, 0)"))


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("2 * angle", "unknown name"),
        ("b_x(0, 0)", "cannot use"),
        ("sqrt(x)", "not a finite"),
        ("atan2(x)", "number of"),
    ],
)
def test_bad_patterns_are_refused(pattern, words):
    text = ring(f"magnetization_pattern = '{pattern}'") + "[materials]\nmagnet = { remanence = 1.2 }\n"
    with pytest.raises(InputError, match=words) as caught:
        solved(text + outputs(b="b_x(0, 0)"))
    assert caught.value.key == "region.ring.magnetization_pattern"
