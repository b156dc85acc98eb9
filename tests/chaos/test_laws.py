"""Laws, their polynomials and Nataf's model, against SciPy and closed forms."""

import numpy as np
import pytest
from helpers import first_point, near, normals, outputs, shipped, solved
from scipy import stats
from scipy.special import ndtr

from isfem_cli.case.load import parse_case
from isfem_cli.case.point import SweepPoint
from isfem_cli.physics.table import VOCABULARY

SCALE = 2 * np.sqrt(6) / np.pi
LAWS = {
    "'normal', mean = 5, std = 2": stats.norm(5, 2),
    "'normal', mean = 5, cov = 0.4, lower = 4": stats.truncnorm(-0.5, np.inf, 5, 2),
    "'lognormal', mean = 5, std = 2": stats.lognorm(np.sqrt(np.log(1.16)), scale=5 / np.sqrt(1.16)),
    "'gumbel', mean = 5, std = 2": stats.gumbel_r(5 - np.euler_gamma * SCALE, SCALE),
    "'gamma', mean = 5, std = 2": stats.gamma(6.25, scale=0.8),
    "'uniform', lower = -1, upper = 3": stats.uniform(-1, 4),
    "'triangular', lower = -1, mode = 0, upper = 3": stats.triang(0.25, -1, 4),
    "'rayleigh', scale = 2": stats.rayleigh(scale=2),
    "'weibull', shape = 2.5, scale = 3": stats.weibull_min(2.5, scale=3),
    "'exponential', mean = 2": stats.expon(scale=2),
    "'exponential', mean = 2, upper = 3": stats.truncexpon(1.5, scale=2),
    "'beta', alpha = 2, beta = 0.7, lower = 1, upper = 3": stats.beta(2, 0.7, 1, 2),
}


def case_of(law):
    return f"[random]\nx = {{ distribution = {law} }}\n" + outputs(y="x")


def inputs_of(text):
    return SweepPoint.of(parse_case(text, VOCABULARY), {}).inputs


@pytest.mark.parametrize("law", LAWS)
def test_quantiles_are_exact_far_into_both_tails(law):
    u, inputs = np.array([[0.3], [3], [6], [8]]), inputs_of(case_of(law))
    assert inputs.value("x", -u) == near(LAWS[law].ppf(ndtr(-u[:, 0])), 1e-8)
    if "lower = 4" not in law:  # SciPy's own upper tail of a truncated normal loses its digits
        assert inputs.value("x", u) == near(LAWS[law].isf(ndtr(-u[:, 0])), 1e-8)


@pytest.mark.parametrize("law", LAWS)
def test_polynomials_are_orthonormal_to_order_12(law):
    u = np.linspace(-25, 25, 50001) + 0.0003  # fine enough for the kink of a triangular law
    psi = inputs_of(case_of(law)).family(0).values(u, 12)
    assert (psi * stats.norm.pdf(u) * 0.001) @ psi.T == pytest.approx(np.eye(13), abs=1e-8)


@pytest.mark.parametrize("law", LAWS)
def test_four_moments(law):
    y, (mean, variance, skewness, excess) = first_point(case_of(law))["outputs"]["y"], LAWS[law].stats("mvsk")
    assert [y["nominal"], y["mean"], y["std"]] == near([mean, mean, np.sqrt(variance)], 1e-5)
    assert [y["skewness"], y["kurtosis"]] == pytest.approx([skewness, 3 + excess], abs=1e-4)


def test_nataf_gives_the_variables_themselves_the_stated_correlation():
    text = (
        "[random]\na = { distribution = 'gumbel', mean = 5, std = 2 }\nb = { distribution = 'exponential', mean = 3 }\n"
        "[[correlation]]\nbetween = ['a', 'b']\nvalue = -0.5\n" + outputs(product="(a - 5) * (b - 3) / 6")
    )
    assert first_point(text)["outputs"]["product"]["mean"] == pytest.approx(-0.5, abs=1e-4)


def test_ishigami_function():
    laws = "".join(f"x{i} = {{ distribution = 'uniform', lower = '-pi', upper = 'pi' }}\n" for i in (1, 2, 3))
    g = first_point("[random]\n" + laws + outputs(g="sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)"))["outputs"]["g"]
    assert [g["mean"], g["std"]] == near([3.5, 3.72083], 1e-5)
    assert list(g["sobol_first"].values()) == pytest.approx([0.31391, 0.44241, 0], abs=2e-5)
    assert list(g["sobol_total"].values()) == pytest.approx([0.55759, 0.44241, 0.24368], abs=2e-5)


def test_a_hundred_variables():
    weights = np.arange(1, 101)
    g = first_point(normals(100) + outputs(g=" + ".join(f"{i} * x{i}^2" for i in weights)))["outputs"]["g"]
    assert [g["mean"], g["std"]] == near([weights.sum(), np.sqrt(2 * weights @ weights)], 1e-8)
    assert list(g["sobol_total"].values()) == pytest.approx(weights**2 / (weights @ weights), abs=1e-8)


def test_a_jump_falls_back_on_sampling():
    g = first_point(normals(2) + outputs(g="where(x1 > 1, 3, 0) + x2"))["outputs"]["g"]
    p = ndtr(-1)
    assert [g["mean"], g["std"]] == near([3 * p, np.sqrt(9 * p * (1 - p) + 1)], 1e-3)
    assert g["sobol_first"]["x2"] == pytest.approx(1 / (9 * p * (1 - p) + 1), abs=3e-3)


def test_moments_that_do_not_exist_are_not_passed_off_as_known():
    assert "do not settle" in solved(normals(1) + outputs(g="1 / (x1 + 1)"))["warnings"][0]
    document = solved(normals(1) + outputs(g="sqrt(x1 + 2)"))
    assert document["points"][0]["outputs"]["g"]["mean"] is None
    assert "not finite" in document["warnings"][0]


def test_motor_weight_has_the_moments_of_its_polynomial():
    weight = first_point(shipped("motor_weight"))["outputs"]["weight"]
    copper = 2.0074e-6 * 14.12 + 0.2749e-6 * 309.45
    assert weight["mean"] == near(8940 * copper + 7980 * 0.095 * np.pi * (0.08112**2 + 0.005**2), 1e-10)
