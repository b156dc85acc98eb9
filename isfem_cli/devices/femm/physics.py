"""What a FEMM block's material and circuit do, and which of that a case cannot say."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from isfem_cli.arrays import Array
from isfem_cli.case.schema import METRES
from isfem_cli.constants import MU0
from isfem_cli.devices.femm.bh_curve import femm_curve, magnet_curve
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.shapes import tidy
from isfem_cli.devices.femm.strands import Strands, is_wire


def in_series(circuit: Properties) -> bool:
    return circuit("circuittype") == 1


def is_wound(label: Label) -> bool:
    """Whether FEMM spreads the current evenly, with no eddy currents. It does so in a circuit or out of one."""
    return abs(label.turns) > 1 or bool(label.material and is_wire(label.material))


def conducts(label: Label, model: FemmModel) -> bool:
    """Whether the conductivity shapes the current."""
    if not (material := label.material) or material("sigma") <= 0 or is_wound(label):
        return False
    if model.frequency:
        return not material("d_lam")
    return bool(label.circuit and (model.axisymmetric or not in_series(label.circuit)))


def is_shorted(label: Label, model: FemmModel) -> bool:
    """FEMM lets a planar conductor that is in no circuit carry a net current."""
    return bool(model.frequency) and not (model.axisymmetric or label.circuit) and conducts(label, model)


def is_magnet(material: Properties, model: FemmModel) -> bool:
    """A coercivity is static, and has no part in an AC problem."""
    return bool(material("h_c")) and not model.frequency


def saturates(material: Properties) -> bool:
    return material.curve is not None and not is_wire(material)


def impressed_density(label: Label, model: FemmModel) -> complex:
    """In A/m². In a circuit, FEMM takes it out of the circuit's own current again."""
    density = 1e6 * label.material.phasor("j") if label.material and not label.circuit else 0j
    return density if model.frequency else density.real


def _fill(material: Properties, model: FemmModel) -> float:
    """Of sheets in the plane. In an AC problem, FEMM ignores the fill of linear sheets that have no thickness."""
    stacked = material("lamtype") == 0 and (material("d_lam") or saturates(material) or not model.frequency)
    return material("lamfill", 1) if stacked else 1


def _has_lossy_sheets(material: Properties, model: FemmModel) -> bool:
    return bool(model.frequency and material("lamtype") == 0 and material("d_lam") and material("sigma"))


def permeability(material: Properties, model: FemmModel) -> float:
    """Relative, of a linear material."""
    if is_wire(material):
        return 1
    fill = _fill(material, model)
    # FEMM's static solver around an axis leaves out the flux between the sheets.
    between = 0 if model.axisymmetric and not model.frequency else 1 - fill
    return fill * material("mu_x", 1) + between


def is_plain_air(label: Label, model: FemmModel) -> bool:
    material = label.material
    if not material or label.circuit or saturates(material) or is_magnet(material, model):
        return False
    return not (material_entry(label, model) or material.phasor("j") or material("mu_y", 1) != 1)


def curve_of(material: Properties, model: FemmModel) -> Array:
    """(rows, B | H)."""
    assert material.curve is not None
    if is_magnet(material, model):
        return magnet_curve(material.name, material.curve, abs(material("h_c")), _fill(material, model))
    return femm_curve(material.name, material.curve)


def material_entry(label: Label, model: FemmModel) -> dict[str, Any]:
    """The keys of a [materials] entry, but for `bh`. It is empty for air."""
    material, entry = label.material, {}
    assert material
    if _has_lossy_sheets(material, model):
        stack = {"thickness": 1e-3 * material("d_lam") / METRES[model.length_unit], "fill": _fill(material, model)}
        metal = {} if saturates(material) else {"mu_r": tidy(material("mu_x", 1))}
        metal["conductivity"] = tidy(1e6 * material("sigma"))
        return {**metal, "lamination": {key: tidy(value) for key, value in stack.items()}}
    if saturates(material):
        entry["bh_scale"] = 1 if is_magnet(material, model) else _fill(material, model)
    else:
        entry["mu_r"] = mu = permeability(material, model)
        if is_magnet(material, model):
            entry["remanence"] = float(f"{MU0 * mu * abs(material('h_c')):.8g}")
    if conducts(label, model):
        entry["conductivity"] = 1e6 * material("sigma")
    return {key: tidy(value) for key, value in entry.items() if value != 1 or key not in ("mu_r", "bh_scale")}


def unsupported(model: FemmModel, labels: Sequence[Label]) -> Iterator[str]:
    if model.settings.entries.get("prevsoln") and model.settings("prevtype", 1):
        yield "a previous solution"
    for point in (each for each in model.point_properties if each.phasor("i") or each.phasor("a")):
        yield f"a point current or potential (`{point.name}`)"
    for label in labels:
        assert label.material
        yield from (f"{what} (`{label.material.name}`)" for what in _unsupported_block(label, label.material, model))
    for circuit in dict.fromkeys(each.circuit for each in labels if each.circuit and not in_series(each.circuit)):
        members = [each for each in labels if each.circuit is circuit]
        kinds = {each.material if conducts(each, model) else None for each in members}
        # FEMM would drive more than the circuit's current through these.
        wound = any(is_wound(each) and each.material and each.material("sigma") for each in members)
        if circuit("circuittype") != 0:
            yield f"a circuit that is neither in series nor in parallel (`{circuit.name}`)"
        elif len(kinds) > 1 and (model.frequency or model.axisymmetric or wound):
            yield f"different conductors in parallel (`{circuit.name}`)"


def _unsupported_block(label: Label, material: Properties, model: FemmModel) -> Iterator[str]:
    curved, alternating, wire = saturates(material), bool(model.frequency), is_wire(material)
    parallel = bool(label.circuit and not in_series(label.circuit))
    conducting_sheets = _has_lossy_sheets(material, model) and not is_wound(label)
    angles = ["phi_h"] if curved else ["phi_hx", "phi_hy"]
    faults = {
        "an external region": label.external and model.axisymmetric,
        "anisotropic permeability": not (curved or wire) and material("mu_x", 1) != material("mu_y", 1),
        "laminations on edge": material("lamtype") in (1, 2) and (material("lamfill", 1) != 1 or alternating),
        "an unknown type of lamination or wire": material("lamtype") not in range(9),
        "a negative conductivity or thickness": min(map(material, ("sigma", "d_lam", "wired"))) < 0,
        "a hysteresis angle": alternating and not wire and any(map(material, angles)),
        "laminations that carry a circuit's current": conducting_sheets and label.circuit,
        "a given current density in a solid conductor or a parallel circuit": material.phasor("j")
        and (conducts(label, model) or parallel),
    }
    return (what for what, found in faults.items() if found)


def departures(model: FemmModel, labels: Sequence[Label], wires: Iterable[Strands]) -> Iterator[str]:
    """What is left out since it does not change the field, and where an AC problem is not quite FEMM's."""
    for material in dict.fromkeys(each.material for each in labels if each.material and model.frequency):
        if material("h_c"):
            yield f"the magnetisation of `{material.name}` is left out: as in FEMM, it has no effect on an AC problem"
        if saturates(material):
            yield (
                f"`{material.name}` has the true fundamental of its B-H curve. FEMM takes a shortcut to that, "
                "whose B may differ by some percent up to the knee"
            )
    for each in (each for each in wires if each.obstacle and each.loss_tangent):
        yield (
            f"the {each.obstacle} are left out (`{each.material.name}`): "
            f"their loss is at most {each.loss_tangent:.1g} of the reactive power"
        )
