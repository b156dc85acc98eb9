"""Fields with many tolerances, or deep in saturation, against closed forms and against Galerkin's method."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from closed_forms import random_coax
from helpers import first_point, loaded, near, shipped

import isfem
from isfem_cli.models import field


def point_of(name, *settings):
    result = isfem.solve(isfem.load(Path(__file__).parent / "cases" / f"{name}.toml", settings))
    assert result.warnings == []
    return result.document["points"][0]


def holds(failure, pf):
    low, high = failure["pf_bounds"]
    return low < pf < high < 1.5 * low


@pytest.mark.slow
def test_a_ring_with_64_tolerances_takes_a_few_solves(tmp_path):
    result = isfem.solve(loaded(shipped("halbach")), out=tmp_path, plots=False)
    (point,) = result.document["points"]
    main, impurity = point["outputs"]["main"], point["outputs"]["impurity"]
    # From the magnets' surface currents and their images.
    assert [main["std"], impurity["mean"], impurity["std"]] == near([0.00083985, 57.23, 20.43], 5e-3)
    assert main["sobol_first"]["br"] == pytest.approx(0.812, abs=0.005)
    assert holds(point["failures"]["uneven"], 0.00204)
    assert (point["chaos"]["method"], result.warnings) == ("sparse-fit", [])
    assert point["chaos"]["solves"] < 25
    assert isfem.load_expansion(tmp_path / "solve_expansions.npz", "b2").sample(4000).std() == near(0.00067244, 0.05)


@pytest.mark.slow
def test_seven_variables_in_saturation():
    assert holds(point_of("bh_7_variables")["failures"]["lo"], 1.35e-3)  # by Ampère's law


@pytest.mark.slow
def test_a_band_of_failures_around_no_current_is_found():
    """The lift is below 10 N for currents within ±0.33 A, which lie 4 std below the mean."""
    point = point_of("saturation_no_converge", "mesh.tolerance=0.02")
    assert point["failures"]["lo"]["pf"] == near(1.86e-4, 0.05)
    assert point["failures"]["hi"]["pf"] == near(0.9006, 0.01)


@pytest.mark.slow
def test_the_fit_agrees_with_galerkin_in_outputs_and_fields(monkeypatch, tmp_path):
    law = "distribution = 'lognormal', mean = {}, cov = 0.05".format
    text = random_coax(mu=law(5), inner=law(3), outer=law(6), amps=law(2))
    found = {}
    for method, cost in (("galerkin", np.inf), ("sparse-fit", 0)):
        monkeypatch.setattr(field, "fit_cost", lambda plan, cost=cost: cost)
        (point,) = isfem.solve(loaded(text), out=tmp_path / method, plots=False).document["points"]
        assert point["chaos"]["method"] == method
        fields = meshio.vtu.read(tmp_path / method / "solve_fields.vtu").point_data
        found[method] = [x[key] for x in point["outputs"].values() for key in ("mean", "std")], fields
    (moments, fields), (fitted_moments, fitted_fields) = found.values()
    assert fitted_moments == near(moments, 2e-3)
    assert np.abs(fitted_fields["A_mean"] - fields["A_mean"]).max() < 0.02 * fields["A_std"].max()
    assert np.abs(fitted_fields["A_std"] - fields["A_std"]).max() < 0.02 * fields["A_std"].max()


def test_a_fixed_order_is_still_galerkins():
    chaos = first_point(shipped("ten_steels"), "chaos.order=2")["chaos"]
    assert (chaos["method"], chaos["terms"]) == ("galerkin", 66)


def test_an_identity_between_field_functions_has_no_scatter_and_costs_no_solves():
    point = point_of("energy_balance")
    balance = point["outputs"]["balance"]
    assert (balance["mean"], balance["std"]) == (pytest.approx(1, abs=1e-9), 0)
    assert point["outputs"]["linked"]["std"] > 0
    assert point["chaos"]["solves"] < 40
