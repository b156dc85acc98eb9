"""The inner loops, for all limit states at once. Each starts from its last answer."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.design.problem import Problem

_STEPS = 20
_CLOSE = 2e-3  # in u; the margin's error is its square
_INACTIVE = 3.0  # β this far above the target is known well enough
_FAR = 40.0


def downhill(slopes: Array, varying: Array) -> Array:
    """The unit vectors α, towards failure. Where a margin is flat, any direction that it depends on."""
    usable = np.isfinite(slopes).all(axis=-1, keepdims=True) & slopes.any(axis=-1, keepdims=True)
    slopes = np.where(usable, slopes, -1.0 * varying)
    slopes = slopes / np.maximum(np.abs(slopes).max(axis=-1, keepdims=True, initial=0), 1e-300)
    return -slopes / np.maximum(np.linalg.norm(slopes, axis=-1, keepdims=True), 1e-300)


class TargetPoints:
    """The target point of each limit state, by inverse FORM: the draw of least margin on the sphere |u| = target β."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.draws = np.zeros((len(problem.targets), problem.model.dimension))
        self.converged = True

    def step(self, d: Array) -> Array:
        """One step of the advanced mean value method: u ← −β ∇g(u) / |∇g(u)|."""
        problem, which = self._problem, np.flatnonzero(self._problem.random)
        aims = self._aims(which, problem.margins_and_slopes(d, self.draws[which], which)[1])
        far = np.linalg.norm(aims - self.draws[which], axis=1) > _CLOSE
        self.draws = self.draws.copy()
        self.draws[which[far]] = aims[far]
        return self.draws

    def _aims(self, which: Array, slopes: Array) -> Array:
        return self._problem.targets[which, None] * downhill(slopes, self._problem.model.varying[1 + which])

    def find(self, d: Array) -> Array:
        """A step that does not lower the margin is halved, since the plain method cycles on a concave surface."""
        problem, which = self._problem, np.flatnonzero(self._problem.random)
        draws = self.draws.copy() if self.draws.any() else self.step(d).copy()
        margins, slopes = problem.margins_and_slopes(d, draws[which], which)
        shares = np.ones(len(which))
        for _ in range(_STEPS):
            moves = (self._aims(which, slopes) - draws[which]) * shares[:, None]
            lengths = np.linalg.norm(moves, axis=1)
            inactive = (np.abs(margins) > _INACTIVE * np.linalg.norm(slopes, axis=1)) & (lengths < 1)
            going = (lengths > _CLOSE) & ~inactive & np.isfinite(margins)
            if not going.any():
                break
            which, margins, slopes, shares = which[going], margins[going], slopes[going], shares[going]
            trials = self._aims(which, -(draws[which] + moves[going]))
            tried, tried_slopes = problem.margins_and_slopes(d, trials, which)
            better = tried < margins
            draws[which[better]], margins[better], slopes[better] = trials[better], tried[better], tried_slopes[better]
            shares = np.where(better, np.minimum(1.5 * shares, 1), shares / 2)
        self.converged, self.draws = not going.any(), draws
        return draws

    def claims(self, d: Array) -> Array:
        return claims_at(self._problem, d, self.draws)


def claims_at(problem: Problem, d: Array, draws: Array) -> Array:
    """β = target + g / |∇g| at each target point, which adds its distance to the limit. NaN for a plain constraint."""
    which, claims = np.flatnonzero(problem.random), np.full(len(draws), np.nan)
    margins, slopes = problem.margins_and_slopes(d, draws[which], which)
    with np.errstate(all="ignore"):
        claims[which] = problem.targets[which] + margins / np.linalg.norm(slopes, axis=1)
    return claims


class Indices:
    """The Hasofer–Lind index β of each limit state, by FORM's HL-RF steps, which shorten when they turn back."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.draws = np.zeros((len(problem.targets), problem.model.dimension))
        self.betas, self.steepness = np.full(len(self.draws), np.nan), np.ones(len(self.draws))
        self.converged = True

    def find(self, d: Array) -> None:
        """Iterate β = α·u + g / |∇g| and u ← β α, with α = −∇g / |∇g|."""
        problem, which = self._problem, np.flatnonzero(self._problem.random)
        following, shares, before = self.draws.copy(), np.ones(len(self.draws)), np.zeros(self.draws.shape)
        self.draws, self.betas, self.steepness = self.draws.copy(), self.betas.copy(), self.steepness.copy()
        for _ in range(_STEPS):
            if not len(which):
                break
            u = self.draws[which] = following[which]
            margins, slopes = problem.margins_and_slopes(d, u, which)
            alpha, steepness = downhill(slopes, problem.model.varying[1 + which]), np.linalg.norm(slopes, axis=1)
            self.steepness[which] = np.where(steepness > 0, steepness, np.inf)
            with np.errstate(all="ignore"):
                betas = self.betas[which] = np.clip((alpha * u).sum(axis=1) + margins / steepness, -_FAR, _FAR)
            # Far from the target, in either direction, the index need only be roughly right.
            reach = problem.targets[which] + _INACTIVE
            moves = np.nan_to_num(np.clip(betas, -reach, reach))[:, None] * alpha - u
            shares[which] *= np.where((moves * before[which]).sum(axis=1) < 0, 0.6, 1)
            before[which], following[which] = moves, u + shares[which, None] * moves
            which = which[np.linalg.norm(moves, axis=1) > np.where(np.abs(betas) > reach, 1.0, _CLOSE)]
        self.converged = not len(which)
