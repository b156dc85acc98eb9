"""a90/95 from specimens: the fits against independent answers, and the data that can give no bound."""

import numpy as np
import pytest
from helpers import near
from scipy import optimize, stats
from scipy.special import expit, logit, ndtr, ndtri

from isfem_cli.case.schema import Detection
from isfem_cli.case.specimens import Specimens
from isfem_cli.studies.detection.handbook import Levels, analysed, doubts
from isfem_cli.studies.detection.hits import HitFit
from isfem_cli.studies.detection.signals import SignalFit, Signals

Z90, Z95 = ndtri([0.9, 0.95])
SIZES = np.linspace(1, 5, 60)


def fit_of(sizes, responses, *levels, log=()):
    wanted = Detection(size="a", data="table", log=list(log))
    return analysed(
        Specimens(np.array(sizes, float), np.array(responses, float)), wanted, Levels(*levels) if levels else None
    )


def signals(seed=0, sizes=SIZES):
    return 1 + 2 * sizes + 0.8 * np.random.default_rng(seed).standard_normal(len(sizes))


def hits(seed=0, sizes=SIZES):
    return (np.random.default_rng(seed).random(len(sizes)) < expit(3 * (sizes - 2.5))).astype(float)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e7])
def test_uncensored_signals_match_the_closed_form_in_any_unit(unit):
    y, count = signals(), len(SIZES)
    slope, intercept = np.polyfit(SIZES, y, 1)
    scatter = np.std(y - intercept - slope * SIZES)
    a90 = (6 - intercept + Z90 * scatter) / slope
    error = scatter / slope * np.sqrt((1 + (a90 - SIZES.mean()) ** 2 / SIZES.var() + Z90**2 / 2) / count)
    fit = fit_of(SIZES * unit, y / unit, 6 / unit)
    expected = unit * np.array([(6 - intercept) / slope, a90, a90 + Z95 * error])
    assert [fit["a50"], fit["a90"], fit["a90_95"]] == near(expected, 1e-7)
    assert list(doubts(fit)) == []


