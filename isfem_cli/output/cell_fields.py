"""A and B of a solution, at the nodes and at the centres of the triangles that show it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.fem.reference import TriangleRule, shape_functions
from isfem_cli.linalg.solvers import mixed_product
from isfem_cli.models.views import FieldView

_BATCH_VALUES = 100_000
_QUARTER_PLACES = np.array([(4 - i - j, i, j) for i, j in np.ndindex(5, 5)]) / 4


class Fields:
    """A view's A and B on its own mesh, which subdivides that of the solution.

    B comes as (2, ..., triangles). In a random geometry, the moments follow the material points as they move.
    """

    def __init__(self, view: FieldView) -> None:
        self.view, self._mesh, self._nodes = view, view.space.mesh, view.space.lattice.triangles
        self._centres = view.shown.places[view.shown.parent == 0].mean(axis=1)
        self._factors = self._potential_factors(self._mesh.points)

    @cached_property
    def _vectors(self) -> Array:
        """The view's, at the nodes that are shown."""
        parents, places = self.view.shown.node_places
        # They stand at quarters of their parents' sides, where the shape functions are looked up.
        table = shape_functions(self.view.space.order, _QUARTER_PLACES)[0]
        weights = table[np.rint(4 * places[:, 1:]).astype(int) @ [5, 1]]
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        shape = len(weights), self.view.space.lattice.count
        return (
            sparse.csr_array((weights.ravel(), self._nodes[parents].ravel(), starts), shape) @ self.view.vectors.T
        ).T

    def _potential_factors(self, points: Array) -> Array:
        """A over the unknown at the nodes that are shown, where those of the solution's mesh stand as given."""
        levels, shown = self.view.space.levels, self.view.shown
        if levels is None:
            return np.ones(len(shown.mesh.points))
        beyond = np.where(levels > 0, levels - points.real, 0)
        self._mesh.fill_middles(beyond)
        return shown.carried(points.real) / shown.carried(points.real + beyond) ** 2

    def potential(self, coefficients: Array) -> Array:
        """(..., nodes), from (..., vectors)."""
        return mixed_product(coefficients, self._vectors) * self._factors

    def flux(self, coefficients: Array) -> Array:
        values = mixed_product(coefficients, self.view.vectors)
        nodes = self._mesh.points[self._mesh.triangles]
        return self._curl(values[self._nodes], nodes, slice(None), _rule_at(self._centres)).reshape(2, -1)

    def _curl(self, values: Array, nodes: Array, elements: slice | Array, rule: TriangleRule) -> Array:
        """(2, ..., elements, the rule's points)."""
        cells = self.view.space.cells(nodes, elements, bool(self._mesh.curved[elements].any()), rule)
        parts = ({k: part(factor) for k, factor in cells.flux.items()} for part in (np.real, np.imag))
        return np.array([cells.evaluate(part, values) for part in parts])

    def potential_std(self) -> Array:
        view = self.view
        if view.space.axisymmetric and view.morph and view.amplitudes is not None:
            factors = self._potential_factors(view.morph.points(view.amplitudes))
            values = mixed_product(view.psi.T @ view.coefficients, self._vectors) * factors
            return np.sqrt(np.maximum(view.weights @ np.abs(values - view.weights @ values) ** 2, 0))
        rows = np.asarray(np.linalg.qr(view.coefficients[1:], mode="r"))
        blocks = np.array_split(rows, len(rows) // 16 + 1)
        return np.sqrt(sum((np.abs(self.potential(block)) ** 2).sum(axis=0) for block in blocks))

    @cached_property
    def magnitude_moments(self) -> tuple[Array, Array]:
        """The mean and std of |B|."""
        mean, std = self.magnitude_moments_at(self._centres, np.arange(len(self._mesh.triangles)))
        return mean.ravel(), std.ravel()

    def magnitude_moments_at(self, places: Array, elements: Array) -> tuple[Array, Array]:
        """The same (elements, places), at these barycentric coordinates in these elements of the solution's mesh."""
        view, mesh, rule = self.view, self._mesh, _rule_at(places)
        coordinates = view.psi.T @ view.coefficients
        mean, std = np.zeros((2, len(elements), len(places)))
        step = max(_BATCH_VALUES // max(coordinates.shape) // len(places), 1)
        for part in (slice(i, i + step) for i in range(0, len(mean), step)):
            triangles, own = mesh.triangles[elements[part]], self._nodes[elements[part]]
            nodes = mesh.points[triangles]
            if view.morph and view.amplitudes is not None and view.morph.shifts[:, triangles].any():
                nodes = view.morph.nodes(view.amplitudes, elements[part])
            values = mixed_product(coordinates, view.vectors[:, own.ravel()]).reshape(-1, *own.shape)
            x, y = np.abs(self._curl(values, nodes, elements[part], rule))
            magnitude = np.sqrt(x * x + y * y)
            mean[part] = np.tensordot(view.weights, magnitude, axes=1)
            std[part] = np.sqrt(np.maximum(np.tensordot(view.weights, (magnitude - mean[part]) ** 2, axes=1), 0))
        return mean, std


def _rule_at(places: Array) -> TriangleRule:
    return TriangleRule(places, np.ones(len(places)))
