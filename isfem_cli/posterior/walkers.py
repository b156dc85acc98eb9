"""An ensemble of Markov chains, run by emcee, with moves that are fitted to the density at hand."""

from collections.abc import Callable, Sequence
from functools import partial

import emcee
import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.posterior import proposals
from isfem_cli.posterior.peaks import Peak
from isfem_cli.posterior.target import Target

_STUCK = 0.55  # the memory after a round, above which more steps are taken
_ILL_FITTED = 0.12  # the share of the guide's draws that are taken, below which the dear steps along a ridge are tried


class _Sampler(emcee.EnsembleSampler):
    """emcee's sampler, without the check of each walker's value in turn, which costs more than the model does."""

    def __init__(self, target: Target, walkers: int, move: emcee.moves.Move) -> None:
        super().__init__(walkers, target.dimension, target.log_density, moves=move, vectorize=True)

    def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
        return self.log_prob_fn(coords), None


class Walkers:
    """Chains that all keep one target's density. `pool` are draws from it, to which the moves are fitted."""

    def __init__(
        self, target: Target, u: Array, pool: Array, peaks: Sequence[Peak], random: np.random.Generator
    ) -> None:
        self._target, self._pool = target, pool
        seeded = np.random.RandomState(random.integers(2**32)).get_state()
        self._state = emcee.State(u, log_prob=target.log_density(u), random_state=seeded)
        self.guide = proposals.guide(pool, peaks, target.power)
        self.on_ridge = False  # whether the last round had to step along one

    @property
    def u(self) -> Array:
        return self._state.coords

    def round(self, ridge_steps: int = 1) -> Array:
        """One step of each kind. It returns the places (steps, walkers, dimension) after those that go furthest."""
        start, fresh, local = self.u, *(partial(proposals.guided, self.guide, each) for each in (False, True))
        before = self._propose(local)
        places = [self._propose(fresh)]
        taken = (places[0] != before).any(axis=1).mean()
        self._propose(partial(proposals.by_differences, self._pool))
        places.append(self._propose(fresh))
        self.on_ridge = False
        if memory(start, self.u) > _STUCK:
            self._step(emcee.moves.StretchMove(live_dangerously=True))
            self.on_ridge = self._target.dimension > 1 and taken < _ILL_FITTED
            for _ in range(ridge_steps if self.on_ridge else 0):
                self._propose(partial(proposals.along_ridge, self._target, self._pool))
            self._propose(local)
        return np.array([*places, self._propose(fresh)])

    def _propose(self, proposal: Callable[[Array, np.random.RandomState], tuple[Array, Array]]) -> Array:
        return self._step(emcee.moves.MHMove(proposal))

    def _step(self, move: emcee.moves.Move) -> Array:
        sampler = _Sampler(self._target, len(self.u), move)
        with np.errstate(all="ignore"):
            self._state = sampler.run_mcmc(self._state, 1, store=False, skip_initial_state_check=True)
        return self.u


def memory(before: Array, after: Array) -> float:
    """How much of their places the walkers have kept: the largest correlation in any variable."""
    first, second = before - before.mean(axis=0), after - after.mean(axis=0)
    scales = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    return float(np.max(np.where(scales > 0, (first * second).sum(axis=0) / (scales + 1e-300), 1)))


def effective_size(values: Array) -> float:
    """Of a quantity (steps, walkers): the independent draws whose mean would be as good, by the walkers' own means."""
    between = values.mean(axis=0).var(ddof=1)
    return float(min(values.shape[1] * values.var() / between, values.size)) if between > 0 else float(values.size)


def resampled(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Indices in proportion to the weights, by systematic resampling, in a random order."""
    sums = np.cumsum(weights)
    return random.permutation(np.searchsorted(sums, (np.arange(count) + random.random()) * (sums[-1] / count)))
