"""Pulses, switches, dry friction and stops in a flight, against closed forms."""

import numpy as np
import pytest
from helpers import loaded, near
from scipy.special import ndtr

from isfem import motion
from isfem_cli.chaos.moments import quasi_random
from isfem_cli.errors import IsfemError

pytestmark = pytest.mark.slow

UNIFORM = "[random]\nk = { distribution = 'uniform', lower = 0.5, upper = 1.5 }\n"
K = 0.5 + ndtr(quasi_random(1, 6, 0)[:, 0])  # its draws


def flown(force, velocity=0, duration=1, limits="[-9, 9]", x=0, extra="", parameters=""):
    """Of 1 kg."""
    table = (
        f"position = 'x'\nmass = 1\nlimits = {limits}\nforce = '{force}'\nduration = {duration}\nvelocity = {velocity}"
    )
    text = f"[parameters]\nx = {x}\npush = 0\n{parameters}\n[motion]\n{table}\n{extra}"
    return motion(loaded(text), samples=64).document["points"][0]["motion"]


def final(*arguments, of="nominal", **options):
    return {name: each[of] for name, each in flown(*arguments, **options)["final"].items()}


# Each with the area 1, and the width w about s = 0.
PULSES = [
    "where(s > 0 and s < w, 1 / w, 0)",
    "((s >= 0) - (s >= w)) / w",
    "(abs(s) < w / 2) / w",
    "where(s * s < w * w / 4, 1 / w, 0)",
    "max(0, 1 - abs(s) / w) / w",
    "6 * max(0, s * (w - s)) / w^3",
    "exp(-(s / w)^2) / (w * sqrt(pi))",
    "w / (pi * (w^2 + s^2))",
    "where(s > 0, s * exp(-s / w), 0) / w^2",
    "where(s > 0 and s < w, pi / 2 * sin(pi * s / w) / w, 0)",
    "(1 / (1 + exp(-20 * s / w)) - 1 / (1 + exp(20 - 20 * s / w))) / w",
]


@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_at_a_random_time_gives_its_impulse(pulse):
    found = final(
        pulse,
        1,
        parameters="w = 1e-7\nt = 0\ns = 't - 0.4 * k'",
        extra=UNIFORM + "[motion.drive]\nt = 'time'",
        of="mean",
    )
    assert [found["velocity"], found["position"]] == near([2, 2 - 0.4 * K.mean()], 2e-5)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_narrow_detent_does_its_work(pulse):
    found = final(f"-({pulse})", 2, limits="[-1, 1]", parameters="w = 1e-6\ns = 'x - 0.37'")
    assert found["velocity"] == near(np.sqrt(2), 1e-4)


def test_a_pulse_moves_a_part_that_friction_holds():
    force = "1e6 * exp(-((time - 0.3) / 1e-6)^2) / sqrt(pi) - where(velocity > 0, 2, -2)"
    assert final(force) == pytest.approx({"position": 0.25, "velocity": 0, "time": 1}, abs=2e-5)


def test_a_narrow_band_of_velocity_is_seen():
    found = final("where(abs(velocity - 0.3) < 1e-6, 1e-5, 1)")
    assert found["velocity"] == near(0.8 + 2e-6, 1e-7)


def test_a_pulse_that_only_a_polynomial_tells_is_seen():
    assert final("where(time * time - 0.74 * time + 0.1369 < 1e-10, 5e4, 0)", 1)["velocity"] == near(2, 1e-5)


@pytest.mark.parametrize("level", [0, 0.999999])
def test_every_pulse_of_a_modulated_drive_counts(level):
    drive = f"[motion.drive]\npush = 'where(sin(2 * pi * 20 * time) > {level}, 1, 0)'"
    assert final("push", extra=drive)["velocity"] == near(np.arccos(level) / np.pi, 1e-7)


def test_a_fast_burst_costs_steps_only_while_it_lasts():
    assert final("where(time < 1e-8, 1e8 * sin(1e9 * time), 0)")["velocity"] == near((1 - np.cos(10)) / 10, 1e-5)


def test_a_drive_sees_the_present_value_of_another():
    drives = "[motion.drive]\npush = 'push + 2 * duty'\nduty = 'time'"
    assert final("push", parameters="duty = 0", extra=drives)["velocity"] == near(1, 1e-8)


def test_a_pulse_reaches_the_force_through_an_unknown():
    unknown = "[unknowns]\ni = { equals = 'where(abs(x - 0.4) < 1e-5, 1e5, 0) - i' }"
    assert final("i", 1, extra=unknown)["velocity"] == near(np.sqrt(3), 1e-4)


SIGNS = ["where(velocity > 0, 1, -1)", "((velocity > 0) - (velocity < 0))", "velocity / abs(velocity)"]


