"""Probabilities and moments that live in the tails, where an expansion or a plain sample is not to be trusted."""

import numpy as np
import pytest
from helpers import ROOT, assessed, first_point, loaded, model, near, normals, outputs, region, solved
from scipy import integrate, stats
from scipy.special import ndtr

import isfem
from isfem_cli.constants import MU0
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.lines import sample_from_leads


def solenoid(random, mu="1000", current="1", material=None):
    """Endless, so that H in its core is exactly 1000 A/m for each ampere."""
    return (
        model("axisymmetric", extra='boundary = "natural"')
        + f"[random]\n{random}\n[materials]\nsteel = {{ {material or f'mu_r = {mu!r}'} }}\n"
        + region("box", "rectangle = [0, 0, 20, 10]")
        + region("core", "rectangle = [0, 0, 5, 10]", "steel")
        + region("w", "rectangle = [8, 0, 10, 10]")
        + f"[coils]\nc = {{ turns = 10, current = '{current}', go = ['w'] }}\n[mesh]\nrefine = 0.3\n"
        + outputs(b="b_y(2, 5)")
    )


def normal(name, mean, std):
    return f"{name} = {{ distribution = 'normal', mean = {mean}, std = {std} }}\n"


TESLA = 1000 * MU0  # for a relative permeability of 1
H, B = np.loadtxt(ROOT / "cases/steel_bh.csv", delimiter=",", skiprows=1).T
SATURATED = solenoid(normal("i", 40, 10), current="i", material="bh = 'steel_bh.csv'")


@pytest.mark.slow
@pytest.mark.parametrize("order", [[], ["chaos.order=2"]])
def test_a_member_that_the_expansion_misses_is_found(order):
    row = np.searchsorted(H, 200)
    text = SATURATED + f"[failure]\nout = 'b < {B[row]} or i > 90'"
    assert assessed(text, "auto", *order)["pf"] == near(ndtr((H[row] / 1000 - 40) / 10) + ndtr(-5), 0.02)


def test_a_far_tail_that_the_true_model_contradicts_is_not_excused():
    text = solenoid(normal("mu", 1000, 150), "mu") + f"[failure]\nweak = 'b < {300 * TESLA}'"
    found = assessed(text, "auto", "chaos.order=2")
    assert (found["pf"], found["warnings"]) == (near(ndtr(-700 / 150), 0.02), "")


@pytest.mark.slow
def test_the_std_counts_a_reversal_in_the_tail():
    flux = first_point(SATURATED)["outputs"]["b"]
    u = np.linspace(-7, 7, 200_001)
    h, weights = 1000 * (40 + 10 * u), stats.norm.pdf(u)
    values = np.sign(h) * np.interp(np.abs(h), H, B)
    std = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    assert std > 1.1 * np.sqrt(np.cov(values[h > 2000], aweights=weights[h > 2000], ddof=0))
    assert flux["std"] == near(std, 0.02)


UNIFORMS = (
    "i = { distribution = 'uniform', lower = 0.9, upper = 1.1 }\n"
    "mu = { distribution = 'uniform', lower = 90, upper = 110 }\n"
    "[[correlation]]\nbetween = ['i', 'mu']\nvalue = 0.9\n"
)


@pytest.mark.slow
def test_correlated_bounded_inputs_stay_within_their_bounds():
    text = solenoid(UNIFORMS, "mu", "i") + f"[failure]\nnever = 'b > {121.02 * TESLA}'\nrare = 'b > {120.5 * TESLA}'"
    point = first_point(text)
    rho = 2 * np.sin(np.pi * 0.9 / 6)
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 4_000_000)
    products = 100 * (0.9 + 0.2 * ndtr(z)).prod(axis=1)
    assert point["failures"]["never"]["pf"] == 0
    assert point["failures"]["rare"]["pf"] == near(np.mean(products > 120.5), 0.06)
    assert point["outputs"]["b"]["kurtosis"] == near(stats.kurtosis(products, fisher=False), 0.01)


def test_a_high_order_keeps_the_kurtosis():
    law = "mu = { distribution = 'lognormal', mean = 100, cov = 0.1 }\n" + UNIFORMS.split("\n", 2)[0]
    text = solenoid(law + "\n[[correlation]]\nbetween = ['i', 'mu']\nvalue = 0.5", "mu", "i") + "[parameters]\n"
    formula = text.split("[materials]")[0].split("[random]")[1]
    exact = first_point("[random]" + formula + outputs(b="i * mu"))["outputs"]["b"]["kurtosis"]
    assert first_point(text, "chaos.order=20")["outputs"]["b"]["kurtosis"] == near(exact, 0.02)


