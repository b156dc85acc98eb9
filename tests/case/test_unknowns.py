"""The roots of [unknowns] against closed forms and scipy's bracketed roots."""

import numpy as np
import pytest
from helpers import case_of, near, solved
from scipy.optimize import brentq

from isfem_cli.case.formula import Formula
from isfem_cli.case.implicit import Branch
from isfem_cli.case.scope import Scope
from isfem_cli.errors import InputError


def roots(equations, nominal, draws, start=0, output=None, extra=""):
    """The first unknown for each value of `p`, once the nominal value has settled the branch."""
    lines = [f"{name} = {{ equals = '{side}', start = {start} }}" for name, side in equations.items()]
    output = output or next(iter(equations))
    names = case_of(f"[outputs]\nout = '{output}'\n[parameters]\np = 0\n{extra}\n[unknowns]\n" + "\n".join(lines)).names
    branch = Branch()
    found = [
        Scope(names, {"p": p}, branch=branch)(Formula.read("out")) for p in (float(nominal), np.array(draws, float))
    ]
    return np.append(*found)


def bracketed(residual, low, high, values):
    return [brentq(residual, low, high, args=(p,), xtol=1e-300, rtol=1e-14, maxiter=500) for p in values]


def diode_current(values, ohms=10.0, saturation=1e-12):
    drops = bracketed(lambda v, u: saturation * np.expm1(v / 0.026) - (u - v) / ohms, -100, 3, values)
    return saturation * np.expm1(np.array(drops) / 0.026)


@pytest.mark.parametrize("start", [0, 1, -5, 1e30])
@pytest.mark.parametrize(
    "equations",
    [
        {"i": "1e-12 * (exp((p - 10 * i) / 0.026) - 1)"},
        {"i": "(p - 0.026 * log(1 + i / 1e-12)) / 10"},
        {"i": "1e-12 * (exp(v / 0.026) - 1)", "v": "p - 10 * i"},
        {"i": "(p - v) / 10", "v": "0.026 * log(1 + i / 1e-12)"},
        {"i": "1e-12 * (exp((p - 4 * j - 6 * i) / 0.026) - 1)", "j": "1e-12 * (exp((p - 4 * i - 6 * j) / 0.026) - 1)"},
    ],
)
def test_a_diode_needs_no_hint(equations, start):
    volts = np.linspace(18, 30, 13)
    assert roots(equations, 24, volts, start) == near(diode_current([24, *volts]), 1e-9)


@pytest.mark.parametrize("start", [0, 1, -3, 1e30])
@pytest.mark.parametrize("equations", [{"v": "24 - p / v"}, {"v": "24 - i", "i": "p / v"}])
def test_a_sagging_supply_gives_its_high_root_and_none_past_collapse(equations, start):
    loads = np.array([1, 50, 143, 143.999, -20, 144.001, 200])
    found = roots(equations, 100, loads, start)
    assert found[:6] == near(12 + np.sqrt(144 - np.append(100, loads[:5])), 1e-9)
    assert np.isnan(found[6:]).all()


@pytest.mark.parametrize("start", [0, 25, 500, 1e4, -1e3])
def test_a_thermal_runaway_has_no_root_whatever_the_start(start):
    found = roots({"t": "25 + p * exp(t / 50)"}, 5, [1, 11, 11.3, 40], start)
    assert found[:3] == near(bracketed(lambda t, p: t - 25 - p * np.exp(t / 50), 0, 75, [5, 1, 11]), 1e-9)
    assert np.isnan(found[3:]).all()
    for linear in ({"t": "25 + p * t"}, {"t": "25 + p * t", "s": "30 + p * s + t / 100"}):
        assert roots(linear, 0.5, [0.9, 1.5], start) == pytest.approx([50, 250, np.nan], nan_ok=True)


@pytest.mark.parametrize(("equations", "output"), [({"x": "p / (1 - x)^2"}, "x"), ({"g": "1 - p / (g * g)"}, "1 - g")])
def test_past_pull_in_the_root_beyond_the_pole_is_refused(equations, output):
    found = roots(equations, 0.1, [0.148, *np.linspace(0.149, 3, 50)], output=output)
    assert found[:2] == near(bracketed(lambda x, p: x * (1 - x) ** 2 - p, 0, 1 / 3, [0.1, 0.148]), 1e-9)
    assert np.isnan(found[2:]).all()
    assert np.isnan(roots(equations, 0.3, [0.4], output=output)).all()


