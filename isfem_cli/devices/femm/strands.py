"""What happens within and between the single wires of a block, which FEMM adds by formulas."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from isfem_cli.case.schema import METRES
from isfem_cli.constants import MU0
from isfem_cli.devices.femm.blocks import Block
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.shapes import tidy
from isfem_cli.physics.wires import is_far_too_full

_STRANDED, _SQUARE = 4, 6  # values of `LamType`; above them, wires are clad with copper
_FAINT = 1e-3  # a loss tangent that moves the field by less than the mesh's own error


def is_wire(material: Properties) -> bool:
    return material("lamtype") > 2


@dataclass(frozen=True)
class Strands:
    """The wires of one label, whose blocks have this area in the case's unit."""

    model: FemmModel
    label: Label
    area: float
    beside_others: bool  # whether it shares a circuit's current with other labels

    @property
    def material(self) -> Properties:
        assert self.label.material
        return self.label.material

    @property
    def _size(self) -> float:
        """A wire's diameter in m. Strands that are not insulated act as one thick wire."""
        return 1e-3 * self.material("wired") * math.sqrt(max(self.material("nstrands"), 1) / self._count)

    @property
    def _count(self) -> float:
        """The wires to a turn."""
        return 1 if self.material("lamtype") == _STRANDED else max(self.material("nstrands"), 1)

    @property
    def _is_square(self) -> bool:
        return self.material("lamtype") == _SQUARE

    @property
    def _fill(self) -> float:
        squares = abs(self.label.turns) * (self._size / METRES[self.model.length_unit]) ** 2 / self.area
        return squares if self._is_square else math.pi / 4 * self._count * squares

    @property
    def _diffusion(self) -> float:
        """ωμ0σd²."""
        return 2 * math.pi * self.model.frequency * MU0 * 1e6 * self.material("sigma") * self._size**2

    @property
    def loss_tangent(self) -> float:
        """μ″/μ′ that eddy currents give the block, at most."""
        return self._diffusion / 12 * max(self._fill, 1) * bool(self._fill)

    @property
    def obstacle(self) -> str:
        """Why a case cannot have their eddy currents, if it cannot."""
        if self.material("lamtype") > _SQUARE:
            return "eddy currents within copper-clad wires"
        if self._fill > 1 if self._is_square else is_far_too_full(self._fill, self._diffusion):
            return f"eddy currents within wires that would fill {self._fill:.0%} of their block"
        return "eddy currents within wires of blocks in parallel" * (self.beside_others and not self._is_square)

    @property
    def is_modelled(self) -> bool:
        return self.loss_tangent > 0 and not self.obstacle

    @property
    def is_refused(self) -> bool:
        return bool(self.obstacle) and self.loss_tangent > _FAINT

    def material_entry(self) -> dict[str, Any]:
        """FEMM takes square wires for foils: they are joined along each layer, and conduct that much less."""
        if not self.is_modelled:
            return {}
        if not self._is_square:
            return {"conductivity": tidy(1e6 * self.material("sigma"))}
        share = float(f"{math.sqrt(self._fill):.8g}")
        stack = {"thickness": tidy(self._size / METRES[self.model.length_unit]), "fill": tidy(share)}
        return {"conductivity": tidy(1e6 * self.material("sigma") * share), "lamination": stack}

    def coil_entry(self, turns_as_strands: bool = False) -> dict[str, Any]:
        """`turns_as_strands` is for a coil of one turn, whose current all the label's turns share."""
        if not self.is_modelled or self._is_square:
            return {}
        count = self._count * (abs(self.label.turns) if turns_as_strands else 1)
        diameter = tidy(self._size / METRES[self.model.length_unit])
        return {"wire": {"diameter": diameter, **({"strands": tidy(count)} if count != 1 else {})}}

    @property
    def inductance(self) -> float:
        """What the field close around the wires adds to that of an even current: in H, for 1 m of one turn.

        With n wires to a turn, which fill a share f, FEMM takes μ0 (1 − √f) / 6 for square ones under direct current,
        and μ0 (−½ ln f − 0.0282) / (2π n) for round ones. It is 0 where a coil's `wire` has that field.
        """
        if self._size <= 0 or not self._fill or self.coil_entry():
            return 0.0
        if not self._is_square:
            return MU0 * (-math.log(self._fill) / 2 - 0.0282) / (2 * math.pi * self._count)
        share = math.sqrt(self._fill)
        if self._diffusion * share < _FAINT:
            return MU0 * (1 - share) / 6
        half = cmath.sqrt(1j * self._diffusion * share / 4)
        mu = cmath.tanh(half) / half
        return MU0 * ((1 / mu).imag / self._diffusion + (1 - share) / 4 - (share * mu.real + 1 - share) / 12)


def strands_in(model: FemmModel, blocks: Sequence[Block]) -> dict[Label, Strands]:
    """Of each label that has wires."""
    areas: dict[Label, float] = {}
    for block in blocks:
        areas[block.label] = areas.get(block.label, 0) + block.area
    parallel = Counter(each.circuit for each in areas if each.circuit and each.circuit("circuittype") != 1)
    wound = (label for label in areas if label.material and is_wire(label.material))
    return {
        each: Strands(model, each, areas[each], bool(each.circuit and parallel[each.circuit] > 1)) for each in wound
    }
