"""The formulas of [unknowns], and the values that they use, in the form that the solver takes."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import ARITHMETIC
from isfem_cli.case.names import Names
from isfem_cli.case.syntax import NEGATE, Call, Name, Node, Number


@dataclass(frozen=True)
class Forms:
    """The equations of a case as formulas that its unknowns make zero."""

    residuals: list[Formula]
    feedback: bool  # no equation is of the form x = x + g, which only says that g is zero
    poles: list[Formula]  # what is squared in a divisor, as the gap of a magnetic pull is
    nested: bool  # some part is evaluated elsewhere, as by `sound` or `peak`
    fields: dict[Call, Formula]  # the simulated calls in the equations, unless they are nested or use the unknowns
    at_hand: tuple[str, ...]  # the names that they need in place and that use no unknown


@dataclass(frozen=True)
class Columns:
    """A numbering of the systems to be solved: one for each draw and each point of the enclosing peaks."""

    shape: tuple[int, ...]

    def flat(self, value: Array) -> Array:
        return (value if np.shape(value) == self.shape else np.broadcast_to(value, self.shape)).ravel()

    def holds(self, value: Array) -> bool:
        """Otherwise it varies along an axis that the equations do not, and so they do not use it."""
        return not np.ndim(value) or np.broadcast_shapes(np.shape(value), self.shape) == self.shape

    def pick(self, value: Array, columns: Array) -> Array:
        return self.flat(value)[columns] if np.ndim(value) else value

    def in_turns(self, whole: Callable[[Array], list[Array]], guess: Array, columns: Array) -> Array:
        """Evaluate guesses for some columns, which may repeat, by a function that takes one guess for every column."""
        found: list[tuple[Array, Array]] = []
        waiting = np.arange(len(columns))
        while len(waiting) or not found:
            taken, first = np.unique(columns[waiting], return_index=True)
            spread = np.full((len(guess), math.prod(self.shape)), np.nan)
            spread[:, taken] = guess[:, waiting[first]]
            values = whole(spread.reshape(len(guess), *self.shape))
            found.append((waiting[first], np.array([self.flat(each)[taken] for each in values])))
            waiting = np.delete(waiting, first)
        order = np.argsort(np.concatenate([places for places, _ in found]))
        return np.hstack([values for _, values in found])[:, order]


@lru_cache(maxsize=16)
def forms_of(names: Names) -> Forms:
    sides = [unknown.equation for unknown in names.unknowns.values()]
    needed, inside = names.needs(names.used_by(sides)), set(names.unknowns)
    for name in needed:
        each = names.definitions.get(name)
        if each and (inside & set(each.names) or (names.field_unknowns and each.field_calls)):
            inside.add(name)
    residuals, feedback = [], True
    for name, side in zip(names.unknowns, sides, strict=True):
        terms = list(side.tree.arguments) if isinstance(side.tree, Call) and side.tree.function == "+" else []
        if names.unknowns[name].zero:
            residuals.append(side)
            feedback = False
        elif Name(name) in terms:
            terms.remove(Name(name))
            residuals.append(side.part(Call(NEGATE, (Call("+", tuple(terms)),))))
            feedback = False
        else:
            residuals.append(side.part(Call("+", (Name(name), Call(NEGATE, (side.tree,))))))
    formulas = [*sides, *(names.definitions[name] for name in needed if name in inside and name in names.definitions)]
    poles = [each.part(pole) for each in formulas for node in each.nodes for pole in _even_poles(node, names)]
    poles = [pole for pole in poles if feedback and inside & set(pole.names)]
    calls = (node for each in formulas for node in each.nodes if isinstance(node, Call))
    nested = any(not (call.signature or call.function in ARITHMETIC) for call in calls)
    fields = {call: each.part(call) for each in formulas for call in each.simulated_calls if not nested}
    fields = {call: each for call, each in fields.items() if not (names.field_unknowns and each.field_calls)}
    in_place = names.needs(tuple(name for side in sides for name in side.surface_names), here=True)
    return Forms(residuals, feedback, poles, nested, fields, tuple(n for n in in_place if n not in inside))


def _even_poles(node: Node, names: Names) -> list[Node]:
    if not (isinstance(node, Call) and node.function in ("/", "**")):
        return []
    powers: Counter[Node] = Counter()
    for factor, power in _factors(node, 1, names):
        powers[factor] += power
    return [factor for factor, power in powers.items() if power < 0 and power % 2 == 0]


def _factors(node: Node, power: int, names: Names, depth: int = 0) -> Iterator[tuple[Node, int]]:
    """The node as a product of whole powers."""
    match node:
        case Name(name) if name in names.definitions and depth < 4:
            yield from _factors(names.definitions[name].tree, power, names, depth + 1)
        case Call("*" | "/" as operator, (left, right)):
            yield from _factors(left, power, names, depth)
            yield from _factors(right, power if operator == "*" else -power, names, depth)
        case Call("**", (base, Number(float(exponent)))) if exponent.is_integer():
            yield from _factors(base, power * int(exponent), names, depth)
        case Call("**", (base, Call("(-)", (Number(float(exponent)),)))) if exponent.is_integer():
            yield from _factors(base, -power * int(exponent), names, depth)
        case _:
            yield node, power
