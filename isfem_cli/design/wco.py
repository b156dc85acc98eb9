"""Worst-case design: the objective and each margin at their worst in the box |u_j| ≤ β.

The worst draws found so far are all held at once, and new ones join them until none is worse. Unlike the worst value
itself, which has a kink wherever the worst corner changes, each of those is smooth.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from isfem_cli.arrays import Array
from isfem_cli.design.optimiser import Formulation, minimise
from isfem_cli.design.problem import Optimum, Problem

_ROUNDS = 30
_ALL_CORNERS = 8  # variables


def wco(problem: Problem, start: Array) -> Optimum:
    count, design = 1 + len(problem.targets), start
    held: list[tuple[int, Array]] = []

    def values(d: Array) -> tuple[Array, Array]:
        columns = np.array([column for column, _ in held])
        found = problem(d[:, None], np.array([u for _, u in held]))[:, np.arange(len(held)), columns]
        return found[:, columns == 0], found[:, columns > 0]

    def worse_draws() -> list[tuple[int, Array]]:
        found = []
        for column in range(count):
            u, worst, spread = _worst(problem, design, column)
            known = min((_good(problem, design, each, column) for c, each in held if c == column), default=np.inf)
            if not worst >= known - 1e-6 * spread and (column == 0 or known == np.inf or not worst > 0):
                found.append((column, u))
        return found

    held += worse_draws()
    for _ in range(_ROUNDS):
        optimum = minimise(problem, Formulation(values), design)
        design, columns = optimum.design, np.array([column for column, _ in held if column])
        worst = [optimum.violations[columns == column].max() for column in range(1, count)]
        optimum = replace(optimum, violations=np.array(worst))
        if not optimum.feasible or not (more := worse_draws()):
            return optimum
        held += more
    return replace(optimum, converged=False)


def _good(problem: Problem, d: Array, u: Array, column: int) -> Array:
    """The value with the sign that makes higher better."""
    return problem(d, u)[..., column] * (1 if column else -1)


def _worst(problem: Problem, d: Array, column: int) -> tuple[Array, float, float]:
    """The worst draw, its value, and the spread of values: from the corners, then by a descent within the box."""
    varying, beta = np.flatnonzero(problem.model.varying[column]), problem.box
    axes = np.eye(problem.model.dimension)[varying]

    def good(z: Array) -> Array:
        return np.nan_to_num(_good(problem, d, z @ axes, column), nan=-1e300)

    if len(varying) <= _ALL_CORNERS:
        corners = beta * np.array(list(itertools.product((-1.0, 1.0), repeat=len(varying))))
    else:
        line = beta * np.eye(len(varying))
        worse_sides = np.where(good(line) < good(-line), 1.0, -1.0)
        flips = np.vstack([np.ones(len(line)), 1 - 2 * line / beta])  # none, and then each variable in turn
        corners = beta * worse_sides * flips
    candidates = np.vstack([corners, np.zeros(len(varying))])
    found = good(candidates)
    z, spread = candidates[found.argmin()], float(np.ptp(found))
    if 0 < spread < 1e299:

        def scaled(z: Array) -> tuple[float, Array]:
            steps = np.where(z > 0, -1e-5, 1e-5)
            near = (good(np.vstack([z, z + np.diag(steps)])) - found.min()) / spread
            return near[0], (near[1:] - near[0]) / steps

        z = minimize(scaled, z, jac=True, bounds=[(-beta, beta)] * len(z), method="L-BFGS-B").x
    return z @ axes, float(good(z)), spread
