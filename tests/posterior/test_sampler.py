"""The sampler on posteriors that are narrow, far out, curved or divided, and the calibration of its intervals."""

import numpy as np
import pytest
from helpers import near
from scipy.special import ndtr

from isfem_cli.posterior.events import event_of
from isfem_cli.posterior.modes import modes_of
from isfem_cli.posterior.peaks import peaks_from, scattered_starts
from isfem_cli.posterior.sampling import sample
from isfem_cli.posterior.target import Target


def posterior_of(misfits, dimension, seed=0):
    target, random = Target(misfits, dimension, misfits(np.zeros((1, dimension))).shape[1]), np.random.default_rng(seed)
    return sample(target, peaks_from(target, scattered_starts(target, random)), random)


def assert_probability(posterior, margin, exact):
    event = event_of(posterior, margin, margin(posterior.draws), np.random.default_rng(0))
    low, high = event.interval(3)
    assert low <= exact <= high < 1.5 * exact


def test_a_posterior_far_in_the_tail_and_ten_thousand_times_narrower():
    posterior = posterior_of(lambda u: (u[:, :1] - 12) / 1e-4, 2)
    assert posterior.draws.mean(axis=0) == pytest.approx([12, 0], abs=0.03)
    assert posterior.draws[:, 0].mean() == pytest.approx(12, abs=3e-6)
    assert posterior.draws.std(axis=0) == near([1e-4, 1], 0.02)


@pytest.mark.slow
def test_a_thin_ring_is_one_mode_with_von_mises_law_around_it():
    posterior = posterior_of(lambda u: (np.hypot(u[:, :1] - 0.5, u[:, 1:]) - 2) / 1e-3, 2)
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    mean = 0.5 + 2 * np.average(np.cos(angles), weights=np.exp(-np.cos(angles)))
    errors = 4 * posterior.draws.std(axis=0) / np.sqrt(posterior.effective_size)
    assert posterior.effective_size > 2000
    assert (np.abs(posterior.draws.mean(axis=0) - [mean, 0]) < errors).all()
    assert len(modes_of(posterior)) == 1


def test_a_mode_that_no_draw_visits_still_gives_its_pf():
    posterior = posterior_of(lambda u: ((u - 3) ** 2 - 9) / 1e-2, 1)
    assert posterior.draws.max() < 1
    assert_probability(posterior, lambda u: 5 - u[:, 0], np.exp(-18))


def test_a_model_with_steps_has_no_slope_to_follow():
    posterior = posterior_of(lambda u: (np.floor(2 * u) - 4) / 0.01, 1)
    mass = ndtr(2.5) - ndtr(2)
    assert posterior.draws.mean() == near((np.exp(-2) - np.exp(-3.125)) / np.sqrt(2 * np.pi) / mass, 2e-3)
    assert_probability(posterior, lambda u: 2.4 - u[:, 0], (ndtr(2.5) - ndtr(2.4)) / mass)


@pytest.mark.slow
def test_many_variables_with_one_measurement():
    posterior = posterior_of(lambda u: (u.sum(axis=1, keepdims=True) - 6) / 0.01, 30)
    assert posterior.draws.mean(axis=0) == pytest.approx(np.full(30, 0.2), abs=0.03)
    assert_probability(posterior, lambda u: 3.5 - u[:, 1], ndtr(-3.3 / np.sqrt(29 / 30)))


@pytest.mark.slow
def test_credible_intervals_hold_the_truth_as_often_as_they_say():
    # With parts drawn from the prior, the truth's rank in the posterior is uniform (Cook, Gelman and Rubin).
    def model(u):
        return np.column_stack([u[:, 0] + u[:, 1] ** 2 / 2, np.exp(u[:, 1] / 2)])

    random, ranks = np.random.default_rng(1), []
    for seed, truth in enumerate(random.standard_normal((16, 2))):
        data = model(truth[None]) + 0.3 * random.standard_normal(2)
        ranks += list((posterior_of(lambda u, data=data: (model(u) - data) / 0.3, 2, seed).draws < truth).mean(axis=0))
    # Of 32 ranks, 16 ± 2.8 lie in the central half, and 30.4 ± 1.2 in the central 95 %.
    distances = np.abs(np.array(ranks) - 0.5)
    assert 9 <= (distances < 0.25).sum() <= 23
    assert (distances < 0.475).sum() >= 27
