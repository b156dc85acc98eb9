"""Derivatives of field functions, and unknowns that the field both uses and decides."""

import numpy as np
import pytest
from closed_forms import COAX, SOLENOID, WIRE_BESIDE_ROD, coax_inductance, random_coax, rod_attraction
from helpers import first_point, loaded, model, near, nominal, outputs, region, simulator_of, solved
from scipy.optimize import brentq
from scipy.special import ndtr

import isfem
from isfem_cli.constants import MU0
from isfem_cli.models.surrogate import Surrogate

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
PER_LOG = 0.5 * 3**2 * MU0 / (2 * np.pi)  # the coaxial line's inductance, for a unit of μ ln(outer / inner)
PULL = outputs(pull="-0.6 * force_x(wire) - 0.8 * force_y(wire)")


def moments(values):
    mean = np.average(values, weights=WEIGHTS)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=WEIGHTS))


def scatter(output):
    return output["mean"], output["std"]


def with_outputs(text, **formulas):
    return text.replace("[outputs]\n", outputs(**formulas))


def test_derivatives_by_a_size_a_material_and_a_current():
    found = nominal(
        with_outputs(
            COAX,
            by_size="derivative(l, inner)",
            by_mu="derivative(l, mu)",
            bend="derivative(derivative(w, amps), amps)",
            mixed="derivative(derivative(l, mu), inner)",
            other="at(l, inner, 5)",
        )
    )
    assert [found["by_size"], found["by_mu"], found["mixed"]] == near(
        PER_LOG * np.array([-4 / 3, np.log(2), -1 / 3]), 2e-3
    )
    assert [found["bend"], found["other"]] == near([coax_inductance(), coax_inductance(inner=5)], 2e-3)


@pytest.mark.parametrize("by", ["set_inner", "inner"])
def test_a_derivative_follows_the_draw_as_its_law_moves(by):
    text = random_coax(inner="distribution = 'normal', mean = 'set_inner', std = 0.15")
    text = with_outputs(text, k=f"derivative(l, {by})").replace("[parameters]", "[parameters]\nset_inner = 3")
    point = first_point(text + f"[failure]\nsteep = 'k < {-4 * PER_LOG / 2.7}'")
    assert scatter(point["outputs"]["k"]) == near(moments(-4 * PER_LOG / (3 + 0.15 * NODES)), 3e-3)
    assert list(point["outputs"]["k"]["sobol_total"]) == ["inner"]
    low, high = point["failures"]["steep"]["pf_bounds"]
    assert low < ndtr(-2) < high < 1.5 * low


@pytest.mark.slow
def test_a_peak_follows_the_draw_as_its_law_moves():
    text = random_coax(mu="distribution = 'uniform', lower = 'top / 2', upper = 'top'")
    text = with_outputs(text, most="peak(l, top)").replace("[parameters]", "[parameters]\ntop = 3")
    most = first_point(text + "[sweep]\ntop = [4, 12]")["outputs"]["most"]
    assert scatter(most) == near((coax_inductance(mu=9), PER_LOG * np.log(2) * np.sqrt(3)), 2e-3)


@pytest.mark.parametrize("start", ["", ", start = 40"])
def test_each_draw_has_the_current_that_gives_its_energy(start):
    text = random_coax(mu="distribution = 'lognormal', mean = 5, cov = 0.2").replace("amps = 2\n", "")
    text = with_outputs(text, i="amps") + f"[unknowns]\namps = {{ zero = 'w - 1e-3'{start} }}\n"
    sigma = np.sqrt(np.log1p(0.04))

    def current(z):
        return np.sqrt(2e-3 / coax_inductance(mu=5 * np.exp(sigma * z - sigma**2 / 2)))

    point = first_point(text + f"[failure]\nhot = 'amps > {current(-3)}'")
    assert scatter(point["outputs"]["i"]) == near(moments(current(NODES)), 2e-3)
    assert scatter(point["outputs"]["flux"]) == near(moments(2e-3 / current(NODES)), 2e-3)
    assert point["outputs"]["w"]["std"] < 1e-9
    low, high = point["failures"]["hot"]["pf_bounds"]
    assert low < ndtr(-3) < high < 1.5 * low


