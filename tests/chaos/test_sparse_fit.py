"""A sparse fit finds the few terms of a function of many variables from a few values and gradients."""

import numpy as np
import pytest
from helpers import near

from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Lognormal, Normal, Uniform
from isfem_cli.chaos.sparse_basis import SparseBasis
from isfem_cli.chaos.sparse_fit import SparseFit


def inputs_of(laws):
    return RandomInputs([f"x{j}" for j in range(len(laws))], laws, np.eye(len(laws)))


def data_at(function, u):
    """Values and central differences, as (draws, 1 + variables, 1)."""
    steps = 1e-5 * np.eye(u.shape[1])
    rows = [[function(x[None])[0], *(function(x + steps) - function(x - steps)) / 2e-5] for x in u]
    return np.array(rows)[..., None]


def fitted(function, inputs, batches):
    """The fit, and the misfit that the last batch found in the one before."""
    fit = SparseFit(inputs, range(inputs.count))
    for count in batches:
        u, weights = fit.next_draws(count)
        data = data_at(function, u)
        misfit = np.sqrt((fit.misfits(u, weights, data)[1] ** 2).mean()) if len(fit.u) else None
        fit.add(u, weights, data, np.zeros(1))
    return fit, misfit


def test_a_sparse_basis_has_the_same_polynomials():
    inputs = inputs_of([Normal(0, 1), Uniform(1, 2), Lognormal(1, 0.3), Uniform(1, 2)])
    whole, u = Basis(inputs, (0, 1, 3), 4), np.random.default_rng(0).standard_normal((70, 4))
    sparse = SparseBasis.of_degrees(inputs, (0, 1, 3), whole.degrees[::3])
    np.testing.assert_allclose(sparse(u), whole(u)[whole.positions(sparse.degrees)], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("count", [10, 200])
def test_the_draws_hardly_grow_with_the_variables(count):
    def pairs(u):
        return 5 + u.sum(axis=1) + 0.1 * (u[:, ::2] * u[:, 1::2]).sum(axis=1)

    fit, misfit = fitted(pairs, inputs_of([Normal(0, 1)] * count), [6, 5, 5, 4])
    (coefficients,) = fit.coefficients
    assert coefficients[0] == near(5, 1e-6)
    assert coefficients[1:] @ coefficients[1:] == near(count * 1.005, 1e-6)
    assert misfit < 1e-4


def test_one_variable_gets_a_high_degree_beside_many_of_the_first():
    def steep(u):
        return np.exp(0.4 * u[:, 0]) * (1 + 0.02 * u[:, 1:].sum(axis=1))

    fit, misfit = fitted(steep, inputs_of([Normal(0, 1)] * 21), [5, 3, 3, 4, 5, 6])
    (coefficients,), variance = fit.coefficients, np.exp(0.32) * (1 + 20 * 0.02**2) - np.exp(0.16)
    assert coefficients[0] == near(np.exp(0.08), 2e-4)
    assert np.linalg.norm(coefficients[1:]) == near(np.sqrt(variance), 1e-3)
    assert fit.basis.degrees[:, 0].max() >= 4
    u = np.random.default_rng(1).standard_normal((4000, 21))
    assert np.std(fit.basis.combine(coefficients, u) - steep(u)) < 3 * misfit < 0.03 * np.sqrt(variance)
