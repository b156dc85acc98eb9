"""Specifications, against closed forms."""

import json

import numpy as np
import pytest
from helpers import loaded, near, normals, outputs, shipped, solved
from scipy import stats

import isfem as api

LOGNORMAL = "[random]\nx = { distribution = 'lognormal', mean = 1, cov = 0.3 }\n" + outputs(y="x")
LAW = stats.lognorm(np.sqrt(np.log(1.09)), scale=1.09**-0.5)
HIGH = "[parameters]\na = 3\n" + normals(2) + outputs(y="x1", z="x1 + 2j * x2") + "[failure]\nhigh = 'x1 > a'\n"


def specified(text, *entries):
    return text + "[specification]\n" + "\n".join(entries) + "\n"


@pytest.mark.parametrize("study", [api.solve, api.reliability, lambda case: api.compare(case, "monte-carlo")])
def test_ppm_is_the_true_tail_of_a_skewed_output(study):
    document = study(loaded(specified(LOGNORMAL, "y = { lower = 0.3, upper = 2.2, cpk = 0.7 }"))).document
    found, exact = document["points"][0]["specification"]["y"], 1e6 * (LAW.cdf(0.3) + LAW.sf(2.2))
    # A normal law would put 9800 ppm outside, and nearly all of them on the other side.
    assert found["ppm_bounds"][0] < exact < found["ppm_bounds"][1] < 1.15 * exact
    assert (found["cp"], found["cpk"]) == near((1.9 / 1.8, 0.7 / 0.9), 5e-3)  # of a million draws
    assert (found["passes"], document["points"][0]["failures"], document["warnings"]) == (True, {}, [])


def test_the_worst_point_decides_and_all_results_are_written(isfem, tmp_path):
    text = specified(HIGH, "y = { upper = '2 * a' }", "z_im = { lower = -9 }", "high = { beta = 1 }")
    run = isfem("solve", text + "[sweep]\na = [3, 1.5, 2.5]", "--json", "--no-plots")
    worst = json.loads(run.stdout)["specification"]
    assert (run.exit_code, worst["y"]["parameters"], worst["y"]["points_failing"]) == (4, {"a": 1.5}, 1)
    assert (worst["y"]["cp"], worst["z_im"]["cpk"], worst["high"]["passes"]) == (None, near(1.5, 1e-9), True)
    assert "`y` does not pass at a = 1.5: its Cpk is 1, and 1.33 is asked for" in run.stderr
    stored = api.load_result(tmp_path / "results/case/solve.json")
    assert (stored.passes, stored.specification("y").tolist()) == (False, [1, 0, 1])
    assert len(stored.table("specification")) == 9


def test_a_pf_passes_only_by_its_upper_bound():
    failure = solved(HIGH)["points"][0]["failures"]["high"]
    for target, passes in (((failure["pf"] + failure["pf_bounds"][1]) / 2, False), (failure["pf_bounds"][1], True)):
        assert api.solve(loaded(specified(HIGH, f"high = {{ pf = {target} }}"))).passes is passes


def test_setting_beta_takes_the_place_of_pf():
    found = solved(specified(HIGH, "high = { pf = 1e-9 }"), "specification.high.beta=2")["specification"]["high"]
    assert (found["target_pf"], found["passes"]) == (near(stats.norm.sf(2), 1e-9), True)


def test_a_failure_that_cannot_occur_is_sampled_until_it_passes():
    """The margin is flat, so that subset simulation bounds nothing."""
    text = "[random]\nx = { distribution = 'uniform', lower = 0, upper = 0.9 }\n[failure]\nhigh = 'floor(x) > 2'\n"
    result = api.solve(loaded(specified(text, "high = { pf = 2e-6 }")))
    assert (result.passes, result.warnings) == (True, [])
    assert result.document["specification"]["high"]["pf_bounds"][1] > 1e-6  # it claims no more than was shown


def test_a_pf_without_bounds_does_not_pass():
    text = specified(normals(1) + "[failure]\nhigh = 'f(x1) > 4'\n", "high = { pf = 0.1 }")
    result = api.reliability(api.loads(text, functions={"f": lambda x: x}), "form", model="direct")
    assert (result.failure("high")[0], result.passes) == (near(stats.norm.sf(4), 1e-3), False)


@pytest.mark.parametrize(("limit", "passes", "status"), [(5, None, 0), (-5, False, 4)])
def test_a_nominal_solve_can_fail_but_not_pass(isfem, limit, passes, status):
    run = isfem("solve", specified(HIGH, f"y = {{ upper = {limit} }}"), "--nominal", "--json", "--no-plots")
    assert (json.loads(run.stdout)["passes"], run.exit_code, "cannot pass" in run.stderr) == (
        passes,
        status,
        not status,
    )


@pytest.mark.parametrize(("upper", "passes", "ppm"), [(3, True, 0), (2, True, 0), (1, False, 1e6)])
def test_an_output_without_scatter_is_inside_or_outside(upper, passes, ppm):
    found = solved(specified(outputs(y="2"), f"y = {{ upper = {upper} }}"))["specification"]["y"]
    assert (found["passes"], found["ppm"], found["cpk"]) == (passes, ppm, None)


def test_a_design_and_a_flight_are_judged_too():
    design = "[design]\nminimize = 'a'\ntarget_beta = 3\nbounds = { a = [0, 9] }\n"
    found = api.optimize(loaded(specified(HIGH + design, "y = { upper = 'a' }")), starts=1)
    assert (found.specification("y", "cpk")[0], found.passes) == (near(1, 5e-3), False)
    flight = "[motion]\nposition = 'a'\nlimits = [0, 4]\nmass = 1\nforce = -1\nduration = 1\n"
    assert api.motion(loaded(specified(HIGH + flight, "high = { pf = 1e-3 }")), samples=16).passes is False


@pytest.mark.slow
def test_limits_on_a_field_output_give_the_pf_of_the_same_failure():
    text = shipped("maglev", ("lift < weight", "lift < 35 or lift > 49"))
    point = solved(specified(text, "lift = { lower = 35, upper = 49 }"), "set_gap=2")["points"][0]
    low, high = point["failures"]["drop"]["pf_bounds"]
    assert 1e6 * low < point["specification"]["lift"]["ppm"] < 1e6 * high < 1.3e6 * low


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("y = { lower = 2, upper = 1 }", "wrong order"),
        ("y = { lower = 1, upper = 1 }", "leaves no room"),
        ("y = { cpk = 1 }", "has no limit"),
        ("y = { upper = 1, cpk = 0 }", "must be positive"),
        ("y = { upper = 'x2' }", "cannot be random"),
        ("y = { upper = 'b' }", "unknown name `b`"),
        ("y = { pf = 0.1 }", "is an output"),
        ("y = { upper = 1, pf = 0.1 }", "keys of a failure and those of an output"),
        ("hihg = { pf = 0.1 }", "did you mean `high`"),
        ("high = { upper = 1 }", "is a failure"),
        ("high = { pf = 1 }", "`pf` cannot be 1"),
        ("high = { pf = 0.1, beta = 3 }", "given twice"),
        ("z = { upper = 1 }", "specify `z_re`"),
        ("y_im = { upper = 1 }", "`y` is real"),
    ],
)
def test_a_bad_specification_gets_its_cause_before_any_solve(entry, said):
    with pytest.raises(api.InputError, match=said):
        loaded(specified(HIGH, entry)).check()
