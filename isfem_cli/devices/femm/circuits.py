"""The coils that do what one of FEMM's circuits does."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isfem_cli.case.schema import METRES
from isfem_cli.devices.femm import physics
from isfem_cli.devices.femm.blocks import Block
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.shapes import tidy
from isfem_cli.devices.femm.strands import Strands

Coil = tuple[int, dict[str, Any]]  # the sign of its current, and its keys but for `current` and `phase`


@dataclass(frozen=True)
class Circuit:
    """A circuit of FEMM, with its blocks and their regions' names.

    Turns belong to a label, and not to a block: the areas that the default label fills share its turns.
    """

    model: FemmModel
    properties: Properties
    names: Mapping[Block, str]
    wires: Mapping[Label, Strands]

    def coils(self) -> list[Coil]:
        if physics.in_series(self.properties):
            return [*self._wound_in_series(), *self._solid_in_series()]
        return [(1, self._in_parallel())]

    def wire_inductance(self) -> float:
        """In H: what FEMM adds to the circuit's flux linkage, for each ampere, for the field around single wires."""
        metres, total = METRES[self.model.length_unit], 0.0
        solid = any(map(self._is_solid, self.names))
        for block in (block for block in self.names if block.label in self.wires):
            label, area = block.label, self._area(block.label)
            if physics.in_series(self.properties):
                in_wire = 1.0  # the share of the circuit's current that one wire carries
            else:
                in_wire = 0 if solid else area / sum(each.area for each in self.names) / max(abs(label.turns), 1)
            length = 2 * np.pi * block.mean_x if self.model.axisymmetric else self.model.depth
            turns = abs(label.turns) * block.area / area
            total += self.wires[label].inductance * turns * length * metres * in_wire**2
        return total

    def _is_solid(self, block: Block) -> bool:
        return physics.conducts(block.label, self.model)

    def _area(self, label: Label) -> float:
        return sum(block.area for block in self.names if block.label is label)

    def _wound_in_series(self) -> Iterator[Coil]:
        """One coil for each size of wire."""
        wound = [block for block in self.names if block.label.turns and not self._is_solid(block)]
        entries = [self._wire(block.label) for block in wound]
        for wire in (each for index, each in enumerate(entries) if each not in entries[:index]):
            own = [block for block, entry in zip(wound, entries, strict=True) if entry == wire]
            turns = {self.names[block]: tidy(block.label.turns * block.area / self._area(block.label)) for block in own}
            go, back = ({name: sign * n for name, n in turns.items() if sign * n > 0} for sign in (1, -1))
            yield 1, ({"go": go, "return": back} if go and back else {"go": turns}) | wire

    def _wire(self, label: Label, turns_as_strands: bool = False) -> dict[str, Any]:
        return self.wires[label].coil_entry(turns_as_strands) if label in self.wires else {}

    def _solid_in_series(self) -> Iterator[Coil]:
        turns: dict[Label, list[str]] = {}
        for block in filter(self._is_solid, self.names):
            turns.setdefault(block.label, []).append(self.names[block])
        single = {names[0]: label.turns for label, names in turns.items() if len(names) == 1}
        go, back, idle = ([name for name, own in single.items() if own == sign] for sign in (1, -1, 0))
        if go:
            yield 1, {"go": go, **({"return": back} if back else {}), "solid": True}
        elif back:
            yield -1, {"go": back, "solid": True}
        if idle:
            yield 0, {"go": idle, "solid": True}
        for label, names in turns.items():
            if len(names) > 1:
                yield label.turns, {"go": names, "solid": True, "parallel": True}

    def _in_parallel(self) -> dict[str, Any]:
        names = list(self.names.values())
        if not any(map(self._is_solid, self.names)):
            return {"go": names, **self._wire(next(iter(self.names)).label, turns_as_strands=True)}
        if self.model.frequency or self.model.axisymmetric:
            return {"go": names, "solid": True, "parallel": True}
        # A direct current divides by conductance.
        shares = [block.area * block.label.material("sigma") for block in self.names if block.label.material]
        return {"go": {name: tidy(share / sum(shares)) for name, share in zip(names, shares, strict=True)}}
