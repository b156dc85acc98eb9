"""From a table of B and H, in either order and any common unit, to points of a magnetisation curve in SI."""

import re

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.headings import Heading
from isfem_cli.case.tables import Columns
from isfem_cli.case.units import split_header, unit_named
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

_HEADER_FIX = "name the columns with their units, as in `H [A/m], B [T]`"
_ROWS_FIX = "give the curve well into saturation; a material with one slope takes `mu_r`"
_LEAST_COERCIVITY = 3000  # A/m; a table that starts nearer zero is in kA/m, or is steel's loop
_SI = {"B": "T", "H": "A/m"}


def magnetisation_points(table: Columns) -> tuple[Array, Array]:
    """B and H, both rising: from the origin or, for a magnet, from a negative H."""
    headed = _headed_columns(table)
    values, lines = table.numbers(headed or table.numeric)
    if len(values) == 1:
        raise InputError("it has only one row of numbers", fix=_ROWS_FIX)
    # In SI, the smaller column is B.
    order = [0, 1] if headed else np.argsort(np.abs(values).max(axis=0)).tolist()
    columns = [(headed or table.numeric)[index] for index in order]
    scales = [_scale(table.heading, column, kind) for column, kind in zip(columns, "BH", strict=True)]
    if not headed and scales != [1, 1]:
        raise InputError("it is not clear which column has which unit", fix=_HEADER_FIX)
    values = values[:, order] * scales
    rows = np.argsort(values[:, 1], kind="stable")
    b, h = values[rows].T
    lines = lines[rows]
    if h[0] < 0 and np.interp(0, h, b) > 1e-3 * np.abs(b).max():
        return _demagnetisation_points(b, h, lines)
    if min(b.min(), h.min()) < 0 or (h[0] == 0) != (b[0] == 0):
        fix = "give the first quadrant of the initial curve or, for a magnet, the second, with H negative"
        raise InputError("the curve does not start from the origin", fix=fix)
    fresh = (np.diff(b, prepend=0) != 0) | (np.diff(h, prepend=0) != 0)
    b, h, lines = np.append(0, b[fresh]), np.append(0, h[fresh]), lines[fresh]
    _require_rising(b, h, lines)
    permeability = (b[1:] / h[1:]).max(initial=0)
    if b[-1] > 20 + MU0 * h[-1] or permeability < 0.999 * MU0 or permeability > 1e7 * MU0:
        raise InputError(
            f"a curve that ends at B = {b[-1]:g} T and H = {h[-1]:g} A/m is no material's", fix=_HEADER_FIX
        )
    return b, h


def _require_rising(b: Array, h: Array, lines: Array) -> None:
    """`lines` are those of the rows after the first."""
    for line in lines[(np.diff(b) <= 0) | (np.diff(h) <= 0)]:
        raise InputError(
            f"B does not rise with H at line {line}", fix="mend or remove that row, and use no thousands separators"
        )


def _demagnetisation_points(b: Array, h: Array, lines: Array) -> tuple[Array, Array]:
    fresh = np.append(True, (np.diff(b) != 0) | (np.diff(h) != 0))
    b, h, lines = b[fresh], h[fresh], lines[fresh]
    if len(b) < 2:
        raise InputError("it has only one row of numbers", fix="a magnet with one slope takes `remanence` and `mu_r`")
    upper = min(int(np.searchsorted(h, h[0] / 2)), len(h) - 2)
    if abs(b[-1] - b[upper]) < 0.6 * MU0 * (h[-1] - h[upper]):
        fix = "give the normal curve B = J + μ0 H, not the intrinsic one, and name the columns with their units"
        raise InputError("towards H = 0 the curve is flatter than that of vacuum", fix=fix)
    _require_rising(b, h, lines[1:])
    remanence = b[-1] - h[-1] * (b[-1] - b[-2]) / (h[-1] - h[-2]) if h[-1] < 0 else np.interp(0, h, b)
    if remanence > 3 or h[0] > -_LEAST_COERCIVITY:
        message = f"a curve from H = {h[0]:g} A/m to a remanence of {remanence:g} T is no magnet's"
        raise InputError(message, fix=_HEADER_FIX)
    return b, h


def _headed_columns(table: Columns) -> list[int]:
    """The columns of B and of H, or none if there are just two and no header tells them apart."""
    heading = table.heading
    lines = [[_kind(header) for header in line] for line in (heading.headers, *heading.higher)]
    kinds = next((line for line in lines if {"B", "H"} <= set(line)), lines[0])
    found = {kind: [column for column, own in enumerate(kinds) if own == kind] for kind in _SI}
    for kind, columns in found.items():
        found[kind] = [column for column in columns if column in table.numeric] or columns
        if len(found[kind]) > 1:
            raise InputError(f"several columns are headed as {kind}", fix=_HEADER_FIX)
    if all(found.values()):
        return found["B"] + found["H"]
    rest = [column for column in table.numeric if kinds[column] not in _SI]
    if len(table.numeric) != 2 or any(kinds[column] for column in rest) or len(rest) + any(found.values()) != 2:
        message = f"it is not clear which of its {len(table.numeric)} columns of numbers are B and H"
        raise InputError(message, fix=f"{_HEADER_FIX}; the flux density B is J + μ0 H")
    return (found["B"] or rest) + (found["H"] or rest) if len(rest) == 1 else []


def _kind(header: str) -> str:
    """B, H or "other", if the header tells."""
    name, written = split_header(header)
    words, unit = re.findall(r"[^\W\d_]+", name.lower()), unit_named(written)
    if words[:1] in (["j"], ["m"]) or any(re.match(r"polari|permeab|mu|[µμ]|loss", word) for word in words):
        return "other"
    if len(named := {word.upper() for word in words} & set(_SI)) == 1:
        return named.pop()
    return next((kind for kind, base in _SI.items() if unit and unit.base == base), "other" if written else "")


def _scale(heading: Heading, column: int, kind: str) -> float:
    """The factor that takes a column of B or H to SI."""
    written = heading.unit(column, kind, _SI[kind]) or _SI[kind]
    unit = unit_named("kG" if written == "kg" else written)
    if not unit or unit.base != _SI[kind]:
        fix = "use A/m, kA/m or Oe for H, and T, mT or G for B"
        raise InputError(f"the unit `{written[:60]}` is not one of {kind}", fix=fix)
    return unit.factor
