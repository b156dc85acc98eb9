"""Magnetostatics: curl H(B) = J, with magnets and saturating steel."""

from collections.abc import Sequence

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.vocabulary import PhysicsRules
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.galerkin.system import Nonlinearity, Term
from isfem_cli.physics.device import Medium
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.saturation import Steel


class Magnetostatic(Physics):
    """The weak form of a static field: ∫ ν B·B′ dV + N(A) = the sources, where N is what saturation adds."""

    rules = PhysicsRules(
        description="Magnetostatics has magnets and saturating steel.",
        takes=frozenset({"materials.bh", "materials.remanence", "materials.lamination", "coils.wire"}),
        refusals={"coils.phase": ("a magnetostatic current has no phase", "remove it, or negate the current")},
    )
    time_derivative = RandomFunction.constant(0.0)

    @classmethod
    def rate(cls, point: SweepPoint) -> RandomFunction:
        return RandomFunction.constant(0.0)

    def operator_terms(self) -> list[Term]:
        return self.stiffness

    def nonlinearity(self, media: Sequence[Medium]) -> Nonlinearity | None:
        return Steel(self.device, media, self.operator) if self.device.saturating else None
