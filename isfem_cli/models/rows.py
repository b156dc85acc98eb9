"""How a simulator lays out its values: one row for each simulated call, in each place where a formula reads it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.places import Reading, Where
from isfem_cli.case.scope import Scope
from isfem_cli.case.spans import Spans
from isfem_cli.case.syntax import Call, Node
from isfem_cli.case.tabulated import Tabulated


@dataclass(frozen=True)
class Block:
    """The rows of one reading."""

    start: int
    nodes: Mapping[str, Array]  # inside a function over a parameter, the values at which it is simulated
    is_complex: bool
    spans: Spans = field(default_factory=dict)  # it is simulated at their nodes too, which vary fastest

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.nodes.values()), *(each.count for each in self.spans.values()))

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))

    @property
    def stations(self) -> list[dict[str, float]]:
        """The spans' nodes, in the order of the rows."""
        return combinations({name: each.nodes for name, each in self.spans.items()})

    def coordinates(self, scope: Scope) -> tuple[dict[str, Array], dict[str, Array]]:
        """Where a scope lies along its nodes, and in its spans."""
        along = {name: scope.parameter(name) for name in self.nodes}
        return along, {name: scope.coordinate(name) for name in self.spans}

    def at(self, values: Array, along: Mapping[str, Array], coordinates: Mapping[str, Array]) -> Array:
        """From all the values (rows, draws), or (rows,) at the means."""
        picked = values[self.rows].reshape(*self.shape, -1) if self.shape else values[self.start]
        picked = picked if self.is_complex else picked.real
        if not self.shape:
            return picked
        found = Tabulated(picked, self.nodes, self.spans).at(along, coordinates)
        single = values.ndim == 1 and not any(map(np.ndim, (*along.values(), *coordinates.values())))
        return found[0] if single else found


@dataclass(frozen=True)
class Rows:
    """The layout of a simulator's values: a block of rows for each reading."""

    blocks: Mapping[Reading, Block]

    @property
    def count(self) -> int:
        return max((block.rows.stop for block in self.blocks.values()), default=0)

    def with_block(self, reading: Reading, nodes: Mapping[str, Array], is_complex: bool, spans: Spans) -> "Rows":
        return Rows({**self.blocks, reading: Block(self.count, nodes, is_complex, spans)})

    def read(self, values: Array, call: Call, scope: Scope) -> Array:
        """From all the values (rows, draws), or (rows,) at the means, those of a call in this scope."""
        block = self.blocks[call, scope.where]
        return block.at(scope.of_draws(values) if values.ndim > 1 else values, *block.coordinates(scope))

    def row_of(self, node: Node) -> int | None:
        """The one row that is this formula's value, if there is one."""
        block = self.blocks.get((node, Where())) if isinstance(node, Call) else None
        return block.start if block and not block.shape else None

    @property
    def firsts(self) -> Array:
        """For each row, the first of those that differ from it only in the spans."""
        counts = [(each.rows, len(each.stations)) for each in self.blocks.values()]
        firsts = [np.repeat(np.arange(rows.start, rows.stop, count), count) for rows, count in counts]
        return np.concatenate([np.zeros(0, dtype=int), *firsts])


def combinations(nodes: Mapping[str, Array]) -> list[dict[str, float]]:
    """The parameters' values in each row of a block."""
    steps = itertools.product(*(each.tolist() for each in nodes.values()))
    return [dict(zip(nodes, values, strict=True)) for values in steps]
