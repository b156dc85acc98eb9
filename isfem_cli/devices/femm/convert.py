"""The tables of a case, from a FEMM model."""

import cmath
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.functions import CONSTANTS
from isfem_cli.case.schema import METRES
from isfem_cli.case.syntax import KEYWORDS
from isfem_cli.devices.femm import physics
from isfem_cli.devices.femm.air_gaps import with_air_in_gaps
from isfem_cli.devices.femm.blocks import NONE, Block, Plane
from isfem_cli.devices.femm.circuits import Circuit
from isfem_cli.devices.femm.directions import direction_keys
from isfem_cli.devices.femm.domain import Domain
from isfem_cli.devices.femm.model import FemmModel, Label
from isfem_cli.devices.femm.shapes import numbers, shape_of, tidy
from isfem_cli.devices.femm.strands import strands_in
from isfem_cli.errors import InputError
from isfem_cli.geometry.faces import Loop, edges_of

_HINTS = {
    "periodic": "give each periodic boundary two edges of the outline, of one length",
    "mixed": "in place of a mixed condition, use the open-boundary builder",
    "eddy currents within": "to solve without the eddy loss of wires, set their conductivity to 0",
    "hysteresis": "to solve without hysteresis, set its angle to 0",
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
        model, rotor, self.notes = with_air_in_gaps(model)
        self._model, self._stem, self._plane = model, stem, Plane(model)
        self._given_net_current = self._has_net_current()
        self._induced_net_current = any(physics.is_shorted(block.label, model) for block in self._plane.blocks)
        self._domain = domain = Domain.of(model, self._plane, self._given_net_current, self._induced_net_current)
        labels = [self._plane.blocks[index].label for index in domain.blocks]
        if not labels:
            raise InputError("no block has a material", fix="give each block label one in FEMM")
        levels, unmet = self._pinned()
        self._directions: dict[Block, dict[str, Any]] = {}
        unmet += self._read_directions()
        self._wires = wires = strands_in(model, [self._plane.blocks[index] for index in domain.blocks])
        unmet += [f"{each.obstacle} (`{each.material.name}`)" for each in wires.values() if each.is_refused]
        if faults := dict.fromkeys([*domain.unsupported(), *physics.unsupported(model, labels), *unmet]):
            message = "isfem does not support:" + "".join(f"\n  - {fault}" for fault in faults)
            hints = [hint for word, hint in _HINTS.items() if any(word in fault for fault in faults)]
            raise InputError(message, fix="; ".join(["take these out in FEMM", *hints]))
        self.notes += dict.fromkeys(physics.departures(model, labels, wires.values()))
        self.notes += [f'`boundary = "open"` replaces {domain.opened}'] * bool(domain.opened)
        self.curves: dict[str, Array] = {}  # (points, B | H), by file name
        self.tables: dict[str, Any] = {"model": self._model_table()}
        self.tables |= {"parameters": {}, "materials": {}, "region": [], "coils": {}, "outputs": {}}
        self._materials: dict[tuple, str] = {}
        self._names: dict[Block, str] = {}
        self._add_regions()
        self.tables["boundary"] = [*domain.exceptions(), *levels]
        self.tables["rotor"] = rotor
        if rotor:
            self.tables["outputs"]["shaft_torque"] = "torque(rotor)"
        for circuit in dict.fromkeys(label.circuit for label in labels if label.circuit):
            members = {block: name for block, name in self._names.items() if block.label.circuit is circuit}
            self._add_circuit(Circuit(model, circuit, members, wires))
        for block, name in self._names.items():
            self._add_loose_winding(block, name)
        if self._has_endless_flux:
            self.notes.append("flux linkages are left out: around a net current in endless air, they are infinite")
            x, y = numbers(labels[0].place, self._plane.size)
            self.tables["outputs"] = {f"flux_density_{axis}": f"b_{axis}({x}, {y})" for axis in "xy"}
        self.tables["outputs"] = self.tables["outputs"] or {"stored_energy": "energy()"}

    def _add_loose_winding(self, block: Block, name: str) -> None:
        """A block in no circuit may have a given current density, and wires with eddy currents."""
        label, wires = block.label, self._wires.get(block.label)
        keys, turns = wires.coil_entry() if wires and not label.circuit else {}, 1.0
        if wires and keys:
            keys["turns"] = turns = tidy(abs(label.turns) * block.area / wires.area)
        if density := physics.impressed_density(label, self._model):
            size, phase = self._source(f"{name}_density", density)
            current = f"{size} * {block.area * METRES[self._model.length_unit] ** 2 / turns:.10g}"
            self._add_coil(name, {"current": current, **phase, "go": [name], **keys})
        elif keys:
            self._add_coil(name, {"current": 0, "go": [name], **keys})

    @property
    def _has_endless_flux(self) -> bool:
        endless = self._domain.opened and not self._model.axisymmetric and "zero" not in self._domain.conditions
        return bool(endless and self._given_net_current)

    def _read_directions(self) -> Iterator[str]:
        """Of the magnets. It yields those that cannot be read."""
        for block in (self._plane.blocks[index] for index in self._domain.blocks):
            label = block.label
            if label.material and physics.is_magnet(label.material, self._model):
                rim = edges_of(block.loop, self._plane.edges).point(np.array([[0.13], [0.47], [0.79]])).ravel()
                try:
                    self._directions[block] = direction_keys(label, self._model, rim + 0.01 * (label.place - rim))
                except InputError:
                    yield f"the formula `{label.direction_formula[:60]}` for a direction (`{label.material.name}`)"

    def _has_net_current(self) -> bool:
        """Of those that are given."""
        model, blocks = self._model, self._plane.blocks
        currents = [amps * turns for amps, turns in self._circuit_turns()]
        square = METRES[model.length_unit] ** 2
        currents += [physics.impressed_density(block.label, model) * block.area * square for block in blocks]
        return abs(sum(currents)) > 1e-9 * sum(map(abs, currents))

    def _circuit_turns(self) -> Iterator[tuple[complex, int]]:
        """Each circuit's current, and its turns out of the plane less those into it."""
        labels = dict.fromkeys(block.label for block in self._plane.blocks)
        for circuit in dict.fromkeys(label.circuit for label in labels if label.circuit):
            turns = sum(label.turns for label in labels if label.circuit is circuit)
            yield circuit.phasor("totalamps"), turns if physics.in_series(circuit) else 1

    def _pinned(self) -> tuple[list[dict[str, Any]], list[str]]:
        """The [[boundary]] entry for a point at A = 0, and the faults. A point can only set the level of A.

        Where something else does that, FEMM's field around the point depends on its mesh, unless A is 0 there anyway.
        """
        model, domain, places = self._model, self._domain, self._model.property_places
        plain = np.array([not (each.phasor("i") or each.phasor("a")) for each in model.point_properties], bool)
        pins = np.flatnonzero(plain & domain.holds(places) & ~domain.is_zero_at(places))
        net_turns = any(turns for _, turns in self._circuit_turns())
        held = model.axisymmetric or domain.conditions & {"zero", "antiperiodic"} or self._induced_net_current
        if len(pins) == 1 and not (held or self._given_net_current or (net_turns and domain.opened)):
            return [{"point": numbers(places[pins[0]], self._plane.size), "condition": "zero"}] * net_turns, []
        if held and not self._given_net_current and (central := domain.is_central(places[pins])).any():
            self.notes.append("A = 0 at the centre is left out: the level of A is set already")
            pins = pins[~central]
        return [], [f"A = 0 at a point (`{model.point_properties[each].name}`)" for each in pins]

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
        entry |= self._wires[label].material_entry() if label in self._wires else {}
        curve = material.curve if physics.saturates(material) else None
        if not entry and curve is None:
            return "air"
        key = material.name, str(entry), None if curve is None else (curve.tobytes(), material("h_c"))
        if key not in self._materials:
            self._materials[key] = name = _fresh(material.name, "material", {"air", *table})
            if curve is not None:
                entry = {"bh": f"{self._stem}_{name}.csv", **entry}
                entry |= {"isotropic": True} if physics.is_magnet(material, self._model) else {}
                self.curves[entry["bh"]] = physics.curve_of(material, self._model)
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
        if apart := len(domain.outlines) > 1:
            self._add_frame()
            self._add_block(blocks[first], blocks[first].loop)
        else:
            self._add_block(blocks[first], domain.outlines[0])
        for index in (index for index in kept if index != first):
            block = blocks[index]
            beneath = blocks[first if index in outermost or block.parent == NONE else block.parent]
            bare = apart and index in outermost
            if bare or index in walled or not (self._is_air(block.label) and self._is_air(beneath.label)):
                self._add_block(block, block.loop)
        for hole in domain.holes:
            self._add_region("hole", hole, {"hole": domain.usual(hole)})

    def _add_frame(self) -> None:
        """The first region must hold all the pieces, so it is a box that a hole empties."""
        points = self._plane.edges.point(np.linspace(0, 1, 9)[:, None])
        margin = 0.02 * self._plane.size
        low = 0 if self._model.axisymmetric else points.real.min() - margin
        box = [low, points.imag.min() - margin, points.real.max() + margin, points.imag.max() + margin]
        shape = {"rectangle": [tidy(round(each, 3 - int(np.log10(margin)))) for each in box]}
        self.tables["region"] += [{"name": "frame", **shape}]
        self.tables["region"] += [{"name": "outside", "hole": self.tables["model"]["boundary"], **shape}]

    def _add_block(self, block: Block, loop: Loop) -> None:
        label, model, material = block.label, self._model, self._material(block.label)
        assert label.material
        keys: dict[str, Any] = {} if material == "air" else {"material": material}
        keys |= self._directions.get(block, {})
        if physics.is_shorted(label, model):
            keys["shorted"] = True
        name = label.material.name + f" group {label.group}" * bool(label.group)
        self._names[block] = self._add_region(name, loop, keys)

    def _add_region(self, text: str, loop: Loop, keys: dict[str, Any]) -> str:
        name = _fresh(text, "region", {"rotor", *(each["name"] for each in self.tables["region"])})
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
