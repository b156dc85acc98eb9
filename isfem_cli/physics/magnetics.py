"""What every magnetic physics shares. With B = curl A, and a prime on the test function:

    ∫ ν B·B′ dV  +  (what the physics adds)  =  Σ_coils i ∫ n A′ dV  +  ∫ ν B_r·B′ dV,

where ν is the reluctivity, n a coil's turns per area, and B_r a magnet's remanence.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.vocabulary import PhysicsRules
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form, Kernel
from isfem_cli.fem.lattice import Lattice
from isfem_cli.fem.operator import FormOperator, Integrals
from isfem_cli.fem.random_fields import localised
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.galerkin.system import Joint, Nonlinearity, Output, Port, System, Term
from isfem_cli.geometry.edges import dot
from isfem_cli.physics.device import Device, Medium, Side, Winding
from isfem_cli.physics.free_coils import CoilPath, forms_along
from isfem_cli.physics.joint import joint_of
from isfem_cli.physics.radial import radial_series
from isfem_cli.physics.unknowns import number_unknowns
from isfem_cli.physics.wires import Bundle


@dataclass(frozen=True)
class Move:
    """A virtual move of a body."""

    at: Callable[[Cells], Array]  # e at the rule's points
    anchored: bool = False  # whether it differs from place to place, as a turn does


class Physics(ABC):
    """The weak form of one device on one mesh. A kind of physics is a subclass, named in `physics/table.py`."""

    rules: ClassVar[PhysicsRules]
    mean_of_product: ClassVar[float] = 1.0  # over time, against the product of two of its values

    def __init__(
        self, device: Device, lattice: Lattice, motion: RandomMesh | None = None, path: CoilPath | None = None
    ) -> None:
        """Along a `path`, the coils are no regions of the mesh."""
        self.device, self.mesh, self._path = device, lattice.mesh, path
        self.unknowns = number_unknowns(device, lattice)
        self.space = self.unknowns.space
        self.integrals = Integrals(self.space, motion)
        self.joint: Joint | None = None
        self.absorbing: list[Term] = []
        if device.rotor:
            self.joint, self.absorbing = joint_of(device.rotor, self.space)

    @classmethod
    @abstractmethod
    def rate(cls, point: SweepPoint) -> RandomFunction:
        """How fast the field changes, in rad/s. It sets the skin depth, and at 0 nothing is induced."""

    @abstractmethod
    def operator_terms(self) -> list[Term]: ...

    @property
    @abstractmethod
    def time_derivative(self) -> RandomFunction:
        """What d/dt multiplies by."""

    def changing(self, term: Term, left: bool = False, right: bool = False) -> Term:
        """With the rates of the fields on its left or its right in place of those fields."""
        factor = term.factor * self.time_derivative if right else term.factor
        return replace(term, factor=factor * self.time_derivative.map(np.conj) if left else factor)

    def times_current(self, term: Term, coil: str, conjugate: bool = False) -> Term:
        """Of a coil whose current is given."""
        current = self.device.windings[coil].current
        return replace(term, factor=term.factor * (current.map(np.conj) if conjugate else current))

    def linkage_rate(self, coil: str) -> Output:
        return Output(port=(coil, self.device.depth * self.time_derivative))

    def own_resistance(self, coil: str) -> list[Term]:
        """Numbers, for a depth of 1 m: its wire's impedance, or a solid coil's ∫ J²/σ dV for one direct ampere."""
        terms = self.wire_impedance(coil)
        for source in (each for each in self.sources if each.coil == coil and self.device.windings[coil].solid):
            for region in source.regions:
                if sigma := self.device.media[region].conductivity:
                    squared = source.turn_density * source.turn_density
                    terms.append(Term(self.overlap(region, source, source), squared / sigma.across))
        return terms

    def load_terms(self) -> list[Term]:
        """The loads other than the given currents."""
        return self.magnets

    def induced_energy(self) -> list[Term]:
        """Twice the energy of the fields that only induced currents have."""
        return []

    def induced_losses(self, body: Sequence[int]) -> list[Term]:
        """∫ E·J dV of the induced currents."""
        return []

    def induced_work(self, move: Move, share: Array, body: Sequence[int]) -> list[Term]:
        """∫ share · e·(J × B) dV of the induced currents, for a virtual move e. `share` is at each corner."""
        return []

    def nonlinearity(self, media: Sequence[Medium]) -> Nonlinearity | None:
        return None

    def system(self, outputs: Sequence[Output]) -> System:
        device, motion = self.device, self.integrals.motion
        read = {j for output in outputs for term in output.terms for j in term.factor.dimensions}
        dimensions = tuple(sorted({*device.dimensions, *read, *(motion.amplitudes.dimensions if motion else ())}))
        currents = device.rotor.currents if device.rotor else {}
        ports = {
            name: Port(self._linkages(name), winding.current * (not winding.supply), currents.get(name, ()))
            for name, winding in device.windings.items()
        }
        sources, nonlinearity = self.localised(self.load_terms()), self.nonlinearity(device.media)
        return System(
            self.operator,
            sources,
            ports,
            outputs,
            device.inputs,
            dimensions,
            nonlinearity,
            self.rules.phasors,
            self.joint,
        )

    @cached_property
    def operator(self) -> FormOperator:
        return FormOperator(self.integrals, [*self.localised(self.operator_terms()), *self.absorbing])

    def driven_at(self, position: int) -> Self:
        """With the currents that the coils carry at one of the rotor's positions."""
        assert self.device.rotor
        windings, other = dict(self.device.windings), copy(self)
        other.sources = self.sources
        for name, currents in self.device.rotor.currents.items():
            windings[name] = replace(windings[name], current=currents[position])
        other.device = replace(self.device, windings=windings)
        return other

    def _linkages(self, coil: str) -> list[list[Term]]:
        """∫ n A dV at each position: a coil's flux linkage, and also its load for one ampere."""
        if not self._path:
            return [[each.linkage for each in self.sources if each.coil == coil]] * len(
                self.joint.angles if self.joint else [0]
            )
        sides = [(name, side) for name, winding in self.device.windings.items() for side in winding.sides]
        return [
            [Term(form, side.turns) for (name, side), form in zip(sides, forms, strict=True) if name == coil]
            for forms in self._path_forms
        ]

    @cached_property
    def _path_forms(self) -> list[list[Form]]:
        assert self._path
        return forms_along(self._path, self.space, self.device.outline.tolerance)

    def over(self, regions: Array | list[int], kernel: Kernel) -> Form:
        return self.space.form(self.mesh.elements_of(regions), kernel)

    def volume(self, regions: Sequence[int]) -> Form:
        return self.over(list(regions), lambda cells, _: cells.total(cells.volume))

    @cached_property
    def permeabilities(self) -> list[RandomFunction]:
        """Relative, of each region in the linear problem."""
        return [medium.permeability for medium in self.device.media]

    @cached_property
    def stiffness(self) -> list[Term]:
        """∫ ν B·B′: one term for each random or lossy material, and one for all the others."""
        permeability = self.permeabilities
        terms = []
        sharing: dict[RandomFunction, list[int]] = {}
        for region, mu in enumerate(permeability):
            if mu.dimensions or np.iscomplexobj(mu.nominal):
                sharing.setdefault(mu, []).append(region)
        for mu, regions in sharing.items():
            terms.append(Term(self.flux_squared(regions), mu.map(lambda x: 1 / (MU0 * x))))
        fixed = [region for region, mu in enumerate(permeability) if mu not in sharing]
        form = self._curl_curl(fixed, 1 / self.device.nominal_permeability)
        return [term for term in (Term(form, RandomFunction.constant(1 / MU0)), *terms) if len(term.form.elements)]

    def flux_squared(self, regions: list[int]) -> Form:
        return self._curl_curl(regions, np.ones(len(self.device.media)))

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
    def bundles(self) -> dict[int, Bundle]:
        """Of each region that is wound with a wire."""
        device = self.device
        return {
            region: Bundle(device.wires[region], sigma.across, source.turn_density, device.rate)
            for source in self.sources
            for region in source.regions
            if region in device.wires and (sigma := device.media[region].conductivity)
        }

    def wire_inductance(self, coil: str) -> list[Term]:
        """Numbers: the linkage that the field in and close around its wire adds to the port's, for one ampere."""
        return [Term(self.volume([region]), each.inductance) for region, each in self._bundles_of(coil)]

    def wire_impedance(self, coil: str, body: Sequence[int] | None = None) -> list[Term]:
        """Numbers: that of this inductance and of its resistance, in these regions or in all."""
        return [
            Term(self.volume([region]), self._impedance_of(each))
            for region, each in self._bundles_of(coil)
            if body is None or region in body
        ]

    def _impedance_of(self, bundle: Bundle) -> RandomFunction:
        return bundle.resistance + bundle.inductance * self.time_derivative

    def _bundles_of(self, coil: str) -> list[tuple[int, Bundle]]:
        regions = (region for side in self.device.windings[coil].sides for region in side.regions)
        return [(region, self.bundles[region]) for region in regions if region in self.device.wires]

    def overlap(self, region: int, one: "Source", other: "Source") -> Form:
        """∫ of the product of two sources' spreads."""
        return self.over([region], lambda cells, _: cells.total(cells.volume * one.spread(cells) * other.spread(cells)))

    def localised(self, terms: Sequence[Term]) -> list[Term]:
        return [each for term in terms for each in localised(term, self.device.inputs)]

    @cached_property
    def magnets(self) -> list[Term]:
        """∫ ν B_r·B′, since H = ν (B − B_r)."""

        def flux_along(elements: Array, unit: complex, pattern: Callable[[Array], Array] | None) -> Form:
            own = self.device.patterns.get(self.mesh.region[elements[0]]) if len(elements) else None
            turns = own(self.space.nominal_positions(elements)) if own else None  # they move with the material

            def kernel(cells: Cells, picks: Array) -> Array:
                direction = unit * pattern(cells.position) if pattern else np.full(1, unit)
                direction = direction if turns is None else direction * turns[picks]
                return cells.vector(cells.flux, lambda b: cells.volume * dot(b, direction))

            return self.space.form(elements, kernel, anchored=bool(pattern))

        terms = []
        for region, direction in self.device.directions.items():
            medium = self.device.media[region]
            if medium.remanence:
                coercivity = medium.remanence * direction / medium.permeability * (1 / MU0)
                radial, elements = self.device.radial.get(region), self.mesh.elements_of([region])
                for share, pattern in radial_series(radial) if radial else [(None, None)]:
                    factor = coercivity * share if share else coercivity
                    terms.append(Term(flux_along(elements, 1, pattern), factor.map(np.real)))
                    terms.append(Term(flux_along(elements, 1j, pattern), factor.map(np.imag)))
        return terms


class Source:
    """One side of a coil, whose impressed current density is current × turn_density × spread.

    In a solid turn that is the direct current's density, and the eddy currents, which sum to zero, do the rest.
    """

    def __init__(self, physics: Physics, coil: str, winding: Winding, side: Side) -> None:
        self.coil, self.regions, self._solid = coil, side.regions, winding.solid
        area = physics.over(side.regions, lambda cells, _: cells.total(cells.area * self.spread(cells)))
        self.turn_density = side.turns / physics.integrals.separated(area).total

        def kernel(cells: Cells, _: Array) -> Array:
            return cells.vector(cells.potential, lambda a: a * cells.volume * self.spread(cells))

        self.linkage = Term(physics.over(side.regions, kernel), self.turn_density)

    def spread(self, cells: Cells) -> Array:
        return 1 / cells.radius if self._solid and cells.axisymmetric else np.ones(1)