@pytest.mark.parametrize(
    "side",
    ["x + 1 / (x - p)", "where(x > p, 0, 2 * p)", "1e-12 * where(x > 1e-12, 0, p)", "exp(x + 900 * p)", "1 * x + p"],
)
@pytest.mark.parametrize("start", [0, 3, 1e20])
def test_a_pole_a_jump_or_an_overflow_is_no_root(side, start):
    assert np.isnan(roots({"x": side}, 2, [1.7, 3], start)).all()


def test_a_start_beside_a_root_chooses_it():
    assert roots({"x": "(x^2 + p) / 4"}, 3, [0], 3.1) == near([3, 4], 1e-10)
    assert roots({"x": "x + x^2 - p"}, 2, [9], 1) == near([np.sqrt(2), 3], 1e-10)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("others", [{}, {"y": "2 + x"}])
def test_a_root_that_cancels_to_nearly_zero_is_found(others, start):
    values = np.array([0, 1e-13, -3e-11, 1e-9, 1e-7, 1e-5, 1])
    found = roots({"x": "(1.3 + p - 2.7 * x) - 1.3", **others}, 0, values, start)
    assert found == pytest.approx(np.append(0, values) / 3.7, rel=1e-9, abs=1e-15)


# Each in y = x / scale, with a bracket of its stable root for p from 0.5 to 2.
FAMILY = [
    ("p * exp(-30 * y)", 0, 2),
    ("3 - p / y", 1.5, 3),
    ("p / y^3", 0.1, 2),
    ("300 + 1e3 * p - 1e-7 * y^4", 0, 1e3),
    ("-2 * log(1e-4 + 1e-5 * p * y) / log(10)", 1, 20),
    ("p + 0.9 * sin(y)", 0, 4),
    ("sqrt(p - y) * 20", 0, None),
    ("p - 1e-9 * (exp(40 * y) - exp(-40 * y))", 0, 2),
    ("max(min(50 * (p - y), 1), -1)", -2, 2),
    ("-p - y^9", -2, 0),
]


@pytest.mark.parametrize(("side", "low", "high"), FAMILY)
def test_ordinary_equations_at_every_scale(side, low, high):
    names = case_of(f"[parameters]\np = 1\ny = 1\n[outputs]\nf = '{side}'").names
    random = np.random.default_rng(1)

    def residual(y, p):
        return y - float(Scope(names, {"y": y, "p": p})(Formula.read("f")))

    for scale in 10.0 ** np.arange(-12, 10, 3):
        values = random.uniform(0.5, 2, 5)
        expected = [bracketed(residual, low, high or p, [p])[0] for p in values]
        found = roots({"x": f"{scale} * ({side})"}, values[0], values[1:], extra=f"y = 'x / {scale}'")
        assert found / scale == near(expected, 1e-9)


def test_a_peak_may_stand_inside_or_around_an_equation():
    sweep = "a = 1\n[sweep]\na = [1, 3, 2]"
    assert roots({"x": "peak(a * p - x, a)"}, 2, [4, 6], extra=sweep) == near([3, 6, 9], 1e-10)
    found = roots({"v": "24 - a * p / v"}, 2, [4, 6], output="peak(-v, a)", extra=sweep)
    assert found == near(-12 - np.sqrt(144 - 3 * np.array([2, 4, 6])), 1e-10)


@pytest.mark.parametrize("currents", [[1, 30], [30, 1]])
def test_a_sweep_into_runaway_gives_no_negative_temperature(currents):
    text = (
        f"[parameters]\ni = 1\n[sweep]\ni = {currents}\n[unknowns]\nt = {{ equals = '20 + i^2 * (1 + 0.004 * t)' }}\n"
    )
    with pytest.raises(InputError, match=r"no solution.*i = 30"):
        solved(text + "[outputs]\nhot = 't'")
