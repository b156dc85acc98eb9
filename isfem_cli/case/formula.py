"""A number of the case file: a literal or a parsed formula, with the key that it stands under."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from isfem_cli.case.functions import ARITHMETIC
from isfem_cli.case.syntax import COMPLEX, RISE, Call, Name, Node, Number, parse
from isfem_cli.case.vocabulary import Signature
from isfem_cli.errors import InputError

_TAKE_VALUES = "point", "segment", "circle", "values"


@dataclass(eq=False)
class Formula:
    """A number of the case file: a literal or a parsed formula, with the key that it stands under."""

    tree: Node
    key: str = ""

    @classmethod
    def read(cls, value: object) -> "Formula":
        if isinstance(value, str):
            return cls(parse(value))
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"expected a number, found {str(value)[:60]}", fix="write a number, or a quoted formula")
        if not abs(value) < 1e308 or math.isnan(value):
            raise InputError("the number is not finite", fix="write a finite number")
        return cls(Number(float(value)))

    @cached_property
    def nodes(self) -> list[Node]:
        """Every node that stands for a value; the regions and coils that field functions name do not."""
        return list(_value_nodes(self.tree))

    @cached_property
    def surface(self) -> list[Node]:
        """Those that are evaluated where the formula is, and not inside `sound`, `peak` or the like."""
        return list(_value_nodes(self.tree, inside=False))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.name for node in self.nodes if isinstance(node, Name)))

    @cached_property
    def surface_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.name for node in self.surface if isinstance(node, Name)))

    @cached_property
    def simulated_calls(self) -> tuple[Call, ...]:
        """Of field functions, and of the caller's own."""
        return tuple(dict.fromkeys(node for node in self.nodes if isinstance(node, Call) and node.signature))

    @property
    def field_calls(self) -> list[Call]:
        return [call for call in self.simulated_calls if signature_of(call).of_field]

    def bind(self, key: str, functions: Mapping[str, Signature]) -> None:
        """Once, before it is used: give it its place in the case, and each simulated call its signature."""

        def bound(node: Node) -> Node:
            if not isinstance(node, Call):
                return node
            arguments, signature = tuple(map(bound, node.arguments)), functions.get(node.function)
            if signature and signature.parts:
                return Call(COMPLEX, tuple(Call(node.function, arguments, part) for part in signature.parts))
            if signature and signature.rise_of and len(arguments) == 4:
                return Call(RISE, tuple(Call(node.function, arguments[i : i + 2], signature.rise_of) for i in (0, 2)))
            return Call(node.function, arguments, signature)

        self.key, self.tree = key, bound(self.tree)

    def part(self, node: Node) -> "Formula":
        return Formula(node, self.key)


def signature_of(call: Call) -> Signature:
    assert call.signature
    return call.signature


def named_arguments(call: Call) -> list[str]:
    """The regions or the coil that a field function is about."""
    return [argument.name for argument in call.arguments if isinstance(argument, Name)]


def _value_nodes(node: Node, inside: bool = True) -> Iterator[Node]:
    yield node
    if not isinstance(node, Call):
        return
    if node.signature.takes in _TAKE_VALUES if node.signature else inside or node.function in ARITHMETIC:
        for argument in node.arguments:
            yield from _value_nodes(argument, inside)
