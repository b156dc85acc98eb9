"""The keys for a magnet's direction, which a label gives as an angle or as a formula in Lua."""

import re
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.patterns import pattern_angles
from isfem_cli.case.syntax import NEGATE, Call, Name, Node, Number, parse
from isfem_cli.devices.femm.model import FemmModel, Label
from isfem_cli.devices.femm.shapes import tidy
from isfem_cli.errors import InputError

_FUNCTIONS = {name: f"{name}({{0}})" for name in ("sin", "cos", "tan", "sqrt", "abs", "exp", "log", "log10", "floor")}
_FUNCTIONS |= {name: f"{name}({{0}}, {{1}})" for name in ("atan2", "min", "max")}
_FUNCTIONS |= {
    "atan": "atan2({0}, 1)",
    "asin": "atan2({0}, sqrt(1 - {0}^2))",
    "acos": "atan2(sqrt(1 - {0}^2), {0})",
    "deg": "({0} * 180 / pi)",
    "rad": "({0} * pi / 180)",
    "ceil": "(-floor(-{0}))",
    "mod": "where({0} < 0, -mod(-{0}, abs({1})), mod({0}, abs({1})))",
    "arg": "phase({0})",
    "re": "real({0})",
    "im": "imag({0})",
    "pow": "({0}^{1})",
    "**": "({0}^{1})",
    "*": "({0} * {1})",
    "/": "({0} / {1})",
    NEGATE: "(-{0})",
}
_SAME = 1e-9  # radians


def direction_keys(label: Label, model: FemmModel, places: Array) -> dict[str, Any]:
    """`places` lie in the magnet. A formula that cannot be read raises an `InputError`."""
    assert label.material
    reverse = 180 * (label.material("h_c") < 0)
    if not label.direction_formula:
        return {"magnetization_angle": tidy(label.direction + reverse)}
    text, turned = _translated(label, model), reverse + np.degrees(np.angle(label.frame[0]))
    units = np.exp(1j * np.radians(pattern_angles(text, places) + turned))
    kinds = [({}, units), ({"magnetization": "radial"}, units * np.exp(-1j * np.angle(places)))]
    for keys, own in kinds[: 1 if model.axisymmetric else 2]:
        if np.abs(own - own[0]).max() < _SAME:
            return keys | {"magnetization_angle": tidy(round(np.degrees(np.angle(own[0])), 7) % 360)}
    return {"magnetization_pattern": text, "magnetization_angle": tidy(turned)}


def _translated(label: Label, model: FemmModel) -> str:
    """In FEMM, r and z are x and y, and R is the distance from the origin; all in the file's own frame and unit."""
    names, (turn, origin) = {"x": "x", "y": "y", "R": "r", "theta": "theta"}, label.frame
    if (turn, origin, model.scale) != (1, 0, 1):
        factor, offset = complex(1 / (turn * model.scale)), complex(-origin / (turn * model.scale))
        place = f"(x + 1j * y) * ({factor.real!r} + 1j * {factor.imag!r}) + {offset.real!r} + 1j * {offset.imag!r}"
        names = {"x": f"real({place})", "y": f"imag({place})", "R": f"abs({place})"}
        names["theta"] = f"(phase({place}) * 180 / pi)"
    names |= {"r": names["x"], "z": names["y"], "I": "1j", **dict.fromkeys(("pi", "Pi", "PI"), "pi")}

    def written(node: Node) -> str:
        if isinstance(node, Number):
            return f"{tidy(node.value.real)}"
        if isinstance(node, Name) and node.name in names:
            return names[node.name]
        if isinstance(node, Call):
            arguments, form = [written(each) for each in node.arguments], _FUNCTIONS.get(node.function)
            if node.function == "+":
                return f"({' + '.join(arguments)})"
            if form and len(set(re.findall(r"{\d}", form))) == len(arguments):
                return form.format(*arguments)
        raise InputError("it is no plain formula of the place")

    tree = parse(label.direction_formula.strip().rstrip(";"))
    text = written(tree)
    return text[1:-1] if isinstance(tree, Call) and text[0] == "(" else text
