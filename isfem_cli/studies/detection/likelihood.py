"""The maximum of a concave log-likelihood, and the scales on which specimens are fitted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError

# From the parameters: the log-likelihood, its gradient, and the information, which is its negated Hessian.
LogLikelihood = Callable[[Array], tuple[float, Array, Array]]
_MOST_STEPS, _MOST_HALVINGS = 200, 60
_SETTLED = 1e-12  # what a further step would gain


@dataclass(frozen=True)
class Scale:
    """The values themselves, or their natural logarithms."""

    logarithmic: bool

    def of(self, values: Array | float) -> Array:
        """A value that has no logarithm lies below all others."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0)) if self.logarithmic else np.asarray(values, dtype=float)

    def back(self, values: Array | float) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(values) if self.logarithmic else np.asarray(values, dtype=float)


@dataclass(frozen=True)
class Maximum:
    """The likeliest parameters, with the log-likelihood and the information there."""

    parameters: Array
    value: float
    information: Array


def maximum(likelihood: LogLikelihood, start: Array) -> Maximum:
    """By Newton's method, with steps that are halved until they gain."""
    x = np.array(start, dtype=float)
    with np.errstate(all="ignore"):
        value, gradient, information = likelihood(x)
        for _ in range(_MOST_STEPS):
            step = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
            if gradient @ step <= _SETTLED * max(abs(value), 1):
                return Maximum(x + step, value, information)
            trials = (x + step / 2**halvings for halvings in range(_MOST_HALVINGS))
            x = next((each for each in trials if likelihood(each)[0] > value), x)
            value, gradient, information = likelihood(x)
    raise NumericalError("the likelihood has no maximum", fix="add specimens, of sizes between the present ones")
