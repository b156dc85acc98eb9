"""The tables of a case, from a FEMM model."""

import cmath
import math
import re
from collections.abc import Iterator
from typing import Any

from isfem_cli.arrays import Array
from isfem_cli.case.functions import CONSTANTS
from isfem_cli.case.schema import METRES
from isfem_cli.case.syntax import KEYWORDS
from isfem_cli.devices.femm import physics
from isfem_cli.devices.femm.bh_curve import femm_curve
from isfem_cli.devices.femm.blocks import NONE, Block, Plane
from isfem_cli.devices.femm.circuits import Circuit
from isfem_cli.devices.femm.domain import Domain
from isfem_cli.devices.femm.model import FemmModel, Label
from isfem_cli.devices.femm.shapes import shape_of, tidy
from isfem_cli.errors import InputError
from isfem_cli.geometry.faces import Loop, edges_of

_HINTS = {
    "periodic": "in place of periodic edges, draw the whole device",
    "mixed": "in place of a mixed condition, use the open-boundary builder",
    "within laminations or wires": "to solve without the loss of sheets or wires, set their conductivity to 0",
}


def _fresh(text: str, kind: str, taken: Any) -> str:
    """A name that a formula can hold."""
    name = re.sub(r"[\W_]+", "_", text.lower()).strip("_")[:40] or kind
    name = name if name[0].isalpha() and name not in (*KEYWORDS, *CONSTANTS) else f"{kind}_{name}"
    return next(each for n in range(1, len(taken) + 2) if (each := name if n == 1 else f"{name}_{n}") not in taken)


