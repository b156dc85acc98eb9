"""Flights with circuits and eddy currents, against Maxwell's formula for two rings, and other closed forms."""

import numpy as np
import pytest
from helpers import loaded, model, near, nominal, outputs, region, solved
from scipy.integrate import solve_ivp
from scipy.special import ellipe, ellipk

from isfem import motion
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.studies.motion.steps import Step


def flown(text, *settings, samples=None):
    document = motion(loaded(text, *settings), samples=samples).document
    assert not document["warnings"]
    return document["points"][0]["motion"]["final"]


def mutual(a, b, apart):
    """Of two coaxial rings, from lengths in mm."""
    m = 4 * a * b / ((a + b) ** 2 + apart**2)
    return 1e-3 * MU0 * np.sqrt(a * b / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))


def own(radius, side):
    """Of a thin ring with a square section."""
    return 1e-3 * MU0 * radius * (np.log(8 * radius / side) - 1.19491)


def rings(physics, upper="air"):
    text = model("axisymmetric", physics) + "[parameters]\nz = 6\n" + region("box", "rectangle = [0, -20, 40, 30]")
    text += region("lower", "rectangle = [19.75, -0.25, 20.25, 0.25]")
    text += region("upper", "rectangle = [19.75, 'z - 0.25', 20.25, 'z + 0.25']", upper)
    text += "[motion]\nposition = 'z'\nlimits = [6, 9]\nmass = 1e-4\nforce = 'force_y(upper)'\nduration = 0.004\n"
    return text + "[coils.a]\nturns = 100\ngo = ['lower']\nvoltage = '300 * (time < 0.001)'\nresistance = 2\n"


def thrown(ohms, initial=0):
    """The final position and velocity of the upper ring, which is one turn of this resistance."""

    def inductances(z):
        return np.array([[1e4 * own(20, 0.5), 100 * mutual(20, 20, z)], [100 * mutual(20, 20, z), own(20, 0.5)]])

    def rates(time, y):
        currents = np.linalg.solve(inductances(y[0]), y[2:])
        slope = (inductances(y[0] + 1e-3) - inductances(y[0] - 1e-3))[0, 1] / 2e-6
        return [1e3 * y[1], slope * currents.prod() / 0.03, *([300 * (time < 0.001), 0] - currents * [2, ohms])]

    y = np.array([6, 0, *(inductances(6) @ [initial, 0])])
    for span in ((0, 0.001), (0.001, 0.004)):
        y = solve_ivp(rates, span, y, rtol=1e-9, atol=1e-12).y[:, -1]
    assert 6.3 < y[0] < 9
    return y[0] - 6, y[1]


@pytest.mark.slow
def test_a_pulse_of_voltage_throws_a_shorted_coil():
    text = rings("magnetostatic") + "initial_current = 20\n"
    text += "[coils.b]\nturns = 10\ngo = ['upper']\nvoltage = 0\nresistance = 0.1\n"
    final = flown(text, "motion.mass=0.03")
    assert (final["position"]["nominal"] - 6, final["velocity"]["nominal"]) == near(thrown(1e-3, 20), 3e-3)


@pytest.mark.slow
def test_eddy_currents_throw_a_ring_whose_conductivity_scatters():
    text = rings("transient", "metal") + "[materials]\nmetal = { conductivity = 'sigma' }\n"
    text += "[random]\nsigma = { distribution = 'uniform', lower = 4e8, upper = 6e8 }\n"
    final = flown(text, "motion.mass=0.003", "coils.a.voltage='300 * (time < 0.001) / sqrt(10)'", samples=64)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    speeds = np.array([thrown(2 * np.pi * 0.02 / (0.25e-6 * (5e8 + 1e8 * x)))[1] for x in nodes])
    mean = speeds @ weights / 2
    assert final["velocity"]["nominal"] == near(speeds[1], 5e-3)
    assert final["velocity"]["std"] == near(np.sqrt((speeds - mean) ** 2 @ weights / 2), 0.02)


