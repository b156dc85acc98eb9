"""A quadratic likeness of a function of many variables, whose variance and Sobol' indices are known exactly."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import Lognormal, Normal
from isfem_cli.chaos.polynomials import Family

_GRADIENTS = 24
_MOST_DIRECTIONS = 14
_FITTED_DRAWS = 3072
_STEP = 0.02
BATCH_VALUES = 2_000_000  # in one array of draws

# From standard normals (variables, draws) to the values at those draws.
Columns = Callable[[Array], Array]


class Guide:
    """A quadratic g = b·y + yᵀQy, fitted to a function f less its mean, in the few directions y = Wz in which f varies.

    z are the variables' germs, with mean 0 and variance 1, and the rows of W span the gradients of f at a few draws.
    An output of many tolerances is mostly a function of a few sums of them, such as the size of a vector.
    """

    def __init__(self, function: Columns, families: Sequence[Family], random: np.random.Generator) -> None:
        self._places: dict[Family, list[int]] = {}
        for place, family in enumerate(families):
            if not isinstance(family.law, Normal | Lognormal):  # whose germ is u itself
                self._places.setdefault(family, []).append(place)
        # z² = 1 + skew·ψ₁ + spread·ψ₂
        self._skew, self._spread = np.array([(family.a[1], family.b[2]) for family in families]).T
        self.directions = self._directions(function, random.standard_normal((len(families), _GRADIENTS)))
        u = random.standard_normal((len(families), _FITTED_DRAWS))
        self._fit(self.directions @ self.germs(u), function(u))

    def germs(self, u: Array) -> Array:
        z = u.copy() if self._places else u
        for family, places in self._places.items():
            z[places] = family.germ(u[places])
        return z

    def _directions(self, function: Columns, u: Array) -> Array:
        count, slopes = len(u), []
        steps = self.germs(u + _STEP) - self.germs(u)
        for draws in np.array_split(u, min(_GRADIENTS * count**2 // BATCH_VALUES + 1, _GRADIENTS), axis=1):
            near = np.repeat(draws[:, :, None], count + 1, axis=2)
            near[np.arange(count), :, np.arange(1, count + 1)] += _STEP
            values = function(near.reshape(count, -1)).reshape(-1, count + 1)
            slopes.append(values[:, 1:] - values[:, :1])
        gradients = np.nan_to_num(np.vstack(slopes) / steps.T, posinf=0, neginf=0)
        gradients /= np.abs(gradients).max(axis=1, keepdims=True) + 1e-300  # so that one jump does not outweigh all
        _, sizes, directions = np.linalg.svd(gradients, full_matrices=False)
        return directions[: np.clip((sizes > 1e-3 * sizes[0]).sum(), 1, _MOST_DIRECTIONS)]

    def _fit(self, y: Array, values: Array) -> None:
        finite, upper = np.isfinite(values), np.triu_indices(len(y))
        y, values = y[:, finite], values[finite]
        self.centre = float(np.median(values)) if finite.any() else 0.0
        self.scale = float(np.abs(values - self.centre).max(initial=0)) or 1.0  # g is of (f − centre) / scale
        terms = np.vstack([np.ones(len(values)), y, y[upper[0]] * y[upper[1]]])
        fitted = np.linalg.lstsq(terms @ terms.T, terms @ (values - self.centre) / self.scale, rcond=1e-12)[0]
        self._linear, quadratic = fitted[1 : len(y) + 1], np.zeros((len(y), len(y)))
        quadratic[upper] = fitted[len(y) + 1 :]
        self._quadratic = (quadratic + quadratic.T) / 2

    def __call__(self, y: Array) -> Array:
        """Less its mean."""
        return self._linear @ y + (y * (self._quadratic @ y)).sum(axis=0) - np.trace(self._quadratic)

    @cached_property
    def _main_effects(self) -> tuple[Array, Array]:
        """Each variable's own variance, and M_ii, where g = l·z + zᵀMz."""
        diagonal = (self.directions * (self._quadratic @ self.directions)).sum(axis=0)
        slopes = self._linear @ self.directions
        return (slopes + diagonal * self._skew) ** 2 + (diagonal * self._spread) ** 2, diagonal

    def variances(self, places: Array | slice) -> tuple[float, float]:
        """What these variables add alone, and with all others. A pair i < j adds 4 M_ij²."""
        own, diagonal = self._main_effects
        product = self._quadratic @ (self.directions[:, places] @ self.directions[:, places].T)
        within, reaching = (product * product.T).sum(), (product * self._quadratic).sum()
        alone = own[places].sum() + 2 * (within - (diagonal[places] ** 2).sum())
        return alone, alone + 4 * (reaching - within)

    def controls(self, y: Array) -> Array:
        """(6, draws), each with mean 0: g and its square, and four powers of the leading direction."""
        g, lead, weights = self(y), y[0], self.directions[0]
        third, fourth = weights**3 @ self._skew, 3 + weights**4 @ (self._spread**2 + self._skew**2 - 2)
        square = lead * lead
        variance = self.variances(slice(None))[0]
        return np.array([g, g * g - variance, lead, square - 1, square * lead - third, square * square - fourth])
