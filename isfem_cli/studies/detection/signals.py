"""Signal against size: a straight line with normal scatter, fitted to signals that may be censored.

Sizes and signals are on their fitted scales throughout.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.studies.detection.likelihood import Maximum, maximum

ONE_SIDED = float(ndtri(0.95))
_LEAST_SCATTER = 1e-7  # against that of all the signals
_FEWEST_TESTED = 12


@dataclass(frozen=True)
class Signals:
    """Readings, of which those at the floor are only known to be no higher, and those at saturation no lower."""

    values: Array
    sides: Array  # −1 at the floor, 1 at saturation, and 0 between

    @classmethod
    def clipped(cls, values: Array, floor: float, saturation: float) -> "Signals":
        return cls(np.clip(values, floor, saturation), (values >= saturation).astype(int) - (values <= floor))

    @property
    def exact(self) -> Array:
        return self.sides == 0

    def densities(self, z: Array) -> Array:
        """The logarithm of each one's density or, if it is censored, its probability; z are the standard residuals."""
        return np.where(self.exact, -(z**2) / 2, log_ndtr(-self.sides * z))

    def regression(self, columns: Array) -> Maximum:
        """Its parameters are the coefficients over the scatter, and 1 over the scatter: in those it is concave."""
        slopes, count = np.column_stack([-columns, self.values]), self.exact.sum()

        def likelihood(parameters: Array) -> tuple[float, Array, Array]:
            z, precision = slopes @ parameters, parameters[-1]
            densities = self.densities(z)
            hazards = self.sides * np.exp(-(z**2) / 2 - densities) / np.sqrt(2 * np.pi)
            gradient = -slopes.T @ np.where(self.exact, z, hazards)
            information = (slopes.T * np.where(self.exact, 1, hazards * (hazards - z))) @ slopes
            gradient[-1] += count / precision
            information[-1, -1] += count / precision**2
            return densities.sum() + count * np.log(precision), gradient, information

        line = np.linalg.lstsq(columns, self.values)[0]
        return maximum(likelihood, np.append(line, 1) / max((self.values - columns @ line).std(), _LEAST_SCATTER))


class SignalFit:
    """The likeliest line through some signals. Where they allow no bound, it raises an error that names the cause."""

    def __init__(self, sizes: Array, signals: Signals) -> None:
        read, values = sizes[signals.exact], signals.values[signals.exact]
        if len(read) < 3 or not np.ptp(read):
            message = "a line needs three signals between `floor` and `saturation`, at two sizes or more"
            raise NumericalError(message, fix="add specimens of other sizes")
        line = np.polynomial.Polynomial.fit(read, values, 1)
        if not np.ptp(values) or (values - line(read)).std() <= _LEAST_SCATTER * values.std():
            raise NumericalError("the signals do not scatter about their line", fix="include the inspection's noise")
        # The fit is in standard units, so that no choice of units can spoil it.
        self._size, self._signal = (sizes.mean(), sizes.std()), (values.mean(), values.std())
        self._x = (sizes - sizes.mean()) / sizes.std()
        self._signals = Signals((signals.values - values.mean()) / values.std(), signals.sides)
        self._best = self._signals.regression(np.vander(self._x, 2, increasing=True))
        self._covariance = np.linalg.inv(self._best.information)
        if not self._best.parameters[1] > ONE_SIDED * np.sqrt(self._covariance[1, 1]):
            message = "the signal does not rise with the size by more than chance would explain"
            raise NumericalError(message, fix="check the two, or add specimens over a wider range of sizes")

    @cached_property
    def line(self) -> dict[str, float]:
        """The signal is intercept + slope · size, with a normal error whose std is the scatter."""
        (centre, spread), (middle, unit) = self._size, self._signal
        level, rise, precision = self._best.parameters
        slope = unit * rise / precision / spread
        intercept = middle + unit * level / precision - slope * centre
        return {"intercept": intercept, "slope": slope, "scatter": unit / precision}

    def sizes(self, chance: Array | float, threshold: Array | float) -> tuple[Array, Array]:
        """Those that are found with this chance, and their one-sided 95 % Wald bounds."""
        (centre, spread), (middle, unit) = self._size, self._signal
        level, rise, precision = self._best.parameters
        y = (np.asarray(threshold) - middle) / unit
        x = (precision * y + ndtri(chance) - level) / rise
        gradient = np.array(np.broadcast_arrays(-1.0, -x, y)) / rise
        error = np.sqrt(np.einsum("i...,ij,j...->...", gradient, self._covariance, gradient))
        return centre + spread * x, centre + spread * (x + ONE_SIDED * error)

    def tests(self) -> dict[str, float | None]:
        """For each assumption of the fit, the chance of data that speak as strongly against it, were it true."""
        if self._signals.exact.sum() < _FEWEST_TESTED:
            return dict.fromkeys(("straight", "even_scatter", "normal"))
        return {"straight": self._against_parabola(), "even_scatter": self._against_fan(), "normal": self._normality()}

    def _ratio_test(self, value: float) -> float:
        return float(chdtrc(1, max(2 * (value - self._best.value), 0)))

    def _against_parabola(self) -> float | None:
        if len(np.unique(self._x[self._signals.exact])) < 3:
            return None
        try:
            return self._ratio_test(self._signals.regression(np.vander(self._x, 3, increasing=True)).value)
        except NumericalError:  # the signals lie on one
            return 0.0

    def _against_fan(self) -> float:
        """Against a scatter whose logarithm is linear in the size."""
        from scipy.optimize import minimize  # slow to import

        x, signals = self._x, self._signals

        def loss(parameters: Array) -> float:
            log_precisions = parameters[2] + parameters[3] * x
            z = (signals.values - parameters[0] - parameters[1] * x) * np.exp(log_precisions)
            return -(signals.densities(z).sum() + log_precisions[signals.exact].sum())

        *line, precision = self._best.parameters
        with np.errstate(all="ignore"):
            return self._ratio_test(-minimize(loss, [*(line / precision), np.log(precision), 0]).fun)

    def _normality(self) -> float:
        """By the test of Shapiro and Wilk."""
        from scipy.stats import shapiro  # slow to import

        return float(shapiro(self.residuals[:5000]).pvalue)

    @property
    def residuals(self) -> Array:
        """Of the signals that are not censored: standard normal if the fit is right, whatever censoring cuts off."""
        level, rise, precision = self._best.parameters
        values, sides, exact = self._signals.values, self._signals.sides, self._signals.exact
        ends = values[sides < 0].max(initial=-np.inf), values[sides > 0].min(initial=np.inf)
        low, z, high = (precision * each - level - rise * self._x[exact] for each in (ends[0], values[exact], ends[1]))
        # Each tail is worked out from its own side, where its probability keeps its digits.
        below, above = _between(low, z), _between(z, high)
        return np.where(below < above, 1, -1) * ndtri(np.maximum(np.minimum(below, above) / (below + above), 1e-300))


def _between(low: Array, high: Array) -> Array:
    """The probability that a standard normal lies there."""
    return np.maximum(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)), 1e-300)


def noise_law(signals: Signals) -> tuple[float, float] | None:
    """The mean and the std of the likeliest normal law, unless too few signals can be read, or have a logarithm."""
    values = signals.values[signals.exact]
    if len(np.unique(values)) < 3 or not np.isfinite(signals.values).all():
        return None
    standard = Signals((signals.values - values.mean()) / values.std(), signals.sides)
    level, precision = standard.regression(np.ones((len(signals.values), 1))).parameters
    return values.mean() + values.std() * level / precision, values.std() / precision