def test_a_cut_off_tail_counts_where_the_device_fails_at_the_cut():
    text = solenoid(normal("mu", 1000, 240), "mu")
    found = first_point(text + f"[failure]\nweak = 'b < {120 * TESLA}'\nstrong = 'b > {1900 * TESLA}'")["failures"]
    assert found["weak"]["pf"] == near(ndtr(-880 / 240), 0.03)
    assert found["strong"]["pf"] == near(ndtr(-900 / 240), 0.08)


@pytest.mark.parametrize(
    ("margin", "pf"),
    [
        (lambda u: 3 + 0.2 * u[:, 1] ** 2 - u[:, 0], lambda x: ndtr(-3 - 0.2 * x**2)),
        (lambda u: np.tanh(5 * (4 + 0.3 * u[:, 1] - u[:, 0])), lambda x: ndtr(-4 - 0.3 * x)),
        (lambda u: np.minimum(3 - u[:, 0], 3.1 - u[:, 1]), lambda x: 1.0 if x > 3.1 else ndtr(-3)),
        (lambda u: np.abs(u[:, 0] - 3.1) - 0.1, lambda x: ndtr(-3) - ndtr(-3.2)),
    ],
)
def test_a_dear_model_is_sampled_from_its_leads(margin, pf):
    exact = integrate.quad(lambda x: stats.norm.pdf(x) * pf(x), -9, 9, points=[3.1], epsabs=0)[0]
    g = LimitState(margin, 2, cheap=False)
    lead = np.array([[1.0, 0], [0, 1]])
    found = sample_from_leads(g, [g], [list(lead)], 7, np.random.default_rng(0))
    low, high = found.interval
    assert low**2 / found.pf < exact < high**2 / found.pf  # four standard errors
    assert high < (1.1 if found.method == "line-sampling" else 2) * low
    assert g.evaluations < 1500


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "event", "beta"),
    [(8, "s > 3.6", 3.6), (2, "s < -5", 5), (40, "s > 4", 4), (8, "1 / (1 + exp(400 * (4 - s)))", 4)],
)
def test_a_rare_jump_counts_in_the_moments(count, event, beta):
    total = f"({' + '.join(f'x{i + 1}' for i in range(count))}) / sqrt({count})"
    found = first_point(normals(count) + f"[parameters]\ns = '{total}'\n" + outputs(cost=f"x1 + 1e5 * ({event})"))
    cost, chance = found["outputs"]["cost"], ndtr(-beta)
    assert cost["std"] == near(np.sqrt(1 + 1e10 * chance), 0.01)
    assert cost["kurtosis"] == near(1 / chance, 0.03)
    assert cost["sobol_total"]["x2"] == near(cost["sobol_total"]["x1"], 0.15)


def test_a_far_pole_leaves_the_moments_alone():
    found = solved(normals(1) + outputs(force="1 / (1 + 0.14 * x1)^2"))
    u = np.linspace(-6, 6, 10_001)
    std = np.sqrt(np.cov(1 / (1 + 0.14 * u) ** 2, aweights=stats.norm.pdf(u), ddof=0))
    assert found["points"][0]["outputs"]["force"]["std"] == near(std, 0.005)


@pytest.mark.slow
def test_right_methods_agree_on_every_seed():
    case = loaded(normals(2) + outputs(y="exp(0.4 * x1) * (2 + 0.3 * x2)") + "[failure]\nhigh = 'y > 4.5'")
    for seed in range(25):
        methods = isfem.compare(case, ["galerkin", "lhs", "monte-carlo"], samples=100, seed=seed).document
        assert [each["agrees"] for each in methods["points"][0]["methods"].values()] == [None, True, True]


def test_cases_that_define_a_failure_differently_say_so():
    def case(name, limit):
        return isfem.loads(normals(1) + f"[parameters]\nlimit = {limit}\n[failure]\nhigh = 'x1 > limit'", name)

    assert isfem.compare([case("a", 1), case("b", 2)]).document["inequalities"] == {
        "high": {"a": "x1 > limit, limit = 1", "b": "x1 > limit, limit = 2"}
    }
    assert "inequalities" not in isfem.compare([case("a", 1), case("b", 1)]).document


def test_a_cut_off_tail_does_not_pass_for_the_pf_that_few_draws_missed():
    text = solenoid(normal("mu", 1000, 150), mu="mu") + f"[failure]\nlow = 'b < {500 * TESLA}'"
    found = assessed(text, "lhs", model="direct", samples=20)
    assert found["pf"] == 0 < ndtr(-500 / 150) < found["pf_bounds"][1]
    assert "no failure was seen" in found["warnings"]


def test_a_limit_that_bounded_laws_cannot_reach_gets_a_tiny_bound():
    laws = "".join(f"{name} = {{ distribution = 'uniform', lower = -0.1, upper = 0.1 }}\n" for name in "abc")
    assert assessed(f"[random]\n{laws}[failure]\nout = 'abs(a + b + c) > 1'")["pf_bounds"][1] < 1e-12
