"""Random fields against a closed form and direct sampling."""

import numpy as np
import pytest
from closed_forms import SOLENOID
from helpers import first_point, loaded, near, outputs, shipped, solved

from isfem import compare


def rod(law):
    text = SOLENOID.replace("mu = 50\n", "") + outputs(l="inductance(winding)")
    return text + f"[random]\nmu = {{ distribution = 'lognormal', mean = 50, {law} }}\n"


def test_a_weak_field_acts_through_its_average():
    point = first_point(rod("cov = 0.01, correlation_length = 4, terms = 12"), "chaos.order=2")
    # H is the same all over the rod, so to first order the inductance follows the mean of μ over its volume.
    r, z = (np.arange(200) + 0.5) / 50, (np.arange(200) + 0.5) / 20
    radial, axial = (
        w @ np.exp(-(((x[:, None] - x) / 4) ** 2)) @ w / w.sum() ** 2 for x, w in ((r, r), (z, np.ones(200)))
    )
    exact = 4e-7 * np.pi * 100**2 / 0.01 * np.pi * 16e-6 * 0.5 * np.sqrt(radial * axial)
    assert point["outputs"]["l"]["std"] == near(exact, 5e-3)
    assert point["outputs"]["l"]["sobol_first"] == near({"mu": 1}, 1e-9)
    # The kernel is a product, and so are its eigenvalues.
    spectra = [np.linalg.eigvalsh(np.exp(-(((x[:, None] - x) / 4) ** 2)) / 200) for x in (r, z)]
    assert point["random_fields"]["mu"]["variance_kept"] == near(np.sort(np.outer(*spectra), None)[-12:].sum(), 1e-4)


@pytest.mark.slow
def test_a_short_field_agrees_with_direct_sampling():
    case = loaded(rod("cov = 0.3, correlation_length = 2.5"), "mesh.refine=0.3", "chaos.order=2")
    methods = compare(case, ["galerkin", "lhs"], samples=2000).document["points"][0]["methods"]
    ours, sampled = (each["outputs"]["l"] for each in methods.values())
    assert abs(ours["mean"] - sampled["mean"]) < 4 * sampled["mean_error"]
    assert abs(ours["std"] - sampled["std"]) < 4 * sampled["std_error"] < 0.06 * ours["std"]


def test_too_few_terms_are_reported():
    document = solved(rod("cov = 0.1, correlation_length = 2, terms = 2"), "mesh.refine=0.3")
    assert "keeps only" in " ".join(document["warnings"])


def test_a_field_has_no_one_value_for_an_output(isfem):
    result = isfem("check", rod("cov = 0.1, correlation_length = 2"), "--set", "outputs.m=mu")
    assert (result.exit_code, "key `outputs.m`" in result.stderr) == (2, True)


@pytest.mark.slow
def test_an_endless_field_of_conductivity_is_one_variable():
    settings = shipped("composite_random_field"), "mesh.refine=0.5", "chaos.order=3"
    field = first_point(*settings, "random.sigma_fibre.correlation_length=1e6")["outputs"]["signal"]
    single = first_point(*settings, "random.sigma_fibre={distribution='lognormal',mean=5e4,cov=0.2}")["outputs"][
        "signal"
    ]
    assert (field["mean"], field["std"]) == near((single["mean"], single["std"]), 1e-4)