TUBE = (
    model("axisymmetric", "transient")
    + "[parameters]\nz = 0\n[materials]\ncopper = { conductivity = 5.8e7 }\nmagnet = { remanence = 1.2, mu_r = 1 }\n"
    + region("box", "rectangle = [0, -40, 30, 40]")
    + region("tube", "rectangle = [6.5, -30, 7.5, 30]", "copper")
    + region("magnet", "rectangle = [0, 'z - 3', 5, 'z + 3']", "magnet", "magnetization_angle = 90")
    + "[motion]\nposition = 'z'\nlimits = [-3, 0]\nmass = 0.002\nduration = 0.1\n"
    + "force = 'force_y(magnet) - 0.002 * 9.81'"
)


@pytest.mark.slow
def test_a_magnet_falls_through_a_copper_tube_at_its_terminal_velocity():
    """The drag is σ ∫ (∂Φ/∂z)² / 2πr dA, and the magnet is a sheet of current whose ends alone change Φ."""
    r, z = np.linspace(6.5, 7.5, 21)[:, None], np.linspace(-30, 30, 1201)
    slopes = 1.2 / MU0 * (mutual(5, r, z - 3) - mutual(5, r, z + 3))
    drag = 5.8e7 * 1e-3 * np.trapezoid(np.trapezoid(slopes**2 / (2 * np.pi * r), z), r[:, 0])
    final = flown(TUBE)
    assert final["velocity"]["nominal"] == near(-0.002 * 9.81 / drag, 3e-3)
    assert final["time"]["nominal"] == near(3e-3 * drag / (0.002 * 9.81) + 0.002 / drag, 3e-3)


@pytest.mark.slow
def test_a_magnet_on_a_spring_feels_the_back_emf_of_its_coil():
    device = TUBE.split("[motion]")[0].replace("transient", "magnetostatic").replace("-30, 7.5, 30", "2, 7.5, 3")
    device += "[coils.a]\nturns = 200\ngo = ['tube']\n"
    henry = nominal(device + "current = 1\n" + outputs(own="inductance(a)"))["own"]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    r, z = 7 + nodes[:, None] / 2, 2.5 + nodes / 2

    def rates(time, y):
        slope = 200 * 1.2 / MU0 * weights @ (mutual(5, r, z - y[0] - 3) - mutual(5, r, z - y[0] + 3)) @ weights / 4
        drive = 0.5 * np.sin(300 * time) - 2 * y[2] - slope * y[1]
        return [1e3 * y[1], (slope * y[2] - 0.2 * y[0]) / 0.002, drive / henry]

    text = device + "voltage = '0.5 * sin(300 * time)'\nresistance = 2\n[motion]\nposition = 'z'\nlimits = [-2, 2]\n"
    final = flown(text + "mass = 0.002\nforce = 'force_y(magnet) - 0.2 * z'\nduration = 0.03")
    exact = solve_ivp(rates, (0, 0.03), [0, 0, 0], rtol=1e-7, atol=1e-10).y[:2, -1]
    assert [final["position"]["nominal"], final["velocity"]["nominal"]] == near(exact, 3e-3)


@pytest.mark.slow
def test_a_static_flight_is_refused_only_if_a_conductor_would_brake_it():
    static = TUBE.replace("transient", "magnetostatic"), "mesh.tolerance=0.05", "motion.limits=[-0.5, 0]"
    with pytest.raises(InputError, match="eddy currents in `tube` would brake") as refusal:
        flown(*static)
    assert 'physics = "transient"' in refusal.value.fix
    final = flown(*static, "materials.copper.conductivity=1e5")
    assert final["time"]["nominal"] == near(np.sqrt(1e-3 / 9.81), 0.01)


@pytest.mark.slow
def test_a_heavy_plate_takes_up_the_impulse_of_the_same_plate_at_rest():
    """In the plane, beside iron, with a net current of zero, and with a solid coil's own resistance."""
    text = model("planar", "transient", "boundary = 'zero'\ndepth = 50") + "[parameters]\nx = 3\n"
    text += "[materials]\ncopper = { conductivity = 5e7 }\niron = { mu_r = 20 }\n"
    text += region("box", "rectangle = [-30, -30, 30, 30]") + region("yoke", "rectangle = [-9, -6, 9, -3]", "iron")
    text += region("go", "rectangle = [2, -2, 6, 0]", "copper") + region(
        "back", "rectangle = [-6, -2, -2, 0]", "copper"
    )
    text += region("plate", "rectangle = [0, 'x', 10, 'x + 2']", "copper")
    text += "[coils.a]\nsolid = true\ngo = ['go']\nreturn = ['back']\nvoltage = '1e3 * time'\nresistance = 2e-4\n"
    at_rest = outputs(mean="average(force_y(plate), time)") + "[sweep]\ntime = { from = 0, to = 1e-3, points = 11 }"
    flight = "[motion]\nposition = 'x'\nlimits = [3, 3.2]\nmass = 1\nforce = 'force_y(plate)'\nduration = 1e-3\n"
    assert flown(text + flight)["velocity"]["nominal"] == near(1e-3 * nominal(text + at_rest)["mean"], 4e-3)


