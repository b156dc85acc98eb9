"""The statistics of many functions from one fixed set of draws, on which a basis is evaluated only once.

It serves long sweeps, whose hundreds of points could not each afford rules and samples of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.expansion import Expansion
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import USABLE, Moments, Statistics, from_coefficients, quasi_random, with_indices
from isfem_cli.chaos.quantiles import LEVELS, Quantiles

_REPLICATES, _POWER, _PAIRS_POWER = 8, 11, 10
_MOST_PAIRED = 2**15  # draws, for the indices of all variables together
_MOST_FITTED = 400  # terms
_NEARLY_LINEAR = 0.9  # of the variance
_SHARES = np.array(list(LEVELS.values()))

# From draws, the values (draws,) of one function.
Function = Callable[[Array], Array]


@lru_cache(maxsize=4)
def shared_sample(inputs: RandomInputs, dimensions: tuple[int, ...], seed: int) -> "SharedSample":
    return SharedSample(inputs, dimensions, seed)


class SharedSample:
    """Quasi-random draws of some variables, in independent replicates. Being read-only, a basis may keep them."""

    def __init__(self, inputs: RandomInputs, dimensions: tuple[int, ...], seed: int) -> None:
        self._inputs, self._dimensions, self._seed = inputs, dimensions, seed
        normals = [quasi_random(len(dimensions), _POWER, _REPLICATES * seed + each) for each in range(_REPLICATES)]
        self._normals = np.ascontiguousarray(np.vstack(normals).T)
        self.u = self._frozen(self._normals.T)
        self._fitter = lru_cache(2)(self._fitted_by)

    def _frozen(self, normals: Array) -> Array:
        u = self._inputs.embed(self._dimensions, normals)
        u.flags.writeable = False
        return u

    def describe(self, values: Array, exact: Expansion | None) -> tuple[Statistics, Quantiles | None]:
        """From a function's values at `u`, and its expansion if it has one. Without that, the indices are left open."""
        moments = Moments.of_sample(values)
        if not moments.std > 0:
            level = Quantiles(np.full(len(LEVELS), moments.mean), 0.0) if moments.std == 0 else None
            return Statistics(moments, expansion=exact), level
        scores = (values - moments.mean) / moments.std
        quantiles, errors = _order_statistics(scores)
        # The sample errs on the function's linear part, whose law is known, much as it does on the function.
        if (share := (slopes := self._normals @ scores / len(scores)) @ slopes) > _NEARLY_LINEAR:
            linear = slopes @ self._normals
            shape, rest = Moments.of_sample(linear), np.sqrt(max(1 - share / linear.var() * share, 0))
            quantiles -= _order_statistics(linear)[0] - ndtri(_SHARES) * np.sqrt(share)
            errors *= min(4 * rest + 0.05, 1)
            moments = replace(
                moments, skewness=moments.skewness - shape.skewness, kurtosis=moments.kurtosis - shape.kurtosis + 3
            )
        spread = Quantiles(moments.mean + moments.std * quantiles, float(moments.std * errors.max()))
        if exact:
            return from_coefficients(exact, moments), spread
        variances = (scores.reshape(_REPLICATES, -1) ** 2).mean(axis=1)
        return Statistics(moments, sampling_error=float(variances.std(ddof=1) / np.sqrt(_REPLICATES) / 2)), spread

    def _fitted_by(self, basis: Basis, terms: int) -> tuple[Array, Array]:
        """The basis's first terms at the draws, and the inverse of their mean products."""
        psi = basis.at_shared(self.u, terms)
        return psi, np.linalg.pinv(psi @ psi.T / len(self.u), hermitian=True)

    def fitted(self, values: Array, basis: Basis, terms: int) -> tuple[Expansion | None, float]:
        """By least squares on a basis's first terms, if those hold the function; and the misfit against its std."""
        if terms > _MOST_FITTED or not np.isfinite(values).all() or not values.std():
            return None, 0.0
        (psi, inverse), centred = self._fitter(basis, terms), values - values.mean()
        products = psi @ centred / len(values)
        own = inverse @ products
        if (misfit := float(np.sqrt(max(1 - own @ products / centred.var(), 0)))) > USABLE:
            return None, 0.0
        own[0] += values.mean()
        return Expansion(basis, np.pad(own, (0, len(basis) - terms))), misfit

    @cached_property
    def _sets(self) -> list[Array]:
        groups, members = self._inputs.sets(self._dimensions)
        return [*groups.values(), *members.values()]

    @cached_property
    def paired(self) -> Array:
        """Two samples A and B, and then A with each group's or variable's columns from B."""
        power = int(np.clip(np.log2(_MOST_PAIRED / (2 + len(self._sets))), 7, _PAIRS_POWER))
        a, b = np.hsplit(quasi_random(2 * len(self._dimensions), power, self._seed), 2)
        mixed = [np.where(np.isin(np.arange(a.shape[1]), each), b, a) for each in self._sets]
        return self._frozen(np.vstack([a, b, *mixed]))

    def with_indices(self, statistics: Statistics, paired: Array) -> Statistics:
        """From the values at the `paired` draws, by Saltelli's and Jansen's estimators."""
        values = (paired.reshape(2 + len(self._sets), -1) - statistics.moments.mean) / statistics.moments.std
        changes, variance = values[2:] - values[0], values[:2].var()

        def estimated(sets: Sequence[Array], _: int) -> Array:
            found = np.array([(values[1] * changes).mean(axis=1), (changes**2).mean(axis=1) / 2]) / variance
            return np.where([len(each) == len(self._dimensions) for each in sets], 1.0, found)

        return with_indices(statistics, self._inputs, self._dimensions, estimated)


def _order_statistics(values: Array) -> tuple[Array, Array]:
    """The quantiles, and their standard errors in a plain sample."""
    rising, places = np.sort(values), _SHARES * len(values) - 0.5
    steps = np.sqrt(len(values) * _SHARES * (1 - _SHARES))
    low, middle, high = rising[np.rint(places + np.outer([-1, 0, 1], steps)).astype(int)]
    return middle, (high - low) / 2