@pytest.mark.parametrize("sign", SIGNS)
def test_each_draw_sticks_where_dry_friction_stops_it(sign):
    found = flown(f"-(k + 1) * {sign} + 0.5", 1, 2, extra=UNIFORM)["final"]
    assert [found["position"]["nominal"], found["position"]["mean"]] == near([1 / 3, np.mean(0.5 / (K + 0.5))], 1e-5)
    assert found["velocity"] == dict.fromkeys(("nominal", "mean", "std", "mean_error", "std_error"), 0)


@pytest.mark.parametrize("sign", SIGNS)
def test_a_spring_swings_until_friction_holds_it(sign):
    # Each half swing takes twice the friction off the amplitude: 7.5, −5.5, 3.5, −1.5, −0.5.
    assert final(f"-x - {sign}", duration=20, x=7.5)["position"] == near(-0.5, 1e-4)


@pytest.mark.parametrize("sign", SIGNS)
def test_a_rising_force_breaks_each_draw_free_in_its_own_time(sign):
    found = final(f"2 * time - k * {sign}", extra=UNIFORM, of="mean")
    assert found["velocity"] == near(np.mean((1 - K / 2) ** 2), 1e-5)


def test_static_friction_may_exceed_sliding_friction():
    force = "where(velocity == 0 and abs(4 * time) < 2, 0, 4 * time - where(velocity >= 0, 1, -1))"
    assert final(force)["velocity"] == near(1, 1e-7)


def test_a_belt_carries_a_part_until_the_spring_pulls_it_off():
    found = final("-x - where(velocity > 0.5, 1, -1)", 0.5, 3)
    assert [found["position"], found["velocity"]] == near([1 + np.sin(1) / 2, np.cos(1) / 2], 1e-5)


def test_a_switching_controller_slides_along_its_line():
    # From x = 1 it meets v = −x at t = √2 − 1, and then decays along that line.
    met = np.sqrt(2) - 1
    found = final("where(velocity + x > 0, -2, 2)", duration=2, x=1)
    assert found["position"] == near(2 * met * np.exp(met - 2), 1e-5)


def test_a_jump_of_the_wanted_speed_is_followed_at_the_force_there_is():
    found = final("where(velocity > where(time > 0.8, 2, 0.5), -1, 1)")
    assert found["velocity"] == near(0.7, 1e-7)


def test_a_preload_holds_a_part_at_its_centre():
    assert final("2 * time - where(x > 0, 1, -1)")["velocity"] == near(0.25, 1e-7)


def test_a_part_rests_on_its_stop_until_it_is_pulled_off():
    found = final("1 - 100 * time", limits="[-1, 0]")
    assert found == near({"position": -1, "velocity": -50 * 0.06 ** (2 / 3), "time": 0.01 + 0.06 ** (1 / 3)}, 1e-7)


def test_a_part_that_never_leaves_its_stop_ends_there_after_the_whole_duration():
    found = flown("20 * (k - 1.25)", limits="[0, 1e-6]", extra=UNIFORM)
    assert found["reached"] == {"lower": 0.75, "upper": 0.25}
    assert [found["final"][name]["nominal"] for name in ("position", "velocity", "time")] == [0, 0, 1]


def test_a_part_that_falls_back_on_its_stop_ends_there():
    found = final("where(time > 0.2 and time < 0.3, 3, -1)", limits="[0, 1]")
    assert found["time"] == near(0.6 + np.sqrt(0.12), 1e-7)


def test_a_limit_that_is_only_grazed_is_reached():
    assert flown("-1", 1, 1.9, limits="[-1, 0.49999999]")["reached"]["upper"] == 1


def test_far_limits_do_not_coarsen_a_small_motion():
    found = final("-1e4 * x", x=1e-6, limits="[-1e3, 1e3]")
    assert found["position"] == near(1e-6 * np.cos(100), 3e-4)


@pytest.mark.parametrize(
    ("force", "cause"),
    [("sqrt(0.5 - time)", "not finite at 0.5 s"), ("1 / x", "not finite at 0 s"), ("time + 1j", "must be real")],
)
def test_what_cannot_be_followed_is_refused(force, cause):
    with pytest.raises(IsfemError, match=cause):
        flown(force)


def test_a_law_that_jumps_with_the_position_is_refused():
    text = "[parameters]\nx = 0\n[random]\nf = { distribution = 'normal', mean = 'where(x > 0.5, 9, 1)', std = 0.1 }\n"
    text += "[motion]\nposition = 'x'\nlimits = [0, 1]\nmass = 1\nforce = 'f'\nduration = 9"
    with pytest.raises(IsfemError, match="changes too abruptly with `x`"):
        motion(loaded(text), samples=16)


@pytest.mark.parametrize(
    ("force", "impulse"),
    [("floor(10 * time)", 4.5), ("mod(time, 0.125)", 0.0625), ("where(mod(time + 0.05, 0.1) < 1e-4, 1e3, 0)", 1)],
)
def test_a_staircase_a_sawtooth_and_a_pulse_train_give_their_impulses(force, impulse):
    assert final(force)["velocity"] == near(impulse, 1e-6)
