"""Choose the values of a parameter at which a model is simulated, so that it can be interpolated between them."""

from collections.abc import Callable

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.places import parameter_of
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.tabulated import stencil
from isfem_cli.errors import NumericalError
from isfem_cli.models.rows import Rows

_TOLERANCE = 5e-3  # of a node that is left out, against the range; with it, the error is about a tenth of that
_ROUNDING = 1e-5  # of a value's size
_NOISE = 4  # times the mesh error: what a node that is left out may differ by, where each has a mesh of its own
_MOST_ADDED = {True: 1000, False: 150}  # by whether one mesh serves all nodes
_FEWEST, _TRUSTED = 7, 33


def settle_nodes(point: SweepPoint, name: str, solve: Callable[[Array], tuple[Array, Array | None]]) -> None:
    """`solve` gives the values (nodes, functions), and their errors if each has its own mesh. Its last nodes stand."""
    nodes = point.swept(name)
    calls = (call for call in point.names.over_parameters if parameter_of(call) == name)
    between = any(REDUCTIONS[call.function].reduce and REDUCTIONS[call.function].between for call in calls)
    if (given := len(nodes)) == 1 or point.case.file.sweep[name].values or not between:
        return
    # A few points may all fall on like places of a wave, so they are halved at least once.
    while len(nodes) < _FEWEST or given == len(nodes) < _TRUSTED:
        nodes = _halved(nodes, np.ones(len(nodes) - 1, dtype=bool))
    while True:
        values, errors = solve(nodes)
        allowed = _TOLERANCE * np.abs(values - values[0]).max(axis=0) + _ROUNDING * np.abs(values).max(axis=0)
        allowed += 0 if errors is None else _NOISE * errors.max(axis=0)
        inner = [(_left_out_error(nodes, values, index) > allowed).any() for index in range(1, len(nodes) - 1)]
        if not any(inner):
            return
        nodes = _halved(nodes, np.array([*inner, False]) | [False, *inner])
        if len(nodes) > 2 * given + _MOST_ADDED[errors is None] or np.diff(nodes).min() < 1e-9 * np.ptp(nodes):
            raise NumericalError(
                f"the model does not settle between the swept values of `{name}`: it jumps, or the mesh is noisy",
                f"sweep.{name}",
                "raise `points`, or lower `mesh.tolerance`; or write a list, to take only those values",
            )


def values_along(name: str, rows: Rows, nominal: Array) -> Array:
    """(nodes, functions): the values of every reading that runs along this parameter."""
    tables = []
    for block in (each for each in rows.blocks.values() if name in each.nodes):
        table = np.moveaxis(nominal[block.rows].reshape(block.shape), list(block.nodes).index(name), 0)
        tables.append(table.reshape(len(table), -1))
    return np.hstack(tables)


def _halved(nodes: Array, intervals: Array) -> Array:
    return np.sort([*nodes, *((nodes[:-1] + nodes[1:]) / 2)[intervals]])


def _left_out_error(nodes: Array, values: Array, index: int) -> Array:
    others = np.delete(np.arange(len(nodes)), index)
    predicted = sum(weight * values[others[place]] for place, weight in stencil(nodes[others], nodes[index]))
    return np.abs(predicted - values[index])
