"""Saturating steel against closed forms, identities and direct solves."""

from itertools import product

import numpy as np
import pytest
from closed_forms import COAX, random_coax
from helpers import first_point, loaded, near, nominal, shipped
from scipy.integrate import quad

from isfem import compare
from isfem_cli.constants import MU0
from isfem_cli.galerkin import newton
from isfem_cli.physics.curves import Curve

COARSE = "mesh.refine=0.4"


def flux_density(h, scale=1):
    return MU0 * h + scale * 1.6 * 2 / np.pi * np.arctan(h / 300)


@pytest.fixture
def steel(tmp_path):
    h = np.geomspace(1, 3e6, 150)
    np.savetxt(tmp_path / "steel.txt", np.column_stack([h, flux_density(h)]))
    return lambda text, extra="": text.replace("mu_r = 'mu'", f"bh = '{tmp_path / 'steel.txt'}'{extra}")


def toroid(amps, scale=1):
    """Linkage and energy. Ampère's law gives H at every radius, whatever the material."""
    in_air = 0.5 * 3**2 * MU0 / (2 * np.pi) * (0.25 + np.log(10) - np.log(2))

    def in_ring(density):
        return 0.5 * quad(lambda r: density(3 * amps / (2 * np.pi * r), r), 3e-3, 6e-3)[0]

    def stored(h):
        return h * flux_density(h, scale) - quad(flux_density, 0, h, args=(scale,), limit=200)[0]

    linkage = in_air * amps + 3 * in_ring(lambda h, r: flux_density(h, scale))
    return linkage, in_air * amps**2 / 2 + in_ring(lambda h, r: 2 * np.pi * r * stored(h))


@pytest.mark.parametrize(("amps", "scale"), [(0.1, 1), (3, 1), (3, 0.8), (300, 1), (1e5, 1)])
def test_toroid_from_the_foot_of_the_curve_to_far_past_its_end(steel, amps, scale):
    found = nominal(steel(COAX, f", bh_scale = {scale}"), f"amps={amps}")
    assert (found["flux"], found["w"]) == near(toroid(amps, scale), 1e-3)


def test_the_curve_is_monotone_and_runs_out_at_the_slope_of_vacuum():
    curve = Curve(np.array([0, 0.1, 1.5, 1.51, 2]), np.array([0, 100, 200, 5000, 6000.0]))
    h, slope = curve.field(np.linspace(0, 3, 3001))
    assert (np.diff(h) > 0).all()
    assert (h[1500], slope[-1]) == near((200, 1 / MU0), 1e-9)


def test_galerkin_moments_of_the_toroid(steel):
    laws = {
        "amps": "distribution = 'uniform', lower = 1, upper = 3",
        "mu": "distribution = 'normal', mean = 1, std = 0.05",
    }
    found = first_point(steel(random_coax(**laws), ", bh_scale = 'mu'"), "mesh.refine=0.6")["outputs"]
    (x, wx), (z, wz) = np.polynomial.legendre.leggauss(8), np.polynomial.hermite_e.hermegauss(3)
    values = np.array([toroid(2 + a, 1 + 0.05 * b) for a in x for b in z])
    weights = np.outer(wx, wz).ravel() / wx.sum() / wz.sum()
    for name, column in zip(("flux", "w"), values.T, strict=True):
        mean = weights @ column
        assert (found[name]["mean"], found[name]["std"]) == near((mean, np.sqrt(weights @ (column - mean) ** 2)), 2e-3)


@pytest.mark.slow
def test_many_variables_agree_with_newton_on_a_sparse_grid(steel):
    means = {"amps": 2, "mu": 1, "inner": 3, "outer": 6}
    laws = {name: f"distribution = 'normal', mean = {mean}, cov = 0.03" for name, mean in means.items()}
    case = loaded(steel(random_coax(**laws), ", bh_scale = 'mu'"), COARSE, "chaos.order=3")
    result = compare(case, ["galerkin", "collocation"])
    for name, key in product(("flux", "w"), ("mean", "std")):
        assert result.output(name, key, "galerkin") == near(result.output(name, key, "collocation"), 1e-4)


@pytest.mark.slow
def test_a_current_that_runs_from_the_foot_of_the_curve_into_saturation(steel):
    found = first_point(steel(random_coax(amps="distribution = 'uniform', lower = 0, upper = 20")), COARSE)
    amps, weights = np.polynomial.legendre.leggauss(20)
    flux = np.array([toroid(10 + 10 * each)[0] for each in amps])
    mean = weights @ flux / 2
    exact = mean, np.sqrt(weights @ (flux - mean) ** 2 / 2)
    assert (found["outputs"]["flux"]["mean"], found["outputs"]["flux"]["std"]) == near(exact, 2e-3)


@pytest.mark.slow
def test_force_is_the_slope_of_the_coenergy():
    text = shipped("holding_magnet", ('gap = { distribution = "uniform", lower = 0.4, upper = 0.6 }', ""))
    low, middle, high = (
        nominal(text, f"parameters.gap={gap}", "outputs.co=amps * linkage - energy()", "mesh.refine=0.6")
        for gap in (0.48, 0.5, 0.52)
    )
    assert middle["hold"] == near((low["co"] - high["co"]) / 0.04e-3, 3e-3)


@pytest.mark.slow
def test_galerkin_agrees_with_newton_at_each_node_of_a_rule():
    result = compare(loaded(shipped("holding_magnet"), COARSE, "chaos.order=3"), ["galerkin", "collocation"])
    ours, theirs = (each["outputs"]["hold"] for each in result.document["points"][0]["methods"].values())
    assert (ours["mean"], ours["std"]) == near((theirs["mean"], theirs["std"]), 3e-4)
    assert (ours["mean"], ours["std"]) == near((220.693, 11.5993), 5e-3)  # NGSolve, on a fresh mesh for each gap


def test_newton_says_when_it_has_not_converged(isfem, steel, monkeypatch):
    monkeypatch.setattr(newton, "_STEPS", 2)
    result = isfem("solve", steel(COAX), "--set", "amps=300")
    assert (result.exit_code, "did not converge" in result.stderr) == (3, True)
