"""What the physics with induced currents share. With a dot for the rate in time, their weak form is

    ∫ ν B·B′ dV + ∫ σ ȧ a′ dV = the sources.

Out of the plane, E = −ȧ, where a is A less the time integral of the conductor's voltage. That unknown holds the
conductor's net current at zero. A coil that a voltage drives adds the terms of `circuits.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form
from isfem_cli.galerkin.system import Term
from isfem_cli.geometry.edges import dot
from isfem_cli.physics.circuits import circuit_terms
from isfem_cli.physics.device import Conductivity
from isfem_cli.physics.magnetics import Move, Physics


class Induced:
    """The fields of each local unknown at the rule's points: (elements, points, local unknowns)."""

    def __init__(self, cells: Cells, in_plane: bool) -> None:
        self.cells, self._in_plane = cells, in_plane
        self._per_radius = 1 / cells.radius if cells.axisymmetric else np.ones(1)

    def _placed(self, values: Array, stream: bool) -> Array:
        nodes = values.shape[-1]
        whole = np.zeros((*values.shape[:-1], nodes + 1 + nodes * self._in_plane), dtype=values.dtype)
        whole[..., slice(nodes + 1, None) if stream else slice(nodes)] = values
        return whole

    @property
    def a(self) -> Array:
        values = self.cells.table(self.cells.potential)
        whole = self._placed(values, False)
        whole[..., values.shape[-1]] = -self._per_radius
        return whole

    @property
    def b(self) -> Array:
        return self._placed(self.cells.table(self.cells.flux), False)

    @property
    def turning(self) -> Array:
        """∂A/∂φ about the origin."""
        return dot(self.b, self.cells.position[..., None])

    @property
    def h(self) -> Array:
        return self._placed(self.cells.table({0: self._per_radius}), True)

    @property
    def j(self) -> Array:
        turn = 1j * self._per_radius if self.cells.axisymmetric else -1j
        return self._placed(self.cells.table({k: turn * factor for k, factor in self.cells.gradient.items()}), True)


# Two quantities whose product is integrated, from the fields and the elements' numbers in the mesh.
Product = Callable[[Induced, Array], tuple[Array, Array]]


class Conduction(Physics):
    """The part of a weak form that the currents out of the plane have, however the field changes in time."""

    def mass_terms(self) -> list[Term]:
        """The symmetric matrix that multiplies the unknowns' rates."""
        return [*self._conductances(), *circuit_terms(self)]

    def _conductances(self, body: Sequence[int] | None = None) -> list[Term]:
        return [Term(self._square(own, lambda f: f.a, False), sigma.across) for own, sigma in self._by_material(body)]

    def induced_losses(self, body: Sequence[int] | None = None) -> list[Term]:
        return [self.changing(each, left=True, right=True) for each in self._conductances(body)]

    def _push(self, move: Move, share: Array) -> Callable[[Induced, Array], Array]:
        """share · e·(ẑ × B)."""
        turn = -1j if self.space.axisymmetric else 1j  # +φ points into the (r, z) plane

        def push(fields: Induced, elements: Array) -> Array:
            cells = fields.cells
            return cells.interpolate(share[elements])[..., None] * dot(move.at(cells)[..., None], turn * fields.b)

        return push

    def induced_work(self, move: Move, share: Array, body: Sequence[int]) -> list[Term]:
        push, terms = self._push(move, share), []
        for elements, sigma in self._by_material():
            elements = elements[share[elements].any(axis=1)]
            form = self._form(elements, lambda f, e: (push(f, e), f.a), False, anchored=move.anchored, symmetric=False)
            terms.append(self.changing(Term(form, sigma.across * -1), right=True))
        return terms

    def _form(self, elements: Array, product: Product, in_plane: bool, mirrored: bool = False, **options: Any) -> Form:
        """`mirrored` adds the transpose."""
        space, unknowns = self.space, self.unknowns
        nodes = space.lattice.triangles[elements]
        columns = [space.unknown_at[nodes], unknowns.voltage_of[space.mesh.region[elements], None]]

        def kernel(cells: Cells, picks: Array) -> Array:
            first, second = product(Induced(cells, in_plane), elements[picks])
            local = (first * (cells.volume * cells.weights)[..., None]).swapaxes(-1, -2) @ second
            return local + local.swapaxes(-1, -2) if mirrored else local

        return Form(space, elements, kernel, np.hstack(columns + [unknowns.stream_at[nodes]] * in_plane), **options)

    def _by_material(self, regions: Sequence[int] | None = None) -> list[tuple[Array, Conductivity]]:
        """The elements of each conductivity, among these regions."""
        conductors, mesh = self.device.conductors, self.mesh
        found = [
            (
                mesh.elements_of(
                    [r for r, each in conductors.items() if each is sigma and (regions is None or r in regions)]
                ),
                sigma,
            )
            for sigma in dict.fromkeys(conductors.values())
        ]
        return [(elements, sigma) for elements, sigma in found if len(elements)]

    def _square(self, elements: Array, quantity: Callable[[Induced], Array], in_plane: bool) -> Form:
        def product(fields: Induced, _: Array) -> tuple[Array, Array]:
            return (values := quantity(fields)), values

        return self._form(elements, product, in_plane)
