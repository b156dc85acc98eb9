"""The cells of a table in a text file. An empty cell keeps its place."""

import csv
import re
from typing import NamedTuple

from isfem_cli import limits
from isfem_cli.case.units import split_header
from isfem_cli.errors import InputError

NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*|,[0-9]+)?|[.,][0-9]+)([eEdD][-+]?[0-9]+)?")
# What a spreadsheet leaves in place of a number: an error such as #REF!, or a formula that was never worked out.
_FAILED = re.compile(r"#[A-Z/0]+[!?]|#N/A|=[^=\s].*")
SPACES = " "
_SEPARATORS = (";", "\t", "|", ",", SPACES)
_SAMPLED_LINES = 200
_LONGEST_LINE = 20_000


class Row(NamedTuple):
    """A line of a file, or a row of a sheet, with its number from 1."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return ", ".join(filter(None, self.cells))


def is_value(cell: str) -> bool:
    """Whether a number stands here, or was meant to."""
    return bool(NUMBER.fullmatch(cell) or _FAILED.fullmatch(cell))


def count_values(cells: list[str]) -> int:
    return sum(map(is_value, cells))


def is_comment(row: Row) -> bool:
    return row.cell(0).startswith(("#", "%", "!", "//")) and not is_value(row.cells[0])


def require_few(rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise InputError(f"it has more than {limits.TABLE_ROWS} rows", fix="thin them out")


def text_rows(text: str, least: int = 2) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator that cut them. `least` is the fewest columns that it may have."""
    lines = re.sub("[\xa0\u2009\u202f]", " ", text.replace("\u2212", "-")).split("\n")
    filled = [line for line in lines if line.strip()]
    require_few(len(filled))
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"it has a line of over {_LONGEST_LINE} characters", fix="give each row a line of its own")
    sample = filled[:: len(filled) // _SAMPLED_LINES + 1]
    separator = max(_SEPARATORS, key=lambda each: _merit(_split(sample, each)))
    if least == 1:
        separator = _of_one_column(filled, separator)
    return _split(lines, separator), separator


def _of_one_column(lines: list[str], separator: str) -> str:
    """The separator of a table that may have only one column of numbers, in which `1,5` may be one number."""
    whole = _split(lines, ";")
    lone = [row for row in whole if len(row.cells) == 1 and NUMBER.fullmatch(row.cells[0])]
    wide = [row for row in _split(lines, separator) if count_values(row.cells) >= 2]
    if not lone or len(wide) > len(lone):
        return separator if wide else max(_SEPARATORS, key=lambda each: _numbered(_split(lines, each)))
    if not all("," in row.text for row in lone) or separator != ",":
        return ";"
    header = next((row.text for row in reversed(whole) if row.line < lone[0].line), ",")
    if "," not in header or split_header(header)[1] == header.rpartition(",")[2].strip() != "":
        return ";"
    if ", " in header:
        message = f"`{lone[0].text}` under `{header[:60]}` may be one number or two"
        raise InputError(message, fix="write decimal points, or take the comma out of the header")
    return separator


def _numbered(rows: list[Row]) -> int:
    return sum(count_values(row.cells) > 0 for row in rows)


def _merit(rows: list[Row]) -> tuple[int, int]:
    """The right separator gives rows of numbers, with none stuck to another separator, and of one length."""
    numeric = [row.cells for row in rows if count_values(row.cells) >= 2]
    stuck = sum(
        any(re.search(r"\d[,;|\t]|[;|\t][-+]?\d|^,$", cell) and not is_value(cell) for cell in cells)
        for cells in numeric
    )
    return 3 * len(numeric) - 2 * stuck, -len({len(cells) for cells in numeric})


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == SPACES:
        rows = [Row(number, re.findall(r'"[^"]*"|\S+', line)) for number, line in enumerate(lines, 1)]
    else:
        rows = _quoted(lines, separator) or [Row(number, line.split(separator)) for number, line in enumerate(lines, 1)]
    tidy = (Row(line, [" ".join(cell.strip().strip("\"'").split()) for cell in cells]) for line, cells in rows)
    return [row for row in tidy if any(row.cells)]


def _quoted(lines: list[str], separator: str) -> list[Row] | None:
    """The rows by the rules of CSV, or None if a stray quotation mark would swallow some."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, cells) for cells in reader]
    except csv.Error:
        return None
    continued = (line for row in rows for cell in row.cells for line in cell.split("\n")[1:])
    return None if any(count_values([x.strip() for x in line.split(separator)]) >= 2 for line in continued) else rows
