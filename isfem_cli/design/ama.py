"""The approximate moment approach: min f(d), with μ_g − β σ_g ≥ 0, both moments from the tangent at the means."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.optimiser import Formulation, minimise
from isfem_cli.design.problem import Optimum, Problem

STEP = 1e-3  # long enough for the result to be differenced again


def ama(problem: Problem, start: Array) -> Optimum:
    offsets = STEP * np.eye(problem.model.dimension + 1, problem.model.dimension, -1)

    def moments(d: Array) -> tuple[Array, Array]:
        found = problem(d[:, None], np.array([problem.model.around_means(each, offsets) for each in d]))
        return found[:, 0], np.linalg.norm(found[:, 1:] - found[:, :1], axis=1) / STEP

    def values(d: Array) -> tuple[Array, Array]:
        means, stds = moments(d)
        return means[:, :1], means[:, 1:] - problem.targets * stds[:, 1:]

    optimum = minimise(problem, Formulation(values), start)
    with np.errstate(all="ignore"):
        means, stds = moments(optimum.design[None])
        return replace(optimum, claims=np.where(problem.random, means[0, 1:] / stds[0, 1:], np.nan))
