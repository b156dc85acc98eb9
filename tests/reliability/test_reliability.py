"""Each reliability method against closed forms."""

import numpy as np
import pytest
from closed_forms import coax_inductance, random_coax
from helpers import assessed, near, normals, shipped
from scipy import integrate, stats
from scipy.special import ndtr

from isfem_cli.chaos.moments import Moments
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.reliability import auto
from isfem_cli.reliability.importance import importance_sampling
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.pearson import Pearson
from isfem_cli.reliability.sampling import latin_hypercube, monte_carlo
from isfem_cli.reliability.subset import subset_simulation


def failing(condition, count=2):
    return normals(count) + f'[failure]\nf = "{condition}"\n'


def over_normal(function, *breaks):
    return integrate.quad(lambda x: stats.norm.pdf(x) * function(x), -12, 12, points=[0, *breaks], epsabs=0, limit=200)[
        0
    ]


def test_form_is_exact_for_a_plane_at_any_scale():
    found = assessed(failing("1e-15 * (0.6 * x1 - 0.8 * x2) > 3e-15"), "form")
    assert [found["beta_form"], found["pf"]] == near([3, ndtr(-3)], 1e-6)
    assert found["design_point"] == pytest.approx({"x1": 1.8, "x2": -2.4}, abs=1e-5)
    assert found["importance"] == pytest.approx({"x1": 0.36, "x2": 0.64}, abs=1e-5)


@pytest.mark.parametrize(
    ("condition", "beta"),
    [
        ("x1 * x2 > 3", np.sqrt(6)),  # no gradient at the origin
        ("x1 > 2 and x2 > 1", np.sqrt(5)),  # a kink
        ("where(x1 + x2 > 4, -1, 1) < 0", np.sqrt(8)),  # a jump
        ("min(4 - x1, 5 * (x2 + 2.5)) < 0", 2.5),  # the gradient leads to the farther region
        ("x1 + x2 < 2", -np.sqrt(2)),  # the mean fails
    ],
)
def test_form_finds_the_nearest_design_point(condition, beta):
    assert assessed(failing(condition), "form")["beta_form"] == pytest.approx(beta, abs=2e-3)


def test_form_without_a_design_point_gives_no_number():
    with pytest.raises(NumericalError, match="no design point"):
        assessed(failing("1 + x1^2 < 0"), "form")


def test_form_says_when_other_regions_matter():
    assert "nearest design point alone" in assessed(failing("abs(x1) > 3"), "form")["warnings"]


@pytest.mark.parametrize(("beta", "curvature"), [(3, 0.4), (2.5, -0.2), (-1, 0.3)])
def test_sorm_is_exact_for_a_paraboloid(beta, curvature):
    found = assessed(failing(f"x1 > {beta} + {curvature} * (x2^2 + x3^2) / 2", 3), "sorm")
    exact = integrate.quad(lambda s: stats.chi2.pdf(s, 2) * ndtr(-beta - curvature * s / 2), 0, 200, epsabs=0)[0]
    assert found["pf"] == near(exact, 1e-3)


@pytest.mark.parametrize(
    ("kind", "law"),
    [
        ("normal", stats.norm(1, 2)),
        ("I", stats.beta(2, 5)),
        ("I", stats.beta(5, 0.8)),
        ("II", stats.beta(3, 3)),
        ("III", stats.gamma(4)),
        ("V", stats.invgamma(9)),
        ("VI", stats.betaprime(3, 12)),
        ("VII", stats.t(9)),
    ],
)
def test_pearson_fit_recovers_each_type(kind, law):
    mean, variance, skewness, excess = map(float, law.stats("mvsk"))
    for p in (1e-4, 0.3, 1 - 1e-4):
        fitted = Pearson.of(Moments(mean, np.sqrt(variance), skewness, 3 + excess))
        assert (fitted.kind, *fitted.tails(law.ppf(p))) == (kind, near(p, 1e-6), near(1 - p, 1e-6))


