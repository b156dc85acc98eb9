"""Refuse a result that depends on how a B-H curve goes on past its table's last row."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.models.model import Model
from isfem_cli.physics.past_table import PastTable

_TOLERATED = 0.05


def refuse_open_curve_ends(exact: Model, past: PastTable, ways: Sequence[Array]) -> None:
    """`ways` are the simulator's values for two ways in which the curves may go on, in the state of `past`."""
    for name, change in _changes(exact, past.draw, ways):
        if change > _TOLERATED:
            raise _refusal(exact.point, past, name, change)


def _changes(exact: Model, draw: Array | None, ways: Sequence[Array]) -> Iterator[tuple[str, float]]:
    """By what share the outputs move, and the field functions that stand in none."""
    point, u, blocks = exact.point, None if draw is None else draw[None], exact.rows.blocks

    def model_of(values: Array) -> Model:
        return replace(exact, values=RandomFunction(lambda _: values[:, None], (), values))

    shown: set[Call] = set()
    for name, formula in point.case.file.outputs.items():
        readings = point.names.readings([formula])
        if formula in point.asked and readings and all(each in blocks for each in readings):
            one, other = (np.ravel(model_of(each).scope(u)(formula))[0] for each in ways)
            shown |= {call for call, _ in readings}
            yield f"`{name}`", abs(other - one) / max(abs(one), abs(exact.nominal(formula)), 1e-300)
    for (call, _), block in blocks.items():
        if call not in shown:
            one, other = (each[block.rows] for each in ways)
            yield f"`{call.function}`", np.abs(other - one).max() / max(np.abs(one).max(), 1e-300)


def _refusal(point: SweepPoint, past: PastTable, what: str, change: float) -> InputError:
    name, curve = past.medium.name, past.medium.curve
    assert curve
    table, where = point.case.file.materials[name].bh, "" if past.draw is None else "in some draws, "
    return InputError(
        f"{where}`{name}` reaches {past.reached:.3g} T, past the last row of {table} at {curve.last:.3g} T, "
        f"and the way in which its curve goes on moves {what} by {change:.0%}",
        f"materials.{name}.bh",
        "add rows to the table, on into saturation",
    )
