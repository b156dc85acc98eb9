"""Outputs, failures, specifications and designs that rest on a flight's final state, against closed forms."""

import json

import numpy as np
import pytest
from closed_forms import WIRE_BESIDE_ROD, rod_attraction
from helpers import loaded, near
from scipy.integrate import quad
from scipy.special import ndtr

from isfem import motion, optimize

# It arrives after the time √(2 m way / f), with the velocity √(2 f way / m).
PUSHED = """
[parameters]
x = 0
way = 1
push = 4
[random]
f = { distribution = "normal", mean = "push", std = 0.4 }
idle = { distribution = "normal", mean = 0, std = 1 }
[motion]
position = "x"
limits = [-1, "way"]
mass = 2
force = "f"
duration = 5
"""


def test_final_states_have_moments_and_failures():
    text = PUSHED + '[outputs]\nenergy = "final(velocity)^2"\nwhen = "final(time)"\ntwice = "2 * f"\n'
    text += """[failure]
    slow = "when > 1.1"
    late = "final(time) > sqrt(2)"
    off = "abs(energy - 4) > 1.6"
    never = "final(position) < 0"
    """
    document = motion(loaded(text), samples=2048).document
    outputs, failures = (document["points"][0][key] for key in ("outputs", "failures"))
    assert [outputs["energy"][key] for key in ("nominal", "mean", "std")] == near([4, 4, 0.4], 2e-3)
    assert (outputs["twice"]["std"], document["units"]["when"]) == (near(0.8, 1e-6), "s")
    for name, exact in {"slow": ndtr((4 / 1.21 - 4) / 0.4), "late": ndtr(-5), "off": 2 * ndtr(-4)}.items():
        low, high = failures[name]["pf_bounds"]
        assert (failures[name]["pf"], low < exact < high < 3 * low) == (near(exact, 0.2), True)
    assert failures["never"]["pf"] == 0 < failures["never"]["pf_bounds"][1] < 0.004


def test_a_specification_on_a_flight_sets_the_exit_status(isfem):
    text = PUSHED + '[outputs]\nspeed = "final(velocity)"\n[failure]\nslow = "final(time) > 1.25"\n[specification]\n'
    text += "speed = { upper = 2.5 }\nslow = { pf = 1e-3 }\n"  # Pf is Φ(−3.6) = 1.6e-4
    options = "--json", "--no-plots", "--samples", "512"
    met = isfem("motion", text, *options)
    assert (met.exit_code, json.loads(met.stdout)["specification"]["speed"]["cpk"]) == (0, near(1.665, 0.01))
    assert isfem("motion", text.replace("1e-3", "1e-4"), *options).exit_code == 4


@pytest.mark.slow
def test_a_design_meets_a_target_on_the_final_time():
    text = PUSHED + '[failure]\nslow = "final(time) > 1"\n[design]\nminimize = "push - 3 * way + way^2"\n'
    text += "target_beta = 3\n[design.bounds]\npush = [2, 8]\nway = [0.5, 2]\n"
    best = optimize(loaded(text, "design.minimize='push - 6 * way + way^2'"), starts=1).document["points"][0]
    design = best["methods"]["sora"]["design"]
    # push = 4 way + 3 · 0.4, which leaves way² − 2 way to be least.
    assert (design["way"], design["push"] - 4 * design["way"]) == (near(1, 0.02), near(1.2, 0.015))


@pytest.mark.slow
def test_the_bounds_take_in_the_mesh_error_of_the_field():
    text = WIRE_BESIDE_ROD + "[motion]\nposition = 'd'\nlimits = [11.5, 12]\nmass = 'm'\nduration = 1\n"
    text += "force = 'force_x(wire) / 0.6'\n[random]\nm = { distribution = 'normal', mean = 0.02, cov = 1e-4 }\n"
    speed = np.sqrt(2e-3 * quad(rod_attraction, 11.5, 12)[0] / 0.02)
    text += f"[failure]\nhard = '-final(velocity) > {speed}'\n"
    low, high = motion(loaded(text, "mesh.tolerance=0.05", "mesh.order=2"), samples=256).document["points"][0][
        "failures"
    ]["hard"]["pf_bounds"]
    assert low < 0.1 < 0.9 < high  # the mesh's error far outweighs the scatter, and the true Pf is 0.5


@pytest.mark.parametrize(
    ("command", "entry", "words"),
    [
        ("solve", "[outputs]\na = 'final(time)'", "`final(time)` is known only after a flight"),
        ("reliability", "[failure]\na = 'final(velocity) > 1'", "isfem motion"),
        ("motion", "[outputs]\na = 'final(x)'", "`final(position)`"),
        ("motion", "[outputs]\na = 'derivative(final(time), push)'", "cannot stand inside"),
        ("motion", "[motion.drive]\nway = 'final(time)'", "uses `final`"),
    ],
)
def test_final_is_refused_where_nothing_has_flown(isfem, command, entry, words):
    result = isfem(command, PUSHED + entry)
    assert (result.exit_code, words in " ".join(result.stderr.split())) == (2, True)
