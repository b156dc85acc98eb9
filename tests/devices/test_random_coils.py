"""Scans whose coils have a random position or size."""

import numpy as np
import pytest
from helpers import case_of, model, near, outputs, region, simulator_of, solved, sweep_of
from numpy.polynomial import hermite_e, legendre
from scipy import optimize, special

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.scope import Scope
from isfem_cli.constants import MU0
from isfem_cli.devices.plan import plan_field
from isfem_cli.devices.scans import plan_scan


def normal(**laws):
    rows = (f"{name} = {{ distribution = 'normal', mean = {m}, std = {s} }}\n" for name, (m, s) in laws.items())
    return "[random]\n" + "".join(rows)


def is_one_scan(text, *settings):
    case = case_of(text, *settings)
    (name,) = case.file.sweep
    positions = [{name: value} for value in Scope(case.names, {}).swept(name)]
    point = SweepPoint.of(case, positions[0])
    calls, readings = point.names.simulated_calls_in(point.asked), point.names.readings(point.asked)
    return bool(plan_scan(plan_field(point, case.file.model, calls, readings), positions, calls, readings))


def dodd_deeds(lift, outer):
    """The change of impedance of 200 turns from a radius of 3 mm, and 2 mm high, over 2 mm of copper at 1 kHz."""
    omega, (t, w), (s, v) = 2e3 * np.pi, legendre.leggauss(200), legendre.leggauss(12)
    k, radii = 2000 * (t + 1), 3e-3 + (outer - 3) * 1e-3 * (s + 1) / 2
    coil = 100 * (special.j1(np.outer(k, radii)) * radii) @ v * np.exp(-k * lift * 1e-3) * -np.expm1(-k * 2e-3)
    inner = np.sqrt(k**2 + 1j * omega * MU0 * 58e6)
    r, through = (k - inner) / (k + inner), np.exp(-2 * inner * 2e-3)
    return 1j * omega * np.pi * MU0 * ((coil / (k * 2e-3)) ** 2 * r * (1 - through) / (1 - r**2 * through)) @ w * 2000


PANCAKE = (
    model("axisymmetric", "eddy-current", "frequency = 1e3")
    + "[parameters]\nh = 1\n[materials]\ncopper = { conductivity = 58e6 }\n"
    + normal(wobble=(0, 0.1), outer=(5, 0.1))
    + region("box", "rectangle = [0, -100, 100, 100]")
    + region("plate", "rectangle = [0, -2, 60, 0]", "copper")
    + region("turns", "rectangle = [3, 'h + wobble', 'outer', 'h + wobble + 2']")
    + "[coils]\nprobe = { turns = 200, current = 2, go = 'turns' }\n"
    + outputs(r="real(impedance(probe))", heat="loss(plate)")
    + "[failure]\nweak = 'r < 0.125'\n[sweep]\nh = [1, 1.5, 2]\n"
)


@pytest.mark.slow
def test_a_random_lift_off_and_radius_match_dodd_and_deeds():
    points, (u, weights) = solved(PANCAKE)["points"], hermite_e.hermegauss(5)
    assert points[0]["mesh"] == points[2]["mesh"]
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    for h, point in zip((1, 1.5, 2), points, strict=True):
        exact = np.array([dodd_deeds(h + 0.1 * a, 5 + 0.1 * b).real for a in u for b in u])
        mean, std = weights @ exact, np.sqrt(np.cov(exact, aweights=weights, ddof=0))
        for name, scale in (("r", 1), ("heat", 2)):  # to the default mesh tolerance, and 2.5 times that
            assert point["outputs"][name]["mean"] == near(scale * mean, 2e-3)
            assert point["outputs"][name]["std"] == near(scale * std, 5e-3)
    limits = [optimize.brentq(lambda a, b=b: dodd_deeds(1 + 0.1 * a, 5 + 0.1 * b).real - 0.125, -9, 20) for b in u]
    pf = weights.reshape(5, 5).sum(axis=0) @ special.ndtr(-np.array(limits))
    assert points[0]["failures"]["weak"]["pf"] == near(pf, 0.07)  # what that tolerance leaves of a Pf


