"""Sample a cheap function of many variables, with a quadratic guide as the control variate.

Every estimate is unbiased whatever the guide misses, and takes draws until its own standard error is small enough.
So the number of draws does not grow with the number of variables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.guide import BATCH_VALUES, Guide
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction

_STD_ERROR = 1.2e-3  # relative
_GROUP_ERROR, _MEMBER_ERROR = 2e-3, 4e-3  # of an index
_FEWEST_DRAWS, _MOST_DRAWS = 8192, 2**19
_FIRST_PAIRS, _MOST_PAIRS = 4096, 150_000  # of all indices together
_FEWEST_PAIRS = 8
_LARGE = 0.3
_REGRESSED = 200  # pairs from which the controls' weights can be fitted


class Sample(NamedTuple):
    """A function's values at some draws, with the weights that make the controls' means come out exactly."""

    values: Array
    weights: Array | None
    std_error: float  # relative


class GuidedSampler:
    """The draws of one function, for its moments and then for its Sobol' indices."""

    def __init__(self, function: RandomFunction, inputs: RandomInputs, seed: int) -> None:
        self._function, self._inputs, self._random = function, inputs, np.random.default_rng([seed, 2])
        self._count = len(function.dimensions)
        self._batch = min(BATCH_VALUES // inputs.count, 4096)
        self._guide = Guide(self._at, [inputs.family(j) for j in function.dimensions], self._random)

    def _at(self, u: Array) -> Array:
        """Each variable's draws lie together in memory, which is how formulas and polynomials read them."""
        if self._count < self._inputs.count:
            u, part = np.zeros((self._inputs.count, u.shape[1])), u
            u[list(self._function.dimensions)] = part
        return np.broadcast_to(self._function(u.T), u.shape[1])

    def sample(self, most: int = _MOST_DRAWS) -> Sample:
        guide, wanted = self._guide, _FEWEST_DRAWS
        values, controls = np.zeros(0), np.zeros((6, 0))
        while True:
            batches = []
            for _ in range(-(-(wanted - len(values)) // self._batch)):
                u = self._random.standard_normal((self._count, self._batch))
                batches.append((np.array(self._at(u)), guide.controls(guide.directions @ guide.germs(u))))
            values = np.concatenate([values, *(each for each, _ in batches)])
            controls = np.hstack([controls, *(each for _, each in batches)])
            if not np.isfinite(values).all():
                return Sample(values, None, np.nan)
            scaled = (values - guide.centre) / guide.scale
            squares = (scaled - scaled.mean()) ** 2
            if not squares.any() and len(values) < most // 8:  # it may yet differ in a rare draw
                wanted = 2 * len(values)
                continue
            weights, (error,) = _calibrated(squares[None], controls)
            error = float(error / (2 * squares.mean() + 1e-300))
            if error <= _STD_ERROR or len(values) >= most:
                return Sample(values, weights, error)
            wanted = min(int(len(values) * min(1.03 * (error / _STD_ERROR) ** 2, 4)), most)

    def indices(self, sets: Sequence[Array], covering: int, std: float) -> Array:
        """(2, sets): the first-order and total index of each set of places among the function's variables.

        The first `covering` sets hold every variable, so their totals sum to 1 or more. Until they do, some set must
        matter in rare draws that have not been seen.
        """
        variance = (std / self._guide.scale) ** 2
        whole = self._guide.variances(slice(None))[0]
        known = np.array([[*self._guide.variances(each), whole] for each in sets]) / variance
        found = [np.zeros((6, 0))] * len(sets)
        drawn, wanted = np.zeros(len(sets), int), np.full(len(sets), max(_FIRST_PAIRS // len(sets), _FEWEST_PAIRS))
        single = np.array([len(each) == 1 for each in sets])
        wanted[~single] = max(wanted[0], _FIRST_PAIRS // (4 * covering))
        estimates, errors = np.zeros((2, len(sets))), np.zeros((2, len(sets)))
        allowed = np.where(np.arange(len(sets)) < covering, _GROUP_ERROR, _MEMBER_ERROR)
        while (more := wanted - drawn).any():
            for index, products in self._products(sets, more).items():
                found[index] = np.hstack([found[index], products / variance])
                estimates[:, index], errors[:, index] = _estimated(found[index], known[index])
            drawn, room = wanted, _MOST_PAIRS - wanted.sum()
            scatter = errors.max(axis=0) ** 2 * drawn
            if single.any():  # a few pairs can miss what a variable does in rare draws, which shows in its peers
                scatter = np.maximum(scatter, np.sort(scatter[single])[:-1].sum() / single.sum() / 2)
            ratios = scatter / drawn / allowed**2
            if estimates[1, :covering].sum() < 0.995 - 2 * np.linalg.norm(errors[1, :covering]):
                ratios = np.maximum(ratios, 3)
            more = np.where(ratios > 1, drawn * (np.minimum(1.05 * ratios + 0.05, 6) - 1), 0)
            wanted = drawn + (more * np.clip(room / (more.sum() + 1), 0, 1)).astype(int) * (room > _FIRST_PAIRS)
        first, total = np.clip(np.nan_to_num(estimates), 0, 1)
        return np.array([np.minimum(first, total), total])

    def _products(self, sets: Sequence[Array], counts: Array) -> dict[int, Array]:
        """For each set, (6, its count): samples of what it adds to the variance alone and in all, and of the whole
        variance; for f, and then for g.

        Of two draws A and B, let Δ and Δ′ be the changes of f as the set goes from A's values to B's, with the rest as
        in A and as in B. Then E[Δ Δ′] / 2 is the first variance, and E[Δ² + Δ′²] / 4 the second.
        """
        guide, found = self._guide, dict[int, list[Array]]()
        for start in range(0, counts.max(), self._batch):
            sizes = np.clip(counts - start, 0, self._batch)
            u = self._random.standard_normal((2, self._count, sizes.max()))
            z = [guide.germs(each) for each in u]
            y = [guide.directions @ each for each in z]
            f = [self._at(each) for each in u]
            active = np.flatnonzero(sizes)
            batch_of = (np.cumsum(sizes[active]) - 1) // self._batch
            for batch in np.split(active, np.flatnonzero(np.diff(batch_of)) + 1):
                chosen = [sets[index] for index in batch]
                mixed = [self._swapped(own, other, chosen, sizes[batch]) for own, other in (u, u[::-1])]
                for index, ab, ba in zip(batch.tolist(), *mixed, strict=True):
                    places, n = sets[index], sizes[index]
                    shift = guide.directions[:, places] @ (z[1][places, :n] - z[0][places, :n])
                    ya, yb, a, b = y[0][:, :n], y[1][:, :n], f[0][:n], f[1][:n]
                    own = _variances(*((each - guide.centre) / guide.scale for each in (a, ab, ba, b)))
                    guessed = _variances(*map(guide, (ya, ya + shift, yb - shift, yb)))
                    found.setdefault(index, []).append(np.array([*own, *guessed]))
        return {index: np.hstack(parts) for index, parts in found.items()}

    def _swapped(self, own: Array, other: Array, sets: Sequence[Array], sizes: Array) -> list[Array]:
        """For each set, the function at the first of the draws `own`, with that set taken from `other`."""
        u, ends = np.hstack([own[:, :size] for size in sizes]), np.cumsum(sizes)
        for places, size, end in zip(sets, sizes, ends, strict=True):
            u[places, end - size : end] = other[places, :size]
        return np.split(self._at(u), ends[:-1])


def _variances(a: Array, ab: Array, ba: Array, b: Array) -> tuple[Array, Array, Array]:
    change, other = ab - a, b - ba
    return change * other / 2, (change**2 + other**2) / 4, ((b - a) ** 2 + (ba - ab) ** 2) / 4


def _estimated(products: Array, known: Array) -> tuple[Array, Array]:
    """A set's two indices, and their standard errors."""
    products = products[:, np.isfinite(products).all(axis=0)]
    own, whole, controls = products[:2], products[2], products[3:] - known[:, None]
    if products.shape[1] < _REGRESSED:
        corrected = own - controls[:2]
        return corrected.mean(axis=1), corrected.std(axis=1, ddof=1) / np.sqrt(products.shape[1])
    # A large index is better taken against the whole variance of the same draws, whose error it shares.
    rough = own.mean(axis=1, keepdims=True) / (whole.mean() + 1e-300)
    own = own - np.where(rough > _LARGE, rough, 0) * (whole - 1)
    weights, errors = _calibrated(own, controls)
    return own @ weights, errors


def _calibrated(values: Array, controls: Array) -> tuple[Array, Array]:
    """The weights nearest to equal ones under which the controls have mean 0, and the values' standard errors then."""
    count, means = controls.shape[1], controls.mean(axis=1)
    centred = controls - means[:, None]
    sizes = np.sqrt((centred**2).mean(axis=1))
    telling = (sizes > 1e-12 * sizes.max()) & (np.abs(means) < sizes)  # the others are rounding
    centred, means = centred[telling] / sizes[telling, None], means[telling] / sizes[telling]
    inverse = np.linalg.pinv(centred @ centred.T, rcond=1e-9, hermitian=True)
    residuals = values - values @ centred.T @ inverse @ centred
    return 1 / count - means @ inverse @ centred, residuals.std(axis=1) / np.sqrt(count)
