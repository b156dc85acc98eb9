"""Turn a failure's inequality into a continuous margin, which is zero or less where the device fails."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.names import Names
from isfem_cli.case.syntax import COMPARISONS, KEYWORDS, Call, Name, Node
from isfem_cli.errors import InputError

_MOST_COMBINATIONS = 16
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Comparison:
    """One inequality of a failure, which is true where `low` is below `high`."""

    low: Formula
    high: Formula
    strict: bool

    def margin(self, low: Array, high: Array) -> Array:
        if np.iscomplexobj(low) or np.iscomplexobj(high):
            raise InputError("complex values have no order", self.low.key, "take `abs`, `real` or `imag` first")
        with np.errstate(invalid="ignore"):
            difference = low - high
        return np.where(difference == 0, 1e-300, difference) if self.strict else difference


# A comparison's place in the list, or "and" / "or" with its members.
System = int | tuple[str, list["System"]]


class Margin:
    """A failure as a system of comparisons. `or` is the least of its members' margins, and `and` the greatest."""

    def __init__(self, failure: Formula, names: Names) -> None:
        self.formula = failure
        self.comparisons: list[Comparison] = []
        self._names = names
        self._system = self._read(failure.tree, negated=False, depth=0)

    def combine(self, margins: Sequence[Array], branch: System | None = None) -> Array:
        def value(system: System) -> Array:
            if isinstance(system, int):
                return margins[system]
            members = [value(each) for each in system[1]]
            known = reduce(np.fmin if system[0] == "or" else np.fmax, members)
            # An undefined member matters only where the others do not settle it.
            open_ended = known > 0 if system[0] == "or" else known <= 0
            return np.where(open_ended & reduce(np.logical_or, map(np.isnan, members)), np.nan, known)

        return value(self._system if branch is None else branch)

    @property
    def branches(self) -> list[System]:
        """The ways to fail: the members of every `or`, each with what an `and` around it asks for as well."""

        def split(system: System) -> list[System]:
            if isinstance(system, int):
                return [system]
            members = [split(each) for each in system[1]]
            if system[0] == "or":
                return [branch for each in members for branch in each]
            if math.prod(map(len, members)) > _MOST_COMBINATIONS:
                return [system]
            return [("and", list(each)) for each in itertools.product(*members)]

        return split(self._system)

    def members(self, branch: System) -> list[Comparison]:
        if isinstance(branch, int):
            return [self.comparisons[branch]]
        return [each for member in branch[1] for each in self.members(member)]

    def _read(self, node: Node, negated: bool, depth: int) -> System:
        if depth > 2 * limits.FORMULA_DEPTH or len(self.comparisons) > limits.FORMULA_CHARACTERS // 10:
            raise InputError("the failure is built of too many others", self.formula.key, "simplify it")
        if isinstance(node, Name) and node.name in self._names.definitions:
            return self._read(self._names.definitions[node.name].tree, negated, depth + 1)
        if isinstance(node, Call) and node.function == "not":
            return self._read(node.arguments[0], not negated, depth + 1)
        if isinstance(node, Call) and node.function in ("and", "or"):
            kind = "or" if (node.function == "or") != negated else "and"
            return kind, [self._read(member, negated, depth + 1) for member in node.arguments]
        if isinstance(node, Call) and node.function in ("where", "==", "!=") and self._is_condition(node.arguments[-1]):
            return self._read(_spelt_out(node), negated, depth + 1)
        if isinstance(node, Call) and node.function in _OPPOSITE:
            operator = _OPPOSITE[node.function] if negated else node.function
            low, high = node.arguments if operator.startswith("<") else node.arguments[::-1]
            self.comparisons.append(Comparison(self.formula.part(low), self.formula.part(high), len(operator) == 1))
            return len(self.comparisons) - 1
        fix = 'write when the device fails, as in "lift < weight"; join several with `and` and `or`'
        raise InputError("a failure must be an inequality", self.formula.key, fix)

    def _is_condition(self, node: Node) -> bool:
        while isinstance(node, Name) and node.name in self._names.definitions:
            node = self._names.definitions[node.name].tree
        return isinstance(node, Call) and node.function in (*COMPARISONS, *KEYWORDS, "where")


def _spelt_out(node: Call) -> Call:
    """A choice between conditions, or a comparison of two, in terms of `and`, `or` and `not`."""
    first, second = node.arguments[:2]
    opposite = Call("not", (second,))
    if_true, if_false = {"==": (second, opposite), "!=": (opposite, second)}.get(node.function, node.arguments[1:])
    return Call("or", (Call("and", (first, if_true)), Call("and", (Call("not", (first,)), if_false))))
