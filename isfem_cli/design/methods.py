"""The methods by name, and the nearest that a design can come to being feasible."""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.ama import ama
from isfem_cli.design.ddo import ddo
from isfem_cli.design.inner import TargetPoints
from isfem_cli.design.optimiser import Formulation, minimise
from isfem_cli.design.pma import pma
from isfem_cli.design.problem import Method, Optimum, Problem
from isfem_cli.design.ria import ria
from isfem_cli.design.robust import rbrdo, rdo
from isfem_cli.design.sap import sap
from isfem_cli.design.sla import sla
from isfem_cli.design.sora import sora
from isfem_cli.design.wco import wco

METHODS: dict[str, Method] = {each.__name__: each for each in (ddo, ria, pma, ama, sla, sora, sap, wco, rdo, rbrdo)}
AT_THE_MEANS = ("ddo", "rdo")  # these need no target
RELIABILITY_BASED = ("ria", "pma", "ama", "sla", "sora", "sap", "rbrdo")


def nearest_to_feasible(problem: Problem, start: Array, at_means: bool) -> Optimum:
    """The design whose worst shortfall is least. A shortfall is in β or, with no randomness, in the margin's range."""
    points = TargetPoints(problem)
    each_at_bound = [np.where(np.eye(len(start)), bound, start) for bound in (problem.lower, problem.upper)]
    corners = np.vstack([start, *each_at_bound])
    spread = np.ptp(np.nan_to_num(problem.at_draws(corners, None)[1]), axis=0)
    optimum = Optimum(start, np.inf, np.full(len(problem.targets), np.inf), False)
    for _ in range(6):
        draws, scales, design = None, np.where(spread > 0, spread / 10, 1), optimum.design
        if not at_means:
            draws, which = points.find(design), np.flatnonzero(problem.random)
            steepness = np.linalg.norm(problem.margins_and_slopes(design, draws[which], which)[1], axis=1)
            scales[which] = np.where(steepness > 0, steepness, scales[which])

        def shortfalls(d: Array, draws: Array | None = draws, scales: Array = scales) -> tuple[Array, Array]:
            return -problem.at_draws(d, draws)[1] / scales, np.zeros((len(d), 0))

        optimum = minimise(problem, Formulation(shortfalls), design)
        (left,), _ = shortfalls(optimum.design[None])
        optimum = replace(optimum, violations=np.nan_to_num(np.maximum(left, 0), nan=np.inf))
        if np.abs(optimum.design - design).max() < 1e-4:
            break
    return optimum
