"""The random variables of one draw, where a function over a parameter moves their laws."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.laws import random_inputs
from isfem_cli.case.load import Case
from isfem_cli.case.scope import Scope
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.errors import InputError

_NARROW = 0.05  # a range of a parameter, against its size, which six nodes follow
_WIDE_NODES = {1: 49, 2: 13}  # by the number of parameters that move at once

# A variable's values (draws or 1,) from a joint law and its means.
Read = Callable[[RandomInputs, Mapping[str, float]], Array]


@dataclass(frozen=True, eq=False)
class MovingLaws:
    """The laws of a case at any values of its parameters. A draw keeps its standard normals."""

    case: Case

    def value(self, parameters: Mapping[str, float], moved: Mapping[str, Array], read: Read) -> Array:
        """Laws take no arrays of parameters, so where those differ from draw to draw, values are interpolated."""

        def at(values: tuple[float, ...]) -> Array:
            if not np.isfinite(values).all():
                return np.nan * np.atleast_1d(read(*_laws(self, tuple(parameters.items()))))
            there = {**parameters, **dict(zip(moved, values, strict=True))}
            return np.atleast_1d(read(*_laws(self, tuple(there.items()))))

        arrays = np.broadcast_arrays(*moved.values())
        if not (shape := arrays[0].shape):
            found = at(tuple(float(each) for each in arrays))
            return found if len(found) > 1 else found[0]
        if shape[-1] == 1:
            rows = [at(values) for values in zip(*(each.ravel().tolist() for each in arrays), strict=True)]
            return np.reshape(rows, (*shape[:-1], -1))
        nodes = {name: _nodes(each, len(moved)) for name, each in moved.items()}
        table = np.array([at(values) for values in itertools.product(*(each.tolist() for each in nodes.values()))])
        return Tabulated(table.reshape(*map(len, nodes.values()), -1), nodes).at(moved)


@lru_cache(maxsize=1024)
def _laws(laws: MovingLaws, parameters: tuple[tuple[str, float], ...]) -> tuple[RandomInputs, dict[str, float]]:
    try:
        return random_inputs(laws.case.file, Scope(laws.case.names, dict(parameters)))
    except InputError as error:
        error.fix = f"{error.fix}; a function over a parameter takes the law there"
        raise


def _nodes(values: Array, moving: int) -> Array:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (np.nan, np.nan)
    if not low < high:
        return np.array([low])
    if high - low > _NARROW * max(abs(low), abs(high)):
        return np.linspace(low, high, _WIDE_NODES.get(moving, 6))
    step = 2.0 ** math.ceil(math.log2((high - low) / 4))  # round ends come again, and their laws are known
    return np.linspace(math.floor(low / step) * step, math.ceil(high / step) * step, 6)
