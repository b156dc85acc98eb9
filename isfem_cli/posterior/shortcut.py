"""A polynomial in place of many misfits, around a peak, as far out as a test shows it to be exact."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.posterior.mixture import Gaussian
from isfem_cli.posterior.target import Target, squares

MANY = 16  # misfits, from which it saves time
_MOST_TERMS, _HIGHEST_DEGREE = 130, 6
_RADII = 11.0, 7.0, 4.5  # in the peak's standard deviations
_ALLOWED = 0.01  # error in χ² near the peak; further out, as much again for each 10 that χ² has risen


@dataclass(frozen=True)
class Shortcut:
    """χ² = |R φ(z)|², where φ are the monomials of the standardised draw z, which lies within the unit ball."""

    ball: Gaussian
    degree: int
    root: Array  # R

    @cached_property
    def _terms(self) -> list[tuple[int, ...]]:
        variables = range(len(self.ball.centre))
        return [term for degree in range(self.degree + 1) for term in combinations_with_replacement(variables, degree)]

    def monomials(self, z: Array) -> Array:
        """(terms, draws)."""
        found: dict[tuple[int, ...], Array] = {(): np.ones(len(z))}
        columns = z.T.copy()
        for term in self._terms[1:]:
            found[term] = found[term[:-1]] * columns[term[-1]]
        return np.array(list(found.values()))

    def __call__(self, u: Array) -> Array:
        """NaN outside the ball."""
        z, found = self.ball.standardised(u), np.full(len(u), np.nan)
        inside = squares(z) <= 1
        found[inside] = squares(self.monomials(z[inside]).T @ self.root.T)
        return found


def with_shortcut(target: Target, peak: Gaussian, random: np.random.Generator) -> Target:
    """The same target, and quicker if a shortcut passes its test."""
    dimension = target.dimension
    degree = max(each for each in range(_HIGHEST_DEGREE + 1) if comb(dimension + each, each) <= _MOST_TERMS)
    for radius in _RADII if target.count >= MANY and degree > 1 else ():
        z = random.standard_normal((1500, dimension))
        z *= (random.uniform(0, 1.3, len(z)).clip(max=1) / np.linalg.norm(z, axis=1))[:, None]
        shortcut = Shortcut(peak.widened(radius), degree, np.zeros(0))
        if not np.isfinite(misfits := target.misfits(u := shortcut.ball.placed(z))).all():
            continue
        coefficients = np.linalg.lstsq(shortcut.monomials(z[:500]).T, misfits[:500], rcond=None)[0]
        shortcut = replace(shortcut, root=np.asarray(np.linalg.qr(coefficients.T, mode="r")))
        exact = squares(misfits)
        if not (np.abs(shortcut(u) - exact) > _ALLOWED * (1 + (exact - exact.min()) / 10)).any():
            return replace(target, shortcut=shortcut)
    return target
