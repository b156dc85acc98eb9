"""How a simulator lays out its values: one row for each simulated call, in each place where a formula reads it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from isfem_cli.arrays import Array
from isfem_cli.case.names import Reading
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.case.tabulated import Tabulated


@dataclass(frozen=True)
class Block:
    """The rows of one reading."""

    start: int
    nodes: Mapping[str, Array]  # inside a function over a parameter, the values at which it is simulated
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes.values()))

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))


@dataclass(frozen=True)
class Rows:
    """The layout of a simulator's values: a block of rows for each reading."""

    blocks: Mapping[Reading, Block]

    @property
    def count(self) -> int:
        return max((block.rows.stop for block in self.blocks.values()), default=0)

    def with_block(self, reading: Reading, nodes: Mapping[str, Array], is_complex: bool) -> "Rows":
        return Rows({**self.blocks, reading: Block(self.count, nodes, is_complex)})

    def read(self, values: Array, call: Call, scope: Scope) -> Array:
        """From all the values (rows, draws), or (rows,) at the means, those of a call in this scope."""
        block = self.blocks[call, scope.where]
        picked = values[block.rows].reshape(*block.shape, -1) if block.nodes else values[block.start]
        picked = picked if block.is_complex else picked.real
        if not block.nodes:
            return picked
        return Tabulated(picked, block.nodes).at({name: scope.parameter(name) for name in block.nodes})


def combinations(nodes: Mapping[str, Array]) -> list[dict[str, float]]:
    """The parameters' values in each row of a block."""
    steps = itertools.product(*(each.tolist() for each in nodes.values()))
    return [dict(zip(nodes, values, strict=True)) for values in steps]
