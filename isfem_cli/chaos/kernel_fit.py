"""Kriging with slopes: a smooth fit to scattered values and gradients, which knows where it is least sure."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from isfem_cli.arrays import Array

_NUGGET = 1e-11
_TUNING = 1.5  # the factor by which a length is tried
_MOST_TRIALS = 4
_PRIOR = 1.5  # the std of a length's logarithm
_AT_ONCE = 1024  # points whose kernels fit the processor's cache


@dataclass(frozen=True)
class KernelFit:
    """Some functions of the same coordinates: a plane, plus the kernel (1 + r²)^−½ and its slopes about each point."""

    lengths: Array
    centres: Array  # in units of the lengths, as all that follows is
    plane: Array  # (1 + coordinates, functions)
    weights: Array  # (centres, 1 + coordinates, functions)
    factor: Array
    likelihood: float

    @classmethod
    def likeliest(cls, points: Array, data: Array, lengths: Array, guess: Array) -> "KernelFit":
        """Its lengths are sought from these, and are thought to lie near the `guess`."""

        def merit(fit: KernelFit) -> float:
            return fit.likelihood - float((np.log(fit.lengths / guess) ** 2).sum()) / (2 * _PRIOR**2)

        best = cls.of(points, data, lengths)
        for changed, factor in itertools.product(np.eye(len(lengths)), (_TUNING, 1 / _TUNING)):
            for _ in range(_MOST_TRIALS):
                if merit(trial := cls.of(points, data, best.lengths * factor**changed)) <= merit(best):
                    break
                best = trial
        return best

    @classmethod
    def of(cls, points: Array, data: Array, lengths: Array) -> "KernelFit":
        """`data` are (points, value | each slope, functions)."""
        centres, data = points / lengths, data * np.append(1, lengths)[:, None]
        plane = np.vstack([data[:, 0].mean(axis=0), np.median(data[:, 1:], axis=0)])
        plane[0] -= centres.mean(axis=0) @ plane[1:]
        data = data - plane
        data[:, 0] -= centres @ plane[1:]
        matrix, nugget = _covariances(centres), _NUGGET
        while True:
            try:
                factor = cholesky(matrix + nugget * np.eye(len(matrix)), lower=True, check_finite=False)
                break
            except LinAlgError:
                nugget *= 100
        known = data.reshape(len(matrix), -1)
        weights = cho_solve((factor, True), known, check_finite=False)
        sizes = (known * weights).sum(axis=0)
        sizes = sizes[sizes > 0]
        likelihood = -len(matrix) / 2 * np.log(sizes).sum() - len(sizes) * np.log(factor.diagonal()).sum()
        likelihood += len(sizes) * len(points) * np.log(lengths).sum()  # for the slopes' change of units
        return cls(lengths, centres, plane, weights.reshape(data.shape), factor, float(likelihood))

    def __call__(self, points: Array) -> Array:
        """(functions, points), from (points, coordinates)."""
        centres, weights, found = self.centres, self.weights, np.empty((self.plane.shape[1], len(points)))
        slopes = np.concatenate([-np.einsum("cd,cdf->cf", centres, weights[:, 1:])[:, None], weights[:, 1:]], axis=1)
        of_slopes, offsets = slopes.reshape(len(centres), -1).T, 1 + (centres**2).sum(axis=1, keepdims=True)
        for start in range(0, len(points), _AT_ONCE):
            own = (points[start : start + _AT_ONCE] / self.lengths).T
            cubes = centres @ (-2 * own)
            cubes += offsets
            cubes += (own**2).sum(axis=0)
            np.reciprocal(cubes, out=cubes)
            kernel = np.sqrt(cubes)
            cubes *= kernel
            parts = (of_slopes @ cubes).reshape(*slopes.shape[1:], -1) + self.plane[..., None]
            sums = np.einsum("dfp,dp->fp", parts[1:], own)
            found[:, start : start + _AT_ONCE] = weights[:, 0].T @ kernel + parts[0] + sums
        return found

    def variances(self, points: Array) -> Array:
        """Of the fit at some points, against that of the functions."""
        apart = (points / self.lengths)[:, None] - self.centres
        kernel = (1 + (apart**2).sum(axis=2, keepdims=True)) ** -0.5
        covariances = np.concatenate([kernel, kernel**3 * apart], axis=2).reshape(len(points), -1)
        return np.maximum(1 - (solve_triangular(self.factor, covariances.T, lower=True) ** 2).sum(axis=0), 0)


def _covariances(centres: Array) -> Array:
    """Among the value and the slopes at each centre."""
    count, size = centres.shape
    apart = centres[:, None] - centres
    kernel = (1 + (apart**2).sum(axis=2, keepdims=True)) ** -0.5
    blocks = np.empty((count, count, 1 + size, 1 + size))
    blocks[..., 0, :1], blocks[..., 0, 1:], blocks[..., 1:, 0] = kernel, kernel**3 * apart, -(kernel**3) * apart
    blocks[..., 1:, 1:] = kernel[..., None] ** 3 * np.eye(size) - 3 * (kernel**5 * apart)[..., None] * apart[:, :, None]
    return blocks.swapaxes(1, 2).reshape(count * (1 + size), -1)