PAIR = (
    model("planar", "eddy-current", "frequency = 2e3\ndepth = 20")
    + "[parameters]\nx = 0\n[materials]\nsteel = { conductivity = 2e6, mu_r = 10 }\n"
    + normal(size=(1, 0.02), tilt=(0, 0.02))
    + region("box", "rectangle = [-60, -60, 60, 60]")
    + region("plate", "rectangle = [-15, -3, 15, 0]", "steel")
    + region("notch", "polygon = [[-1, 0], [0, -1], [1, 0]]", extra="sound_material = 'steel'")
    + region("out", "circle = ['x - 2', 2, 'size']")
    + region("back", "rectangle = ['x + 1', '1 + tilt * x', 'x + 3', '3 + tilt * x']")
    + "[coils]\nprobe = { turns = 50, current = 1, go = 'out', return = 'back' }\n"
    + outputs(z="impedance(probe)", stored="energy()")
    + "[sweep]\nx = [-2, -1, 0.7, 1.5, 2]\n"
)


@pytest.mark.slow
def test_each_draw_agrees_with_a_mesh_that_follows_the_coils():
    u = np.array([[0, 0], [2, 1], [-1, -2.5]])
    scanned, alone = sweep_of(PAIR).simulator(3), simulator_of(PAIR, "x=1.5")
    assert scanned.scan_position
    true, sampled, expansion = alone.sample(u), scanned.sample(u), scanned.expand(3)
    assert sampled == near(true, 2e-3)
    for found in (sampled, expansion.basis.combine(expansion.coefficients, u)):
        change, true_change = (each[:, 1:] - each[:, :1] for each in (found, true))
        assert (np.abs(change - true_change).max(axis=1) < 0.01 * np.abs(true_change).max(axis=1)).all()


BOBBINS = (
    model("axisymmetric", "eddy-current", "frequency = 20e3")
    + "[parameters]\nz = 0\n[materials]\nalloy = { conductivity = 'sigma' }\n"
    + normal(r=(9, 0.03), sigma=(1e6, 3e4))
    + region("box", "rectangle = [0, -60, 60, 60]")
    + region("tube", "rectangle = [10, -30, 11, 30]", "alloy")
    + region("groove", "rectangle = [10.5, -2, 11, 2]", extra="sound_material = 'alloy'")
    + region("upper", "rectangle = [7.5, 'z + 0.25', 'r', 'z + 2.25']")
    + region("lower", "rectangle = [7.5, 'z - 2.25', 'r', 'z - 0.25']")
    + "[coils]\na = { turns = 70, current = 1, go = 'upper' }\nb = { turns = 70, current = 1, go = 'lower' }\n"
    + outputs(signal="real(impedance_change(a) - impedance_change(b))")
    + "[sweep]\nz = [-2, 0, 2]\n"
)


@pytest.mark.slow
def test_coils_that_vary_alike_keep_their_null():
    """It has so many loads that only some mixes of them are solved for the spatial basis."""
    sweep, u = sweep_of(BOBBINS, "sweep.z={ from = -2, to = 2, points = 29 }"), np.array([[2, 1], [-2.5, 0.5], [0, -2]])

    def signal(simulator, _):
        if abs(simulator.point.parameters["z"]) % 2 > 1e-9:
            return None
        expansion = simulator.expand(3)
        assert expansion.basis.combine(expansion.coefficients, u) == near(simulator.sample(u), 1e-4)
        return simulator.exact.scope(u)(simulator.point.case.file.outputs["signal"])

    left, null, right = (each for _, each in sweep.visit(range(29), signal) if each is not None)
    assert -left == near(right, 2e-3)
    assert np.abs(null).max() < 1e-3 * np.abs(right).min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "settings", "fast"),
    [
        (BOBBINS, [], True),
        (BOBBINS, ["random.r.std=0.2"], True),  # its law is cut off just short of the tube
        (BOBBINS, ["outputs.b=abs(b_y(9.3, 0))"], False),
        (PANCAKE, ["sweep.h=[2, 1, 0.5]"], False),  # it may touch the plate, though not where it starts
        (PAIR, ["region.back.rectangle=[1.05, 1, 3, 3]"], False),  # nor may the coils meet
    ],
    ids=["free", "cut off", "probe", "near the part", "near each other"],
)
def test_a_coil_that_may_come_too_close_gets_a_mesh_for_each_position(text, settings, fast):
    assert is_one_scan(text, *settings) == fast
