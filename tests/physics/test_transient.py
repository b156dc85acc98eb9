"""Fields in time, against a circuit's closed forms, diffusion into a rod, and the alternating field of a sine."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, solved
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.special import j1, jn_zeros

from isfem_cli.errors import InputError

MU0 = 4e-7 * np.pi


def solenoid(drive, rod="air", physics="transient", extra=""):
    """A slice, 4 mm high, of an endless coil from 12 to 14 mm around a rod of 10 mm."""
    return (
        model("axisymmetric", physics, f'boundary = "natural"\n{extra}')
        + '[materials]\nsolid = { mu_r = 50, conductivity = 4e6 }\nsteel = { bh = "steel_bh.csv" }\n'
        + "copper = { conductivity = 5e7 }\nmagnet = { remanence = 1.2 }\n"
        + region("slice", "rectangle = [0, 0, 16, 4]")
        + region("rod", "rectangle = [0, 0, 10, 4]", rod, "magnetization_angle = 90" * (rod == "magnet"))
        + region("turns", "rectangle = [12, 0, 14, 4]", "copper")
        + f'[coils]\ncoil = {{ turns = 100, {drive}, go = ["turns"] }}\n'
    )


AREA = np.pi * (12**2 + 2 * 12 * 2 / 3 + 2**2 / 6) * 1e-6  # with the field that falls off inside the winding
HENRIES = MU0 * 100**2 * AREA / 4e-3
AMPS = outputs(amps="current(coil)", volts="emf(coil)")


def along(document, name, key="nominal"):
    return np.array([point["outputs"][name][key] for point in document["points"]])


def test_a_switched_voltage_charges_and_discharges_a_coil():
    drive = 'voltage = "where(time < 0.002, 6, -1)", resistance = 2, initial_current = 1'
    t, tau = np.array([0, 1e-5, 1e-3, 0.002, 0.00201, 0.004]), HENRIES / 2
    found = solved(solenoid(drive) + AMPS, f"sweep.time={t.tolist()}")
    on = 3 - 2 * np.exp(-np.minimum(t, 0.002) / tau)
    exact = -0.5 + (on + 0.5) * np.exp(-np.maximum(t - 0.002, 0) / tau)
    assert along(found, "amps") == pytest.approx(exact, abs=1e-4)
    assert along(found, "volts") == pytest.approx(np.array([2, 6, 6, 6, -1, -1]) - 2 * exact, abs=2e-4)
    assert found["units"]["time"] == "s"


@pytest.mark.parametrize(
    "pulse",
    [
        "1e4 * (abs(time - 0.0007) < 5e-8)",
        "1e3 / sqrt(pi) * exp(-((time - 0.0007) / 1e-6)^2)",
        "where(mod(time, 0.01) > 0.0007 and mod(time, 0.01) < 0.000701, 1e3, 0)",
    ],
)
def test_no_pulse_is_too_short_to_be_seen(pulse):
    found = nominal(solenoid(f'voltage = "{pulse}", resistance = 2') + AMPS, "sweep.time=[0.002]")
    assert found["amps"] == near(1e-3 / HENRIES * np.exp(-0.0013 * 2 / HENRIES), 2e-3)


def flux_in_rod(t, sigma=4e6):
    """After a step of 1 A, by the series of Bessel functions."""
    roots = jn_zeros(0, 400)
    decays = np.exp(-np.multiply.outer(t / (MU0 * 50 * sigma * 1e-4), roots**2))
    return MU0 * 50 * 25_000 * np.pi * 1e-4 * (1 - decays @ (4 / roots**2)), 1 - decays @ (2 / (roots * j1(roots)))


def test_a_step_diffuses_into_a_rod_whose_conductivity_is_random():
    random = '[random]\nsigma = { distribution = "lognormal", mean = 4e6, cov = 0.2 }\n'
    text = (
        solenoid("current = 1", "solid").replace("4e6", '"sigma"')
        + random
        + outputs(flux="flux(10, 2, 0, 2)", b="b_y(0, 2)")
    )
    t = np.array([1e-5, 1e-3, 5e-3])
    found = solved(text, f"sweep.time={t.tolist()}")
    x, weights = np.polynomial.hermite_e.hermegauss(20)
    fluxes, centres = flux_in_rod(t[:, None], 4e6 * np.exp(np.sqrt(np.log(1.04)) * x) / np.sqrt(1.04))
    mean = fluxes @ weights / weights.sum()
    assert along(found, "flux", "mean") == near(mean, 1e-3)
    assert along(found, "flux", "std") == near(np.sqrt((fluxes - mean[:, None]) ** 2 @ weights / weights.sum()), 5e-3)
    assert along(found, "b", "mean")[2] == near(MU0 * 50 * 25_000 * centres[2] @ weights / weights.sum(), 1e-3)
    assert not found["warnings"]


def test_a_switching_time_scatters_with_the_resistance_and_the_delay():
    random = '[random]\nohms = "2 ±0.3"\ndelay = { distribution = "uniform", lower = 0, upper = 1e-4 }\n'
    text = solenoid('voltage = "6 * (time > delay)", resistance = "ohms"') + random
    asked = outputs(switched="crossing(current(coil), time, 1.5)")
    found = first_point(text + asked, "sweep.time={ from = 0.0002, to = 0.002, points = 10 }")["outputs"]
    x, weights = np.polynomial.hermite_e.hermegauss(9)
    times = -HENRIES / (2 + 0.1 * x) * np.log(1 - 1.5 * (2 + 0.1 * x) / 6)
    mean = times @ weights / weights.sum()
    assert found["switched"]["mean"] == near(mean + 5e-5, 1e-3)
    assert found["switched"]["std"] == near(np.sqrt((times - mean) ** 2 @ weights / weights.sum() + 1e-8 / 12), 5e-3)


def test_a_derivative_in_time_is_the_circuits_own():
    found = nominal(
        solenoid("voltage = 6, resistance = 2") + outputs(slope="derivative(current(coil), time)"), "sweep.time=[0.001]"
    )
    assert found["slope"] == near(6 / HENRIES * np.exp(-0.001 * 2 / HENRIES), 1e-3)


def test_a_magnet_is_there_before_time_begins():
    found = solved(
        solenoid("voltage = 0, resistance = 2", "magnet") + outputs(link="flux_linkage(coil)", amps="current(coil)"),
        "sweep.time=[0, 0.001]",
    )
    assert along(found, "link") == near([100 * 1.2 * np.pi * 1e-4] * 2, 1e-6)
    assert along(found, "amps") == pytest.approx(0, abs=1e-6)


def busbars(drive, physics="transient", extra=""):
    return (
        model(physics=physics, extra=f'boundary = "zero"\ndepth = 200\n{extra}')
        + "[materials]\ncopper = { conductivity = 5e7 }\n"
        + region("air", "circle = [0, 0, 40]")
        + region("go", "rectangle = [-12, 0, -4, 5]", "copper")
        + region("back", "rectangle = [4, 0, 12, 5]", "copper")
        + region("plate", "rectangle = [-10, -4, 14, -2]", "copper")
        + f'[coils]\nbar = {{ {drive}, solid = true, go = ["go"], return = ["back"] }}\n'
    )


@pytest.mark.slow
@pytest.mark.parametrize("source", ["current = {}", "voltage = {}, resistance = 0.002"])
def test_a_sine_settles_into_the_alternating_field(source):
    asked = {
        "push": "force_y(plate)",
        "kick": "force_x(go)",
        "heat": "loss(plate)",
        "own": "loss(go)",
        "stored": "energy()",
    }
    steady = nominal(busbars(source.format(30), "eddy-current", "frequency = 1000") + outputs(**asked))
    text = busbars(source.format('"30 * sin(2000 * pi * time)"')) + outputs(
        **{k: f"average({x}, time)" for k, x in asked.items()}
    )
    assert nominal(text, "sweep.time={ from = 0.006, to = 0.007, points = 9 }") == near(steady, 3e-3)


@pytest.mark.slow
def test_a_saturating_choke_follows_its_curve():
    text = solenoid("voltage = 60, resistance = 20", "steel")
    currents = np.geomspace(1e-4, 3.2, 150)
    static = (
        solenoid('current = "i"', "steel", "magnetostatic")
        + "[parameters]\ni = 1\n"
        + outputs(link="flux_linkage(coil)")
    )
    links = along(solved(static, f"sweep.i={currents[::3].tolist()}", "mesh.tolerance=0.1", nominal=True), "link")

    current_at = PchipInterpolator([0, *links], [0, *currents[::3]])
    t = [5e-4, 9e-4, 1e-3, 1.1e-3]
    exact = solve_ivp(lambda _, link: 60 - 20 * current_at(link), (0, t[-1]), [0], t_eval=t, rtol=1e-8, atol=1e-12).y[0]
    found = solved(text + outputs(link="flux_linkage(coil)", amps="current(coil)"), f"sweep.time={t}")
    assert along(found, "link") == near(exact, 1e-3)
    assert along(found, "amps") == pytest.approx(current_at(exact), abs=0.01)


@pytest.mark.parametrize(
    ("drive", "settings", "words"),
    [
        ("current = 1", [], "needs the instants at which to report"),
        ("current = 1", ["sweep.time=[1]", 'region.rod.rectangle=[0, 0, "9 + time", 4]'], "cannot change with `time`"),
        ("current = 1", ["sweep.time=[1]", 'outputs.x="inductance(coil)"'], "changes in time"),
        ("current = 1, phase = 30", ["sweep.time=[1]"], "has no phase"),
        ("voltage = 1, resistance = 0", ["sweep.time=[1]"], "must be positive"),
        ('current = "sqrt(0.5 - time)"', ["sweep.time=[1]"], "not finite at the time 0.5"),
        ('current = "sin(1e9 * time)"', ["sweep.time=[1]"], "too many periods"),
        ("current = 1, initial_current = 2", ['model.physics="magnetostatic"'], "only a transient or a flight"),
    ],
)
def test_a_transient_that_cannot_be_is_refused_by_name(drive, settings, words):
    with pytest.raises(InputError, match=words):
        nominal(solenoid(drive) + AMPS, *settings)
