"""Hits and misses against size: a logistic curve, and the bound on its sizes by the profile deviance.

Sizes are on their fitted scale throughout.
"""

from functools import partial

import numpy as np
from scipy.special import chdtrc, chdtri, expit, log_expit, logit

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.studies.detection.likelihood import Maximum, maximum

RISE = float(chdtri(1, 0.05))  # of the deviance, at the bound: 3.84
_MOST_DOUBLINGS = 60
_FEWEST_TESTED = 30


class HitFit:
    """The likeliest logistic curve. Where the hits allow no bound, it raises an error that names the cause."""

    def __init__(self, sizes: Array, hits: Array) -> None:
        _require_overlap(sizes, hits == 1)
        self._centre, self._spread = sizes.mean(), sizes.std()
        # Specimens of one size are taken together.
        self._x, groups, self._counts = np.unique((sizes - sizes.mean()) / sizes.std(), False, True, True)
        self._hits = np.bincount(groups, hits)
        self._best = self._polynomial(1)
        if self._best.parameters[1] <= 0 or 2 * (self._best.value - self._polynomial(0).value) <= RISE:
            raise _no_rise()

    def _likelihood(self, columns: Array, offset: float, parameters: Array) -> tuple[float, Array, Array]:
        odds = offset + columns @ parameters
        value = self._hits @ log_expit(odds) + (self._counts - self._hits) @ log_expit(-odds)
        weights = self._counts * expit(odds) * expit(-odds)
        return value, columns.T @ (self._hits - self._counts * expit(odds)), (columns.T * weights) @ columns

    def _polynomial(self, degree: int) -> Maximum:
        columns = np.vander(self._x, degree + 1, increasing=True)
        return maximum(partial(self._likelihood, columns, 0.0), np.zeros(degree + 1))

    @property
    def line(self) -> dict[str, float]:
        """The logit of the chance of a hit is intercept + slope · size."""
        level, rise = self._best.parameters
        return {"intercept": level - rise * self._centre / self._spread, "slope": rise / self._spread}

    @property
    def deviance(self) -> float:
        return -2 * self._best.value

    def size(self, chance: float) -> float:
        """The one that is found with this chance."""
        return (logit(chance) - self.line["intercept"]) / self.line["slope"]

    def profile(self, chance: float, size: float) -> float:
        """The rise of the deviance, for the likeliest of the rising curves that have this chance at this size."""
        columns = (self._x - (size - self._centre) / self._spread)[:, None]
        likelihood = partial(self._likelihood, columns, logit(chance))
        level, gradient, _ = likelihood(np.zeros(1))
        return 2 * (self._best.value - (maximum(likelihood, np.zeros(1)).value if gradient[0] > 0 else level))

    def bound(self, chance: float) -> float:
        """The size, above the likeliest, at which that rise is 3.84."""
        from scipy.optimize import brentq  # slow to import

        low = self.size(chance)
        for doublings in range(_MOST_DOUBLINGS):
            if self.profile(chance, high := low + self._spread * 2.0 ** (doublings - 2)) > RISE:
                return brentq(lambda size: self.profile(chance, size) - RISE, low, high, xtol=1e-9 * self._spread)
            low = high
        raise _no_rise()

    def tests(self) -> dict[str, float | None]:
        """The chance of hits that speak as strongly for a bent logit, were it straight."""
        if len(self._x) < 3 or self._counts.sum() < _FEWEST_TESTED:
            return {"straight": None}
        try:
            return {"straight": float(chdtrc(1, max(2 * (self._polynomial(2).value - self._best.value), 0)))}
        except NumericalError:
            return {"straight": None}


def _no_rise() -> NumericalError:
    message = "the hits do not become more frequent with the size by more than chance would explain"
    return NumericalError(message, fix="check that 1 is a hit, or add specimens over a wider range of sizes")


def _require_overlap(sizes: Array, found: Array) -> None:
    if found.all() or not found.any():
        outcome, needed = ("found", "smaller") if found.any() else ("missed", "larger")
        raise NumericalError(f"every flaw was {outcome}", fix=f"add specimens with {needed} flaws")
    if not np.ptp(sizes):
        raise NumericalError("all flaws have one size", fix="add specimens of other sizes")
    if sizes[~found].max() <= sizes[found].min():
        message = "the hits and the misses separate perfectly: no miss is larger than a hit, so any steepness fits"
        raise NumericalError(message, fix="add specimens near the size where they meet, or fit their signals")
    if sizes[found].max() <= sizes[~found].min():
        raise _no_rise()
