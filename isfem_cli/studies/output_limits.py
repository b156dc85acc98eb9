"""The values of an output at which a failure sets in, read from the failure's formula."""

from collections.abc import Iterator, Sequence

import numpy as np

from isfem_cli.case.margins import Comparison
from isfem_cli.case.syntax import NEGATE, Call, Name, Node
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model


def limits_of(model: Model, name: str) -> dict[str, RandomFunction]:
    """For each failure that sets limits to this output, their values (limits, draws)."""
    found = {
        failure: [limit for each in margin.comparisons for limit in _limits(model, each, Name(name))]
        for failure, margin in model.point.margins.items()
    }
    return {failure: _stacked(limits) for failure, limits in found.items() if limits}


def _limits(model: Model, comparison: Comparison, output: Name) -> Iterator[RandomFunction]:
    low, high = comparison.low, comparison.high
    if [*low.nodes, *high.nodes].count(output) == 1:
        for tree in (*_solutions(low.tree, high.tree, output), *_solutions(high.tree, low.tree, output)):
            with np.errstate(all="ignore"):
                is_real = not np.iscomplexobj(model.nominal(low.part(tree)))
                limit = model.function(low.part(tree))
            if is_real and np.isfinite(limit.nominal):
                yield limit


def _solutions(side: Node, value: Node, output: Name) -> Iterator[Node]:
    """The values of the output at which this side has that value. It undoes signs, `abs` and arithmetic."""
    if side == output:
        yield value
    elif isinstance(side, Call):
        for index, argument in enumerate(side.arguments):
            for each in _undone(side, index, value):
                yield from _solutions(argument, each, output)


def _undone(call: Call, index: int, value: Node) -> list[Node]:
    """What one argument of the call may be, if the call has this value."""
    others = call.arguments[:index] + call.arguments[index + 1 :]
    if call.function == "+":
        return [Call("+", (value, *(Call(NEGATE, (each,)) for each in others)))]
    if call.function == "*":
        return [Call("/", (value, *others))]
    if call.function == "/":
        return [Call("/", (*others, value)) if index else Call("*", (value, *others))]
    if call.function == "abs":
        return [Call(NEGATE, (value,)), value]
    return [Call(NEGATE, (value,))] if call.function == NEGATE else []


def _stacked(limits: Sequence[RandomFunction]) -> RandomFunction:
    dimensions = tuple(sorted({j for each in limits for j in each.dimensions}))
    nominal = np.array([each.nominal for each in limits])
    return RandomFunction(lambda u: np.array([each(u) for each in limits]), dimensions, nominal)
