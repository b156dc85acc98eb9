"""The reference triangle: its quadrature rules, and its Lagrange shape functions of any order."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from isfem_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class TriangleRule:
    """A quadrature rule on a triangle."""

    barycentric: Array  # (points, 3)
    weights: Array


@cache
def rule_for(order: int) -> TriangleRule:
    """It is exact to degree 2·order + 1, which is the product of two shape functions and the radius."""
    return _radon_rule() if order <= 2 else _collapsed_rule(order + 1)


def _radon_rule() -> TriangleRule:
    """Seven points, exact to degree 5."""
    points, weights = [np.full(3, 1 / 3)], [9 / 80]
    for root in (-np.sqrt(15), np.sqrt(15)):
        a = (6 + root) / 21
        points += list(a + (1 - 3 * a) * np.eye(3))
        weights += [(155 + root) / 2400] * 3
    return TriangleRule(np.array(points), np.array(weights))


def _collapsed_rule(count: int) -> TriangleRule:
    """Gauss's rule on a square that is squeezed into the triangle: Legendre's across, and Jacobi's towards the tip."""
    across, across_weights = np.polynomial.legendre.leggauss(count)
    k = np.arange(count)
    recurrence = np.diag(-1 / ((2 * k + 1) * (2 * k + 3))) + np.diag((np.sqrt(k * (k + 1)) / (2 * k + 1))[1:], -1)
    along, vectors = np.linalg.eigh(recurrence)
    tip = np.repeat((1 + along) / 2, count)
    second = (1 - tip) * np.tile((1 + across) / 2, count)
    weights = np.outer(vectors[0] ** 2, across_weights).ravel() / 4
    return TriangleRule(np.column_stack([1 - tip - second, second, tip]), weights)


@cache
def node_steps(order: int) -> Array:
    """Each node's barycentric coordinates, times the order: the corners, then along each side, then the inside."""
    corners = np.eye(3, dtype=int)
    sides = [(order - k) * corners[i] + k * corners[(i + 1) % 3] for i in range(3) for k in range(1, order)]
    inside = [(order - i - j, i, j) for i in range(1, order) for j in range(1, order - i)]
    return np.array([*(order * corners), *sides, *inside])


def shape_values(order: int, barycentric: Array) -> Array:
    """(points, nodes): the values alone, of the functions below."""
    factors = np.ones((order + 1, 3, len(barycentric)))
    for m in range(order):
        factors[m + 1] = factors[m] * (order * barycentric.T - m) / (m + 1)
    values = np.empty((len(node_steps(order)), len(barycentric)))
    for row, (i, j, k) in zip(values, node_steps(order), strict=True):
        np.multiply(factors[i, 0] * factors[j, 1], factors[k, 2], out=row)
    return values.T


def shape_functions(order: int, barycentric: Array) -> Array:
    """(3, points, nodes): the values, and their derivatives by ξ = λ₁ and by η = λ₂.

    The function of the node (i, j, k) is R_i(λ₀) R_j(λ₁) R_k(λ₂), with R_n(λ) = Π_{m<n} (order·λ − m) / (m + 1).
    """
    factors, slopes = [np.ones(barycentric.shape)], [np.zeros(barycentric.shape)]
    for m in range(order):
        step = (order * barycentric - m) / (m + 1)
        slopes.append(slopes[-1] * step + factors[-1] * order / (m + 1))
        factors.append(factors[-1] * step)
    steps = node_steps(order)
    a, b, c = (np.array(factors)[steps[:, i], :, i].T for i in range(3))
    da, db, dc = (np.array(slopes)[steps[:, i], :, i].T for i in range(3))
    return np.array([a * b * c, (a * db - da * b) * c, (a * dc - da * c) * b])


@cache
def reinterpolation(order: int, onto: int) -> Array:
    """(nodes of `onto`, nodes of `order`): the matrix that evaluates a polynomial at the other order's nodes."""
    return shape_functions(order, node_steps(onto) / onto)[0]