# A section of an endless solenoid that is full of steel, so that H = turns · i / length in it.
CORE = (
    model("axisymmetric", extra="boundary = 'natural'")
    + "[parameters]\nx = 0\n[materials]\nsteel = { bh = 'steel_bh.csv' }\n"
    + region("turns", "rectangle = [0, 0, 5.1, 10]")
    + region("core", "rectangle = [0, 0, 5, 10]", "steel")
    + "[[boundary]]\ncondition = 'natural'\nsegment = [5.1, 0, 5.1, 10]\n"
    + "[coils.a]\nturns = 100\ngo = ['turns']\nvoltage = 2\nresistance = 'ohms'\n"
    + "[random]\nohms = { distribution = 'uniform', lower = 1.5, upper = 2.5 }\n"
)


@pytest.mark.slow
def test_a_current_rises_through_saturating_steel_as_its_voltage_allows():
    """v − R i = dλ/dt, so the charge is (v t − λ) / R, with λ that of the steady current at the end."""
    flight = "[motion]\nposition = 'x'\nlimits = [0, 1e3]\nmass = 1\nforce = '{}'\nduration = 0.015\n"
    at_rest = solved(CORE + outputs(flux="flux_linkage(a)", charge="(0.03 - flux) / ohms"))["points"][0]["outputs"]
    charge = flown(CORE + flight.format("current(a)"), samples=256)["velocity"]
    for moment in ("nominal", "mean", "std"):
        assert charge[moment] == near(at_rest["charge"][moment], 3e-3)
    assert flown(CORE + flight.format("emf(a)"), "coils.a.resistance=2")["velocity"]["nominal"] == near(
        at_rest["flux"]["nominal"], 1e-3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TUBE.replace("conductivity = 5.8e7", "conductivity = 5e6, bh = 'steel_bh.csv'"), "`bh` curve"),
        (TUBE.replace("[6.5, -30, 7.5, 30]", "[6.5, -30, 7.5, '20 + z']"), "`tube` changes its shape"),
        (
            rings("magnetostatic").replace("force_y(upper)", "emf(b)") + "[coils.b]\ncurrent = 1\ngo = ['upper']",
            "`emf`",
        ),
    ],
    ids=["steel", "stretching", "emf"],
)
def test_what_a_flight_cannot_follow_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        flown(text)


def test_a_voltage_in_time_is_refused_for_a_static_field_at_rest(isfem):
    assert isfem("check", rings("magnetostatic")).exit_code == 0
    result = isfem("solve", rings("magnetostatic"))
    assert (result.exit_code, "key `coils.a.voltage`" in result.stderr) == (2, True)


def test_a_stiff_step_is_of_the_fourth_order_and_damps_a_quick_circuit():
    def error(length, lag_time):
        def rates(y, lag):  # x = sin t, and a flux that decays towards the position
            lag = 0 if lag is None else lag
            rate = (y[1] - y[3]) / (lag_time + lag)
            return np.array([-y[1] + y[3] + lag * rate - settled(y[0]), rate])

        def settled(time):
            return (np.sin(time) - lag_time * np.cos(time)) / (1 + lag_time**2)

        start = np.array([[1], [np.sin(1)], [np.cos(1)], [settled(1)]])
        end = Step.stiff(rates, start, rates(start, None), np.array([length])).at(1.0)[1:, 0]
        return np.abs(end - [np.sin(1 + length), np.cos(1 + length), settled(1 + length)]).max()

    assert error(0.1, 1) / error(0.05, 1) == near(32, 0.2)
    assert error(0.1, 1e-9) < 1e-5