class Conversion:
    """A FEMM model as the `tables` of a case, the B-H `curves` that they name, and `notes` for the user."""

    def __init__(self, model: FemmModel, stem: str) -> None:
        """The names of the B-H tables start with `stem`."""
        self._model, self._stem, self._plane = model, stem, Plane(model)
        self._domain = domain = Domain.of(model, self._plane, self._may_carry_net_current())
        labels = [self._plane.blocks[index].label for index in domain.blocks]
        if not labels:
            raise InputError("no block has a material", fix="give each block label one in FEMM")
        if faults := dict.fromkeys([*domain.unsupported(), *physics.unsupported(model, labels), *self._pinned()]):
            message = "isfem does not support:" + "".join(f"\n  - {fault}" for fault in faults)
            hints = [hint for word, hint in _HINTS.items() if any(word in fault for fault in faults)]
            raise InputError(message, fix="; ".join(["take these out in FEMM", *hints]))
        self.notes = list(physics.negligible(model, labels))
        self.notes += [f'`boundary = "open"` replaces {domain.opened}'] * bool(domain.opened)
        self.curves: dict[str, Array] = {}  # (points, B | H), by file name
        self.tables: dict[str, Any] = {"model": self._model_table()}
        self.tables |= {"parameters": {}, "materials": {}, "region": [], "coils": {}, "outputs": {}}
        self._materials: dict[tuple, str] = {}
        self._names: dict[Block, str] = {}
        self._add_regions()
        self.tables["boundary"] = list(domain.exceptions())
        for circuit in dict.fromkeys(label.circuit for label in labels if label.circuit):
            members = {block: name for block, name in self._names.items() if block.label.circuit is circuit}
            self._add_circuit(Circuit(model, circuit, members))
        for block, name in self._names.items():
            if density := physics.impressed_density(block.label, model):
                size, phase = self._source(f"{name}_density", density)
                current = f"{size} * {block.area * METRES[model.length_unit] ** 2:.10g}"
                self._add_coil(name, {"current": current, **phase, "go": [name]})
        self.tables["outputs"] = self.tables["outputs"] or {"stored_energy": "energy()"}

    def _may_carry_net_current(self) -> bool:
        model, blocks = self._model, self._plane.blocks
        labels = dict.fromkeys(block.label for block in blocks)
        currents = [amps * turns for amps, turns in self._circuit_turns()]
        square = METRES[model.length_unit] ** 2
        currents += [physics.impressed_density(block.label, model) * block.area * square for block in blocks]
        induced = any(physics.is_shorted(label, model) for label in labels)
        return induced or abs(sum(currents)) > 1e-9 * sum(map(abs, currents))

    def _circuit_turns(self) -> Iterator[tuple[complex, int]]:
        """Each circuit's current, and its turns out of the plane less those into it."""
        labels = dict.fromkeys(block.label for block in self._plane.blocks)
        for circuit in dict.fromkeys(label.circuit for label in labels if label.circuit):
            turns = sum(label.turns for label in labels if label.circuit is circuit)
            yield circuit.phasor("totalamps"), turns if physics.in_series(circuit) else 1

    def _pinned(self) -> list[str]:
        """One point at A = 0 merely fixes the level of A. It can go if nothing else does, and nothing depends on it."""
        model, domain, points = self._model, self._domain, self._model.point_properties
        conditions = {domain.usual(loop) for loop in (*domain.outlines, *domain.holes)}
        conditions |= {each["condition"] for each in domain.exceptions()}
        level_matters = self._may_carry_net_current() or any(turns for _, turns in self._circuit_turns())
        harmless = len(points) == 1 and not ("zero" in conditions or model.axisymmetric or level_matters)
        pinned = [each for each in points if not (harmless or each.phasor("i") or each.phasor("a"))]
        return [f"A = 0 at a point (`{each.name}`)" for each in pinned]

    def _model_table(self) -> dict[str, Any]:
        model = self._model
        return {
            "physics": "eddy-current" if model.frequency else "magnetostatic",
            "symmetry": "axisymmetric" if model.axisymmetric else "planar",
            "length_unit": model.length_unit,
            **({} if model.axisymmetric else {"depth": tidy(model.depth)}),
            **({"frequency": tidy(model.frequency)} if model.frequency else {}),
            "boundary": self._domain.usual(self._domain.outlines[0]),
        }

    def _material(self, label: Label) -> str:
        material, entry, table = label.material, physics.material_entry(label, self._model), self.tables["materials"]
        assert material
        curve = material.curve if physics.saturates(material) else None
        if not entry and curve is None:
            return "air"
        key = material.name, *entry.items(), None if curve is None else curve.tobytes()
        if key not in self._materials:
            self._materials[key] = name = _fresh(material.name, "material", {"air", *table})
            if curve is not None:
                entry = {"bh": f"{self._stem}_{name}.csv", **entry}
                self.curves[entry["bh"]] = femm_curve(material.name, curve)
            table[name] = entry
        return self._materials[key]

    def _is_air(self, label: Label) -> bool:
        material = label.material
        inert = material and not (label.circuit or material("sigma") or material.phasor("j"))
        return bool(inert and self._material(label) == "air")

    def _add_regions(self) -> None:
        """Air is drawn only where it covers a part, so that a part can be moved through it."""
        blocks, domain = self._plane.blocks, self._domain
        kept = domain.blocks.tolist()
        walled = self._plane.sides[:, domain.barriers]
        outermost = [index for index in kept if blocks[index].parent not in kept]
        first = max(outermost, key=lambda index: (self._is_air(blocks[index].label), blocks[index].area))
        self._add_block(blocks[first], domain.outlines[0])
        for index in (index for index in kept if index != first):
            block = blocks[index]
            beneath = blocks[first if index in outermost or block.parent == NONE else block.parent]
            if index in walled or not (self._is_air(block.label) and self._is_air(beneath.label)):
                self._add_block(block, block.loop)
        for hole in domain.holes:
            self._add_region("hole", hole, {"hole": domain.usual(hole)})

    def _add_block(self, block: Block, loop: Loop) -> None:
        label, model, material = block.label, self._model, self._material(block.label)
        assert label.material
        keys: dict[str, Any] = {} if material == "air" else {"material": material}
        if "remanence" in self.tables["materials"].get(material, {}):
            keys["magnetization_angle"] = tidy(label.direction + 180 * (label.material("h_c") < 0))
        if physics.is_shorted(label, model):
            keys["shorted"] = True
        name = label.material.name + f" group {label.group}" * bool(label.group)
        self._names[block] = self._add_region(name, loop, keys)

    def _add_region(self, text: str, loop: Loop, keys: dict[str, Any]) -> str:
        name = _fresh(text, "region", {each["name"] for each in self.tables["region"]})
        shape = shape_of(edges_of(loop, self._plane.edges), self._plane.size)
        self.tables["region"].append({"name": name, **keys, **shape})
        return name

    def _source(self, text: str, value: complex) -> tuple[str, dict[str, float]]:
        """A parameter for its size, and the coil's `phase`."""
        turned = self._model.frequency and value.imag
        name = _fresh(text, "source", self.tables["parameters"])
        self.tables["parameters"][name] = tidy(abs(value) if turned else value.real)
        return name, {"phase": tidy(math.degrees(cmath.phase(value)))} if turned else {}

    def _add_coil(self, text: str, keys: dict[str, Any]) -> str:
        self.tables["coils"][name := _fresh(text, "coil", self.tables["coils"])] = keys
        return name

    def _add_circuit(self, circuit: Circuit) -> None:
        """Its current becomes a parameter, and its flux linkage an output."""
        name, parameters = circuit.properties.name, self.tables["parameters"]
        amps = circuit.properties.phasor("totalamps")
        current, phase = self._source(re.sub(r"(?i)current$", "", name) + " current", amps)
        terms = []
        for sign, keys in circuit.coils():
            coil = self._add_coil(name, {"current": {1: current, -1: f"-{current}", 0: 0}[sign], **phase, **keys})
            terms += [f"{'+' if sign > 0 else '-'} flux_linkage({coil})"] * bool(sign)
        if henries := circuit.wire_inductance():
            inductance = _fresh(f"{name} wire inductance", "coil", parameters | self.tables["outputs"])
            parameters[inductance] = float(f"{henries:.4g}")
            turned = f" * exp(1j * {cmath.phase(amps):.10g})" if phase else ""
            terms.append(f"+ {inductance} * {current}{turned}")
        if terms:
            linkage = _fresh(f"{name} linkage", "coil", self.tables["outputs"] | parameters)
            self.tables["outputs"][linkage] = " ".join(terms).removeprefix("+ ")
