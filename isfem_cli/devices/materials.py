"""The material properties of each region, as functions of the draw."""

from collections.abc import Iterable, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Lamination, Material
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.sheets_and_wires import laminated
from isfem_cli.devices.tails import FLOOR, Positive
from isfem_cli.errors import InputError
from isfem_cli.physics.curves import Curve
from isfem_cli.physics.demagnetisation import Demagnetisation
from isfem_cli.physics.device import Conductivity, Medium
from isfem_cli.physics.table import PHYSICS


class Materials:
    """The materials that a device uses, with their properties as functions of the draw."""

    def __init__(self, point: SweepPoint, used: Iterable[str]) -> None:
        table = {"air": Material(), **point.case.file.materials}
        self._table = {name: table[name] for name in used}
        self._positives: dict[Formula, Positive] = {}
        for name, material in self._table.items():
            self._positives[material.mu_r] = _positive(point, material.mu_r, f"the permeability of `{name}`")
            if material.bh_scale:
                self._positives[material.bh_scale] = _positive(point, material.bh_scale, f"the scale of `{name}`")
            for formula in _conductivities(point, material):
                self._positives[formula] = _positive(point, formula, f"the conductivity of `{name}`")
            if stack := material.lamination:
                _check_stack(point, material, stack, f"materials.{name}.lamination")
                self._positives[stack.fill] = _positive(point, stack.fill, f"the fill of `{name}`")
                if stack.thickness:
                    self._positives[stack.thickness] = _positive(point, stack.thickness, f"a sheet of `{name}`")

    @property
    def positives(self) -> list[Positive]:
        return list(self._positives.values())

    def media(self, point: SweepPoint, at_risk: Sequence[Positive]) -> dict[str, Medium]:
        values = {formula: _floored(point, formula, each in at_risk) for formula, each in self._positives.items()}

        def conductivity(material: Material) -> Conductivity | None:
            entries, given = [values[each] for each in _conductivities(point, material)], material.conductivity
            if len(entries) < 3:
                return Conductivity(entries[0], entries[0], entries[0]) if entries else None
            angle = point.function(given.angle) if given and given.angle else RandomFunction.constant(0.0)
            return Conductivity.of_ply(entries[0], entries[1], entries[2], angle.map(np.radians))

        def medium(name: str, material: Material) -> Medium:
            if not (stack := material.lamination):
                return solid(name, material)
            assert point.case.file.model
            thickness = values[stack.thickness] * point.case.file.model.metres if stack.thickness else None
            return laminated(solid(name, material), values[stack.fill], thickness)

        def solid(name: str, material: Material) -> Medium:
            if name not in point.case.curves:
                remanence = point.function(material.remanence) if material.remanence else None
                return Medium(values[material.mu_r], conductivity(material), remanence, name=name)
            b, h = point.case.curves[name]
            scale = values[material.bh_scale] if material.bh_scale else RandomFunction.constant(1.0)
            if h[0] < 0:
                if point.case.physics and point.case.physics.phasors:
                    message = "a magnet's curve is static, and drives no eddy currents"
                    raise InputError(message, f"materials.{name}.bh", "give its recoil permeability as `mu_r`")
                own = Demagnetisation(b, h, material.isotropic)
                recoil = scale.map(own.recoil_permeability), conductivity(material), scale * own.remanence
                return Medium(*recoil, None, scale, name, own)
            curve = Curve(b, h)
            return Medium(RandomFunction.constant(curve.permeability), conductivity(material), None, curve, scale, name)

        return {name: medium(name, material) for name, material in self._table.items()}


def is_air(point: SweepPoint, name: str) -> bool:
    """Whether the field cannot tell a material from air."""
    material, model = point.case.file.materials.get(name, Material()), point.case.file.model
    conducts = model and PHYSICS[model.physics].rate(point).nominal and _conductivities(point, material)
    permeable = material.bh or point.dimensions([material.mu_r]) or point.nominal.number(material.mu_r) != 1
    return not (conducts or permeable or material.remanence)


def _check_stack(point: SweepPoint, material: Material, stack: Lamination, key: str) -> None:
    if (fill := point.nominal.number(stack.fill)) > 1:
        raise InputError(f"a stack cannot be fuller than 1, but it is {fill:g}", f"{key}.fill", "give a share, as 0.95")
    rules = point.case.physics
    if rules and (rules.phasors or rules.timed) and _conductivities(point, material) and not stack.thickness:
        fix = "give it, or remove the `conductivity` to leave the sheets' loss out"
        raise InputError("the loss of conducting sheets needs their `thickness`", key, fix)


def _conductivities(point: SweepPoint, material: Material) -> list[Formula]:
    """None for an insulator, one, or a ply's three."""
    if not (given := material.conductivity):
        return []
    if not given.value:
        return [each for each in (given.fibre, given.transverse, given.normal) if each]
    if (nominal := point.nominal.number(given.value)) < 0:
        raise InputError(f"a conductivity cannot be negative, but it is {nominal:g}", given.value.key, "drop the sign")
    return [given.value] if nominal or point.dimensions([given.value]) else []


def _positive(point: SweepPoint, formula: Formula, what: str) -> Positive:
    nominal = point.nominal.positive(formula)

    def ratios(of: SweepPoint, u: Array) -> Array:
        return of.function(formula)(u)[:, None] / nominal

    return Positive(ratios, point.dimensions([formula]), lambda _: what)


def _floored(point: SweepPoint, formula: Formula, at_risk: bool) -> RandomFunction:
    """Truncating each law leaves the corners in which several variables act together."""
    function = point.function(formula)
    return function.map(lambda x: np.fmax(x, FLOOR * function.nominal)) if at_risk else function
