"""Proposals for Metropolis and Hastings's method.

Each gives the walkers' new places, and log q(old | new) − log q(new | old). A `pool` is a fixed set of earlier draws.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import RandomState

from isfem_cli.arrays import Array
from isfem_cli.posterior.mixture import Gaussian, Mixture
from isfem_cli.posterior.peaks import Peak
from isfem_cli.posterior.target import Target, squares

_STIFF = 3.0  # how many times narrower than the prior a direction must be, to make a ridge
_NEWTON_STEPS, _ON_RIDGE = 9, 0.05  # in units of the noise


def guide(pool: Array, peaks: Sequence[Peak], power: float) -> Mixture:
    """A law like the pool's. It also covers every peak, however few draws lie there, and has wider tails."""
    fitted, dimension = Mixture.fitted(pool), pool.shape[1]
    wide = Mixture([_with_tails(each) for each in fitted.parts], fitted.weights)
    prior = Mixture([Gaussian(np.zeros(dimension), np.eye(dimension), np.ones(dimension))], np.ones(1))
    masses = np.exp([each.log_mass - peaks[0].log_mass for each in peaks])
    at_peaks = Mixture([each.gaussian(power) for each in peaks], masses / masses.sum() + 1 / len(peaks))
    return Mixture.joined((0.7, fitted), (0.12, wide), (0.16, at_peaks), (0.02, prior))


def _with_tails(part: Gaussian) -> Gaussian:
    """Wider, except where it is as the prior. A law that is wider in many directions at once overlaps with nothing."""
    own = np.abs(np.log(part.stds)) > 0.2
    return part.widened(1 + 1.5 * own / np.sqrt(max(own.sum(), 1)))


def guided(mixture: Mixture, locally: bool, u: Array, random: RandomState) -> tuple[Array, Array]:
    """A fresh draw from the mixture or, `locally`, Crank and Nicolson's step within one of its parts.

    Either keeps the mixture's own law, so the ratio is that of its densities.
    """
    shares, before = mixture.shares(u)
    chances = shares if locally else mixture.weights[:, None]
    chosen = (np.cumsum(chances, axis=0)[:-1] < random.rand(len(u))).sum(axis=0)
    steps = 10 ** random.uniform(-1, 0, (len(u), 1)) if locally else np.ones((len(u), 1))
    moved = steps * random.standard_normal(u.shape)
    for index, part in enumerate(mixture.parts):
        own = np.flatnonzero(chosen == index)
        kept = np.sqrt(1 - steps[own] ** 2) * part.standardised(u[own]) if locally else 0
        moved[own] = part.placed(kept + moved[own])
    return moved, before - mixture.shares(moved)[1]


def _differences(pool: Array, count: int, random: RandomState) -> Array:
    """Of two draws. At full length they lead from one mode to another (ter Braak)."""
    first, second = random.randint(len(pool), size=(2, count))
    return (pool[first] - pool[second]) * np.minimum(10 ** random.uniform(-1.3, 0.4, (count, 1)), 1)


def by_differences(pool: Array, u: Array, random: RandomState) -> tuple[Array, Array]:
    return u + _differences(pool, len(u), random), np.zeros(len(u))


def along_ridge(target: Target, pool: Array, u: Array, random: RandomState) -> tuple[Array, Array]:
    """A long step along a thin, curved ridge, which keeps the misfits that make it thin.

    With u = (a, b), where a are the stiff directions and ρ(u) those misfits, (ρ, b) are coordinates too. The step moves
    b, and Newton's method finds the a that keeps ρ. The ratio is |det ∂ρ/∂a| before, over that after. A step from
    which the same method would not lead back is refused (Zappa, Holmes-Cerfon and Goodman).
    """
    anchor = Peak.at(target, pool[random.randint(len(pool))])
    stiffness = np.maximum(np.sqrt(target.power) * anchor.stiffness, 1)
    gaps = np.log(stiffness[:-1] / stiffness[1:]) * (stiffness[:-1] > _STIFF)
    if not gaps.any():
        return by_differences(pool, u, random)
    rank = 1 + random.choice(len(gaps), p=gaps / gaps.sum())
    stiff, loose, reader = anchor.axes[:rank], anchor.axes[rank:], np.sqrt(target.power) * anchor.left[:, :rank]

    shifts, ratios = _differences(pool, len(u), random), np.zeros(len(u))
    # Where the data say little of b, a step that keeps its prior goes further.
    own = np.flatnonzero(random.rand(len(u)) < (0.5 if stiffness[rank] < _STIFF else 0))
    b, steps = u[own] @ loose.T, np.minimum(10 ** random.uniform(-1, 0.3, (len(own), 1)), 1)
    fresh = np.sqrt(1 - steps**2) * b + steps * random.standard_normal(b.shape)
    shifts[own], ratios[own] = (fresh - b) @ loose, (squares(fresh) - squares(b)) / 2

    misfits, slopes = target.slopes(u, stiff)
    level, before = misfits @ reader, np.linalg.slogdet(reader.T @ slopes)[1]
    moved, after = _onto_level(target, u + shifts, level, stiff, reader)
    found = np.flatnonzero(np.isfinite(after) & np.isfinite(before))
    back, _ = _onto_level(target, moved[found] - shifts[found], level[found], stiff, reader)
    found = found[squares((back - u[found]) @ stiff.T * stiffness[:rank]) < 1]
    proposed, log_ratios = u.copy(), np.full(len(u), -np.inf)
    proposed[found], log_ratios[found] = moved[found], ratios[found] + before[found] - after[found]
    return proposed, log_ratios


def _onto_level(target: Target, u: Array, level: Array, stiff: Array, reader: Array) -> tuple[Array, Array]:
    """The places at which ρ has this level, and log |det ∂ρ/∂a| there. Both are NaN where none was found."""
    u, volumes, active, last = u.copy(), np.full(len(u), np.nan), np.arange(len(u)), np.full(len(u), np.inf)
    for step in range(_NEWTON_STEPS):
        misfits, slopes = target.slopes(u[active], stiff)
        gaps, jacobians = misfits @ reader - level[active], reader.T @ slopes
        own, sizes = np.linalg.slogdet(jacobians)[1], squares(gaps)
        usable, close = (sizes < last[active] / 2) & (own > -50), sizes < _ON_RIDGE**2
        last[active] = sizes if step > 1 else np.inf  # the first steps may overshoot
        u[active[usable]] -= np.linalg.solve(jacobians[usable], gaps[usable, :, None])[..., 0] @ stiff
        volumes[active[usable & close]] = own[usable & close]
        if not len(active := active[usable & ~close]):
            break
    u[np.isnan(volumes)] = np.nan
    return u, volumes
