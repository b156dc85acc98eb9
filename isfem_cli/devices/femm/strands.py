"""What happens within and between the single sheets or wires of a block, which FEMM adds by formulas."""

import math

from isfem_cli.constants import MU0
from isfem_cli.devices.femm.model import Label, Properties

_STRANDED, _SQUARE = 4, 6  # values of `LamType`


def is_wire(material: Properties) -> bool:
    return material("lamtype") > 2


def loss_tangent(material: Properties, frequency: float) -> float:
    """μ″/μ′ that eddy currents give a block, at most. With the skin depth δ, it is (d/δ)²/6 for sheets of thickness d.

    That holds for square wires too, and round ones of diameter d have (d/δ)²/8.
    """
    size, mu = (_bundle(material)[0], 1) if is_wire(material) else (1e-3 * material("d_lam"), material("mu_x", 1))
    return size**2 * math.pi * frequency * MU0 * mu * 1e6 * material("sigma") / 6


def wire_inductance(label: Label, area: float) -> float:
    """What the field close around the wires adds to that of an even current: in H, for 1 m of one turn.

    With n wires to a turn, which fill a share f of the `area` in m², FEMM takes μ0 (1 − √f) / 6 for square ones,
    and μ0 (−½ ln f − 0.0282) / (2π n) for round ones.
    """
    material = label.material
    if not (material and is_wire(material) and label.turns and material("wired") > 0):
        return 0.0
    size, wires = _bundle(material)
    squares = abs(label.turns) * size**2 / area
    if material("lamtype") == _SQUARE:
        return MU0 * (1 - math.sqrt(squares)) / 6
    fill = math.pi / 4 * wires * squares
    return MU0 * (-math.log(fill) / 2 - 0.0282) / (2 * math.pi * wires)


def _bundle(material: Properties) -> tuple[float, float]:
    """A wire's diameter in m, and the wires to a turn. Strands that are not insulated act as one thick wire."""
    size, strands = 1e-3 * material("wired"), max(material("nstrands"), 1)
    return (size * math.sqrt(strands), 1) if material("lamtype") == _STRANDED else (size, strands)