def test_pearson_fit_recovers_type_four():
    def mass(power, high=np.inf):
        return integrate.quad(lambda x: x**power * (1 + x * x) ** -6 * np.exp(-3 * np.arctan(x)), -np.inf, high)[0]

    m1, m2, m3, m4 = (mass(k) / mass(0) for k in (1, 2, 3, 4))
    variance = m2 - m1**2
    third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    fitted = Pearson.of(Moments(m1, np.sqrt(variance), third / variance**1.5, fourth / variance**2))
    assert (fitted.kind, fitted.tails(-2)[0]) == ("IV", near(mass(0, -2) / mass(0), 1e-5))


@pytest.mark.parametrize(("name", "pf"), [("motor_weight", 0.0105203), ("motor_weight_uniform", 0.0086747)])
def test_pearson_on_the_motor(name, pf):
    found = assessed(shipped(name), "pearson")
    assert (found["pf"], found["evaluations"]) == (near(pf, 1e-4), 81)


SUM = " + ".join(f"x{i + 1}" for i in range(50))
SPHERE = " + ".join(f"x{i + 1}^2" for i in range(6))
HARD = {
    "far tail": (failing("x1 + x2 > 6 * sqrt(2)"), ndtr(-6)),
    "series": (failing("x1 > 4 or 1e6 * x2 < -4.2e6 or x1 < -4.1"), ndtr(-4) + ndtr(-4.2) + ndtr(-4.1)),
    "parallel": (failing("x1 > 2.5 and x2 > 2.5 and x3 > 2.5", 3), ndtr(-2.5) ** 3),
    "mean fails": (failing("x1 < 1"), ndtr(1)),
    "four regions": (failing("abs(x1 * x2) > 12.5"), over_normal(lambda x: 2 * ndtr(-12.5 / abs(x)), -3.5, 3.5)),
    "sphere": (failing(f"{SPHERE} > 45", 6), stats.chi2.sf(45, 6)),
    "fifty variables": (failing(f"{SUM} > 5 * sqrt(50)", 50), ndtr(-5)),
    "thin band": (failing("abs(x1 - 3) < 0.001"), ndtr(-2.999) - ndtr(-3.001)),
    "island": (failing("(x1 - 4)^2 + x2^2 < 0.25"), stats.ncx2.cdf(0.25, 2, 16)),
    "waves": (failing("x2 > 4 + sin(5 * x1)"), over_normal(lambda x: ndtr(-4 - np.sin(5 * x)))),
    "flat margin": (failing("where(x1 > 4.5, 0, 1) < 0.5"), ndtr(-4.5)),
    "hidden region": (failing("min(8 - x2, 100 * (4 - x1)) < 0"), ndtr(-4)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_auto_needs_no_hint(name):
    text, pf = HARD[name]
    found = assessed(text)
    assert found["pf"] == near(pf, 0.02)  # four times the coefficient of variation that it aims at
    assert found["pf_interval"][1] / found["pf_interval"][0] < 1.05


def test_auto_keeps_the_digits_of_a_certain_failure():
    assert assessed(failing("x1 < 6"))["beta"] == pytest.approx(-6, abs=0.01)


def test_no_failure_seen_still_has_an_interval():
    found = assessed(failing("x1 > 6"), "monte-carlo", samples=1000)
    assert (found["pf"], found["beta"], found["pf_interval"]) == (0, None, [0, near(1 - 0.025**0.001, 1e-9)])
    assert "no failure was seen" in found["warnings"]


@pytest.mark.parametrize("method", ["auto", "form", "monte-carlo"])
def test_undefined_draws_that_would_move_the_pf_are_refused(method):
    text = normals(1) + "[parameters]\nroot = 'sqrt(x1 + 3)'\n[failure]\nf = 'root > 2.4'"
    with pytest.raises(InputError, match=r"`parameters.root` is undefined with a probability of about 0.001"):
        assessed(text, method)


@pytest.mark.parametrize(
    ("condition", "pf"),
    [
        ("sqrt(x1 + 6) > 3", ndtr(-3)),  # too rare to matter
        ("x1 > 0 and sqrt(x1) > 1.5", ndtr(-2.25)),  # guarded
        ("x1 < -2 or log(x1 + 2) > 9", ndtr(-2)),  # it fails there anyway
        ("sin(x1) / x1 > 2 or x2 > 2", ndtr(-2)),  # undefined on one line
        ("(x1 > 1) != (x1 > 2)", ndtr(-1) - ndtr(-2)),
        ("(x1 > 1) == (x2 > -9)", ndtr(-1)),
        ("where(x1 > 0, x2 > 2, x2 < -3)", (ndtr(-2) + ndtr(-3)) / 2),
    ],
)
def test_conditions_combine_as_logic_does(condition, pf):
    found = assessed(failing(condition))
    assert (found["pf"], found["warnings"]) == (near(pf, 0.02), "")


@pytest.mark.slow
def test_unknowns_without_a_solution_count_as_failing():
    found = assessed(normals(1) + "[unknowns]\ny = { equals = 'y^2 + 0.05 * x1 + 0.15' }\n[failure]\nf = 'y > 9'")
    assert found["pf"] == near(ndtr(-2), 0.02)
    assert "no solution" in found["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("condition", "shares"),
    [
        ("max(x1, x2, x3) > 3", [1 / 3] * 3),
        ("x1 > 3 or x2 > 3.5", np.array([ndtr(-3), ndtr(-3.5), 0]) / (ndtr(-3) + ndtr(-3.5))),
        ("x1^2 + x2^2 > 12", [0.5, 0.5, 0]),
        ("min(x1, x2, x3) < 2", [1 / 3] * 3),
    ],
)
def test_importance_counts_each_design_point_by_its_share(condition, shares):
    assert list(assessed(failing(condition, 3))["importance"].values()) == pytest.approx(shares, abs=0.02)


def test_unknowns_are_solved_for_every_draw():
    text = normals(1) + "[unknowns]\ny = { equals = 'x1 - y^3' }\n[failure]\nf = 'y > 1'"
    assert assessed(text, "form")["beta_form"] == near(2, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "beta", "run"),
    [
        ("monte-carlo", 2, lambda g, random: monte_carlo(g, 5000, random)),
        ("lhs", 1.5, lambda g, random: latin_hypercube(g, 5000, random)),
        ("importance", 4, lambda g, random: importance_sampling(g, 1000, random)),
        ("subset", 4, lambda g, random: subset_simulation(g, 2000, random).estimate),
        ("auto", 4, lambda g, random: auto.auto(g, auto.EXPANSIONS, random)),
    ],
)
def test_intervals_cover_about_95_percent(method, beta, run):
    pf, runs = over_normal(lambda x: ndtr(-beta - 0.1 * x**2)), 300
    g = LimitState(lambda u: beta + 0.1 * u[:, 1] ** 2 - u[:, 0], 3)
    intervals = np.array([run(g, np.random.default_rng(seed)).interval for seed in range(runs)])
    covered = np.mean((intervals[:, 0] <= pf) & (pf <= intervals[:, 1]))
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "form", "sorm", "monte-carlo", "lhs", "importance", "subset", "pearson"])
@pytest.mark.parametrize("model", ["chaos", "direct"])
@pytest.mark.parametrize("field", [False, True])
def test_every_method_works_on_every_model(method, model, field):
    law = "distribution = 'normal', mean = 5, std = 0.5"
    base, slope = coax_inductance(0), coax_inductance(1) - coax_inductance(0)
    formula = f"[random]\nmu = {{ {law} }}\n[outputs]\nl = '{base} + mu * {slope}'\n"
    text = (random_coax(mu=law) if field else formula) + f"[failure]\nlow = 'l < {coax_inductance(4.5)}'"
    settings = ["mesh.refine=0.4"] if field else []
    found = assessed(text, method, *settings, model=model, samples=400 if field and model == "direct" else None)
    low, high = found["pf_interval"] or (found["pf"], found["pf"])
    assert found["pf"] == pytest.approx(ndtr(-1), abs=1e-3 + (high - low))
    assert high - low < 0.09
