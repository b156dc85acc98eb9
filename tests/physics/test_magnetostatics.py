"""Every field function and boundary condition against an independent answer."""

import numpy as np
import pytest
from closed_forms import COAX, SOLENOID, WIRE_BESIDE_ROD, coax_inductance, rod_attraction, solenoid_inductance
from helpers import model, near, nominal, outputs, region, shipped
from scipy.special import ellipe, ellipk

from isfem_cli.constants import MU0


def test_coaxial_line():
    found = nominal(COAX + 'bx = "b_x(0, 4.5)"\nby = "b_y(8, 0)"\n')
    assert found["l"] == near(coax_inductance(), 2e-5)
    assert found["flux"] == near(2 * coax_inductance(), 2e-5)
    assert found["w"] == near(coax_inductance() * 2**2 / 2, 2e-5)
    assert found["v"] == near(np.pi * (6**2 - 3**2) * 1e-6 * 0.5, 1e-5)
    assert found["bx"] == near(-5 * MU0 * 6 / (2 * np.pi * 4.5e-3), 1e-3)
    assert found["by"] == near(MU0 * 6 / (2 * np.pi * 8e-3), 1e-3)


def test_endless_solenoid():
    found = nominal(SOLENOID + outputs(l="inductance(winding)", axis="b_y(0, 5)", bore="b_y(6, 5)", v="volume(turns)"))
    assert found["l"] == near(solenoid_inductance(), 1e-4)
    assert found["axis"] == near(50 * MU0 * 5000, 1e-4)
    assert found["bore"] == near(MU0 * 5000, 3e-3)
    assert found["v"] == near(np.pi * (10**2 - 8**2) * 10e-9, 1e-10)


def test_force_and_torque_between_a_wire_and_an_iron_rod():
    asked = outputs(fx="force_x(rod)", fy="force_y(rod)", t="torque(rod)", back="force_y(wire)", tw="torque(wire)")
    found, pull = nominal(WIRE_BESIDE_ROD + asked), rod_attraction()
    assert [found["fx"], found["fy"], found["back"]] == near([0.6 * pull, 0.8 * pull, -0.8 * pull], 1e-3)
    assert [found["t"], found["tw"]] == near([-7e-3 * 0.6 * pull, 7e-3 * 0.6 * pull], 2e-3)


def mutual_inductance(a, b, z):
    m = 4 * a * b / ((a + b) ** 2 + z**2)
    return MU0 * np.sqrt(a * b / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))


def test_two_coaxial_loops():
    text = (
        model("axisymmetric")
        + region("space", "circle = [0, 0, 1000]")
        + region("low", "circle = [20, 0, 0.2]")
        + region("high", "circle = [15, 10, 0.2]")
        + "[parameters]\ni = 3\n[coils]\na = { current = 2, go = 'low' }\nb = { current = 'i', go = 'high' }\n"
        + outputs(f="force_y(high)", m="flux_linkage(b)", axis="b_y(0, 30)", radial="b_x(10, 10)")
    )
    slope = (mutual_inductance(0.02, 0.015, 0.010001) - mutual_inductance(0.02, 0.015, 0.009999)) / 2e-6
    assert nominal(text)["f"] == near(6 * slope, 3e-3)
    alone = nominal(text, "i=0")
    assert alone["m"] == near(2 * mutual_inductance(0.02, 0.015, 0.01), 1e-3)
    assert alone["axis"] == near(MU0 * 2 * 0.02**2 / (2 * (0.02**2 + 0.03**2) ** 1.5), 2e-3)
    rise = (mutual_inductance(0.02, 0.01, 0.010001) - mutual_inductance(0.02, 0.01, 0.009999)) / 2e-6
    assert alone["radial"] == near(-2 * rise / (2 * np.pi * 0.01), 2e-3)


def test_permeable_sphere_in_a_uniform_field():
    text = (
        model("axisymmetric", extra='boundary = "natural"')
        + "[materials]\niron = { mu_r = 20 }\n"
        + region("box", "rectangle = [0, -100, 120, 100]")
        + region("turns", "rectangle = [100, -100, 110, 100]")
        + region("ball", "circle = [0, 0, 4]", "iron")
        + "[coils]\nwinding = { current = 200, go = ['turns'] }\n"
        + outputs(b="b_y(1, 2)", v="volume(ball)")
    )
    found = nominal(text)
    assert found["b"] == near(3 * 20 / 22 * MU0 * 1000, 5e-4)
    assert found["v"] == near(4 / 3 * np.pi * 4e-3**3, 1e-5)


@pytest.mark.slow
def test_axisymmetric_force_on_iron_is_the_slope_of_the_energy():
    text = (
        model("axisymmetric")
        + "[parameters]\nz = 2\n[materials]\niron = { mu_r = 800 }\n"
        + region("box", "rectangle = [0, -150, 150, 150]")
        + region(
            "pot", "polygon = [[0, 0], [0, -25], [25, -25], [25, 0], [21, 0], [21, -20], [8, -20], [8, 0]]", "iron"
        )
        + region("disc", "rectangle = [0, 'z', 25, 'z + 4']", "iron")
        + region("turns", "rectangle = [10, -18, 19, -2]")
        + "[coils]\nwinding = { turns = 200, current = 1, go = ['turns'] }\n"
        + outputs(f="force_y(disc)", back="force_y(pot, turns)", w="energy()")
    )
    found, (w1, w2, w3, w4) = nominal(text), (nominal(text, f"z={z}")["w"] for z in (1.6, 1.8, 2.2, 2.4))
    slope = (w1 - 8 * w2 + 8 * w3 - w4) / (12 * 0.2e-3)
    assert [found["f"], -found["back"]] == near([slope, slope], 3e-3)


def test_half_a_model_behind_a_symmetry_plane_gives_half_the_force():
    half = shipped(
        "maglev",
        ("[-250, -220, 250, 280]", "[0, -220, 250, 280]"),
        (
            "[coils.winding]\nturns = 300",
            "[[boundary]]\nsegment = [0, -220, 0, 280]\ncondition = 'natural'\n[coils.winding]\nturns = 300",
        ),
    )
    assert 2 * nominal(half, "set_gap=2", "model.boundary=zero")["lift"] == near(41.5055, 1e-3)


@pytest.mark.parametrize(("gap", "lift", "inductance"), [(1, 41.6028, 0.0648834), (3, 42.3944, 0.0311841)])
def test_maglev_matches_ngsolve(gap, lift, inductance):
    found = nominal(shipped("maglev"), f"set_gap={gap}", "model.boundary=zero")
    assert [found["lift"], found["inductance_h"]] == near([lift, inductance], 5e-4)


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("cm", 1e-2), ("um", 1e-6), ("in", 0.0254)])
def test_length_units(unit, metres):
    assert nominal(COAX, f"model.length_unit={unit}")["l"] == near(coax_inductance() * metres / 1e-3, 2e-5)


def test_a_closed_core_around_an_axis_loses_no_accuracy_at_high_permeability():
    found = nominal(SOLENOID + outputs(l="inductance(winding)"), "mu=1e5")
    assert found["l"] == near(solenoid_inductance(1e5), 1e-5)
