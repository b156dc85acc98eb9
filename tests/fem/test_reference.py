"""Quadrature rules, shape functions and their numbering, for every order."""

from math import factorial

import numpy as np
import pytest
from helpers import near, shipped, sweep_of

from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.reference import node_steps, rule_for, shape_functions

ORDERS = range(1, 7)


@pytest.fixture(scope="module")
def mesh():
    return sweep_of(shipped("maglev"), "set_gap=2").simulator(0, at_means=True).mesh.mesh


def places(lattice):
    """Of each triangle's nodes: (triangles, nodes)."""
    mesh = lattice.mesh
    return mesh.points[mesh.triangles[:, :3]] @ node_steps(lattice.order).T / lattice.order


def sampled(lattice, function):
    values = np.zeros(lattice.count)
    values[lattice.triangles] = function(places(lattice))
    return values


@pytest.mark.parametrize("order", ORDERS)
def test_the_rule_integrates_its_whole_degree(order):
    rule = rule_for(order)
    for i in range(2 * order + 2):
        j = 2 * order + 1 - i
        exact = factorial(i) * factorial(j) / factorial(i + j + 2)
        assert rule.weights @ (rule.barycentric[:, 1] ** i * rule.barycentric[:, 2] ** j) == near(exact, 1e-12)


@pytest.mark.parametrize("order", ORDERS)
def test_the_shape_functions_hold_a_polynomial_and_its_slopes(order):
    nodes, points = node_steps(order) / order, np.random.default_rng(0).dirichlet(np.ones(3), 20)
    own, inner = (1 + 2 * each[:, 1] - 3 * each[:, 2] for each in (nodes, points))
    exact = [inner**order, *(slope * order * inner ** (order - 1) for slope in (2, -3))]
    np.testing.assert_allclose(shape_functions(order, points) @ own**order, exact, rtol=0, atol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_neighbours_agree_on_where_their_shared_nodes_are(mesh, order):
    lattice = Lattice(mesh, order)
    where = np.zeros(lattice.count, dtype=complex)
    where[lattice.triangles] = places(lattice)
    np.testing.assert_allclose(where[lattice.triangles], places(lattice), rtol=1e-12, atol=1e-15)
    assert len(np.unique(where)) == lattice.count


def test_a_cubic_passes_between_the_orders_and_has_no_fourth_degree(mesh):
    def cubic(z):
        return z.real**3 - z.real * z.imag**2

    third, fourth = Lattice(mesh, 3), Lattice(mesh, 4)
    values, rounding = sampled(fourth, cubic), 1e-12 * np.abs(mesh.points).max() ** 3
    np.testing.assert_allclose(fourth.interpolated(third, sampled(third, cubic)), values, rtol=0, atol=rounding)
    assert np.abs(fourth.top_degree(values)).max() < rounding
    assert np.abs(third.top_degree(sampled(third, cubic))).max() > 1e6 * rounding
