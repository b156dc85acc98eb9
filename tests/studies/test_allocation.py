"""Tolerance allocation, against Lagrange's multiplier and against brute force."""

import numpy as np
import pytest
from helpers import loaded, near, outputs, shipped, solved
from scipy.optimize import brentq, minimize

import isfem
from isfem_cli.errors import InputError


def case_of(y, specification, more="", **laws):
    entries = "".join(f"{name} = {{ {law} }}\n" for name, law in laws.items())
    return f"[random]\n{entries}{outputs(y=y)}[specification]\n{specification}\n{more}"


def priced(tolerance, price=1, more=""):
    return f"tolerance = '{tolerance}', cost = '{price} / tolerance'" + f", {more}" * bool(more)


def allocated(text, *settings):
    document = isfem.allocate(loaded(text, *settings)).document
    assert document["passes"]
    return document["allocation"]


def halves(allocation):
    return list(allocation["tolerances"].values())


def lagrange(prices, slopes, reach):
    """The t that minimise Σ price / t with Σ (slope t)² = reach²."""
    shape = (np.array(prices) / np.square(slopes)) ** (1 / 3)
    return shape * reach / np.linalg.norm(shape * slopes)


STACK = {"a": priced("10 ±0.15"), "b": priced("5 +0.2/-0", 4), "c": priced("20 ±1.5 %", 2)}
LIMITS = "y = { lower = 9.5, upper = 10.1 }"


@pytest.mark.parametrize("room", [0.3, 1.2])
def test_a_stack_is_tightened_or_loosened_to_lagranges_answer(room):
    text = case_of("a - 2 * b + 0.5 * c", f"y = {{ lower = {9.8 - room}, upper = 12 }}", **STACK)
    allocation, best = allocated(text), lagrange([1, 4, 2], [1, 2, 0.5], room / 1.33)
    assert halves(allocation) == near(best, 3e-3)
    assert [allocation["cost"], allocation["cost_before"]] == near([(np.array([1, 4, 2]) / best).sum(), 160 / 3], 1e-4)
    bands = allocation["bands"]
    assert bands["c"]["written_rounded"].endswith(" %")
    assert solved(text, *(f"random.{name}.tolerance={x['written_rounded']}" for name, x in bands.items()))["passes"]
    assert allocation["cost"] < allocation["cost_rounded"] < 1.05 * allocation["cost"]


@pytest.mark.slow
def test_a_group_pays_for_each_member_and_bounds_are_marked():
    laws = {"a": priced("1 ±0.1", more="count = 30"), "b": priced("1 ±0.1"), "idle": priced("1 ±0.1")}
    laws["dear"] = priced("0 ±0.1", 1e-6, "tolerance_bounds = [0.05, 1]")
    y = " + ".join(f"a[{i}]" for i in range(30)) + " + b + dear"
    allocation = allocated(case_of(y, "y = { upper = 31.4, cpk = 1 }", **laws))
    half = np.sqrt((0.4**2 - 0.05**2) / 31)
    assert halves(allocation) == near([half, half, 1, 0.05], 3e-3)
    assert [each["bound"] for each in allocation["bands"].values()] == [None, None, "widest", "tightest"]


def test_each_sweep_point_binds_its_own_tolerance():
    laws = {"a": priced("0 ±1"), "b": priced("0 ±1", 3)}
    more = "[parameters]\nk = 0\n[sweep]\nk = [0, 1]"
    assert halves(allocated(case_of("k * a + 2 * (1 - k) * b", "y = { upper = 1, cpk = 1 }", more, **laws))) == near(
        [1, 0.5], 1e-3
    )


@pytest.mark.slow
def test_a_failure_passes_by_the_upper_end_of_its_bounds():
    allocation = allocated(case_of("a - 2 * b + 0.5 * c", "f = { beta = 4 }", "[failure]\nf = 'y > 10.1'", **STACK))
    best = lagrange([1, 4, 2], [1, 2, 0.5], 0.3 * 3 / 4)
    assert halves(allocation) == near(best, 0.03)
    assert 1 < allocation["cost"] / (np.array([1, 4, 2]) / best).sum() < 1.005


@pytest.mark.slow
def test_uniform_laws_against_the_corner_of_their_rectangle():
    laws = {"a": priced("0 ±0.1", 1, "distribution = 'uniform'"), "b": priced("0 ±0.1", 9, "distribution = 'uniform'")}
    allocation = allocated(case_of("a + b", "f = { pf = 1e-3 }", "[failure]\nf = 'y > 1'", **laws))
    a = np.linspace(0.1, 0.5, 401)
    b = np.array([brentq(lambda b, a=each: (a + b - 1) ** 2 / (8 * a * b) - 1e-3, 1 - each, 2) for each in a])
    best = (1 / a + 9 / b).argmin()
    assert halves(allocation) == near([a[best], b[best]], 0.03)
    assert 1 < allocation["cost"] / (1 / a + 9 / b)[best] < 1.003


