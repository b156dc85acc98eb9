"""The formula language, sweeps and `--set`."""

import numpy as np
import pytest
from helpers import near, nominal, outputs, solved


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3 + 8 / 4 / 2", -3),
        ("min(3, 1, 2) + max(-1)", 0),
        ("where(1 < 2 < 3 and not 2 < 1, 5, 6)", 5),
        ("(1 > 2 or 2 >= 2) + (1 == 1) + (1 != 1)", 2),
        ("abs(3 + 4j) + real(1j * 1j) + imag(2j) + phase(1j)", 6 + np.pi / 2),
        ("sqrt(exp(log(4))) * sin(pi / 2) * cos(0) * tan(atan2(1, 2))", 1),
        ("mu0 / pi", 4e-7),
    ],
)
def test_arithmetic(formula, value):
    assert nominal(outputs(y=formula))["y"] == pytest.approx(value, rel=1e-14, abs=1e-300)


def test_names_come_in_any_order_and_may_equal_a_function():
    assert nominal("[parameters]\na = 'max(sin, 1) * y'\nsin = 3\n" + outputs(z="a + 1", y="2"))["z"] == 7


def test_a_complex_output_is_reported_in_two_parts():
    assert nominal(outputs(z="(1 + 2j)^2")) == {"z_re": -3, "z_im": 4}


def test_unknowns_are_solved_together():
    text = "[unknowns]\nx = { equals = 'cos(y)' }\ny = { equals = '3 * y - 2 * x', start = 1 }\n" + outputs(root="x")
    assert nominal(text)["root"] == near(0.7390851332151607, 1e-10)


GRID = (
    "[parameters]\na = 0\nb = 0\n"
    + outputs(y="10 * a + b")
    + "[sweep]\na = [1, 2]\nb = { from = 0, to = 1, points = 3 }"
)


def test_the_last_swept_parameter_varies_fastest():
    assert [point["outputs"]["y"]["mean"] for point in solved(GRID)["points"]] == [10, 10.5, 11, 20, 20.5, 21]


def test_set_drops_a_parameter_from_the_sweep_and_changes_the_digest():
    document = solved(GRID, "b=a / 4")
    assert [point["outputs"]["y"]["mean"] for point in document["points"]] == [10.25, 20.5]
    assert document["case_sha256"] != solved(GRID)["case_sha256"]
