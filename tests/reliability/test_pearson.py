"""Pearson's laws have the parameters and the densities of the laws whose moments they were given."""

import numpy as np
import pytest
from scipy import integrate, stats

from isfem_cli.chaos.moments import Moments
from isfem_cli.reliability.pearson import Pearson, pearson_estimate

LAWS = [
    ("normal", stats.norm(3, 2), {"location": 3, "scale": 2}),
    ("I", stats.beta(2, 5, 3, 2), {"location": 3, "scale": 2, "a": 2, "b": 5}),
    ("I", stats.beta(5, 0.8, 3, 2), {"location": 3, "scale": 2, "a": 5, "b": 0.8}),
    ("II", stats.beta(3, 3, 3, 2), {"location": 3, "scale": 2, "a": 3, "b": 3}),
    ("III", stats.gamma(4, 3, 2), {"location": 3, "scale": 2, "a": 4}),
    ("V", stats.invgamma(9, 3, 2), {"location": 3, "scale": 2, "a": 9}),
    ("VI", stats.betaprime(3, 12, 3, 2), {"location": 3, "scale": 2, "a": 3, "b": 12}),
    # Student's density with n degrees of freedom is (1 + t²/n)^(−(n + 1)/2).
    ("VII", stats.t(9, 3, 2), {"location": 3, "scale": 6, "m": 5, "nu": 0}),
]


def moments_of(law, sign=1):
    mean, variance, skewness, excess = map(float, law.stats("mvsk"))
    return Moments(sign * mean, np.sqrt(variance), sign * skewness, 3 + excess)


@pytest.mark.parametrize(("kind", "law", "parameters"), LAWS)
def test_the_estimate_holds_the_parameters_of_scipys_law(kind, law, parameters):
    moments = moments_of(law)
    estimate = pearson_estimate(moments)
    assert estimate.pearson_type == kind
    assert estimate.pearson == pytest.approx(vars(moments) | parameters, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", [law for _, law, _ in LAWS])
def test_density_and_tails_are_scipys_either_way_round(law, sign):
    fitted = Pearson.of(moments_of(law, sign))
    x = np.append(law.ppf([1e-4, 0.3, 0.9, 1 - 1e-3]), [-5.0, 40.0])  # the last two may lie beyond the law's ends
    assert fitted.density(sign * x) == pytest.approx(law.pdf(x), rel=1e-8, abs=0)
    assert fitted.tails(sign * x[0])[::sign] == pytest.approx((1e-4, 1 - 1e-4), rel=1e-6, abs=0)


@pytest.mark.parametrize("nu", [3, -3])
def test_type_four_has_the_parameters_of_its_formula(nu):
    def shape(x):
        y = (x - 3) / 2
        return (1 + y * y) ** -6 * np.exp(-nu * np.arctan(y))

    def integral(function):
        return integrate.quad(lambda x: function(x) * shape(x), -np.inf, np.inf, epsabs=0, epsrel=1e-10)[0]

    total = integral(np.ones_like)
    mean = integral(lambda x: x) / total
    second, third, fourth = (integral(lambda x, k=k: (x - mean) ** k) / total for k in (2, 3, 4))
    fitted = Pearson.of(Moments(mean, np.sqrt(second), third / second**1.5, fourth / second**2))
    assert fitted.kind == "IV"
    assert [fitted.location, fitted.scale, *fitted.shapes.values()] == pytest.approx([3, 2, 6, nu], rel=1e-7, abs=0)
    x = np.array([-2.0, 3, 5])
    assert fitted.density(x) == pytest.approx(shape(x) / total, rel=1e-7, abs=0)
