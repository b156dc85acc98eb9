"""The functions over a parameter, on formulas with closed forms."""

import numpy as np
import pytest
from helpers import first_point, loaded, near, nominal, normals, outputs, solved
from scipy.special import ndtr

import isfem

UNIT = "[parameters]\nt = 0\np = 2\n[sweep]\nt = { from = 0, to = 1, points = 9 }\n"


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("trough((t - 0.33)^2 + 2, t)", 2),
        ("peak_to_peak(3 * sin(2 * pi * t + 0.3), t)", 6),
        ("average(3 * t, t)", 1.5),
        ("average(t^2, t)", 1 / 3 + 1 / (6 * 8**2)),  # the trapezoid rule's own error
        ("rms(2 * sin(2 * pi * t), t)", np.sqrt(2)),
        ("rms(2 * exp(1j * t), t)", 2),
        ("harmonic(5 + 2 * cos(4 * pi * t + 1) + sin(2 * pi * t), t, 2)", 2),
        ("harmonic(sin(2 * pi * t) + 7 * sin(18 * pi * t), t, 1)", 1),  # which the nine points would alias
        ("harmonic(-5 + sin(2 * pi * t), t, 0)", 5),
        ("crossing(t^3, t, 0.2)", 0.2 ** (1 / 3)),
        ("crossing(cos(20 * t), t, 0)", np.pi / 40),  # the first of many, from above
        ("crossing(1 / (1 + (300 * (t - 0.507))^2), t, 0.9)", 0.507 - 1 / 900),  # between two points of the grid
        ("crossing(where(t < 0.4, 0, 5), t, 1)", 0.4),
        ("crossing(t, t, 1 - t)", 0.5),
        ("at(p^2, p, 3)", 9),
        ("at(t^2, t, crossing(t, t, 0.3))", 0.09),
        ("peak(at(t * p, p, 1 - t), t)", 0.25),
        ("derivative(p^3, p)", 12),
        ("derivative(derivative(p^3, p), p)", 12),
        ("derivative(1 / (p - 1.9999), p)", -1e8),  # a small gap between large lengths
        ("derivative(max(p, 2.0001) + p, p)", 1),  # beside a kink
        ("at(derivative(sqrt(5e7 + t), t), t, 0)", 0.5 / np.sqrt(5e7)),  # zero gives no scale
        ("at(derivative(sqrt(t), t), t, 1e-9)", 0.5 / np.sqrt(1e-9)),
        ("peak(derivative(sin(3 * t), t), t)", 3),
        ("derivative(peak(p * t, t), p)", 1),
        ("1 + derivative(peak(p * t, t), t)", 1),
        ("average(peak(t, t) - t, t)", 0.5),
    ],
)
def test_values(formula, value):
    assert nominal(UNIT + outputs(y=formula))["y"] == near(value, 2e-6)


@pytest.mark.parametrize(("sweep", "sign"), [("from = 0, to = 1", 1), ("from = 1, to = 0", -1)])
def test_the_longest_chord_runs_from_its_earlier_end(sweep, sign):
    """An ellipse, whose long axis is reached at t = 0.13 and 0.63."""
    ellipse = "exp(0.4j) * (3 * cos(2 * pi * (t - 0.13)) + 2j * sin(2 * pi * (t - 0.13)))"
    found = nominal(UNIT.replace("from = 0, to = 1", sweep) + outputs(z=f"peak_to_peak({ellipse}, t)"))
    assert complex(found["z_re"], found["z_im"]) == near(-6 * sign * np.exp(0.4j), 1e-3)


def test_a_list_is_interpolated_straight_and_from_its_start():
    text = "[parameters]\nt = 0\n[sweep]\nt = [3, 2, 0]\n" + outputs(
        y="crossing((t - 1.5)^2, t, 1.25)", a="average(t, t)"
    )
    assert nominal(text) == near({"y": 2.5, "a": 1.5}, 1e-12)


def test_a_draw_keeps_its_normals_where_the_parameter_moves_its_law():
    text = UNIT + "[random]\nx = { distribution = 'normal', mean = '2 + t', std = '0.1 * t' }\n"
    text += outputs(slope="derivative(x, t)", end="at(x, t, 1)", top="peak(x - t^2, t)", rise="crossing(x, t, 2.2)")
    text = text.replace("t = { from = 0,", "t = { from = 0.1,")
    found = first_point(text)["outputs"]
    assert (found["slope"]["mean"], found["slope"]["std"]) == near((1, 0.1), 1e-6)
    assert (found["end"]["mean"], found["end"]["std"]) == near((3, 0.1), 1e-6)
    assert found["top"]["mean"] == near(2 + 1.01 / 4, 1e-5)
    assert found["rise"]["quantiles"]["q95"] == near(0.2 / (1 - 0.16449), 2e-3)


