"""The terms that are chosen for random fields, against closed forms for the whole field."""

import numpy as np
import pytest
from closed_forms import MU0
from helpers import first_point, loaded, model, near, outputs, region, solved
from scipy.special import ndtr

import isfem

pytestmark = pytest.mark.slow


def magnet(law, **formulas):
    return (
        model(extra='boundary = "open"')
        + f"[parameters]\nscale = 1\nh = 1\n[random]\nbr = {{ mean = 1.2, {law} }}\n"
        + "[materials]\nm = { remanence = 'scale * br' }\n"
        + region("box", "rectangle = [-40, -30, 40, 30]")
        + region("magnet", "rectangle = [-20, -4, 20, 0]", "m", "magnetization_angle = 90")
        + outputs(**formulas or {"b": "b_y(0, h)"})
    )


def by_dipoles(covariance, probe=1j):
    """The mean and the std of B_y, as a sum of line dipoles whose remanences have this covariance at a distance."""
    points = ((np.arange(120) + 0.5) / 3 - 20 + 1j * ((np.arange(20)[:, None] + 0.5) / 5 - 4)).ravel()
    weights = -((probe - points) ** -2).real / (2 * np.pi * 15)
    return 1.2 * weights.sum(), np.sqrt(weights @ covariance(np.abs(points[:, None] - points)) @ weights)


ROUGH = "distribution = 'normal', cov = 0.05, correlation_length = 100, kernel = 'exponential'"


def rough(distance):
    return 0.06**2 * np.exp(-distance / 100)


def test_one_term_for_each_linear_output_keeps_its_whole_variance():
    document = solved(magnet(ROUGH, b="b_y(0, 1)", c="b_y(12, 2)") + "[failure]\nlow = 'b < 0.055'\n")
    (point,), (mean, std) = document["points"], by_dipoles(rough)
    assert point["outputs"]["b"]["std"] == near(std, 3e-3)
    assert point["outputs"]["c"]["std"] == near(by_dipoles(rough, 12 + 2j)[1], 3e-3)
    assert point["failures"]["low"]["pf"] == near(ndtr((0.055 - mean) / std), 0.06)
    assert point["random_fields"]["br"]["terms"] == 2
    assert point["random_fields"]["br"]["output_variance_kept"] > 0.997
    assert not document["warnings"]


def test_given_terms_that_lose_variance_say_so_and_widen_the_bounds():
    document = solved(magnet(ROUGH + ", terms = 3") + "[failure]\nlow = 'b < 0.055'\n")
    (point,), (mean, std) = document["points"], by_dipoles(rough)
    low, high = point["failures"]["low"]["pf_bounds"]
    assert low < 3 * point["failures"]["low"]["pf"] < ndtr((0.055 - mean) / std) < high
    kept = (point["outputs"]["b"]["std"] / std) ** 2
    assert point["random_fields"]["br"]["output_variance_kept"] == near(kept, 0.01)
    assert set(document["warning_kinds"]) == {"random-field"}


def test_a_lognormal_field_keeps_its_mean():
    found = first_point(magnet("distribution = 'lognormal', cov = 0.3, correlation_length = 3"))["outputs"]["b"]
    _, std = by_dipoles(lambda distance: 1.2**2 * (1.09 ** np.exp(-((distance / 3) ** 2)) - 1))
    assert abs(found["mean"] - found["nominal"]) < 0.005 * std
    assert found["std"] == near(std, 0.01)


@pytest.mark.parametrize(("x", "y", "mu"), [(0.02, 10, 1e8), (10, 0.02, 50)], ids=["along", "across"])
def test_a_thin_rough_sheet_has_the_harmonic_mean_along_it_and_the_arithmetic_across(x, y, mu):
    """Along it, the permeability is so high that no flux leaves it."""
    text = (
        model(extra='boundary = "natural"')
        + f"[random]\nmu = {{ distribution = 'lognormal', mean = {mu}, cov = 0.3, correlation_length = 0.5 }}\n"
        + "[materials]\niron = { mu_r = 'mu' }\n"
        + region("box", f"rectangle = [0, 0, {1.1 * x}, {y}]")
        + region("sheet", f"rectangle = [0, 0, {x}, {y}]", "iron")
        + region("turns", f"rectangle = [{x}, 0, {1.1 * x}, {y}]")
        + f"[[boundary]]\nsegment = [0, 0, 0, {y}]\ncondition = 'zero'\n"
        + "[coils]\nwinding = { current = 1, go = ['turns'] }\n"
        + outputs(w="inductance(winding)")
    )
    found = first_point(text)["outputs"]["w"]
    assert found["nominal"] == near(MU0 * mu * x / y, 1e-3)
    # In series, the mean of 1 / (average of ν) exceeds the harmonic mean by the share of that average's variance.
    exact = (1 + (found["std"] / found["mean"]) ** 2) / 1.09 if x < y else 1
    assert found["mean"] / found["nominal"] == near(exact, 4e-3)


def test_optimize_takes_a_random_field():
    design = "[design]\nminimize = 'scale'\ntarget_beta = 3\nbounds = { scale = [0.8, 1] }\n"
    point = isfem.optimize(loaded(magnet(ROUGH) + "[failure]\nlow = 'b < 0.055'\n" + design)).document["points"][0]
    (found,), (mean, std) = point["methods"].values(), by_dipoles(rough)
    assert found["design"]["scale"] == near(0.055 / (mean - 3 * std), 3e-3)
    assert found["failures"]["low"]["claimed_beta"] == near(3, 0.01)


def test_a_flight_keeps_one_draw_of_a_field_and_the_nominal_one_has_none():
    flight = "[motion]\nposition = 'h'\nlimits = [0.9, 1.1]\nmass = 1\nforce = 'b'\nduration = 0.001\n"
    case = loaded(magnet("distribution = 'lognormal', cov = 0.1, correlation_length = 10") + flight)
    velocity = isfem.motion(case, samples=1024).document["points"][0]["motion"]["final"]["velocity"]
    mean, std = by_dipoles(lambda distance: 1.2**2 * (1.01 ** np.exp(-((distance / 10) ** 2)) - 1))
    assert (velocity["nominal"], velocity["mean"]) == near((1e-3 * mean,) * 2, 3e-3)
    assert velocity["std"] == near(1e-3 * std, 0.01)


def test_a_field_whose_law_moves_is_refused():
    flight = "[motion]\nposition = 'h'\nlimits = [0.9, 1.1]\nmass = 1\nforce = 'b'\nduration = 0.001\n"
    with pytest.raises(isfem.InputError, match="cannot change its law with `h`"):
        isfem.motion(loaded(magnet("distribution = 'normal', cov = 0.1, correlation_length = '10 * h'") + flight))
