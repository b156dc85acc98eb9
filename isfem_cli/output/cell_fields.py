"""A and B of a solution, at the nodes and at the centres of the triangles."""

from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.elements import CENTRE
from isfem_cli.linalg.solvers import mixed_product
from isfem_cli.models.views import FieldView

_BATCH_VALUES = 100_000


class Fields:
    """The potential A and the flux density B of a solution, on its mesh.

    B comes as (2, ..., triangles). In a random geometry, the moments follow the material points as they move.
    """

    def __init__(self, view: FieldView) -> None:
        self.view, self._mesh = view, view.mesh
        self._factors = view.space.potential_factors(view.mesh.points)

    def potential(self, coefficients: Array) -> Array:
        """(..., nodes), from (..., vectors)."""
        return mixed_product(coefficients, self.view.vectors) * self._factors

    def flux(self, coefficients: Array) -> Array:
        triangles, values = self._mesh.triangles, mixed_product(coefficients, self.view.vectors)
        return self._curl(values[triangles], self._mesh.points[triangles], slice(None))

    def _curl(self, values: Array, nodes: Array, elements: slice) -> Array:
        cells = self.view.space.cells(nodes, elements, self._mesh.order == 2, CENTRE)
        parts = ({k: part(factor) for k, factor in cells.flux.items()} for part in (np.real, np.imag))
        return np.array([cells.evaluate(part, values)[..., 0] for part in parts])

    def potential_std(self) -> Array:
        view = self.view
        if view.space.axisymmetric and view.shifts is not None and view.amplitudes is not None:
            factors = view.space.potential_factors(view.mesh.points + view.amplitudes @ view.shifts)
            values = mixed_product(view.psi.T @ view.coefficients, view.vectors) * factors
            return np.sqrt(np.maximum(view.weights @ np.abs(values - view.weights @ values) ** 2, 0))
        rows = np.asarray(np.linalg.qr(view.coefficients[1:], mode="r"))
        blocks = np.array_split(rows, len(rows) // 16 + 1)
        return np.sqrt(sum((np.abs(self.potential(block)) ** 2).sum(axis=0) for block in blocks))

    @cached_property
    def magnitude_moments(self) -> tuple[Array, Array]:
        """The mean and std of |B|."""
        view, mesh = self.view, self._mesh
        coordinates = view.psi.T @ view.coefficients
        mean, std = np.zeros((2, len(mesh.triangles)))
        step = max(_BATCH_VALUES // max(coordinates.shape), 1)
        for part in (slice(i, i + step) for i in range(0, len(mean), step)):
            triangles = mesh.triangles[part]
            nodes = mesh.points[triangles]
            if view.shifts is not None and view.amplitudes is not None:
                nodes = nodes + np.tensordot(view.amplitudes, view.shifts[:, triangles], axes=1)
            values = mixed_product(coordinates, view.vectors[:, triangles.ravel()]).reshape(-1, *triangles.shape)
            magnitude = np.linalg.norm(self._curl(values, nodes, part), axis=0)
            mean[part] = view.weights @ magnitude
            std[part] = np.sqrt(np.maximum(view.weights @ (magnitude - mean[part]) ** 2, 0))
        return mean, std
