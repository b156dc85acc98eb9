"""Design under uncertainty, against published optima and closed forms."""

import json

import numpy as np
import pytest
from closed_forms import coax_inductance, random_coax
from helpers import loaded, near, shipped
from scipy.optimize import brentq
from scipy.special import ndtr

from isfem import optimize
from isfem_cli.studies.design import search

TWO = shipped("two_variable_design")
FIRST_ORDER = ["ria", "pma", "sora", "sap"]


def optimised(text, method, *settings, starts=None, calibrate=False, seed=0):
    document = optimize(loaded(text, *settings), method, starts=starts, calibrate=calibrate, seed=seed).document
    return document["points"][0]["methods"][method] | {"warnings": " ".join(document["warnings"])}


def problem(laws, failures, goal, bounds, target="target_beta = 2"):
    starts = "".join(f"{name} = {sum(pair) / 2}\n" for name, pair in bounds.items())
    limits = "".join(f"{name} = {pair}\n" for name, pair in bounds.items())
    random = "".join(f"{name} = {{ distribution = {law} }}\n" for name, law in laws.items())
    failing = "".join(f"g{i} = '{each}'\n" for i, each in enumerate(failures))
    design = f"[design]\n{goal}\n{target}\n[design.bounds]\n{limits}"
    return f"[parameters]\n{starts}[random]\n{random}[failure]\n{failing}{design}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "design", "most"),
    [
        ("ddo", (2.43981, 0.83996), 84),
        ("ria", (2.25126, 1.96909), 1000),
        ("pma", (2.25126, 1.96909), 1000),
        ("ama", (2.35236, 2.15677), 132),
        ("sla", (2.25126, 1.96768), 350),
        ("sora", (2.25126, 1.96909), 531),
        ("sap", (2.25126, 1.96909), 181),
    ],
)
def test_the_table_of_deng_brisset_and_clenet(method, design, most):
    single = optimised(TWO, method, "d1=2.5", "d2=2.5", starts=1)
    assert (single["evaluations"] <= most, single["converged"]) == (True, True)
    for found in (single, optimised(TWO, method)):
        assert tuple(found["design"].values()) == pytest.approx(design, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pma", "ama", "sla", "sap"])
def test_the_cost_of_a_search_does_not_depend_on_rounding(method):
    costs = {optimised(TWO, method, f"d1={2.5 + k * 1e-9}", "d2=2.5", starts=1)["evaluations"] for k in range(4)}
    assert len(costs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_every_seed_finds_the_best_optimum_and_reports_the_other(seed):
    best, other = optimised(TWO, "sora", seed=seed)["optima"]
    assert [best["merit"], other["merit"]] == pytest.approx([-1.9945, -1.5301], abs=1e-4)
    assert best["share"] + other["share"] == pytest.approx(1, abs=0.1)


def test_the_true_pf_stands_beside_the_claim_until_calibration_closes_the_gap():
    found = optimised(TWO, "sora", "d1=2.5", "d2=2.5", starts=1)
    assert found["failures"]["g1"]["claimed_pf"] == near(ndtr(-2), 1e-3)
    assert found["failures"]["g1"]["pf"] == near(0.025813, 0.02)
    assert "`g1` misses its target" in found["warnings"]
    calibrated = optimised(TWO, "sora", "d1=2.5", "d2=2.5", starts=1, calibrate=True)
    assert [calibrated["failures"][name]["pf"] for name in ("g1", "g2")] == near([ndtr(-2)] * 2, 0.02)
    assert calibrated["warnings"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(("method", "mass"), [("ddo", 2.31115), *((each, 2.35461) for each in FIRST_ORDER)])
def test_the_transformer(method, mass):
    assert optimised(shipped("transformer"), method, starts=1)["objective"] == near(mass, 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*FIRST_ORDER, "sla"])
def test_a_lognormal_mean_with_a_target_pf(method):
    laws = {"r": "'lognormal', mean = 'd', cov = 0.2", "s": "'lognormal', mean = 1e-9, cov = 0.3"}
    text = problem(
        laws,
        ["log(r) < log(s)" if method == "sla" else "r < s"],
        "minimize = '1e6 * d'",
        {"d": [1e-10, 1e-7]},
        f"target_pf = {ndtr(-3)}",
    )
    exact = 1e-9 * np.exp(3 * np.sqrt(np.log(1.04 * 1.09))) * np.sqrt(1.04 / 1.09)
    assert optimised(text, method, starts=3)["design"]["d"] == near(exact, 1e-4)


@pytest.mark.parametrize("method", [*FIRST_ORDER, "ama", "sla"])
def test_a_spread_as_the_design_with_correlation_and_a_plain_constraint(method):
    laws = {"a": "'normal', mean = 0, std = 's'", "b": "'normal', mean = 0, std = 1"}
    text = problem(laws, ["a + b > 6", "k > 3"], "maximize = 's + k'", {"s": [0, 5], "k": [0, 10]})
    found = optimised(text + "[[correlation]]\nbetween = ['a', 'b']\nvalue = 0.5", method, starts=3)
    assert found["design"] == near({"s": (np.sqrt(33) - 1) / 2, "k": 3}, 1e-4)  # s² + s + 1 = 9


def test_a_root_beyond_a_thermal_runaway_is_no_design():
    text = problem({"x": "'normal', mean = 0, std = 1"}, ["t + x > 98"], "maximize = 'gain'", {"gain": [0, 1.9]})
    text = text.replace("gain = 0.95", "gain = 0.5") + "[unknowns]\nt = { equals = '24 + gain * t' }"
    assert optimised(text, "sora")["design"]["gain"] == near(0.75, 1e-5)


def test_both_members_of_an_or_are_held():
    text = problem(
        {"x": "'normal', mean = 'm', std = 's'"}, ["x < 1 or x > 5"], "maximize = 's'", {"m": [0, 9], "s": [0.1, 3]}
    )
    found = optimised(text, "sora", starts=3, calibrate=True)
    assert found["design"]["m"] == near(3, 1e-3)
    assert 2 * ndtr(-2 / found["design"]["s"]) == near(ndtr(-2), 0.02)


def test_wco_takes_the_worst_corner():
    laws = {"x": "'normal', mean = 'a', std = 0.1", "y": "'normal', mean = 'b', std = 0.2"}
    found = optimised(problem(laws, ["x * y < 4"], "minimize = 'x + y'", {"a": [1, 9], "b": [1, 9]}), "wco")
    assert found["design"] == near({"a": 2.2, "b": 2.4}, 1e-3)
    assert [found["objective"], found["merit"]] == near([4.6, 5.2], 1e-6)


def test_wco_finds_a_kink_and_a_worst_case_inside_the_box():
    laws = {"x": "'normal', mean = 'a', std = 0.5", "y": "'normal', mean = 0, std = 1"}
    text = problem(laws, ["b + (y - 1)^2 < 3"], "minimize = 'exp(x) - 2 * x + b'", {"a": [-3, 4], "b": [0, 9]})
    # Both ends of x's range are equally bad where e^a (e − 1/e) = 4.
    assert optimised(text, "wco", starts=3)["design"] == near({"a": np.log(2 / np.sinh(1)), "b": 3}, 1e-4)


@pytest.mark.parametrize("robustness", [0, 2])
def test_rdo_trades_the_objective_against_its_std(robustness):
    text = problem(
        {"x": "'normal', mean = 'd', cov = 0.1"},
        [],
        f"minimize = '1 / d + x'\nrobustness = {robustness}",
        {"d": [0.2, 3]},
    )
    found = optimised(text, "rdo", starts=2)
    assert found["design"]["d"] == near((1 + 0.1 * robustness) ** -0.5, 1e-3)
    assert found["objective_std"] == near(0.1 * found["design"]["d"], 1e-6)


def test_rbrdo_is_robust_and_reliable():
    laws = {"x": "'normal', mean = 'a', cov = 0.1", "y": "'normal', mean = 'b', std = 0.3"}
    text = problem(laws, ["y > 4"], "maximize = 'b - 1 / a - x'\nrobustness = 3", {"a": [0.2, 3], "b": [0, 9]})
    assert optimised(text, "rbrdo", starts=2)["design"] == near({"a": 1.3**-0.5, "b": 3.4}, 1e-3)
    assert optimised(text, "rdo", starts=2)["design"] == near({"a": 1.3**-0.5, "b": 4}, 1e-3)


@pytest.mark.slow
def test_a_dimension_and_a_current_of_a_field_model():
    text = random_coax(
        outer="distribution = 'normal', mean = 'radius', std = 0.05",
        amps="distribution = 'normal', mean = 'drive', cov = 0.02",
    )
    text = text.replace("[parameters]\n", "[parameters]\nradius = 4\ndrive = 2\n") + (
        "[failure]\nweak = 'l < 4.6e-6'\nstrong = 'amps > 3'\n"
        "[design]\nminimize = 'v / flux^0.1'\ntarget_beta = 3\n[design.bounds]\nradius = [3.5, 8.5]\ndrive = [1, 5]"
    )
    found = optimised(text, "sora", "mesh.refine=0.7", starts=2)
    radius = brentq(lambda outer: coax_inductance(outer=outer) - 4.6e-6, 4, 9) + 3 * 0.05
    assert found["design"] == near({"radius": radius, "drive": 3 / 1.06}, 3e-4)
    assert found["failures"]["weak"]["beta"] == pytest.approx(3, abs=0.03)
    assert found["solves"] < 15


@pytest.mark.slow
def test_no_feasible_design_names_the_failure_and_the_nearest_design(isfem):
    text = problem({"x": "'normal', mean = 'd', std = 1"}, ["x > 20", "x < 4"], "minimize = 'd'", {"d": [0, 5]})
    result = isfem("optimize", text)
    assert result.exit_code == 3
    assert "no feasible design: `g1` cannot be met within the bounds; the nearest design is d = 5" in result.stderr
    methods = json.loads(isfem("optimize", text, "--method=all", "--json", "--starts=2").stdout)["points"][0]["methods"]
    assert [name for name, each in methods.items() if each] == ["ddo", "rdo"]


@pytest.mark.slow
def test_all_prints_the_table_and_draws_the_plane(isfem, tmp_path):
    result = isfem("optimize", TWO, "--method", "all", "--starts", "4")
    for part in ("worst Pf", "its std", "evaluations", "of 4", "rbrdo", "claimed Pf"):
        assert part in result.stdout
    files = {file.name for file in (tmp_path / "results/case").iterdir()}
    assert {"optimize_plane.png", "optimize_history.png", "optimize_designs.csv"} <= files


@pytest.mark.slow
def test_an_interrupted_run_leaves_its_best_design_and_spares_a_finished_one(isfem, tmp_path, monkeypatch):
    isfem("optimize", TWO, "--no-plots")
    finished, explore, calls = (tmp_path / "results/case/optimize.json").read_bytes(), search.Search.explore, []

    def interrupting(self, start):
        calls.append(start)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return explore(self, start)

    monkeypatch.setattr(search.Search, "explore", interrupting)
    assert isfem("optimize", TWO, "--set=d1=2.5", "--set=d2=2.5").exit_code == 130
    found = json.loads((tmp_path / "results/case/optimize_interrupted.json").read_text())["points"][0]["methods"][
        "sora"
    ]
    assert (found["design"]["d1"], found["converged"]) == (near(2.25126, 1e-4), False)
    assert (tmp_path / "results/case/optimize.json").read_bytes() == finished
