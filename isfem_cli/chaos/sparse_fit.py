"""A sparse chaos expansion that is fitted to a model's values and gradients at a growing set of draws.

Most variables need only the first degree, and each interacts with few others. So the draws that it takes grow only with
the logarithm of the number of variables.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import shares_of_terms
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.least_squares import Columns, Design
from isfem_cli.chaos.selection import MOST_DEGREE, Regression, chosen_terms
from isfem_cli.chaos.sparse_basis import SparseBasis

_FARTHEST = 4.0  # standard normals; a mesh need not follow a draw much further
_WIDENED, _WIDTH = 3, 1.6  # so many of the most nonlinear variables are drawn from a law that is so much wider
_LEAST_WEIGHT = 0.2  # of a draw in those tails, where a failure may lie
_COMBINATIONS = 8  # of the functions, for which the terms are chosen
_SLOPE_SUMS = 4  # with random signs, which stand for all the slopes of a draw in the misfit
_MEAN_DEGREE = 3  # of what is left out; its gradient's mean square is that many times its own


class SparseFit:
    """The fit of some real functions of the same variables, and its misfit at the draws that it had not yet seen."""

    def __init__(self, inputs: RandomInputs, dimensions: Sequence[int]) -> None:
        self.basis = SparseBasis(inputs, dimensions, [((place, 1),) for place in range(len(dimensions))])
        self.coefficients = np.zeros((0, len(self.basis)))
        self.u, self._weights = np.zeros((0, inputs.count)), np.zeros(0)
        self._data: list[Array] = []
        self._random = np.random.default_rng(0)  # the expansion does not follow the run's seed

    def next_draws(self, count: int) -> tuple[Array, Array]:
        """A Latin hypercube, with the root of each draw's importance weight."""
        basis, random = self.basis, self._random
        strata = random.permuted(np.tile(np.arange(count), (len(basis.dimensions), 1)), axis=1).T
        scores = ndtri((strata + random.uniform(0.02, 0.98, strata.shape)) / count)
        bends = shares_of_terms(self.coefficients) @ (basis.degrees[1:] > 1)
        widened = [place for place in np.argsort(-bends)[:_WIDENED] if bends[place] > 1e-4]
        weights = np.sqrt((_WIDTH * np.exp((1 - _WIDTH**2) * scores[:, widened] ** 2 / 2)).prod(axis=1))
        scores[:, widened] *= _WIDTH
        return basis.inputs.embed(basis.dimensions, np.clip(scores, -_FARTHEST, _FARTHEST)), weights

    def blend(self, draw: Array, count: int) -> Array:
        """Weights that sum to 1, which predict anything at a draw from its values at the first so many draws.

        This is kriging, with each term as likely as it is large in the functions that have been fitted.
        """
        psi = self.basis(np.vstack([self.u[:count], draw]))
        kernel = (psi.T * np.append(10, shares_of_terms(self.coefficients))) @ psi
        weights = np.linalg.solve(kernel[:-1, :-1] + 1e-2 * np.eye(count), kernel[:-1, -1])
        return weights + (1 - weights.sum()) / count

    def misfits(self, u: Array, weights: Array, data: Array) -> tuple[Array, Array]:
        """Draws, and shifts (functions, draws) whose mean square is that of the present fit's error.

        Beside the errors of the values they hold those of the slopes, of which there are far more.
        """
        design = Design(self.basis, u, np.ones(len(u)), MOST_DEGREE)
        errors = data - design.unweighted(Columns(design, self.basis.terms).predict(self.coefficients.T))
        signs = self._random.choice([-1.0, 1.0], (_SLOPE_SUMS, errors.shape[1] - 1)) / np.sqrt(_MEAN_DEGREE)
        shifts = np.hstack([errors[:, :1], signs @ errors[:, 1:]]) * weights[:, None, None]
        return np.repeat(u, 1 + _SLOPE_SUMS, axis=0), shifts.reshape(-1, data.shape[2]).T

    def add(self, u: Array, weights: Array, data: Array, least_scales: Array) -> None:
        """Data are (draws, 1 + dimensions, functions). A function whose std is below its least scale counts less."""
        self.u = np.vstack([self.u, u])
        self._weights = np.append(self._weights, np.maximum(weights, _LEAST_WEIGHT))
        self._data.append(data)
        design, known = Design(self.basis, self.u, self._weights, MOST_DEGREE), np.concatenate(self._data)
        offsets = known[:, 0].mean(axis=0)  # taken out first, so that a small scatter keeps its digits
        known[:, 0] -= offsets
        known = design.weighted(known)
        scales = np.sqrt((known[:, 1:] ** 2).sum(axis=(0, 1)) / (self._weights**2).sum())
        terms = chosen_terms(design, self.basis.terms, _combined(known / np.maximum(scales, least_scales + 1e-300)))
        self.basis = SparseBasis(self.basis.inputs, self.basis.dimensions, terms)
        self.coefficients = Regression(design, self.basis.terms, known).coefficients.T
        self.coefficients[:, 0] += offsets


def _combined(data: Array) -> Array:
    """A few combinations of many functions, which keep most of what the first degree leaves of them."""
    if data.shape[2] <= _COMBINATIONS:
        return data
    varying = (data[:, 1:] - data[:, 1:].mean(axis=0)).reshape(-1, data.shape[2])
    return data @ np.linalg.svd(varying, full_matrices=False)[2][:_COMBINATIONS].T
