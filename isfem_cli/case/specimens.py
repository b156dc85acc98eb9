"""Inspected specimens, and the table of them that [detection] names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.cells import Row
from isfem_cli.case.measured_tables import unit_factor
from isfem_cli.case.sample_tables import SUMMARY
from isfem_cli.case.schema import CaseFile, Detection
from isfem_cli.case.tables import Columns, read_columns
from isfem_cli.case.units import split_header, unit_named
from isfem_cli.errors import InputError, did_you_mean, quoted
from isfem_cli.files import reading


@dataclass(frozen=True)
class Specimens:
    """The size of each specimen's flaw, and what the inspection gave: its signal, or 1 for a hit and 0 for a miss.

    One of size 0 is a blank: it has no flaw, so finding one there is a false call.
    """

    sizes: Array
    responses: Array

    @property
    def flawed(self) -> "Specimens":
        return Specimens(self.sizes[self.sizes != 0], self.responses[self.sizes != 0])

    @property
    def blanks(self) -> Array:
        """Their responses."""
        return self.responses[self.sizes == 0]


def with_specimens_read(file: CaseFile, files: Mapping[str, bytes]) -> tuple[CaseFile, Specimens | None]:
    """A column is converted to the unit that [units] gives it. Otherwise the unit in its header joins [units]."""
    if not (wanted := file.detection) or wanted.data is None:
        return file, None
    with reading(wanted.data, "detection.data"):
        table = _without_summary(read_columns(files[wanted.data]))
        columns = [_column(table, name) for name in wanted.columns]
        if columns[0] == columns[1]:
            raise InputError(f"one column stands for both of {quoted(wanted.columns)}", fix="name two columns")
        values, lines = table.numbers(columns)
        units = dict(file.units)
        for index, (name, column) in enumerate(zip(wanted.columns, columns, strict=True)):
            if own := file.units.get(name):
                values[:, index] *= unit_factor(table.heading.unit(column, name, own), own, name)
            elif unit_named(unit := split_header(table.heading.headers[column])[1]) and unit not in name:
                units[name] = unit
        specimens = Specimens(*values.T)
        _check_values(specimens, lines, wanted)
    return file.model_copy(update={"units": units}), specimens


def _without_summary(table: Columns) -> Columns:
    """Rows such as `Mean` and `Max` under the specimens. A word that several rows start with is a kind of specimen."""

    def first(row: Row) -> str:
        return next(filter(None, row.cells))

    rows, counts = list(table.rows), Counter(map(first, table.rows))
    while len(rows) > 1 and SUMMARY.fullmatch(first(rows[-1])) and counts[first(rows[-1])] == 1:
        rows.pop()
    return replace(table, rows=rows)


def _column(table: Columns, name: str) -> int:
    headers = table.heading.headers
    found = table.heading.find(name)
    if not any(headers):
        raise InputError("no header could be set over its columns", fix="name each column in the row above the numbers")
    if not found:
        raise InputError(f"it has no column `{name}`", fix=did_you_mean(name, filter(None, headers)))
    if len(found) > 1:
        message = f"`{name}` may be any of the columns {quoted(headers[each][:60] for each in found[:6])}"
        raise InputError(message, fix="give each column a header of its own, and name it in full")
    return found[0]


def _check_values(specimens: Specimens, lines: Array, wanted: Detection) -> None:
    def refuse(wrong: Array, values: Array, what: str, fix: str) -> None:
        for index in np.flatnonzero(wrong):
            raise InputError(f"line {lines[index]} has {values[index]:g} for {what}", fix=fix)

    sizes, responses = specimens.sizes, specimens.responses
    refuse(sizes < 0, sizes, "a size", "give the sizes themselves, and 0 where there is no flaw")
    if wanted.hits is not None:
        fix = "write 1 for a hit and 0 for a miss, with a row for each inspection"
        refuse((responses != 0) & (responses != 1), responses, f"`{wanted.hits}`", fix)
    elif "signal" in wanted.logarithms and not wanted.floor:
        fix = 'give the `floor` below which signals cannot be read, or take "signal" out of `log`'
        refuse((responses <= 0) & (sizes > 0), responses, "a signal, which has no logarithm", fix)
