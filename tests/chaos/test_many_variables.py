"""Moments and Sobol' indices by group, of functions of many variables, against closed forms."""

import numpy as np
import pytest
from helpers import near
from scipy.special import gammaln, hyp2f1, ndtr

from isfem_cli.chaos.guide import Guide
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Gamma, Normal, Uniform
from isfem_cli.chaos.moments import describe
from isfem_cli.chaos.polynomials import family_of
from isfem_cli.chaos.random_function import RandomFunction


def described(function, **groups):
    """Each group is a law and a count, and the function gets its values (members, draws)."""
    members = {name: [f"{name}[{k}]" for k in range(count)] for name, (_, count) in groups.items()}
    laws = [law for law, count in groups.values() for _ in range(count)]
    inputs = RandomInputs([each for names in members.values() for each in names], laws, np.eye(len(laws)))

    def at(u):
        return function(*(np.array([inputs.value(each, u) for each in names]) for names in members.values()))

    found = describe(RandomFunction(at, tuple(range(len(laws))), 0.0), inputs, 2, True, 0)
    members = [inputs.by_member(each) for each in found.members]
    return found.moments, inputs.by_group(found.first), inputs.by_group(found.total), *members


@pytest.mark.parametrize("count", [2, 13])
def test_a_groups_first_index_holds_the_products_of_its_members(count):
    # Var = 1 + 1 from a alone, 1 from b alone, and 1 from both.
    def function(a, b):
        return a.sum(axis=0) / np.sqrt(count) + a[0] * a[1] + (b[0] - 2) * (1 + a[0])

    moments, first, total, member_first, member_total = described(
        function, a=(Uniform(-np.sqrt(3), np.sqrt(3)), count), b=(Gamma.of(2, 1), count)
    )
    assert moments.std == near(2, 3e-3)
    assert first == pytest.approx({"a": 0.5, "b": 0.25}, abs=5e-3)
    assert total == pytest.approx({"a": 0.75, "b": 0.5}, abs=5e-3)
    assert member_first["a[1]"] == pytest.approx(0.25 / count, abs=5e-3)
    assert member_total["a[1]"] == pytest.approx(0.25 / count + 0.25, abs=5e-3)


def test_the_guide_knows_its_own_variances_for_skewed_and_bounded_laws():
    # E[z³] = 1 and E[z⁴] = 4.5 for this gamma law, so z + z² has the variance 1 + 2 + 3.5; a uniform z² has 0.8.
    families = [family_of(Gamma.of(2, 1)), family_of(Uniform(0, 1)), family_of(Normal(0, 1))]

    def function(u):
        a, b, c = (family.germ(each) for family, each in zip(families, u, strict=True))
        return a + a * a + b * b + a * b + 2 * b * c

    guide = Guide(function, families, np.random.default_rng(0))
    found = np.array([guide.variances(np.array(places)) for places in ([0], [1], [0, 1])]) * guide.scale**2
    assert found == near(np.array([[6.5, 7.5], [0.8, 5.8], [8.3, 12.3]]), 1e-6)


@pytest.mark.slow
def test_the_size_of_a_vector_of_sums_has_the_chi_law():
    # Group a gives the share ρ of each component. Two χ_k whose normals have the correlation ρ have the mean product
    # μ² ₂F₁(−½, −½; k/2; ρ²).
    k, share = 6, 0.7

    def size(a, b):
        parts = np.sqrt(share / 5) * a + np.sqrt((1 - share) / 5) * b
        return np.linalg.norm(parts.reshape(k, 5, -1).sum(axis=1), axis=0)

    moments, first, total, *_ = described(size, a=(Normal(0, 1), 30), b=(Normal(0, 1), 30))
    mean = np.sqrt(2) * np.exp(gammaln((k + 1) / 2) - gammaln(k / 2))
    variance = k - mean**2
    a, b = (mean**2 * (hyp2f1(-0.5, -0.5, k / 2, rho**2) - 1) / variance for rho in (share, 1 - share))
    assert moments.mean == near(mean, 1e-3)
    assert moments.std == near(np.sqrt(variance), 3e-3)
    assert moments.skewness == pytest.approx(mean * (1 - 2 * variance) / variance**1.5, abs=0.03)
    assert first == pytest.approx({"a": a, "b": b}, abs=5e-3)
    assert total == pytest.approx({"a": 1 - b, "b": 1 - a}, abs=5e-3)


@pytest.mark.slow
def test_a_member_that_matters_only_in_rare_draws_is_seen():
    # The largest of n uniform variables has the variance n / ((n + 1)² (n + 2)).
    n = 25
    moments, *_, totals = described(lambda a: ndtr(a.max(axis=0)), a=(Normal(0, 1), n))
    variance = n / ((n + 1) ** 2 * (n + 2))
    assert moments.std == near(np.sqrt(variance), 6e-3)  # the draws run out at a standard error of 0.2 %
    # Given the others' largest, 1 − g, one variable adds the variance g³/3 − g⁴/4.
    added = (2 - 6 / (n + 3)) / (n * (n + 1) * (n + 2))
    assert list(totals.values()) == pytest.approx([added / variance] * n, abs=0.035)  # errors of 0.01
