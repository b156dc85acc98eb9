"""The equation of motion against closed forms and the energy balance."""

import csv
import json

import numpy as np
import pytest
from closed_forms import WIRE_BESIDE_ROD, rod_attraction
from helpers import loaded, near
from scipy.integrate import quad
from scipy.special import ndtr

from isfem import motion


def flown(text, *settings):
    return motion(loaded(text, *settings)).document["points"][0]["motion"]


def table(force, limits="[-5, 5]", duration=2, rest="mass = 2"):
    return f"[motion]\nposition = 'x'\nlimits = {limits}\nforce = '{force}'\nduration = {duration}\n{rest}\n"


START = "[parameters]\nx = 0\npush = 0\n"


def test_free_fall():
    found = flown(START + table("-2 * 9.81"))
    final = {name: each["nominal"] for name, each in found["final"].items()}
    assert final == near({"position": -5, "velocity": -np.sqrt(10 * 9.81), "time": np.sqrt(10 / 9.81)}, 1e-8)
    assert found["reached"] == {"lower": 1, "upper": 0}


@pytest.mark.slow
def test_each_draw_keeps_its_force_for_the_whole_flight(isfem):
    text = START + "[random]\nf = { distribution = 'normal', mean = 1, std = 3 }\n" + table("f")
    found = json.loads(isfem("motion", text, "--json").stdout)
    # x = f t² / 4
    assert found["points"][0]["motion"]["reached"] == pytest.approx(
        {"lower": ndtr(-2), "upper": ndtr(-4 / 3)}, abs=3e-4
    )
    with open("results/case/motion_trajectory.csv", encoding="utf-8-sig") as stream:  # noqa: PTH123
        row = next(row for row in csv.DictReader(stream) if float(row["time [s]"]) > 0.5)
    assert float(row["position high [m]"]) == near((1 + 1.96 * 3) * float(row["time [s]"]) ** 2 / 4, 2e-3)
    assert "motion_trajectory.png" in found["files"]


def test_a_turning_part_under_a_controller_is_a_damped_oscillator():
    drive = "inertia = 2\nvelocity = 1\n[motion.drive]\npush = '-10 * x * pi / 180 - 4 * velocity'"
    final = flown(START + table("push", "[-90, 90]", 1, drive))["final"]
    assert final["position"]["nominal"] == near(np.degrees(np.exp(-1) * np.sin(2) / 2), 1e-5)
    assert final["velocity"]["nominal"] == near(np.exp(-1) * (np.cos(2) - np.sin(2) / 2), 1e-5)


def test_a_force_may_change_with_time():
    assert flown(START + table("3 * time"))["final"]["position"]["nominal"] == near(2, 1e-6)


@pytest.mark.slow
def test_the_impact_velocity_matches_the_work_of_the_field():
    pull = table("0.6 * force_x(wire) + 0.8 * force_y(wire)", "[10, 13]", 1, "mass = 'm'").replace("'x'", "'d'")
    text = WIRE_BESIDE_ROD + pull + "[random]\nm = { distribution = 'uniform', lower = 0.01, upper = 0.04 }\n"
    velocity = flown(text, "mesh.refine=0.5")["final"]["velocity"]
    work = quad(rod_attraction, 10, 12)[0] * 1e-3
    assert velocity["nominal"] == near(-np.sqrt(2 * work / 0.025), 1e-3)
    assert velocity["mean"] == near(-np.sqrt(2 * work) * 2 * (0.2 - 0.1) / 0.03, 1e-3)


@pytest.mark.slow
def test_a_driven_current_reaches_the_field():
    text = WIRE_BESIDE_ROD.replace("current = 100", "current = 'amps'").replace("d = 12", "d = 12\namps = 100")
    # The controller holds the pull at its first value, which makes the acceleration constant.
    drive = "mass = 0.02\n[motion.drive]\namps = '100 * sqrt(d * (d^2 - 64) / (12 * 80))'"
    pull = table("force_x(wire) / 0.6", "[11, 13]", 1, drive).replace("'x'", "'d'")
    final = flown(text + pull)["final"]
    assert final["time"]["nominal"] == near(np.sqrt(2e-3 * 0.02 / rod_attraction()), 3e-4)


def test_a_start_outside_the_limits_is_refused(isfem):
    result = isfem("check", START + table("1", "[1, 2]"))
    assert (result.exit_code, "key `motion.limits`" in result.stderr) == (2, True)
