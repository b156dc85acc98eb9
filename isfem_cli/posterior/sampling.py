"""Draw from a posterior: the data are let in by degrees, and the walkers then run until they have forgotten that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.posterior.peaks import Peak, peaks_from
from isfem_cli.posterior.shortcut import MANY, with_shortcut
from isfem_cli.posterior.target import Target
from isfem_cli.posterior.walkers import Walkers, effective_size, memory, resampled

WALKERS = 1500
_KEPT = 0.5  # the effective share of the walkers that a stage's weights leave
_MOST_STAGES, _MOST_ROUNDS = 400, 30
_FORGOTTEN = 0.12  # memory; chance alone gives 0.03 in each variable
_TELLING = 0.14  # the std of being nearest to a peak that has a fiftieth of the walkers
_MOST_STEPS = 48  # that are kept
_FEW = 6  # variables, for which fewer walkers will do while many data make each step dear
_DRIFT = 4.5  # standard errors, by which a mean may still move in a round
_AIM, _AIM_ON_RIDGE = 30_000, 3000  # effective draws


@dataclass(frozen=True)
class Posterior:
    """Draws from a posterior, of equal weight, and its peaks."""

    target: Target
    chains: Array  # (steps, walkers, dimension)
    peaks: Sequence[Peak]
    dependence: float  # 1 if the walkers have forgotten their start; else the factor by which their draws count less
    on_ridge: bool  # whether they had to step along a thin, curved one

    @property
    def draws(self) -> Array:
        return self.chains.reshape(-1, self.target.dimension)

    def effective_size_of(self, values: Array) -> float:
        """For the mean of a quantity, from its value at each draw."""
        return effective_size(values.reshape(self.chains.shape[:2])) / self.dependence

    @cached_property
    def effective_size(self) -> float:
        """The least of any variable."""
        return min(map(self.effective_size_of, self.draws.T))

    def freed(self, normals: Array) -> "Posterior":
        """With further variables, of which the data say nothing. `normals` are their values in each draw."""
        own, extra = self.target, normals.shape[1]
        target = replace(own, function=lambda u: own.function(u[:, : own.dimension]), dimension=own.dimension + extra)
        if shortcut := own.shortcut:
            target = replace(target, shortcut=lambda u: shortcut(u[:, : own.dimension]))
        chains = np.concatenate([self.chains, normals.reshape(*self.chains.shape[:2], extra)], axis=2)
        peaks = [Peak.at(target, np.append(each.u, np.zeros(extra))) for each in self.peaks]
        return Posterior(target, chains, peaks, self.dependence, self.on_ridge)

    def some(self, count: int) -> Array:
        """Evenly spread over the chains."""
        return self.draws[np.linspace(0, len(self.draws) - 1, count).round().astype(int)]


def tempered(target: Target, peaks: Sequence[Peak], random: np.random.Generator) -> tuple[Array, int]:
    """Sequential Monte Carlo from the prior: the walkers once the likelihood has its whole power.

    The number is the factor by which they may count less than independent draws.
    """
    count = WALKERS // 3 if target.count >= MANY and target.dimension <= _FEW else WALKERS
    u, power = random.standard_normal((count, target.dimension)), 0.0
    if not np.isfinite(target.chi_squared(u)).any():  # the model has values only far out
        u = peaks[0].gaussian().placed(u)
    for stage in range(1, _MOST_STAGES):
        costs = target.chi_squared(u)
        costs = (costs - costs.min()) / 2
        step = _longest_step(costs, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        u = u[resampled(np.exp(-step * costs), count, random)]
        u = Walkers(replace(target, power=power), u, u, peaks, random).round()[-1]
        if power == 1:
            return np.tile(u, (WALKERS // count, 1)), stage * WALKERS // count
    raise NumericalError("the sampler does not reach the posterior", "measured", "check the noise's `std` or `cov`")


def _longest_step(costs: Array, most: float) -> float:
    """In the likelihood's power, by bisection on its logarithm."""
    finite = costs[np.isfinite(costs)]

    def is_short(step: float) -> bool:
        weights = np.exp(-step * finite)
        return bool(weights.sum() ** 2 >= _KEPT * len(finite) * (weights @ weights))

    if is_short(most):
        return most
    low, high = np.log(0.1 / finite.max()), np.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if is_short(np.exp(middle)) else (low, middle)
    return float(np.exp(low))


def sample(target: Target, peaks: Sequence[Peak], random: np.random.Generator) -> Posterior:
    """`peaks` are those that a search has found. The walkers may find more."""
    u, stages = tempered(target, peaks, random)
    peaks = peaks_from(target, u[: max(96 // target.dimension, 4)], peaks)
    target, start, pool = with_shortcut(target, peaks[0].gaussian(), random), u, u
    for _ in range(_MOST_ROUNDS):
        walkers = Walkers(target, u, pool, peaks, random)
        pool, before, u = walkers.round(2).reshape(-1, target.dimension), u, walkers.u
        change = _features(u, peaks) - _features(before, peaks)
        if (np.abs(change.mean(axis=0)) > _DRIFT * change.std(axis=0) / np.sqrt(WALKERS)).any():
            start = u  # they are still flowing from one mode to another
        telling = _features(u, peaks).std(axis=0) > _TELLING * (np.arange(change.shape[1]) >= target.dimension)
        if (kept := memory(_features(start, peaks)[:, telling], _features(u, peaks)[:, telling])) < _FORGOTTEN:
            break
    # From here on the moves stay as they are, so the chains keep the posterior exactly.
    walkers, chains = Walkers(target, u, pool, peaks, random), []
    dependence = 1 if kept < _FORGOTTEN else 1 + 4 * stages * kept**2
    for done in range(1, _MOST_ROUNDS + 1):
        chains.append(walkers.round(2))
        if not done % 2:
            kept_steps = np.concatenate(chains)[:: -(-3 * done // _MOST_STEPS)]
            found = Posterior(target, kept_steps, peaks, dependence, walkers.on_ridge)
            if found.effective_size >= (_AIM_ON_RIDGE if found.on_ridge else _AIM) / dependence:
                break
    return found


def _features(u: Array, peaks: Sequence[Peak]) -> Array:
    """The variables, and then for each peak whether it is the nearest: walkers change their mode most slowly."""
    places = np.array([each.u for each in peaks])
    nearest = ((places**2).sum(axis=1) - 2 * u @ places.T).argmin(axis=1)
    return np.hstack([u, nearest[:, None] == np.arange(len(peaks))])
