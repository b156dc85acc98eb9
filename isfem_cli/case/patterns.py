"""A magnet's direction as a formula of the place."""

from collections.abc import Callable

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.functions import ARITHMETIC, CONSTANTS
from isfem_cli.case.syntax import Name, Node, Number, parse
from isfem_cli.errors import InputError, did_you_mean

_COORDINATES: dict[str, Callable[[Array], Array]] = {
    "x": np.real,
    "y": np.imag,
    "r": np.abs,
    "theta": lambda place: np.degrees(np.angle(place)),
}


def pattern_angles(text: str, places: Array, key: str = "") -> Array:
    """In degrees, at places x + iy."""

    def value(node: Node) -> Array:
        if isinstance(node, Number):
            return np.asarray(node.value)
        if isinstance(node, Name):
            if node.name not in _COORDINATES and node.name not in CONSTANTS:
                fix = "a pattern knows only `x`, `y`, `r` and `theta`; put what varies into `magnetization_angle`"
                raise InputError(f"unknown name `{node.name}`", fix=fix)
            return _COORDINATES[node.name](places) if node.name in _COORDINATES else np.asarray(CONSTANTS[node.name])
        if not (function := ARITHMETIC.get(node.function)):
            fix = did_you_mean(node.function, [each for each in ARITHMETIC if each.isidentifier()])
            raise InputError(f"a pattern cannot use `{node.function}`", fix=fix)
        if not function.fewest <= len(node.arguments) <= function.most:
            raise InputError(f"`{node.function}` has the wrong number of arguments", fix=f"give it {function.fewest}")
        return function.apply(*map(value, node.arguments))

    try:
        with np.errstate(all="ignore"):
            angles = np.broadcast_to(value(parse(text)), places.shape)
        if np.iscomplexobj(angles) or not np.isfinite(angles).all():
            fix = "look for a division by zero, or the root of a negative value"
            raise InputError("the pattern is not a finite, real angle all over the magnet", fix=fix)
    except InputError as error:
        error.key = key
        raise
    return angles
