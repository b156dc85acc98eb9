"""Integrals of Lagrange shape functions over mapped triangles, whose sides may be parabolas.

The unknown u is A in the plane. Around an axis it is ρ²A/r, where ρ is r, but levels off towards the axis.
So near the axis u is A/r, which is smooth and needs no boundary condition. Further out it is the flux rA, which
is constant in field-free air: the error of A/r there would swamp the weak field around a core or a long coil.
ρ is linear in each element, so a uniform field, u = ρ², is exact from the second order on.
Vectors are complex numbers: B = B_x + i B_y.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.reference import TriangleRule, shape_functions
from isfem_cli.geometry.edges import cross


@lru_cache(maxsize=256)
def _table(order: int, rule: TriangleRule) -> Array:
    return shape_functions(order, rule.barycentric)


@lru_cache(maxsize=256)
def _products(order: int, rule: TriangleRule, k: int, m: int, symmetric: bool) -> Array:
    """(points, nodes, nodes): of the shape functions' parts k and m; if symmetric, of m and k as well."""
    shapes = _table(order, rule)
    table = shapes[k][:, :, None] * shapes[m][:, None, :]
    return table + table.transpose(0, 2, 1) if symmetric and k != m else table


# A quantity that is linear in u: the factors of u, ∂u/∂ξ and ∂u/∂η, under the keys 0, 1 and 2.
Linear = dict[int, Array]


class Cells:
    """Six-node triangles (..., 6), mapped from the reference triangle and evaluated at a quadrature rule's points.

    An array's last axis runs over the points, and has length 1 where the value is the same at all of them.
    """

    def __init__(self, nodes: Array, curved: bool, order: int, rule: TriangleRule, levels: Array | None) -> None:
        """Around an axis, `levels` (..., 3) holds ρ at the corners where it has levelled off, and 0 at the others."""
        self.axisymmetric = levels is not None
        self._nodes, self._rule, self._levels, self._curved = nodes, rule, levels, curved
        self._order, self._shapes, self._map = order, _table(order, rule), _table(2, rule)
        arms = nodes[..., 1:] - nodes[..., :1]
        a, b = (arms @ self._map[k, :, 1:].T for k in (1, 2)) if curved else (arms[..., :1], arms[..., 1:2])
        self.area = cross(a, b)
        self.gradient: Linear = {1: b * (-1j / self.area), 2: a * (1j / self.area)}

    @cached_property
    def position(self) -> Array:
        return self._nodes @ self._map[0].T

    @cached_property
    def radius(self) -> Array:
        return np.ascontiguousarray(self._nodes.real) @ self._map[0].T

    @cached_property
    def volume(self) -> Array:
        """For a depth of 1 m, in the plane."""
        return 2 * np.pi * self.radius * self.area if self.axisymmetric else self.area

    @property
    def potential(self) -> Linear:
        return {0: self._weighting[0] if self.axisymmetric else np.ones(1)}

    @cached_property
    def _weighting(self) -> tuple[Array, Array]:
        """r/ρ², and the gradient of r²/ρ² over r."""
        assert self._levels is not None
        radii = self._nodes.real
        at_corners = np.where(self._levels > 0, self._levels, radii[..., :3])
        if self._curved:
            free, following = self._levels == 0, [1, 2, 0]
            bulge = (radii[..., 3:] - (radii[..., :3] + radii[..., following]) / 2) * (free & free[..., following])
            at_nodes = np.concatenate([at_corners, (at_corners + at_corners[..., following]) / 2 + bulge], axis=-1)
            rho, by_xi, by_eta = (at_nodes @ table.T for table in self._map)
            slope = by_xi * self.gradient[1] + by_eta * self.gradient[2]
        else:
            rho, slope = self.interpolate(at_corners), self.slope(at_corners)
        ratio = self.radius / rho
        return ratio / rho, 2 / rho**2 * (1 - ratio * slope)

    @cached_property
    def flux(self) -> Linear:
        """B = curl A."""
        if self.axisymmetric:
            weight, rise = self._weighting
            return {0: 1j * rise} | {k: 1j * factor * weight for k, factor in self.gradient.items()}
        return {k: -1j * factor for k, factor in self.gradient.items()}

    def interpolate(self, corner_values: Array) -> Array:
        return corner_values @ self._rule.barycentric.T

    def slope(self, corner_values: Array) -> Array:
        """The gradient of what is linear between the corners."""
        rises = corner_values[..., 1:] - corner_values[..., :1]
        return rises[..., :1] * self.gradient[1] + rises[..., 1:] * self.gradient[2]

    @property
    def weights(self) -> Array:
        return self._rule.weights

    def table(self, quantity: Linear) -> Array:
        """(..., points, nodes): the quantity for each shape function."""
        values = sum(factor[..., None] * self._shapes[k] for k, factor in quantity.items())
        return np.broadcast_to(values, (*self._nodes.shape[:-1], *self._shapes.shape[1:]))

    def evaluate(self, quantity: Linear, values: Array) -> Array:
        """At the rule's points, from the unknown's values (..., nodes)."""
        return np.asarray(sum(factor * (values @ self._shapes[k].T) for k, factor in quantity.items()))

    def total(self, density: Array) -> Array:
        return self._integrate([density], [np.ones((len(self._rule.weights), 1))])[..., 0]

    def vector(self, first: Linear, density: Callable[[Array], Array]) -> Array:
        """∫ density(first) for each shape function, where the density is real-linear and includes the measure."""
        return self._integrate([density(factor) for factor in first.values()], [self._shapes[k] for k in first])

    def matrix(self, first: Linear, second: Linear, density: Callable[[Array, Array], Array]) -> Array:
        """∫ density(first, second) for each pair of shape functions. With one quantity twice, it must be symmetric."""
        symmetric = first is second
        pairs = [(k, m) for k in first for m in second if k <= m or not symmetric]
        tables = [_products(self._order, self._rule, k, m, symmetric) for k, m in pairs]
        return self._integrate([density(first[k], second[m]) for k, m in pairs], tables)

    def _integrate(self, factors: list[Array], tables: list[Array]) -> Array:
        """One matrix product for all cells: factors (..., points) against reference tables (points, ...)."""
        rows = []
        for factor, table in zip(factors, tables, strict=True):
            weighted = self._rule.weights[:, None] * table.reshape(len(table), -1)
            rows.append(weighted if factor.shape[-1] > 1 else weighted.sum(axis=0, keepdims=True))
        stacked = np.concatenate(factors, axis=-1)
        flat = stacked.reshape(-1, stacked.shape[-1]) @ np.concatenate(rows)
        return flat.reshape(*stacked.shape[:-1], *tables[0].shape[1:])
