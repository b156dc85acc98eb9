"""`isfem infer` on formulas and on the caller's functions, against closed forms and quadrature."""

import re

import numpy as np
import pytest
from helpers import loaded, near, normals, outputs
from scipy.special import ndtr, ndtri

import isfem
from isfem_cli.errors import InputError

# The sampler aims at 30 000 effective draws, which give a mean to 0.006 std and a std to 0.4 %.
IN_STD, OF_STD = 0.03, 0.02


def inferred(text, **options):
    return isfem.infer(loaded(text), **options).document


def assert_moments(found, mean, std):
    assert (found["mean"], found["std"]) == (pytest.approx(mean, abs=IN_STD * std), near(std, OF_STD))


def assert_pf(failure, pf, rel=0.1):
    assert failure["pf_bounds"][0] <= pf <= failure["pf_bounds"][1]
    assert failure["pf"] == near(pf, rel)


def moments_on(x, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(x, weights=weights)
    return mean, np.sqrt(np.average((x - mean) ** 2, weights=weights))


@pytest.mark.slow
def test_repeated_measurements_give_the_conjugate_posterior_and_its_pf():
    text = (
        normals(2)
        + outputs(y="10 + 2 * x1", total="x1 + x2")
        + "[measured]\ny = { values = [11, 12, 13, 12], std = 1 }\n"
    )
    text += "[failure]\nhigh = 'y > 14.5'\nother = 'x2 > 3'\nboth = 'total > 6'\nnever = 'x1 < -20'\n"
    document = inferred(text + "[specification]\ny = { upper = 14.5 }\nhigh = { pf = 1e-6 }")
    mean, std, point = 16 / 17, 17**-0.5, document["points"][0]
    found, untouched = document["posterior"]["x1"], document["posterior"]["x2"]
    assert_moments(found, mean, std)
    assert found["interval"] == pytest.approx(mean + std * ndtri([0.025, 0.975]), abs=0.06 * std)
    assert found["quantiles"]["q001"] == pytest.approx(mean + std * ndtri(0.001), abs=0.2 * std)
    assert (untouched["mean"], untouched["std"], untouched["informed"]) == (0, near(1, 1e-9), False)
    assert_moments(point["outputs"]["total"], mean, np.hypot(std, 1))
    assert_pf(point["failures"]["high"], ndtr((mean - 2.25) / std))
    assert_pf(point["failures"]["both"], ndtr((mean - 6) / np.hypot(std, 1)))
    assert_pf(point["failures"]["other"], ndtr(-3))
    assert 0 < point["failures"]["never"]["pf_bounds"][1] < 1e-12
    assert document["inference"]["prior"][0]["failures"]["high"]["pf"] == near(ndtr(-2.25), 0.03)
    # Under the priors, Cpk is 0.75 and both specifications fail.
    assert point["specification"]["y"]["cpk"] == near((2.25 - mean) / (3 * std), OF_STD)
    assert document["passes"]
    assert document["inference"]["fit"]["chi_squared"] == near(2 + 4 * (2 - 2 * mean) ** 2, 1e-3)


@pytest.mark.slow
def test_a_complex_output_measured_off_a_double_sweep_informs_correlated_variables(tmp_path):
    (tmp_path / "z.csv").write_text("g,f,z_re,z_im\n2,1.5,1.2,-0.4\n1,7,4.1,-0.1\n3,0.5,0.6,-0.7\n")
    text = normals(3) + "[[correlation]]\nbetween = ['x1', 'x3']\nvalue = 0.6\n[parameters]\nf = 1\ng = 1\n"
    text += outputs(z="f * x1 + x2 + 1j * g * x2") + "[sweep]\nf = [1, 2]\ng = [1, 2]\n"
    case = isfem.loads(text + "[measured]\nz = { file = 'z.csv', std = 0.3 }", folder=tmp_path)
    document = isfem.infer(case).document
    design = np.array([[1.5, 1, 0], [7, 1, 0], [0.5, 1, 0], [0, 2, 0], [0, 1, 0], [0, 3, 0]]) / 0.3
    covariance = np.linalg.inv(np.linalg.inv([[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]]) + design.T @ design)
    means, stds = covariance @ design.T @ [1.2, 4.1, 0.6, -0.4, -0.1, -0.7] / 0.3, np.sqrt(covariance.diagonal())
    for name, mean, std in zip(("x1", "x2", "x3"), means, stds, strict=True):
        assert_moments(document["posterior"][name], mean, std)
    correlation = covariance[0, 1] / stds[0] / stds[1]
    assert document["inference"]["correlations"]["x1"]["x2"] == pytest.approx(correlation, abs=0.02)
    assert_moments(document["points"][3]["outputs"]["z_im"], 2 * means[1], 2 * stds[1])


@pytest.mark.slow
def test_bounded_and_skewed_priors_agree_with_quadrature():
    text = "[random]\na = { distribution = 'lognormal', mean = 1, cov = 0.5, upper = 1.5 }\n"
    text += "b = { distribution = 'uniform', lower = 0, upper = 2 }\n" + outputs(y="a * exp(b)", w="a - b")
    document = inferred(text + "[measured]\ny = { values = [4], cov = 0.05 }\nw = { values = [0.3], std = 0.5 }")
    a, b = np.meshgrid((np.arange(600) + 0.5) / 400, (np.arange(600) + 0.5) / 300)
    variance = np.log(1.25)
    logs = -np.log(a) - (np.log(a) + variance / 2) ** 2 / (2 * variance)
    logs -= ((a * np.exp(b) - 4) / 0.2) ** 2 / 2 + ((a - b - 0.3) / 0.5) ** 2 / 2
    assert_moments(document["posterior"]["a"], *moments_on(a, logs))
    assert_moments(document["posterior"]["b"], *moments_on(b, logs))
    assert len(document["inference"]["modes"]) == 1


@pytest.mark.slow
def test_two_narrow_modes_are_weighted_by_the_prior_and_by_their_widths():
    # y = 4 at x = −1 and at x = 2, where it is half as steep.
    text = normals(1) + outputs(y="where(x1 < 0, -4 * x1, 2 * x1)") + "[measured]\ny = { values = [4], std = 1e-4 }"
    first, second = inferred(text)["inference"]["modes"]
    assert (first["peak"]["x1"], second["mean"]["x1"]) == near((-1, 2), 1e-5)
    assert (first["std"]["x1"], second["std"]["x1"]) == near((2.5e-5, 5e-5), 0.03)
    assert second["weight"] == pytest.approx(1 / (1 + np.exp(1.5) / 2), abs=0.01)


@pytest.mark.slow
def test_the_callers_function_is_followed_beyond_its_expansion():
    text = normals(1) + outputs(y="kinked(x1)") + "[measured]\ny = { values = [4], std = 1e-3 }"
    cases = [isfem.loads(text, functions={"kinked": lambda x: -4 * x if x < 0 else 2 * x}) for _ in range(2)]
    document = isfem.infer(cases[0]).document
    first, second = document["inference"]["modes"]
    assert (first["mean"]["x1"], second["mean"]["x1"]) == near((-1, 2), 1e-4)
    assert second["weight"] == pytest.approx(1 / (1 + np.exp(1.5) / 2), abs=0.01)
    assert document["calls"]["kinked"] < 5 * isfem.solve(cases[1]).document["calls"]["kinked"]


def test_a_law_that_moves_along_the_sweep_keeps_its_draw():
    text = (
        "[parameters]\ng = 1\n[random]\ngap = { distribution = 'normal', mean = 'g', cov = 0.1 }\n[sweep]\ng = [1, 3]\n"
    )
    document = inferred(text + outputs(y="gap") + "[measured]\ny = { values = [1.1, 3.3], std = 0.1 }")
    assert_moments(document["posterior"]["gap"], 1 + 0.1 * 10 / 11, 0.1 / 11**0.5)
    assert_moments(document["points"][1]["outputs"]["y"], 3 + 0.3 * 10 / 11, 0.3 / 11**0.5)


def test_data_that_fight_the_prior_get_their_posterior_and_a_warning():
    document = inferred(normals(1) + outputs(y="x1") + "[measured]\ny = { values = [12], std = 1 }")
    assert_moments(document["posterior"]["x1"], 6, 0.5**0.5)
    assert document["warning_kinds"] == ["measurement"]


def test_a_seed_gives_one_answer():
    text = normals(1) + outputs(y="x1") + "[measured]\ny = { values = [1], std = 1 }"
    first, again, other = (inferred(text, **each)["posterior"] for each in ({}, {"jobs": 2}, {"seed": 1}))
    assert first == again != other


BASE = "[random]\nx = { distribution = 'uniform', lower = 0, upper = 1 }\n[parameters]\nf = 1\n"
BASE += outputs(y="f * x", z="x + 1j", c="2 * f", w="sqrt(x)")
FAULTS = [
    ("", "no measurements"),
    ("[measured]\ny = { values = [1] }", "needs the noise"),
    ("[measured]\nc = { values = [2], std = 1 }", "no random variable reaches"),
    ("[measured]\nz = { values = [1], std = 1 }", "`z` is complex, but its measurements are real"),
    ("[measured]\ny = { values = ['1j'], std = 1 }", "`y` is real, but its measurements are complex"),
    ("[measured]\ny_im = { values = [1], std = 1 }", "has no part `y_im`"),
    ("[measured]\ny = { values = [1.2], std = 0.01 }", "`y` is 1, but 1.2 was measured, which is 20 standard"),
    ("[measured]\ny = { values = [0.2, 0.2, 0.8], std = 0.01 }", "no value of the inputs explains the data"),
    ("[sweep]\nf = [1, 2, 3]\n[measured]\ny = { values = [0.5, 1.2, 1.5], std = 0.01 }", "`y` at f = 2 is 1.05714"),
]


@pytest.mark.parametrize(("tables", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_what_cannot_be_inferred_gets_its_cause(tables, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        inferred(BASE + tables)
