"""The quantiles and the mean slopes of outputs, against closed forms."""

import numpy as np
import pytest
from helpers import first_point, near, normals, outputs
from scipy import stats

LEVELS = [0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999]
UNIFORMS = "[random]\nx = { distribution = 'uniform', lower = 0, upper = 1, count = 3 }\n"


@pytest.mark.parametrize(
    ("variables", "formula", "exact"),
    [
        (normals(3), "x1 - 2 * x2 + 2 * x3", stats.norm(0, 3).ppf(LEVELS)),
        (normals(2), "exp(0.6 * x1 + 0.8 * x2)", stats.lognorm(1).ppf(LEVELS)),
        (normals(3), "x1**2 + x2**2 + x3**2", stats.chi2(3).ppf(LEVELS)),
        (normals(4), "x1 * x2 + x3 * x4", stats.laplace.ppf(LEVELS)),
        (normals(3), "max(x1, x2, x3)", stats.norm.ppf(np.cbrt(LEVELS))),
        (UNIFORMS, "min(x[0], x[1], x[2])", stats.beta(1, 3).ppf(LEVELS)),
    ],
)
def test_quantiles_hold_in_the_tails(variables, formula, exact):
    output = first_point(variables + outputs(y=formula))["outputs"]["y"]
    errors = np.abs(np.array(list(output["quantiles"].values())) - exact)
    # Four of the standard errors that are aimed at.
    assert (errors <= 0.016 * np.maximum(np.abs(exact - exact[3]), output["std"])).all()


def test_a_slope_holds_the_other_variables_even_if_they_are_correlated():
    text = """[random]
a = { distribution = "lognormal", mean = 2, cov = 0.3 }
b = { distribution = "uniform", lower = 1, upper = 2 }
idle = { distribution = "normal", mean = 0, std = 1 }
fixed = { distribution = "normal", mean = 1, std = 0 }
[[correlation]]
between = ["a", "b"]
value = 0.8
"""
    point = first_point(text + outputs(y="a**2 - 3 * b**3 + fixed", own="2 * b"))
    # E[2a] = 4, and E[−9b²] = −21.
    assert point["outputs"]["y"]["slopes"] == {"a": near(4, 0.01), "b": near(-21, 0.01), "idle": 0, "fixed": None}
    assert point["outputs"]["own"]["slopes"] == {
        "a": pytest.approx(0, abs=1e-9),
        "b": near(2, 1e-9),
        "idle": 0,
        "fixed": None,
    }
    assert point["inputs"]["b"] == {
        "law": "uniform",
        "mean": 1.5,
        "std": near(12**-0.5, 1e-9),
        "unit": "",
        "lower": 1,
        "upper": 2,
    }


def test_a_jump_has_the_slope_of_its_probability():
    slopes = first_point(normals(1) + outputs(y="where(x1 > 1, 1, 0)"))["outputs"]["y"]["slopes"]
    assert slopes["x1"] == near(stats.norm.pdf(1), 0.02)


def test_a_group_has_the_slope_of_all_its_members_moving_together():
    output = first_point(UNIFORMS + outputs(y="x[0] - 3 * x[1]"))["outputs"]["y"]
    assert output["slopes"] == near({"x": -2}, 1e-9)
    assert output["slopes_members"] == near({"x[0]": 1, "x[1]": -3, "x[2]": 0}, 1e-9)
