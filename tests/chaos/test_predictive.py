"""Laws fitted to data, against closed forms and by how often a new value falls beyond their quantiles."""

import numpy as np
import pytest
from helpers import near
from scipy import stats
from scipy.special import ndtr

from isfem_cli.chaos.predictive import predictive

TRUE_LAWS = {
    "normal": stats.norm(5, 2),
    "lognormal": stats.lognorm(0.4, scale=3),
    "uniform": stats.uniform(1, 2),
    "exponential": stats.expon(scale=2),
    "rayleigh": stats.rayleigh(scale=2),
}
DATA = 0.31, 0.42, 0.36, 0.55, 0.47, 0.28, 0.40, 0.45
# Each family in parameters a and b, in which its prior is flat, with their ranges.
FAMILIES = {
    "gumbel": (lambda a, b: stats.gumbel_r(a, np.exp(b)), (0, 0.7), (-4, 0)),
    "weibull": (lambda a, b: stats.weibull_min(np.exp(b), scale=np.exp(a)), (-1.8, 0), (-1, 3.2)),
    "triangular": (lambda a, b: stats.triang(0.5, a - np.exp(b), 2 * np.exp(b)), (0, 0.8), (-2.1, 1)),
    "gamma": (lambda a, b: stats.gamma(np.exp(b), scale=np.exp(a - b)), (-1.8, 0), (-1, 5.5)),
    "beta": (lambda a, b: stats.beta(np.exp(b) / (1 + np.exp(-a)), np.exp(b) / (1 + np.exp(a))), (-2, 1), (0, 6)),
}


@pytest.mark.parametrize("kind", TRUE_LAWS)
def test_a_new_value_falls_beyond_a_quantile_as_often_as_it_should(kind):
    truth, scores = TRUE_LAWS[kind], np.array([-2.0, 0.5, 2.0])
    samples = truth.rvs((200, 6), np.random.default_rng(0))
    ranks = truth.cdf([predictive(kind, tuple(data)).from_normal(scores) for data in samples])
    assert (np.abs(ranks.mean(axis=0) - ndtr(scores)) < 3 * ranks.std(axis=0) / np.sqrt(len(samples))).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAMILIES)
def test_tails_are_those_of_a_plain_grid_over_the_parameters(kind):
    family, first, second = FAMILIES[kind]
    laws = family(*(each.ravel() for each in np.meshgrid(np.linspace(*first, 120), np.linspace(*second, 120))))
    x = np.array([0.15, 0.4, 0.7])
    with np.errstate(over="ignore"):
        weights = laws.pdf(np.array(DATA)[:, None]).prod(axis=0)
        below = laws.cdf(x[:, None]) @ weights / weights.sum()
    scores = predictive(kind, DATA).to_normal(x)
    assert [*ndtr(scores), *ndtr(-scores)] == near([*below, *(1 - below)], 0.01)


def test_the_quadrature_gives_students_law_for_a_nearly_normal_family():
    scores = np.array([-6.0, -3, 0.2, 5])
    values = predictive("student", DATA, dof=1e6).from_normal(scores)
    t = (values - np.mean(DATA)) / np.std(DATA, ddof=1) / np.sqrt(1 + 1 / len(DATA))
    assert stats.t(len(DATA) - 1).sf(np.abs(t)) == near(ndtr(-np.abs(scores)), 1e-3)
