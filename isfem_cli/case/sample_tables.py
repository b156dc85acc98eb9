"""The `data` of a random variable that stand in a table file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from isfem_cli.case.measured_tables import unit_factor
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.tables import Columns, read_columns
from isfem_cli.case.units import unit_named
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import reading
from isfem_cli.members import grouped

# The rows that an inspection sheet has besides its parts.
SUMMARY = re.compile(
    r"(?i)(min|max)(imum)?\.?:?|(mean|median|avg|average|sum|total|range|count|sigma|σ|sd|std|st(d| |\. ?|d\.? )dev"
    r"|standard deviation|variance|[cp]pk?|[ul]sl|nominal|target|tolerance|(upper|lower) limit)\.?:?"
)


def data_files(file: CaseFile) -> Iterator[tuple[str, str]]:
    """The group and the path of each."""
    for group, members in grouped(file.random).items():
        if isinstance(path := file.random[members[0]].data, str):
            yield group, path


def with_data_read(file: CaseFile, files: Mapping[str, bytes]) -> CaseFile:
    """With the values of each table file, in the units of the case, in place of its path."""
    random, groups = dict(file.random), grouped(file.random)
    for group, path in data_files(file):
        table, first = random[groups[group][0]], groups[group][0]
        labels = file.units.get(first, ""), file.model.length_unit if file.model else ""
        with reading(path, f"random.{group}.data"):
            values = _column_values(read_columns(files[path], least=1), group, table.column, *labels)
        random |= dict.fromkeys(groups[group], table.model_copy(update={"data": values, "column": None}))
    return file.model_copy(update={"random": random}) if random else file


def _column_values(table: Columns, name: str, header: str | None, unit: str, length_unit: str) -> tuple[float, ...]:
    table = replace(table, rows=[row for row in table.rows if not any(map(SUMMARY.fullmatch, row.cells))])
    column = _column(table, name, header)
    values = table.numbers([column], optional=[column])[0][:, 0]
    written = table.heading.unit(column, header or name, unit or length_unit)
    given = unit_named(written)
    wanted = unit or (length_unit if given and given.base == "m" else "")
    return tuple((values * unit_factor(written, wanted, name)).tolist())


def _column(table: Columns, name: str, header: str | None) -> int:
    """The one of that name or, failing that, the only one that does not merely count the rows."""
    named = table.heading.find(header or name)
    if header and not named:
        raise InputError(f"it has no column `{header}`", fix=did_you_mean(header, filter(None, table.headers)))
    found = [column for column in named if column in table.numeric] or named
    found = found or [column for column in table.numeric if not _counts_rows(table, column)]
    if len(found) != 1:
        fix = f"give one value to a row, and head that column `{name}`, or name its header in `column`"
        raise InputError(f"it is not clear which column is `{name}`", fix=fix)
    return found[0]


def _counts_rows(table: Columns, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows]
    return all(map(str.isdecimal, cells)) and bool((np.diff([float(each) for each in cells]) == 1).all())