@pytest.mark.slow
def test_each_draw_has_the_place_at_which_it_hangs():
    text = WIRE_BESIDE_ROD.replace("d = 12\n", "") + PULL + "place = 'd'\nstiffness = 'derivative(pull, d)'\n"
    text += "[random]\nload = { distribution = 'normal', mean = 0.1, std = 0.006 }\n"
    found = first_point(text + "[unknowns]\nd = { zero = 'pull - load', start = 16 }")["outputs"]
    places = np.array([brentq(lambda d, z=z: rod_attraction(d) - 0.1 - 0.006 * z, 9, 30) for z in NODES])
    slopes = (rod_attraction(places + 1e-4) - rod_attraction(places - 1e-4)) / 2e-4
    assert scatter(found["place"]) == near(moments(places), 3e-3)
    assert scatter(found["stiffness"]) == near(moments(slopes), 1e-2)


def test_the_written_field_is_that_of_each_draws_own_current():
    """The linkage is held, so A at the wire hardly scatters, though it would by a tenth at a fixed current."""
    text = random_coax(mu="distribution = 'normal', mean = 50, std = 5").replace("amps = 2\n", "")
    simulator = simulator_of(text + "[unknowns]\namps = { equals = 'amps * 1e-4 / flux', start = 1 }\n")
    view = simulator.view(Surrogate(simulator).expanded)
    fields = view.coefficients @ view.vectors
    at_wire = fields[:, np.abs(fields[0]).argmax()]
    assert at_wire[0] == near(1e-4 / (3 * 0.5), 0.01)
    assert np.linalg.norm(at_wire[1:]) < 2e-3 * at_wire[0]


@pytest.mark.slow
def test_a_design_takes_a_derivative_of_the_field():
    text = random_coax(inner="distribution = 'normal', mean = 'set_inner', std = 0.1")
    text = text.replace("[parameters]", "[parameters]\nset_inner = 3.5")
    text += f"[failure]\nsteep = 'derivative(l, set_inner) < {-4 * PER_LOG / 2.7}'\n"
    text += "[design]\nmaximize = 'l'\ntarget_beta = 3\nbounds = { set_inner = [2.5, 4] }"
    design = isfem.optimize(loaded(text), "sora", starts=1).document["points"][0]["methods"]["sora"]["design"]
    assert design["set_inner"] == near(3, 3e-3)


@pytest.mark.slow
def test_a_random_field_takes_derivatives_and_unknowns():
    """The energy goes with the square of the current, whatever the ferrite."""
    law = "distribution = 'lognormal', mean = 5, cov = 0.2, correlation_length = 20"
    text = random_coax(mu=law).replace("amps = 2\n", "") + "[unknowns]\namps = { zero = 'flux - 1e-5', start = 2 }\n"
    found = first_point(with_outputs(text, i="amps", gain="derivative(w, amps)", same="amps * l / 1e-5"))["outputs"]
    assert found["i"]["nominal"] == near(1e-5 / coax_inductance(), 1e-3)
    assert (found["gain"]["mean"], found["same"]["mean"]) == near((1e-5, 1), 1e-3)
    assert found["same"]["std"] < 1e-3 < 0.1 < found["i"]["std"] / found["i"]["mean"]


def test_an_unknown_without_a_root_is_named():
    text = COAX.replace("amps = 2\n", "") + "[unknowns]\namps = { zero = 'w + 1', start = 1 }\n"
    with pytest.raises(isfem.InputError, match="`amps` has no solution"):
        solved(text)


def test_flux_crosses_a_segment_from_its_left():
    coax = nominal(with_outputs(COAX, up="flux(6, 0, 3, 0)", down="flux(0, 3, 4.2, 4.2)"))
    per_log = 0.5 * 5 * 3 * 2 * MU0 / (2 * np.pi)
    assert [coax["up"], coax["down"]] == near([per_log * np.log(2), -per_log * np.log(4.2 * 2**0.5 / 3)], 1e-3)
    rod = nominal(SOLENOID + outputs(up="flux(3, 5, 0, 2)"))["up"]
    assert rod == near(50 * MU0 * 5000 * np.pi * 9e-6, 1e-3)


def test_a_derivative_by_the_frequency_is_complex():
    text = model("axisymmetric", "eddy-current", "frequency = 'f'") + "[parameters]\nf = 50\n"
    text += region("box", "rectangle = [0, -40, 40, 40]") + region("turns", "rectangle = [5, 0, 6, 1]")
    text += "[coils]\nc = { current = 1, go = ['turns'] }\n"
    found = nominal(text + outputs(z="impedance(c)", k="derivative(z, f)"))
    assert found["k_im"] == near(found["z_im"] / 50, 1e-6)