def test_a_variable_without_spread_has_some_where_its_law_is_moved():
    text = "[parameters]\ns = 0\n[random]\nx = { distribution = 'normal', mean = 1, std = 's' }\n"
    point = first_point(text + outputs(y="at(x, s, 0.5)") + "[failure]\nhigh = 'y > 2'")
    assert point["outputs"]["y"]["std"] == near(0.5, 1e-9)
    assert point["failures"]["high"]["pf"] == near(ndtr(-2), 0.03)


def test_variables_and_unknowns_serve_as_parameters():
    text = "[parameters]\np = 2\n[unknowns]\ni = { zero = 'pull - 9 - x1', start = 1 }\n" + normals(1)
    found = nominal(
        text
        + outputs(
            pull="i^2 / p^2",
            gain="derivative(pull, i)",
            along="derivative(i, p)",
            held="at(derivative(pull, p), i, i)",
            by_load="derivative(i, x1)",
            level="1 + derivative(pull, p)",
        )
    )
    assert found == near({"pull": 9, "gain": 3, "along": 3, "held": -9, "by_load": 1 / 3, "level": 1}, 1e-7)


def test_the_derivative_of_a_balanced_force_is_remarked_on():
    text = "[parameters]\np = 2\n[unknowns]\ni = { zero = 'pull - 9', start = 1 }\n"
    assert "at a fixed `i`" in loaded(text + outputs(pull="i^2 / p^2", k="derivative(pull, p)")).check()[0]
    assert not loaded(text + outputs(pull="i^2 / p^2", k="at(derivative(pull, p), i, i)")).check()


def test_a_nominal_value_is_the_same_in_every_draw():
    text = "[random]\nx = { distribution = 'lognormal', mean = 4, cov = 0.1 }\n"
    found = first_point(text + outputs(y="x / nominal(x)", z="nominal(x^2)"))["outputs"]
    assert (found["y"]["mean"], found["y"]["std"], found["z"]["mean"]) == near((1, 0.1, 16), 1e-6)


def test_the_callers_function_has_derivatives_and_values_off_the_sweep():
    text = "[parameters]\np = 100\n" + normals(1) + outputs(k="derivative(f(p, x1), p)", y="at(f(p, x1), p, 101)")
    result = isfem.solve(isfem.loads(text, functions={"f": lambda p, x: (3 + x) / (p - 99)}))
    assert [result.output("k")[0], result.output("k", "std")[0]] == near([-3, 1], 1e-3)
    assert [result.output("y")[0], result.output("y", "std")[0]] == near([1.5, 0.5], 1e-9)


def test_an_objective_and_a_failure_take_them():
    """The stiffness is 2 x, and x scatters by a tenth about d."""
    text = "[parameters]\nd = 3\n[random]\nx = { distribution = 'normal', mean = 'd', std = 0.1 }\n"
    text += "[failure]\nsoft = 'derivative(x^2, d) < 4'\n"
    text += "[design]\nminimize = 'at(x, d, 2 * d)'\ntarget_beta = 3\nbounds = { d = [1, 5] }"
    design = isfem.optimize(loaded(text), "sora", starts=1).document["points"][0]["methods"]["sora"]
    assert (design["design"]["d"], design["objective"]) == near((2.3, 4.6), 1e-4)


def test_units_follow():
    text = UNIT + outputs(y="t", k="derivative(y, t)", when="crossing(y, t, 0.5)") + "[units]\ny = 'N'\nt = 'ms'"
    assert [solved(text, nominal=True)["units"][name] for name in ("k", "when")] == ["N/ms", "ms"]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("harmonic(t, t, 1.5)", "whole number"),
        ("harmonic(t, t)", "write `harmonic.formula, parameter, n.`"),
        ("harmonic(peak(t, t) * t, t, 4)", "too few points"),
        ("average(p, p)", "not swept"),
        ("derivative(p, q)", "unknown parameter `q`"),
        ("crossing(t, t, 2)", "never reached"),
        ("nominal(t, t)", "write `nominal"),
    ],
)
def test_refusals(formula, cause):
    with pytest.raises(isfem.InputError, match=cause):
        nominal(UNIT + outputs(y=formula))
