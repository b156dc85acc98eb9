"""Robust design: min f + robustness · σ_f; with the margins at the means (RDO), or at the target β (RBRDO)."""

from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.optimiser import Formulation, minimise
from isfem_cli.design.problem import Optimum, Problem
from isfem_cli.design.sora import sora


def rdo(problem: Problem, start: Array) -> Optimum:
    return minimise(problem, Formulation(lambda d: (_merit(problem, d), problem.at_draws(d, None)[1])), start)


def rbrdo(problem: Problem, start: Array) -> Optimum:
    return sora(problem, start, partial(_merit, problem))


def _merit(problem: Problem, d: Array) -> Array:
    """f(means) + robustness · σ_f for each design, with σ_f from the model's quadrature rule."""
    rules = [problem.model.rule(each) for each in d]
    at_means, weights = problem.at_draws(d, None)[0], np.array([rule.weights for rule in rules])
    deviations = problem(d[:, None], np.array([rule.u for rule in rules]))[..., 0] - at_means
    variance = (weights * deviations**2).sum(axis=1) - (weights * deviations).sum(axis=1) ** 2
    return at_means + problem.robustness * np.sqrt(np.maximum(variance, 0))[:, None]