def test_censored_signals_match_a_likelihood_in_a90_itself():
    sizes, y = np.exp(SIZES / 2), np.exp(signals() / 3)
    x, floor, top, threshold = np.log(sizes), 5.0, 25.0, 8.0

    def loss(p):
        law = stats.norm(np.log(threshold) + Z90 * p[2] + p[1] * (x - p[0]), p[2])
        censored = np.where(y <= floor, law.logcdf(np.log(floor)), law.logsf(np.log(top)))
        return -np.where((y > floor) & (y < top), law.logpdf(np.log(y)), censored).sum()

    best = optimize.minimize(loss, [1.5, 1.3, 0.3], method="Nelder-Mead", options={"xatol": 1e-7}).x
    steps = 1e-4 * np.eye(3)
    curvature = [
        [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
        for b in steps
    ]
    error = np.sqrt(np.linalg.inv(np.array(curvature) / 4e-8)[0, 0])
    fit = fit_of(sizes, y, threshold, floor, top, log=["size", "signal"])
    assert fit["censored"] == {"floor": (y <= floor).sum(), "saturation": (y >= top).sum()}
    assert min(fit["censored"].values()) > 5
    assert [fit["a90"], fit["a90_95"]] == near(np.exp([best[0], best[0] + Z95 * error]), 1e-5)


def test_the_bound_of_hits_is_the_farthest_a90_on_the_likelihoods_contour():
    y = hits()

    def deviance(p):
        return -2 * stats.bernoulli.logpmf(y, expit(p[0] + p[1] * (SIZES - 2.5))).sum()

    def a90(p):
        return 2.5 + (logit(0.9) - p[0]) / p[1]

    best = optimize.minimize(deviance, [0.5, 2], method="Nelder-Mead", options={"xatol": 1e-7})
    inside = {"type": "ineq", "fun": lambda p: best.fun + 3.841459 - deviance(p)}
    farthest = optimize.minimize(lambda p: -a90(p), best.x, constraints=inside, tol=1e-10).x
    fit = fit_of(SIZES, y)
    assert [fit["a90"], fit["a90_95"]] == near([a90(best.x), a90(farthest)], 1e-5)
    assert all(np.diff(fit["curve"]["size_95"]) > 0)


@pytest.mark.slow
def test_the_bounds_cover_the_true_a90():
    """Wald's falls a little short of its 95 %. A rise of 3.84 is one side of a 95 % interval, and so covers 97.5 %."""
    sizes, trials = np.linspace(1, 5, 200), range(400)
    fits = [SignalFit(sizes, Signals.clipped(signals(seed, sizes), 4.5, 9.5)) for seed in trials]
    assert 0.92 < np.mean([each.sizes(0.9, 6)[1] > (5 + 0.8 * Z90) / 2 for each in fits]) < 0.97
    assert (
        0.95 < np.mean([HitFit(sizes, hits(seed, sizes)).bound(0.9) > 2.5 + logit(0.9) / 3 for seed in trials]) < 0.99
    )
    # Censoring must not make sound data look unsound.
    alarms = np.mean([[chance < 0.01 for chance in each.tests().values()] for each in fits[:100]], axis=0)
    assert alarms.max() < 0.04


@pytest.mark.parametrize(
    ("sizes", "responses", "levels", "cause"),
    [
        (SIZES, SIZES > 3, (), "separate perfectly"),
        ([1, 2, 2, 3], [0, 0, 1, 1], (), "separate perfectly"),
        (SIZES, SIZES > 0, (), "every flaw was found"),
        (SIZES, SIZES < 0, (), "every flaw was missed"),
        (SIZES, SIZES < 3, (), "do not become more frequent"),
        (SIZES, 1 - hits(), (), "do not become more frequent"),
        (SIZES, np.arange(60) % 2, (), "do not become more frequent"),
        ([2, 2, 2], [0, 1, 1], (), "one size"),
        ([0, 0], [0, 1], (), "no specimen has a flaw"),
        (SIZES, 2 * SIZES, (5,), "do not scatter"),
        (SIZES, 0 * SIZES, (5,), "do not scatter"),
        (SIZES, -signals(), (5,), "does not rise"),
        (SIZES, signals(), (50, 40), "three signals"),
        ([2, 2, 2, 2], [1, 2, 3, 4], (2,), "two sizes"),
        (SIZES, signals(), (-20,), "no size above 0"),
    ],
)
def test_data_without_a_bound_get_the_cause_and_no_number(sizes, responses, levels, cause):
    fit = fit_of(sizes, responses, *levels)
    assert [fit["a50"], fit["a90"], fit["a90_95"]] == [None] * 3
    (warning,) = doubts(fit)
    assert cause in warning


NOISE = np.random.default_rng(1).standard_normal(60)


@pytest.mark.parametrize(
    ("sizes", "responses", "levels", "doubt"),
    [
        (SIZES, SIZES**3 + 3 * NOISE, (20,), "not straight"),
        (SIZES, 10 * SIZES + 0.1 * SIZES**2.5 * NOISE, (20,), "scatter changes"),
        (SIZES, 10 * SIZES + np.exp(NOISE), (20,), "not normal"),
        (SIZES[::3], signals()[::3], (6,), "20 flaws"),
        (SIZES[::2], hits()[::2], (), "60 or more"),
        (SIZES, signals(), (11,), "beyond the largest flaw"),
        (SIZES, signals(), (1.5,), "below the smallest flaw"),
        (SIZES, np.minimum(signals(), 10), (6,), "give it as `saturation`"),
        (SIZES, np.maximum(signals(), 4), (6,), "give it as `floor`"),
        (SIZES, signals(), (4, 5), "outside the range"),
    ],
)
def test_a_doubtful_bound_says_why(sizes, responses, levels, doubt):
    assert doubt in " ".join(doubts(fit_of(sizes, responses, *levels)))


def test_blanks_give_the_false_calls_and_leave_the_fit_alone():
    noise = 4 + 1.2 * NOISE
    fit = fit_of([*SIZES, *0 * noise], [*signals(), *noise], 6)
    calls = fit["false_calls"]
    assert fit["a90_95"] == fit_of(SIZES, signals(), 6)["a90_95"]
    assert (calls["blanks"], calls["calls"]) == (60, (noise > 6).sum())
    assert stats.binom.cdf(calls["calls"], 60, calls["rate_95"]) == near(0.05, 1e-9)
    assert calls["fitted_rate"] == near(ndtr((noise.mean() - 6) / noise.std()), 1e-7)
    censored = fit_of([*SIZES, *0 * noise], [*signals(), *noise], 6, 4)["false_calls"]["noise"]
    expected = stats.norm.fit(stats.CensoredData.left_censored(np.maximum(noise, 4), noise <= 4))
    assert [censored["mean"], censored["std"]] == near(expected, 1e-3)
    below_zero = fit_of([*SIZES, *0 * noise], [*signals(), *NOISE], 6, log=["signal"])["false_calls"]
    assert (below_zero["calls"], below_zero["fitted_rate"]) == (0, None)
    assert fit_of([*SIZES, 0, 0, 0, 0], [*hits(), 0, 1, 0, 0])["false_calls"]["rate"] == 0.25
