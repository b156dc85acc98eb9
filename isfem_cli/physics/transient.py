"""Fields in time, with eddy currents, saturation and magnets: the weak form of `conduction.py`, as it stands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import TIME
from isfem_cli.case.vocabulary import PhysicsRules
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.operator import FormOperator
from isfem_cli.galerkin.system import Drive, Evolution, Nonlinearity, Output, System, Term, scaled
from isfem_cli.physics.circuits import supply_terms
from isfem_cli.physics.conduction import Conduction
from isfem_cli.physics.device import Medium
from isfem_cli.physics.saturation import Steel
from isfem_cli.physics.wires import Bundle


class Transient(Conduction):
    """The weak form of a field in time, which is steady before time 0."""

    rules = PhysicsRules(
        description="A transient has eddy currents, saturating steel and magnets, and sources that follow `time`.",
        takes=frozenset(
            {"materials.bh", "materials.remanence", "region.shorted", "materials.lamination", "coils.wire"}
        ),
        refusals={
            "coils.phase": ("a source in time has no phase", "write it into the formula of `time`"),
            "model.frequency": ("a transient has no one frequency", "write it into the sources' formulas of `time`"),
        },
        timed=True,
    )

    @classmethod
    def rate(cls, point: SweepPoint) -> RandomFunction:
        """One over the whole time. The plan raises it to that of the quickest change that is to be seen."""
        end = point.swept(TIME).max() if TIME in point.case.file.sweep else point.parameters.get(TIME, 0)
        return RandomFunction.constant(1 / end if end > 0 else 1.0)

    @property
    def time_derivative(self) -> RandomFunction:
        """Only roughly, for the sizes of things."""
        return self.device.rate

    def changing(self, term: Term, left: bool = False, right: bool = False) -> Term:
        return replace(term, rates=(left or term.rates[0], right or term.rates[1]))

    def times_current(self, term: Term, coil: str, conjugate: bool = False) -> Term:
        return replace(term, drives=(*term.drives, coil))

    def linkage_rate(self, coil: str) -> Output:
        return Output([self.changing(each, right=True) for each in scaled(self.linkage(coil), self.device.depth)])

    def linkage(self, coil: str) -> list[Term]:
        return [each.linkage for each in self.sources if each.coil == coil]

    @cached_property
    def mass(self) -> list[Term]:
        return [*self.mass_terms(), *self._dampings(range(len(self.device.media)))]

    def _dampings(self, body: Sequence[int]) -> list[Term]:
        """The eddy currents within sheets and wires, in a field that is slow for them."""
        parts = ((region, self.bundles.get(region) or self.device.media[region].sheets) for region in body)
        terms = (Term(self.flux_squared([region]), each.damping) for region, each in parts if each)
        return [term for term in terms if len(term.form.elements)]

    def induced_losses(self, body: Sequence[int] | None = None) -> list[Term]:
        within = (self.changing(each, left=True, right=True) for each in self._dampings(body or ()))
        return [*super().induced_losses(body), *within]

    def wire_inductance(self, coil: str) -> list[Term]:
        """It would need a charge's second rate, and is left out as for a coil without a wire."""
        return []

    def _impedance_of(self, bundle: Bundle) -> RandomFunction:
        return bundle.resistance

    def operator_terms(self) -> list[Term]:
        """K, on a pattern that has room for M."""
        return [*self.stiffness, *scaled(self.mass, 0)]

    def nonlinearity(self, media: Sequence[Medium]) -> Nonlinearity | None:
        return Steel(self.device, media, self.operator) if self.device.saturating else None

    def system(self, outputs: Sequence[Output]) -> System:
        device, drives = self.device, {}
        for name, winding in device.windings.items():
            assert winding.waveform
            terms, before = self.linkage(name), winding.waveform.before
            if winding.supply:
                own = self.operator.numbers(scaled(self.own_resistance(name), device.depth))
                terms, before = supply_terms(self, name), before * sum(own, winding.supply.resistance)
            drives[name] = Drive(terms, winding.waveform, before)
        mass = FormOperator(self.integrals, [*scaled(self.stiffness, 0), *self.mass])
        evolution = Evolution(self.stiffness, self.mass, mass, drives, device.instants, device.tolerance)
        return replace(super().system(outputs), evolution=evolution)
