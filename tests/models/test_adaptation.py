"""The default mesh meets its tolerance where no fixed rule could, and says so where nothing can."""

from pathlib import Path

import numpy as np
import pytest
from closed_forms import COAX, coax_inductance
from helpers import first_point, model, near, outputs, region, shipped, solved

import isfem
from isfem_cli import limits
from isfem_cli.constants import MU0

LIFT = 41.5055  # of the maglev at 2 mm in its box, by NGSolve
WALLED = "set_gap=2", "model.boundary=zero"


def point_of(name, *settings, **options):
    result = isfem.solve(isfem.load(Path(__file__).parent / "cases" / f"{name}.toml", settings), **options)
    assert result.warnings == []
    return result.document["points"][0]


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [2e-2, 2e-3, 2e-4])
def test_the_error_is_below_the_tolerance_and_is_known(tolerance):
    point = solved(shipped("maglev"), *WALLED, f"mesh.tolerance={tolerance}", nominal=True)["points"][0]
    lift = point["outputs"]["lift"]
    assert abs(lift["nominal"] - LIFT) < 3 * lift["mesh_error"] < 3 * tolerance * LIFT
    assert point["mesh"]["unknowns"] < (10_000 if tolerance > 1e-3 else 20_000)


@pytest.mark.slow
def test_a_weak_force_is_as_accurate_as_a_strong_one():
    found = point_of("weak_force", nominal=True)["outputs"]
    pull = MU0 * 100**2 / (2 * np.pi) * 0.005 / 2.005 * (1 / 7.5e-3 - 1 / 10e-3)  # by the wire's images
    assert [found["fx"]["nominal"], found["fw"]["nominal"]] == near([pull, -pull], 2e-3)


@pytest.mark.slow
def test_the_mesh_resolves_the_skin_of_a_rare_frequency():
    low, high = point_of("skin_tail")["failures"]["hot"]["pf_bounds"]
    assert 0.9e-6 < low < 1e-6 < high < 1.1e-6  # the threshold was set by Bessel functions


@pytest.mark.slow
def test_a_null_settles_without_a_warning():
    found = point_of("differential_null")["outputs"]
    assert found["largest"]["nominal"] < 2e-5 * found["absolute"]["nominal"]


def test_a_gap_of_three_microns_needs_a_small_mesh():
    point = point_of("thin_gap")
    assert point["outputs"]["b"]["nominal"] == near(0.7857, 2e-3)  # a magnetic circuit; the fringe adds 0.1 %
    assert point["mesh"]["unknowns"] < 10_000


def test_a_curved_gap_of_three_microns_does_too():
    text = COAX.replace("[0, 0, 'inner']", "[0, 0, 5.997]").replace("mu = 5", "mu = 1000")
    point = first_point(text)
    assert point["outputs"]["l"]["nominal"] == near(coax_inductance(1000, 5.997), 2e-4)
    assert point["mesh"]["unknowns"] < 30_000


@pytest.mark.slow
def test_a_coarse_imported_mesh_is_refined():
    point = point_of("imported_coarse", "model.boundary=zero")
    assert point["outputs"]["lift"]["nominal"] == near(LIFT, 2e-3)
    low, high = point["failures"]["drop"]["pf_bounds"]
    assert low < 0.01014 < high < 1.5 * low


def test_refine_halves_the_mesh_that_comes_out():
    plain, halved = (solved(COAX, f"mesh.refine={each}", nominal=True)["points"][0]["mesh"] for each in (1, 2))
    assert halved["triangles"] == 4 * plain["triangles"]


IRON_IN_A_FIELD = (
    model(extra='boundary = "zero"')
    + "[materials]\niron = { mu_r = 1000 }\n[coils]\nc = { current = 100, go = 'left', return = 'right' }\n"
    + region("box", "rectangle = [-20, -20, 20, 20]")
    + region("left", "rectangle = [-9, -2, -7, 2]")
    + region("right", "rectangle = [7, -2, 9, 2]")
    + region("block", "rectangle = [0, 0, 4, 4]", "iron")
)


@pytest.mark.slow
def test_a_field_at_a_corner_is_given_up_and_spoils_no_other_output():
    document = solved(IRON_IN_A_FIELD + outputs(b="b_y(0, 0)", l="inductance(c)"), nominal=True)
    found = document["points"][0]["outputs"]
    assert document["warning_kinds"] == ["mesh"]
    assert document["warnings"][0].startswith("`b` keeps a mesh error")
    assert found["b"]["mesh_error"] > 0.05 * abs(found["b"]["nominal"])
    assert found["l"]["mesh_error"] < 2e-3 * found["l"]["nominal"]


@pytest.mark.slow
def test_a_mesh_at_its_limit_gives_its_error_and_bounds_that_hold(monkeypatch):
    monkeypatch.setattr(limits, "ADAPTED_UNKNOWNS", 1000)
    document = solved(shipped("maglev"), *WALLED, "mesh.order=1")
    lift, drop = document["points"][0]["outputs"]["lift"], document["points"][0]["failures"]["drop"]
    assert set(document["warning_kinds"]) == {"mesh"}
    assert 1 / 3 < lift["mesh_error"] / abs(lift["nominal"] - LIFT) < 3
    assert not drop["pf_interval"][0] < 0.01014 < drop["pf_interval"][1]
    assert drop["pf_bounds"][0] < 0.01014 < drop["pf_bounds"][1]


@pytest.mark.parametrize("tolerance", [0, 1e-9, 2])
def test_a_tolerance_out_of_range_is_refused(tolerance):
    with pytest.raises(isfem.InputError) as caught:
        solved(COAX, f"mesh.tolerance={tolerance}")
    assert caught.value.key == "mesh.tolerance"
