"""The static field of a device whose conductors carry any eddy currents that are given.

A state has the potential's unknowns, and then the current through each point of the rule in each conducting element.
Those points move with the material, so a pattern of currents keeps its meaning in every draw.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form
from isfem_cli.fem.reference import rule_for
from isfem_cli.galerkin.system import Term
from isfem_cli.geometry.edges import dot
from isfem_cli.physics.device import Device
from isfem_cli.physics.magnetics import Move
from isfem_cli.physics.magnetostatic import Magnetostatic


def inducing(device: Device, rate: float = 1.0) -> Device:
    """A static device as it would be in time, with its conductors and their circuits."""
    return replace(device, rate=RandomFunction.constant(rate))


class Impressed(Magnetostatic):
    """Magnetostatics with given currents in the conductors. Its outputs name the coils whose currents multiply them."""

    def times_current(self, term: Term, coil: str, conjugate: bool = False) -> Term:
        return replace(term, drives=(*term.drives, coil))

    @cached_property
    def _induced(self) -> Device:
        return inducing(self.device)

    @cached_property
    def elements(self) -> Array:
        """Those that conduct."""
        return self.mesh.elements_of(list(self._induced.conductors))

    @cached_property
    def _numbers(self) -> Array:
        """(elements, points): of the currents, among a state's unknowns."""
        count = len(rule_for(self.space.order).weights)
        return self.space.size + np.arange(len(self.elements) * count).reshape(-1, count)

    @cached_property
    def _nominal_cells(self) -> Cells:
        return self.space.cells(self.mesh.points[self.mesh.triangles[self.elements]], self.elements, True)

    @property
    def points(self) -> Array:
        """(elements, points)."""
        return self._nominal_cells.position

    @cached_property
    def areas(self) -> Array:
        """(elements, points), for which each stands."""
        return self._nominal_cells.area * self._nominal_cells.weights

    @cached_property
    def lengths(self) -> Array:
        """Of each current's path: around the axis, or 1 m."""
        return (self._nominal_cells.volume / self._nominal_cells.area).ravel()

    @cached_property
    def conductances(self) -> Array:
        conductors, regions = self._induced.conductors, self.mesh.region[self.elements]
        sigma = np.array([conductors[each].across.nominal for each in regions.tolist()])
        return (sigma[:, None] * self.areas).ravel() / self.lengths

    @cached_property
    def linkages(self) -> Any:
        """(currents, the potential's unknowns): the flux that each current's path links, at the inputs' means."""
        form, nodes = self.coupling.form, self.space.lattice.triangles.shape[1]
        local = form.nominal[:, nodes:, :nodes]
        rows, columns = np.broadcast_arrays(self._numbers[..., None] - self.space.size, form.targets[:, None, :nodes])
        return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())), (self._numbers.size, self.space.size))

    @cached_property
    def closed(self) -> Array:
        """(circuits, currents): the signs with which currents must sum to zero."""
        device, regions = self._induced, np.repeat(self.mesh.region[self.elements], self._numbers.shape[1])
        signs = np.where(device.polarities < 0, -1.0, 1.0)[regions]
        return np.array([np.isin(regions, each) * signs for each in device.circuits]).reshape(
            len(device.circuits), len(regions)
        )

    def balanced(self, voltages: Array) -> Array:
        """(currents, ...): these voltages around the paths, less those that hold each circuit's net current at zero."""
        weights = self.closed * self.conductances
        return voltages - self.closed.T @ (weights / (weights * self.closed).sum(axis=1, keepdims=True) @ voltages)

    def _form(self, picks: Array, field: Callable[[Cells, Array], Array], anchored: bool = False) -> Form:
        """Σ current · length · a field, which is given for each shape function: (elements, points, nodes)."""
        elements = self.elements[picks]

        def kernel(cells: Cells, own: Array) -> Array:
            block = field(cells, elements[own]) * (cells.volume / cells.area)[..., None]
            local = np.zeros((len(block), *[sum(block.shape[1:])] * 2))
            local[:, block.shape[2] :, : block.shape[2]] = block
            return local

        unknowns = np.hstack([self.space.unknown_at[self.space.lattice.triangles[elements]], self._numbers[picks]])
        return Form(self.space, elements, kernel, unknowns, anchored=anchored, symmetric=False)

    @cached_property
    def coupling(self) -> Term:
        """∫ J A dV, with the currents on its left."""
        form = self._form(np.arange(len(self.elements)), lambda cells, _: cells.table(cells.potential))
        return Term(form, RandomFunction.constant(1.0))

    def induced_work(self, move: Move, share: Array, body: Sequence[int]) -> list[Term]:
        turn = -1j if self.space.axisymmetric else 1j  # +φ points into the (r, z) plane

        def push(cells: Cells, elements: Array) -> Array:
            along = dot(move.at(cells)[..., None], turn * cells.table(cells.flux))
            return cells.interpolate(share[elements])[..., None] * along

        picks = np.flatnonzero(share[self.elements].any(axis=1))
        return [Term(self._form(picks, push, move.anchored), RandomFunction.constant(1.0))]

    def induced_losses(self, body: Sequence[int] | None = None) -> list[Term]:
        def kernel(cells: Cells, _: Array) -> Array:
            return (cells.volume / cells.area**2 / cells.weights)[..., None] * np.eye(len(cells.weights))

        terms = []
        for region, sigma in self._induced.conductors.items():
            if len(picks := np.flatnonzero(self.mesh.region[self.elements] == region)) and (
                body is None or region in body
            ):
                form = Form(self.space, self.elements[picks], kernel, self._numbers[picks])
                terms.append(Term(form, sigma.across.map(np.reciprocal)))
        return terms
