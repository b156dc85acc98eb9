"""The material properties of each region, as functions of the draw."""

from collections.abc import Iterable, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.schema import Material
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.fem.curves import Curve
from isfem_cli.fem.device import Conductivity, Medium
from isfem_cli.studies.device.tails import FLOOR, Positive
from isfem_cli.studies.instance import Instance


class Materials:
    def __init__(self, instance: Instance, used: Iterable[str]) -> None:
        table = {"air": Material(), **instance.case.file.materials}
        self._table = {name: table[name] for name in used}
        self._positives: dict[Formula, Positive] = {}
        for name, material in self._table.items():
            self._positives[material.mu_r] = _positive(instance, material.mu_r, f"the permeability of `{name}`")
            if material.bh_scale:
                self._positives[material.bh_scale] = _positive(instance, material.bh_scale, f"the scale of `{name}`")
            for formula in _conductivities(instance, material):
                self._positives[formula] = _positive(instance, formula, f"the conductivity of `{name}`")

    @property
    def positives(self) -> list[Positive]:
        return list(self._positives.values())

    def media(self, instance: Instance, at_risk: Sequence[Positive]) -> dict[str, Medium]:
        values = {formula: _floored(instance, formula, each in at_risk) for formula, each in self._positives.items()}

        def conductivity(material: Material) -> Conductivity | None:
            entries, given = [values[each] for each in _conductivities(instance, material)], material.conductivity
            if len(entries) < 3:
                return Conductivity(entries[0], entries[0], entries[0]) if entries else None
            angle = instance.function(given.angle) if given and given.angle else RandomFunction.constant(0.0)
            return Conductivity.of_ply(entries[0], entries[1], entries[2], angle.map(np.radians))

        def medium(name: str, material: Material) -> Medium:
            if name not in instance.case.curves:
                remanence = instance.function(material.remanence) if material.remanence else None
                return Medium(values[material.mu_r], conductivity(material), remanence, name=name)
            curve = Curve(*instance.case.curves[name])
            scale = values[material.bh_scale] if material.bh_scale else RandomFunction.constant(1.0)
            return Medium(RandomFunction.constant(curve.permeability), conductivity(material), None, curve, scale, name)

        return {name: medium(name, material) for name, material in self._table.items()}


def is_air(instance: Instance, name: str) -> bool:
    """Whether the field cannot tell a material from air."""
    material, model = instance.case.file.materials.get(name, Material()), instance.case.file.model
    conducts = model and model.frequency and _conductivities(instance, material)
    permeable = material.bh or instance.dimensions([material.mu_r]) or instance.nominal.number(material.mu_r) != 1
    return not (conducts or permeable or material.remanence)


def _conductivities(instance: Instance, material: Material) -> list[Formula]:
    """None for an insulator, one, or a ply's three."""
    if not (given := material.conductivity):
        return []
    if not given.value:
        return [each for each in (given.fibre, given.transverse, given.normal) if each]
    if (nominal := instance.nominal.number(given.value)) < 0:
        raise InputError(f"a conductivity cannot be negative, but it is {nominal:g}", given.value.key, "drop the sign")
    return [given.value] if nominal or instance.dimensions([given.value]) else []


def _positive(instance: Instance, formula: Formula, what: str) -> Positive:
    nominal = instance.nominal.positive(formula)

    def ratios(of: Instance, u: Array) -> Array:
        return of.function(formula)(u)[:, None] / nominal

    return Positive(ratios, instance.dimensions([formula]), lambda _: what)


def _floored(instance: Instance, formula: Formula, at_risk: bool) -> RandomFunction:
    """Truncating each law leaves the corners in which several variables act together."""
    function = instance.function(formula)
    return function.map(lambda x: np.fmax(x, FLOOR * function.nominal)) if at_risk else function
