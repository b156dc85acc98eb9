"""The intrusive solve against closed forms, the assembled system, and sampling."""

import numpy as np
import pytest
from closed_forms import SOLENOID, WIRE_BESIDE_ROD, coax_inductance, random_coax, rod_attraction, solenoid_inductance
from helpers import assessed, first_point, model, near, nominal, outputs, region, shipped, simulator_of, solved
from numpy.polynomial import hermite_e, legendre
from scipy.special import ndtr

from isfem_cli.linalg import solvers
from isfem_cli.models.surrogate import Surrogate

COARSE = "mesh.refine=0.4"


def moments(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def mean_and_std(output):
    return output["mean"], output["std"]


def test_random_material_current_and_radius_match_the_closed_form():
    text = random_coax(
        mu="distribution = 'lognormal', mean = 5, cov = 0.3",
        outer="distribution = 'uniform', lower = 5, upper = 7",
        amps="distribution = 'normal', mean = 2, std = 0.2",
    )
    (z, wz), (t, wt) = hermite_e.hermegauss(20), legendre.leggauss(20)
    mu = 5 * np.exp(np.sqrt(np.log(1.09)) * z - np.log(1.09) / 2)[:, None, None]
    energy = coax_inductance(mu, outer=6 + t[:, None]) * (2 + 0.2 * z) ** 2 / 2
    found = first_point(text)["outputs"]
    assert mean_and_std(found["w"]) == near(moments(energy, wz[:, None, None] * wt[:, None] * wz), 2e-4)
    assert mean_and_std(found["v"]) == near(moments(np.pi * ((6 + t) ** 2 - 9) * 0.5e-6, wt), 1e-4)
    assert found["l"]["sobol_total"]["amps"] < 1e-7


def test_random_radius_around_an_axis_matches_the_closed_form():
    text = SOLENOID.replace("rod = 4\n", "") + outputs(l="inductance(winding)", b="b_y(6, 5)")
    found = first_point(text + "[random]\nrod = { distribution = 'normal', mean = 4, std = 0.2 }")["outputs"]
    z, weights = hermite_e.hermegauss(10)
    assert mean_and_std(found["l"]) == near(moments(solenoid_inductance(rod=4 + 0.2 * z), weights), 3e-4)
    assert found["b"]["std"] < 1e-3 * found["b"]["mean"]


def test_force_follows_a_random_position():
    text = WIRE_BESIDE_ROD.replace("d = 12\n", "") + outputs(f="force_y(rod)", t="torque(wire)")
    found = first_point(text + "[random]\nd = { distribution = 'uniform', lower = 11, upper = 13 }")["outputs"]
    t, weights = legendre.leggauss(20)
    expected = np.array(moments(rod_attraction(12 + t), weights))
    assert mean_and_std(found["f"]) == near(0.8 * expected, 2e-3)
    assert mean_and_std(found["t"]) == near(7e-3 * 0.6 * expected, 3e-3)


def test_correlated_inputs_reach_the_galerkin_solve():
    text = random_coax(
        mu="distribution = 'uniform', lower = 3, upper = 7", amps="distribution = 'normal', mean = 2, std = 0.3"
    )
    flux = first_point(text + "[[correlation]]\nbetween = ['mu', 'amps']\nvalue = -0.7")["outputs"]["flux"]
    slope = coax_inductance(6) - coax_inductance(5)
    assert flux["mean"] == near(2 * coax_inductance() - 0.7 * 0.3 * slope * 4 / np.sqrt(12), 1e-4)
    assert flux["sobol_first"] is None


def test_error_falls_geometrically_with_the_order_and_stays_down_at_12():
    text = random_coax(outer="distribution = 'uniform', lower = 4.5, upper = 7.5")
    field = simulator_of(text, COARSE)
    u = np.linspace(-2, 2, 9)[:, None]
    expansions = (field.expand(order) for order in (1, 2, 3, 4, 12))
    errors = [np.abs(each.basis.combine(each.coefficients, u) / field.sample(u) - 1).max() for each in expansions]
    assert (np.diff(np.log10(errors[:4])) < -0.4).all()
    assert errors[-1] < 1e-5  # where the geometry's separation takes over


@pytest.mark.slow
def test_reduced_and_assembled_solvers_agree():
    settings = "set_gap=2", "mesh.refine=0.25", "chaos.order=2"
    reduced, assembled = (
        simulator_of(shipped("maglev"), *settings, f"chaos.solver={solver}") for solver in ("reduced", "assembled")
    )
    one, other = (
        each.coefficients @ each.vectors for each in (each.view(each.expand(2)) for each in (reduced, assembled))
    )
    assert np.linalg.norm(one - other) < 1e-6 * np.linalg.norm(other)
    for terms in (slice(1), slice(1, None)):  # the means, and the stds
        one, other = (np.linalg.norm(each.expand(2).coefficients[:, terms], axis=1) for each in (reduced, assembled))
        assert one == near(other, 1e-6)


@pytest.mark.slow
def test_expansion_matches_seeded_direct_samples_within_its_own_estimate():
    field = simulator_of(shipped("maglev"), "set_gap=1", COARSE)
    surrogate = Surrogate(field)
    u = np.random.default_rng(5).standard_normal((150, 4))
    truth = field.sample(u)
    misfit = (surrogate.model.values(u) - truth).std(axis=1) / truth.std(axis=1)
    assert surrogate.error / 5 < misfit.max() < 2 * surrogate.error < 0.03


def test_a_stochastic_solve_factorises_once(monkeypatch):
    calls, real = [], solvers.splu
    monkeypatch.setattr(
        solvers, "splu", lambda *args, **options: calls.append(args[0].shape[0]) or real(*args, **options)
    )
    solved(shipped("maglev"), "set_gap=2", COARSE)
    assert len(calls) == 2  # the second, of the next order, gives the mesh error
    assert calls[1] > 1.5 * calls[0]


@pytest.mark.slow
def test_maglev_matches_ngsolve_on_fresh_meshes():
    point = first_point(shipped("maglev", ("order = 3", "")), "set_gap=1")
    lift = point["outputs"]["lift"]
    assert mean_and_std(lift) == near((41.7276, 4.17224), 1e-3)
    assert lift["sobol_first"] == pytest.approx(
        {"mu_plate": 0.0632, "current": 0.1599, "gap": 0.7745, "mass": 0}, abs=1e-3
    )
    assert point["failures"]["drop"]["beta_form"] == pytest.approx(1.626, abs=0.01)
    assert point["failures"]["drop"]["beta"] == pytest.approx(1.5847, abs=0.03)
    assert point["chaos"]["order"] > 3


def test_ten_steels_match_ngsolve():
    lift = first_point(shipped("ten_steels"), "mesh.refine=0.5")["outputs"]["lift"]
    assert mean_and_std(lift) == near((41.1475, 0.534989), 2e-3)


def test_too_low_an_order_is_reported():
    text = random_coax(mu="distribution = 'lognormal', mean = 50, cov = 0.8") + "[failure]\nlow = 'l < 1e-5'\n"
    assert "has not converged" in " ".join(solved(text, "chaos.order=2", COARSE)["warnings"])
    assert "the true model" in assessed(text, "auto", "chaos.order=2", COARSE, model="chaos")["warnings"]


def test_a_negligible_unphysical_tail_is_cut_off_and_reported():
    text = random_coax(mu="distribution = 'normal', mean = 100, std = 20") + "[failure]\nlow = 'l < 1.2e-5'\n"
    document, limit = solved(text, COARSE), (1.2e-5 - coax_inductance(0)) / (coax_inductance(1) - coax_inductance(0))
    assert document["points"][0]["failures"]["low"]["cut_off"] == near(3.4e-6, 0.05)  # Φ(−4.5)
    assert document["points"][0]["failures"]["low"]["pf"] == near(ndtr((limit - 100) / 20), 0.05)


SLIDING = (
    model()
    + "[materials]\niron = { mu_r = 500 }\n"
    + region("box", "rectangle = [-40, -40, 40, 40]")
    + region("core", "polygon = [[-9, -9], [9, -9], [9, 0], [5, 0], [5, -5], [-5, -5], [-5, 0], [-9, 0]]", "iron")
    + region("keeper", "rectangle = ['x - 9', 0.5, 'x + 9', 4]", "iron")
    + region("turns", "rectangle = [-3, -4, 3, -2]")
    + "[coils]\nc = { current = 100, go = 'turns' }\n"
    + outputs(f="force_x(keeper)")
)
SLIDE = "[random]\nx = { distribution = 'uniform', lower = -0.9, upper = 0.9 }"


@pytest.mark.slow
def test_a_part_may_slide_along_a_gap_by_more_than_its_width():
    t, weights = legendre.leggauss(6)
    remeshed = [nominal(f"{SLIDING}[parameters]\nx = {0.9 * each}")["f"] for each in t]
    assert first_point(SLIDING + SLIDE)["outputs"]["f"]["std"] == near(moments(np.array(remeshed), weights)[1], 3e-3)


@pytest.mark.slow
def test_a_long_solve_keeps_its_basis_small_and_its_answer():
    reduced, assembled = (
        first_point(SLIDING + SLIDE, COARSE, "chaos.order=4", f"chaos.solver={each}")
        for each in ("reduced", "assembled")
    )
    assert reduced["chaos"]["basis_vectors"] < 70
    assert reduced["outputs"]["f"]["std"] == near(assembled["outputs"]["f"]["std"], 1e-6)
