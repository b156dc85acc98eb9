"""Whatever is random is a function of the draw."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isfem_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class RandomFunction:
    """A function from draws to values (..., draws), which depends on the columns `dimensions` of u alone."""

    function: Callable[[Array], Array]
    dimensions: tuple[int, ...]
    nominal: Any  # its value at the inputs' means

    @classmethod
    def constant(cls, value: complex) -> "RandomFunction":
        return cls(lambda u: np.full(len(u), value), (), value)

    def __call__(self, u: Array) -> Array:
        return self.function(u)

    def map(self, operation: Callable[..., Any], *others: "RandomFunction") -> "RandomFunction":
        operands = (self, *others)
        dimensions = tuple(sorted({j for operand in operands for j in operand.dimensions}))
        nominal = operation(*(operand.nominal for operand in operands))
        if not dimensions:
            return RandomFunction.constant(nominal)
        return RandomFunction(lambda u: operation(*(operand(u) for operand in operands)), dimensions, nominal)

    def remembering(self) -> "RandomFunction":
        """The same function, for several callers that ask about the same arrays of draws in turn."""
        recent: deque[tuple[Array, Array]] = deque(maxlen=4)

        def function(u: Array) -> Array:
            for draws, values in recent:
                if draws is u:
                    return values
            recent.append((u, self.function(u)))
            return recent[-1][1]

        return RandomFunction(function, self.dimensions, self.nominal)

    def __mul__(self, other: "RandomFunction | complex") -> "RandomFunction":
        return self.map(np.multiply, other) if isinstance(other, RandomFunction) else self.map(lambda x: x * other)

    def __truediv__(self, other: "RandomFunction") -> "RandomFunction":
        return self.map(np.divide, other)

    def __add__(self, other: "RandomFunction") -> "RandomFunction":
        return self.map(np.add, other)
