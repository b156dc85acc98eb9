"""The bounds on a Pf hold the true one."""

from statistics import median

import pytest
from closed_forms import coax_inductance, random_coax
from helpers import assessed, first_point, normals
from scipy.special import ndtr

from benchmarks.bounds import run_cases

# The inductance is linear in mu, so this Pf is exactly Φ(−2.5).
NARROW = random_coax(mu="distribution = 'normal', mean = 5, std = 0.005")
NARROW += f"[failure]\nlow = 'l < {coax_inductance(5 - 2.5 * 0.005)}'\n"
ROUGH = "mesh.order=1", "mesh.tolerance=0.5"


@pytest.mark.slow
def test_one_generated_case_of_each_family():
    trials = list(run_cases(range(15)))
    assert [str(each) for each in trials if not (each.holds and each.within_tolerance)] == []
    assert median(each.width for each in trials) < 1.5
    assert [str(each) for each in trials if each.true_error > 1e-5 and not 1 / 3 < each.ratio < 3] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [("auto", {}), ("form", {}), ("importance", {"model": "direct", "samples": 100})],
)
def test_a_mesh_error_of_many_std_is_inside_the_bounds(method, options):
    failure = assessed(NARROW, method, *ROUGH, **options)
    assert failure["pf_bounds"][0] <= ndtr(-2.5) < failure["pf_bounds"][1] < failure["pf"] * 1e9
    assert abs(failure["beta"] - 2.5) > 0.5


def test_the_default_mesh_is_weighed_against_the_std():
    low, high = first_point(NARROW)["failures"]["low"]["pf_bounds"]
    assert low < ndtr(-2.5) < high < 1.3 * low


def test_the_bounds_of_form_allow_for_its_own_error():
    failure = assessed(normals(2) + "[failure]\nout = 'x1**2 + (x2 - 0.01)**2 > 9'", "form")
    low, high = failure["pf_bounds"]
    assert low <= failure["pf"] < 0.5 * 0.01111 < 0.01111 < high  # χ² with two degrees gives e^(−9/2)


@pytest.mark.parametrize(("share", "bounds"), [(0.5, [0, 0]), (1 - 1e-9, [0, 1]), (1.5, [1, 1])])
def test_a_certain_failure_is_open_only_within_the_mesh_error(share, bounds):
    text = random_coax() + f"[failure]\nlow = 'l < {share * coax_inductance()}'\n"
    assert first_point(text, "mesh.order=2")["failures"]["low"]["pf_bounds"] == bounds


def test_a_tail_that_is_cut_off_widens_the_upper_bound():
    text = random_coax(mu="distribution = 'normal', mean = 5, std = 1.1") + "[failure]\nhigh = 'l > 1e-5'\n"
    failure = first_point(text)["failures"]["high"]
    assert failure["pf"] < 0.1 * failure["cut_off"] < failure["cut_off"] <= failure["pf_bounds"][1]
