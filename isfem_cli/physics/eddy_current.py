"""Time-harmonic eddy currents, as peak phasors with e^(+jωt), so that a rate is jω times a value.

In a smooth rotor of the speed Ω, E has −Ω ∂A/∂φ as well, and the matrix is no longer symmetric.
An off-axis ply drags currents along in the plane. They are the curl of H out of the plane, with the unknown ψ = H
(or rH around an axis). Faraday's law for them is divided by −jω, which keeps the whole matrix symmetric.
The eddy currents within sheets and wires make ν complex, and in saturating steel it depends on the amplitude of B.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.vocabulary import PhysicsRules
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.fem.forms import FIXED, Form
from isfem_cli.galerkin.system import Nonlinearity, Term, scaled
from isfem_cli.geometry.edges import dot
from isfem_cli.physics.alternating_steel import AlternatingSteel
from isfem_cli.physics.circuits import supply_terms
from isfem_cli.physics.conduction import Conduction, Induced
from isfem_cli.physics.device import Medium
from isfem_cli.physics.magnetics import Move


class EddyCurrent(Conduction):
    """The weak form of a time-harmonic field with the currents that it induces."""

    rules = PhysicsRules(
        description="Eddy currents are time-harmonic.",
        takes=frozenset(
            {
                "model.frequency",
                "coils.phase",
                "region.shorted",
                "rotor.speed",
                "materials.bh",
                "materials.lamination",
                "coils.wire",
            }
        ),
        requires={"frequency": "give it in Hz"},
        refusals={
            "materials.remanence": ("a `remanence` is static, and drives no eddy currents", "remove the key"),
        },
        phasors=True,
    )
    mean_of_product = 0.5

    @classmethod
    def rate(cls, point: SweepPoint) -> RandomFunction:
        assert point.case.file.model and point.case.file.model.frequency
        return point.positive(point.case.file.model.frequency) * (2 * np.pi)

    @property
    def time_derivative(self) -> RandomFunction:
        return self.device.rate * 1j

    @cached_property
    def permeabilities(self) -> list[RandomFunction]:
        media, rate = self.device.media, self.device.rate
        stacks = {each: each.sheets.stack_permeability(rate) for each in set(media) if each.sheets and not each.curve}
        wound = {region: bundle.permeability for region, bundle in self.bundles.items()}
        return [wound.get(region) or stacks.get(each, each.permeability) for region, each in enumerate(media)]

    def nonlinearity(self, media: Sequence[Medium]) -> Nonlinearity | None:
        return AlternatingSteel(self.device, media, self.operator) if self.device.saturating else None

    def _losses_within(self, body: Sequence[int]) -> list[Term]:
        """ω ∫ Im ν |B|² dV, of linear sheets and of wires."""
        lossy = [(region, mu) for region in body if np.iscomplexobj((mu := self.permeabilities[region]).nominal)]
        return [
            Term(self.flux_squared([region]), mu.map(lambda x: np.imag(1 / (MU0 * x))) * self.device.rate)
            for region, mu in lossy
        ]

    @cached_property
    def _in_plane(self) -> bool:
        return bool((self.unknowns.stream_at != FIXED).any())

    def _spinning(self, regions: Sequence[int] | None = None) -> list[tuple[Array, RandomFunction, RandomFunction]]:
        """The elements of each conductivity in a rotor that has a speed, with σ and that speed."""
        rotor, mesh = self.device.rotor, self.mesh
        if not (rotor and rotor.speed and (rotor.speed.nominal or rotor.speed.dimensions)):
            return []
        inside = rotor.holds(mesh.points[mesh.triangles[:, 0]])
        found = [(elements[inside[elements]], sigma) for elements, sigma in self._by_material(regions)]
        return [(elements, sigma.across, rotor.speed) for elements, sigma in found if len(elements)]

    def _swept(self, elements: Array) -> Form:
        """∫ a′ ∂A/∂φ."""
        return self._form(elements, lambda f, _: (f.a, f.turning), False, anchored=True, symmetric=False)

    def induced_losses(self, body: Sequence[int] | None = None) -> list[Term]:
        """∫ Re(E·J*) dV: twice the mean loss."""
        terms = [*super().induced_losses(body), *self._losses_in_plane(body), *self._losses_within(body or ())]
        for elements, sigma, speed in self._spinning(body):
            squared = self._form(elements, lambda f, _: (f.turning, f.turning), False, anchored=True)
            terms += [
                Term(squared, sigma * speed * speed),
                Term(self._swept(elements), sigma * speed * self.device.rate * -2j),
            ]
        return terms

    def _losses_in_plane(self, body: Sequence[int] | None = None) -> list[Term]:
        terms = []
        for elements, sigma in self._by_material(body) if self._in_plane else ():
            terms.append(Term(self._square(elements, lambda f: f.j.real, True), sigma.along_x.map(np.reciprocal)))
            terms.append(Term(self._square(elements, lambda f: f.j.imag, True), sigma.along_y.map(np.reciprocal)))
        return terms

    def load_terms(self) -> list[Term]:
        supplies = ((name, each.supply) for name, each in self.device.windings.items() if each.supply)
        return [term for name, supply in supplies for term in scaled(supply_terms(self, name), supply.voltage)]

    def induced_energy(self) -> list[Term]:
        """∫ μ |H|² dV of the field out of the plane."""
        mesh, media = self.mesh, self.device.media
        reached = (self.unknowns.stream_at[self.space.lattice.triangles] != FIXED).any(axis=1)
        terms = []
        for medium in dict.fromkeys(media):
            elements = mesh.elements_of([region for region, each in enumerate(media) if each is medium])
            if reached[elements].any():
                self._require_plain(mesh.region[elements[reached[elements]]])
                terms.append(
                    Term(self._square(elements[reached[elements]], lambda f: f.h, True), medium.permeability * MU0)
                )
        return terms

    def _require_plain(self, regions: Array) -> None:
        media = self.device.media
        if own := [r for r in np.unique(regions).tolist() if media[r].curve or media[r].sheets or r in self.bundles]:
            raise InputError(
                f"an off-axis ply's field out of the plane reaches {self.device.named(own)}",
                fix="give what such a ply touches or encloses a plain `mu_r`, and no `lamination` or `wire`",
            )

    def operator_terms(self) -> list[Term]:
        terms = scaled(self.stiffness, 1 + 0j)  # complex even without a conductor, since the currents are
        terms += scaled(self.mass_terms(), self.time_derivative)
        terms += [Term(term.form, term.factor / self.device.rate * 1j) for term in self._losses_in_plane()]
        terms += [Term(self._swept(elements), sigma * speed) for elements, sigma, speed in self._spinning()]
        terms += [Term(term.form, term.factor * -1) for term in self.induced_energy()]
        for elements, sigma in self._by_material():
            if sigma.drag and self._in_plane:
                terms.append(
                    Term(self._form(elements, lambda f, _: (f.a, f.j.imag), True, mirrored=True), sigma.drag * -1)
                )
        return terms

    def induced_work(self, move: Move, share: Array, body: Sequence[int]) -> list[Term]:
        turn = -1j if self.space.axisymmetric else 1j  # +φ points into the (r, z) plane

        def pinch(fields: Induced, _: Array) -> tuple[Array, Array]:
            return fields.h, dot(move.at(fields.cells)[..., None], -turn * fields.j)

        form, push = partial(self._form, anchored=move.anchored, symmetric=False), self._push(move, share)
        terms = super().induced_work(move, share, body)
        for elements, sigma in self._by_material():
            elements = elements[share[elements].any(axis=1)]
            if sigma.drag and self._in_plane:
                terms.append(Term(form(elements, lambda f, e: (push(f, e), f.j.imag), True), sigma.drag))
        for elements, across, speed in self._spinning():
            swept = form(
                elements[share[elements].any(axis=1)], lambda f, e: (push(f, e), f.turning), False, anchored=True
            )
            terms.append(Term(swept, across * speed * -1))
        for region in body if self._in_plane else ():
            permeability = self.device.media[region].permeability * MU0
            terms.append(Term(form(self.mesh.elements_of([region]), pinch, True), permeability))
        return terms
