"""The Karhunen-Loève expansion against the exponential kernel's spectrum."""

import numpy as np
from helpers import near
from scipy.optimize import brentq

from isfem_cli.chaos.karhunen_loeve import Covariance, Modes


def test_eigenvalues_of_the_exponential_kernel():
    # On [−1, 1] with ℓ = 1 they are 2 / (1 + w²), where 2w + 2 atan(w) is a multiple of π.
    roots = np.array([brentq(lambda w, k=k: 2 * w + 2 * np.arctan(w) - k * np.pi, 0, 20) for k in range(1, 7)])
    modes = Modes.over(np.linspace(-1, 1, 1601)[1::2] + 0j, Covariance("exponential", 1.0), 6)
    assert 2 * modes.variances == near(2 / (1 + roots**2), 2e-4)
