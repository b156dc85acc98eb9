"""The weak form of curl ν curl A = J, planar or axisymmetric, static or time-harmonic."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.fem.conduction import Conduction
from isfem_cli.fem.device import Device, Side, Winding
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form, Kernel
from isfem_cli.fem.problem import LinearProblem, Operator, Term, scaled
from isfem_cli.fem.random_fields import localised
from isfem_cli.fem.separation import RandomMesh, Separated
from isfem_cli.fem.unknowns import number_unknowns
from isfem_cli.geometry.edges import dot
from isfem_cli.geometry.mesh import Mesh

# For each coil, ∫ (turns per area) A dV: its flux linkage, and also its load for one ampere.
Linkages = Mapping[str, list[Term]]


class Magnetics:
    def __init__(self, device: Device, mesh: Mesh, motion: RandomMesh | None = None) -> None:
        self.device, self.mesh, self.motion = device, mesh, motion
        unknowns = number_unknowns(device, mesh)
        self.space = unknowns.space
        self.conduction = Conduction(device, unknowns, device.omega) if device.omega else None
        self.time_average = 0.5 if device.omega else 1.0  # of a product of two peak phasors
        self._separated: dict[Form, Separated] = {}

    def sharing_operator(self, device: Device) -> "Magnetics":
        """For a device that differs only in its sources or its B-H curves, and so has the same linear operator."""
        other = Magnetics(device, self.mesh, self.motion)
        other.space, other.conduction, other._separated = self.space, self.conduction, self._separated
        other.stiffness, other.operator = self.stiffness, self.operator
        return other

    def separated(self, form: Form) -> Separated:
        if form not in self._separated:
            self._separated[form] = Separated(form, self.motion)
        return self._separated[form]

    def over(self, regions: Array | list[int], kernel: Kernel) -> Form:
        return self.space.form(self.mesh.elements_of(regions), kernel)

    @cached_property
    def stiffness(self) -> list[Term]:
        """∫ ν B·B′: one term for each random material, and one for all the others."""
        permeability = [medium.permeability for medium in self.device.media]
        terms = []
        for mu in dict.fromkeys(each for each in permeability if each.dimensions):
            regions = [region for region, each in enumerate(permeability) if each is mu]
            terms.append(Term(self._curl_curl(regions, np.ones(len(permeability))), mu.map(lambda x: 1 / (MU0 * x))))
        fixed = [region for region, mu in enumerate(permeability) if not mu.dimensions]
        form = self._curl_curl(fixed, 1 / self.device.nominal_permeability)
        return [term for term in (Term(form, RandomFunction.constant(1 / MU0)), *terms) if len(term.form.elements)]

    def _curl_curl(self, regions: list[int], by_region: Array) -> Form:
        elements = self.mesh.elements_of(regions)
        scale = by_region[self.mesh.region[elements], None]

        def kernel(cells: Cells, picks: Array) -> Array:
            measure = scale[picks] * cells.volume
            return cells.matrix(cells.flux, cells.flux, lambda b, other: measure * dot(b, other))

        return self.space.form(elements, kernel)

    @cached_property
    def sources(self) -> list["Source"]:
        windings = self.device.windings.items()
        return [Source(self, name, each, side) for name, each in windings for side in each.sides if side.regions]

    @cached_property
    def linkages(self) -> Linkages:
        return {name: [each.linkage for each in self.sources if each.coil == name] for name in self.device.windings}

    @cached_property
    def operator(self) -> Operator:
        terms = self.stiffness
        if self.conduction:  # complex even without a conductor, since the currents are
            terms = [*scaled(terms, 1 + 0j), *self.conduction.operator()]
        return Operator(self.space, self.localised(terms))

    def localised(self, terms: Sequence[Term]) -> list[Term]:
        return [each for term in terms for each in localised(term, self.device.inputs)]

    @cached_property
    def magnets(self) -> list[Term]:
        """∫ ν B_r·B′, since H = ν (B − B_r)."""

        def flux_along(region: int, direction: complex) -> Form:
            return self.over(
                [region], lambda cells, _: cells.vector(cells.flux, lambda b: cells.volume * (b / direction).real)
            )

        terms = []
        for region, direction in self.device.directions.items():
            medium = self.device.media[region]
            if medium.remanence:
                coercivity = medium.remanence * direction / medium.permeability * (1 / MU0)
                terms += [
                    Term(flux_along(region, 1), coercivity.map(np.real)),
                    Term(flux_along(region, 1j), coercivity.map(np.imag)),
                ]
        return terms

    @cached_property
    def _magnet_loads(self) -> list[Term]:
        return self.localised(self.magnets)

    def driven(self, linkages: Linkages) -> LinearProblem:
        windings = self.device.windings
        load = [Term(t.form, t.factor * windings[name].current) for name, ts in linkages.items() for t in ts]
        return LinearProblem(self.operator, [*load, *self._magnet_loads])

    @cached_property
    def problem(self) -> LinearProblem:
        return self.driven(self.linkages)


class Source:
    """One side of a coil, whose impressed current density is current × turn_density × spread.

    In a solid turn that is the direct current's density, and the eddy currents, which sum to zero, do the rest.
    """

    def __init__(self, physics: Magnetics, coil: str, winding: Winding, side: Side) -> None:
        self.coil, self.regions, self._solid = coil, side.regions, winding.solid
        area = physics.over(side.regions, lambda cells, _: cells.total(cells.area * self.spread(cells)))
        self.turn_density = side.turns / physics.separated(area).total
        self.current_density = self.turn_density * winding.current

        def kernel(cells: Cells, _: Array) -> Array:
            return cells.vector(cells.potential, lambda a: a * cells.volume * self.spread(cells))

        self.linkage = Term(physics.over(side.regions, kernel), self.turn_density)

    def spread(self, cells: Cells) -> Array:
        return 1 / cells.radius if self._solid and cells.axisymmetric else np.ones(1)