@pytest.mark.slow
def test_a_curved_output_through_an_unknown_against_brute_force():
    more = "[unknowns]\nz = { equals = '(z + a * b + b^2) / 2' }"
    allocation = allocated(case_of("z", "y = { upper = 4, cpk = 1 }", more, a=priced("1 ±0.3", 5), b=priced("1 ±0.3")))
    a, b = np.meshgrid(*2 * [np.linspace(0.02, 0.7, 1500)])  # stds
    passing = 2 + b**2 + 3 * np.sqrt(a**2 + 9 * b**2 + (a * b) ** 2 + 2 * b**4) <= 4
    assert allocation["cost"] == near((5 / a + 1 / b)[passing].min() / 3, 2e-3)


def test_errors_that_cancel_against_a_plain_optimiser():
    laws = {"a": priced("0 ±0.3"), "b": priced("0 ±0.5", 3), "c": priced("0 ±1")}
    more = "[[correlation]]\nbetween = ['a', 'b']\nvalue = 0.9"
    allocation = allocated(case_of("a - b + c", "y = { upper = 1, cpk = 1 }", more, **laws))
    room = {"type": "ineq", "fun": lambda t: 1 - t @ t + 1.8 * t[0] * t[1]}
    best = minimize(lambda t: ([1, 3, 1] / t).sum(), [1, 1, 0.5], constraints=room, bounds=[(0.1, 3)] * 3)
    assert allocation["cost"] == near(best.fun, 2e-3)


def test_a_peak_along_a_parameter():
    more = "[parameters]\nk = 0\n[sweep]\nk = [0, 1, 2]"
    text = case_of(
        "peak(10 * k + k * a + b, k)", "y = { upper = 21, cpk = 1 }", more, a=priced("0 ±1"), b=priced("0 ±1")
    )
    assert halves(allocated(text)) == near(lagrange([1, 1], [2, 1], 1), 3e-3)


def test_a_price_list_with_steps():
    cost = "where(tolerance < 0.05, 9, where(tolerance < 0.2, {}, 1))"
    laws = {name: f"tolerance = '0 ±0.1', cost = '{cost.format(x)}'" for name, x in (("a", 2), ("b", 4))}
    allocation = allocated(case_of("a + b", "y = { upper = 0.25, cpk = 1 }", **laws))
    assert allocation["cost"] == allocation["cost_rounded"] == 3  # b alone is made coarsely


@pytest.mark.parametrize(
    ("specification", "laws", "cause"),
    [
        ("y = { lower = 16 }", {}, "its mean, 15.1, is outside the lower limit of 16"),
        ("f = { pf = 0.001 }", {}, "fails at the centres"),
        ("y = { upper = 15.2 }", {"a": "tolerance = '10 ±0.2'"}, "`a`, scatter too much .* Cpk of 0.5 "),
        ("y = { upper = 15.2 }", {"a": priced("10 ±1", 1, "tolerance_bounds = [0.5, 1]")}, "even at the tightest"),
        ("y = { upper = 16 }", {"a": "tolerance = '10 ±1'", "b": "tolerance = '5 ±1'"}, "no tolerance has a cost"),
        ("y = { upper = 16 }", {"a": priced("10 ±1", "sqrt(tolerance - 0.5)")}, "cost is not finite"),
        ("", {}, "no specification"),
    ],
)
def test_what_cannot_be_allocated_gets_its_cause(specification, laws, cause):
    laws = {"a": STACK["a"], "b": STACK["b"]} | laws
    with pytest.raises(InputError, match=cause):
        allocated(case_of("a + b", specification, "[failure]\nf = 'y > 15'" * ("f =" in specification), **laws))


def test_the_callers_own_function_is_expanded_and_not_called_at_every_step(tmp_path):
    (tmp_path / "case.toml").write_text(case_of("f(a, b, c)", LIMITS, **STACK), encoding="utf-8")
    case = isfem.load(tmp_path / "case.toml", functions={"f": lambda a, b, c: a - 2 * b + 0.5 * c})
    one = isfem.solve(case).document["calls"]["f"]
    document = isfem.allocate(case).document
    assert halves(document["allocation"]) == near(lagrange([1, 4, 2], [1, 2, 0.5], 0.3 / 1.33), 5e-3)
    assert document["calls"]["f"] <= 4 * one


@pytest.mark.slow
def test_the_inductor_is_made_cheaper_and_just_passes():
    document = isfem.allocate(loaded(shipped("inductor"), "mesh.tolerance=0.01")).document
    allocation, (point,) = document["allocation"], document["points"]
    assert 1.33 <= point["specification"]["L"]["cpk"] < 1.35
    assert allocation["cost"] < allocation["cost_rounded"] < allocation["cost_before"]
    assert allocation["analyses"] <= 4
    # At the optimum, each free tolerance's cost is in proportion to its share of the variance.
    free = {name: each["cost"] for name, each in allocation["bands"].items() if not each["bound"]}
    ratios = [point["outputs"]["L"]["sobol_total"][name] / cost for name, cost in free.items()]
    assert len(ratios) > 1
    assert ratios == near([ratios[0]] * len(ratios), 0.1)
