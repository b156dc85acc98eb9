"""Refuse a result that depends on how a B-H curve goes on past its table's last row."""

from collections.abc import Callable, Iterator

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.affine import RandomFunction
from isfem_cli.errors import InputError
from isfem_cli.fem.part import Part
from isfem_cli.fem.past_table import PastTable, past_table
from isfem_cli.fem.saturated import SaturatedPart
from isfem_cli.studies.models.field import Field
from isfem_cli.studies.models.model import Model
from isfem_cli.studies.models.point import Point

_TOLERATED = 0.05


def check_curve_ends(point: Point, field: Field | None, draws: bool = True) -> None:
    """Call it before the Galerkin solve, which the kink at a table's end may keep from converging."""
    if not field or not any(each.saturating for site in field.sites for each in site.plan.devices.values()):
        return
    for scattering in (False, True) if draws else (False,):
        _check(point, field, scattering)


def _check(point: Point, field: Field, scattering: bool) -> None:
    found: dict[Part, PastTable] = {}

    def look(part: Part, positions: list[int]) -> Array:
        if isinstance(part, SaturatedPart) and (past := past_table(part, scattering)):
            found[part] = past
        return part.nominal(positions)

    def rows(way: Callable[[PastTable], Array]) -> Array:
        return field.gather(lambda part, at: way(found[part])[None] if part in found else part.nominal(at))

    field.gather(look)
    if not found:
        return
    worst = max(found.values(), key=lambda each: each.reached)
    values = rows(lambda each: each.as_in_vacuum), rows(lambda each: each.gradually)
    for name, change in _changes(point, field, worst.draw, values):
        if change > _TOLERATED:
            raise _refusal(point, worst, name, change)


def _changes(
    point: Point, field: Field, draw: Array | None, values: tuple[Array, Array]
) -> Iterator[tuple[str, float]]:
    """By what share the outputs move, and the field functions that stand in none."""
    case, u = point.case, None if draw is None else draw[None]

    def model_of(rows: Array) -> Model:
        return Model(point.instance, field.rows, RandomFunction(lambda _: rows[:, None], (), rows))

    models = [model_of(each) for each in values]
    at_means = point.direct(field).nominal
    for name, formula in case.file.outputs.items():
        if formula in case.asked and case.names.field_calls_in([formula]):
            one, other = (np.ravel(model.scope(u)(formula))[0] for model in models)
            yield f"`{name}`", abs(other - one) / max(abs(one), abs(at_means(formula)), 1e-300)
    shown = case.names.field_calls_in(each for each in case.file.outputs.values() if each in case.asked)
    for (call, _), (rows, _) in field.rows.blocks.items():
        if call not in shown:
            one, other = (each[rows] for each in values)
            yield f"`{call.function}`", np.abs(other - one).max() / max(np.abs(one).max(), 1e-300)


def _refusal(point: Point, past: PastTable, what: str, change: float) -> InputError:
    name, curve = past.medium.name, past.medium.curve
    assert curve
    table, where = point.case.file.materials[name].bh, "" if past.draw is None else "in some draws, "
    return InputError(
        f"{where}`{name}` reaches {past.reached:.3g} T, past the last row of {table} at {curve.last:.3g} T, "
        f"and the way in which its curve goes on moves {what} by {change:.0%}",
        f"materials.{name}.bh",
        "add rows to the table, on into saturation",
    )
