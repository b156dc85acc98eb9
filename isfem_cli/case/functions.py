"""The arithmetic of formulas, on arrays."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.syntax import COMPLEX, NEGATE, RISE
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

CONSTANTS = {"pi": math.pi, "mu0": MU0}
PICK = "(pick)"  # of an index that varies, and all the members of a group


@dataclass(frozen=True)
class Function:
    """An arithmetic function of the formula language, with the number of arguments that it takes."""

    apply: Callable[..., Any]
    fewest: int = 1
    most: float = 1


def _real(value: Array) -> Array:
    if np.iscomplexobj(value):
        raise InputError("complex values have no order", fix="take `abs`, `real`, `imag` or `phase` first")
    return value


def _fold(operation: Callable[[Array, Array], Array]) -> Function:
    return Function(lambda *values: reduce(operation, map(_real, values)), 1, math.inf)


def _truth(test: Callable[..., Any]) -> Function:
    """Truth is 1 or 0, so that it can be summed. An undefined operand leaves it undefined."""

    def apply(*values: Array) -> Array:
        undefined = reduce(np.logical_or, map(np.isnan, values))
        return np.where(undefined, np.nan, test(*map(_real, values)))

    return Function(apply, 1, 2)


def _junction(decisive: bool) -> Function:
    """One operand with the decisive truth settles it, even where the others are undefined."""

    def apply(*values: Array) -> Array:
        undefined = [np.isnan(_real(each)) for each in values]
        decides = (~unknown & ((each != 0) == decisive) for each, unknown in zip(values, undefined, strict=True))
        otherwise = np.where(reduce(np.logical_or, undefined), np.nan, float(not decisive))
        return np.where(reduce(np.logical_or, decides), float(decisive), otherwise)

    return Function(apply, 1, math.inf)


def _where(condition: Array, if_true: Array, if_false: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def whole_index(index: Array, size: int, group: str = "the group") -> Array:
    whole = np.round(index.real)
    if (wrong := ~((np.abs(index - whole) < 1e-9) & (whole >= 0) & (whole < size))).any():
        fix = f"its indices are the whole numbers from 0 to {size - 1}; `mod(k + 1, {size})` goes round a ring"
        raise InputError(f"{group} has no member {index[wrong].flat[0]:g}", fix=fix)
    return whole.astype(int)


def _pick(index: Array, *members: Array) -> Array:
    whole = whole_index(np.asarray(index), len(members))
    return sum((np.where(whole == k, members[k], 0) for k in np.unique(whole)), np.zeros(()))


OPERATORS = {
    PICK: Function(_pick, 2, math.inf),
    COMPLEX: Function(lambda a, b: a + 1j * b, 2, 2),
    RISE: Function(lambda start, end: end - start, 2, 2),
    "+": Function(lambda *values: reduce(operator.add, values), 2, math.inf),
    NEGATE: Function(np.negative),
    "*": Function(operator.mul, 2, 2),
    "/": Function(operator.truediv, 2, 2),
    "**": Function(operator.pow, 2, 2),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "not": _truth(np.logical_not),
    "and": _junction(decisive=False),
    "or": _junction(decisive=True),
}
FUNCTIONS = {
    "abs": Function(np.abs),
    "sqrt": Function(np.sqrt),
    "exp": Function(np.exp),
    "log": Function(np.log),
    "log10": Function(np.log10),
    "floor": Function(lambda x: np.floor(_real(x))),
    "mod": Function(lambda x, period: np.mod(_real(x), _real(period)), 2, 2),
    "sin": Function(np.sin),
    "cos": Function(np.cos),
    "tan": Function(np.tan),
    "atan2": Function(lambda y, x: np.arctan2(_real(y), _real(x)), 2, 2),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "where": Function(_where, 3, 3),
    "real": Function(np.real),
    "imag": Function(np.imag),
    "conj": Function(np.conj),
    "phase": Function(np.angle),
}
ARITHMETIC = OPERATORS | FUNCTIONS
ANGLES = ("phase", "atan2")  # they jump by a whole turn at ±π


SOUND = "sound"  # evaluates its argument with every flaw filled
NOMINAL = "nominal"  # and this one at the inputs' means
