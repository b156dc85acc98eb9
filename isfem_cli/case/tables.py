"""Read a table of numbers, as people save them.

A cell stays in its column, whatever the cells around it hold. Only the columns that are asked for are judged.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.cells import NUMBER, SPACES, Row, count_values, is_comment, is_value, text_rows
from isfem_cli.case.headings import Heading, read_heading
from isfem_cli.case.workbooks import is_workbook, workbook_rows
from isfem_cli.errors import InputError
from isfem_cli.files import decoded

_MISSING = re.compile(r"(?i)|[-–—?.]+|#?n[/.]?a\.?|nan|null|none")
_TOTAL = re.compile(r"(?i)(totals?|sum|summe|mean|average|std|standard deviation):?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MEANT_AS_NUMBER = re.compile(r"(?i)[-+~≈<>( ]*(?:[.,]?\d|inf(?:inity)?$)|(?:about|approx|ca)\b[. ]*[-+]?\d")
_FIX = "give columns of plain numbers, without thousands separators, under an optional header"


@dataclass(frozen=True)
class Columns:
    """A table whose cells are still text. Pick columns by their `heading`, and take their `numbers`."""

    heading: Heading
    rows: list[Row]
    numeric: list[int]  # the columns that hold more numbers than words

    @property
    def headers(self) -> list[str]:
        return [self.heading.headers[column] for column in self.numeric]

    @property
    def values(self) -> Array:
        return self.numbers(self.numeric)[0]

    def only_column(self, name: str) -> int:
        """The column of this name or, if no other holds numbers, that one."""
        found = [column for column in self.heading.find(name) if column in self.numeric] or self.numeric
        if len(found) != 1:
            raise InputError(f"it is not clear which column is `{name}`", fix=f"head one column `{name}`")
        return found[0]

    def numbers(self, columns: Sequence[int], optional: Sequence[int] = ()) -> tuple[Array, Array]:
        """The values (rows, columns), and each row's line.

        A row is passed over if it has nothing in these columns, or lacks a value in an `optional` one.
        """
        kept = []
        for row in self.rows:
            cells = [row.cell(column) for column in columns]
            lacking = any(_MISSING.fullmatch(row.cell(column)) for column in optional)
            spoilt = any(re.search(r"\d", cell) and not NUMBER.fullmatch(cell) for cell in cells)
            if any(cells) and (spoilt or not lacking):
                kept.append(Row(row.line, cells))
        if not kept:
            raise InputError("the columns that are needed hold no numbers", fix=_FIX)
        for line, cells in kept:
            for column, cell in zip(columns, cells, strict=True):
                if not NUMBER.fullmatch(cell):
                    raise self._no_number(line, column, cell)
        self._refuse_thousands(kept)
        values = np.array([[float(x.lower().replace(",", ".").replace("d", "e")) for x in row.cells] for row in kept])
        lines = np.array([row.line for row in kept])
        for line in lines[(np.abs(values) > 1e100).any(axis=1)]:
            raise InputError(f"a number in line {line} is too large", fix=_FIX)
        return np.where(np.abs(values) < 1e-100, 0, values), lines

    def _no_number(self, line: int, column: int, cell: str) -> InputError:
        place = f"in {self.heading.describe(column)}"
        if cell.startswith("="):
            fix = "open the file in a spreadsheet program, and save it again"
            return InputError(f"line {line} has a formula with no stored value {place}: `{cell[:60]}`", fix=fix)
        if not cell:
            return InputError(f"line {line} has no number {place}", fix="fill it in, or remove that row")
        return InputError(f"line {line} has `{cell[:60]}` {place}, which is not a number", fix=_FIX)

    def _refuse_thousands(self, used: list[Row]) -> None:
        """In `1,500` the mark is a decimal one only if the table's other numbers show that it is."""
        numbers = [cell for row in self.rows for cell in row.cells if NUMBER.fullmatch(cell)]
        commas = [cell for cell in numbers if "," in cell]
        if commas and any("." in cell for cell in numbers):
            doubtful, cause = ",.", "both `,` and `.` occur in the table's numbers"
        elif commas and all(map(_GROUPED.fullmatch, commas)):
            doubtful, cause = ",", "its comma may group thousands"
        else:
            return
        for line, cells in used:
            for cell in cells:
                if _GROUPED.fullmatch(cell) and cell[-4] in doubtful:
                    raise InputError(f"`{cell}` in line {line} is ambiguous: {cause}", fix=_FIX)


def read_columns(raw: bytes, least: int = 2) -> Columns:
    """`least` is the fewest columns of numbers that the table may have: 1 or 2."""
    rows, separator = (workbook_rows(raw, least), "") if is_workbook(raw) else text_rows(decoded(raw), least)
    content = [row for row in rows if not is_comment(row)]
    counts = Counter(min(count_values(row.cells), 2) for row in content)
    body = _lone_body(content) if least == 1 and counts[2] <= counts[1] / 2 else _body(content)
    if separator == SPACES:
        body = _aligned(body)
    numeric = _numeric_columns(body)
    inside = {row.line for row in body}
    heading = read_heading([row for row in rows if row.line not in inside], body, numeric, separator)
    if separator not in ("", SPACES):
        _refuse_split_numbers(body, heading.width)
    return Columns(heading, body, numeric)


def _lone_body(rows: list[Row]) -> list[Row]:
    """Of a table with one column of numbers. A cell that was meant as a number belongs to it, and is judged later."""
    counts = Counter(column for row in rows for column, cell in enumerate(row.cells) if is_value(cell))
    if not counts:
        raise InputError("it has no column of numbers", fix=_FIX)
    column = counts.most_common(1)[0][0]
    held = [
        index
        for index, row in enumerate(rows)
        if (_MEANT_AS_NUMBER.match(row.cell(column)) or is_value(row.cell(column)))
        and not (_TOTAL.fullmatch(row.cell(0)) or row.cell(0).endswith(":"))
    ] or [0]
    # Under a header, whatever stands above it is a title, even if it has a number.
    words = [index for index in range(held[-1]) if index not in held and rows[index].cell(column)]
    header = max((i for i in words if not _MISSING.fullmatch(rows[i].cell(column))), default=-1)
    titled = not any(is_value(rows[index].cell(column)) for index in held if index < header)
    return rows[min(index for index in held if index > header or not titled) : held[-1] + 1]


def _body(rows: list[Row]) -> list[Row]:
    """From the first row of numbers to the last, with the incomplete rows next to them, but without totals."""
    full = [row for row in rows if count_values(row.cells) >= 2]
    if not full:
        for row in (row for row in rows if NUMBER.match(row.text)):
            raise InputError(
                f"line {row.line} does not hold two numbers, nor does any other: `{row.text[:60]}`", fix=_FIX
            )
        raise InputError("it has no two columns of numbers", fix=_FIX)
    counts = Counter(column for row in full for column, cell in enumerate(row.cells) if is_value(cell))
    main = sorted(column for column, count in counts.items() if 2 * count > len(full))
    main = main if len(main) >= 2 else sorted(counts)

    def main_cells(index: int) -> list[str]:
        return [cell for column in main if (cell := rows[index].cell(column))]

    def joins(index: int, neighbour: int) -> bool:
        """Whether this is a row such as `2.5,` or `~2,~4`, and not a title such as `Steel,1010`, or a count."""
        row, cells = rows[index], main_cells(index)
        if _TOTAL.fullmatch(row.cell(0)) or (index == 0 and len(row.cells) == 1):
            return False
        if not count_values(cells):
            return len(cells) >= 2 and all(NUMBER.match(cell.lstrip("~≈<>( ")) for cell in cells)
        if not re.match(r"[^\W\d]{3}", cells[0]) or _MISSING.fullmatch(cells[0]):
            return True
        headed = index > neighbour or (index > 0 and len(main_cells(index - 1)) >= 2)
        return headed and abs(row.line - rows[neighbour].line) == 1 and not cells[0].endswith(":")

    places = [index for index in range(len(rows)) if count_values(main_cells(index)) >= 2]
    first = places[0]
    last = max((index for index in places if not _TOTAL.fullmatch(rows[index].cell(0))), default=places[-1])
    while first > 0 and joins(first - 1, first):
        first -= 1
    while last + 1 < len(rows) and joins(last + 1, last):
        last += 1
    return rows[first : last + 1]


def _numeric_columns(body: list[Row]) -> list[int]:
    votes: Counter[int] = Counter()
    for row in body:
        for column, cell in enumerate(row.cells):
            votes[column] += 2 if is_value(cell) else 0 if _MISSING.fullmatch(cell) else -1
    return sorted(column for column, vote in votes.items() if vote > 0)


def _aligned(body: list[Row]) -> list[Row]:
    """Between spaces an empty cell cannot be seen, so every row must have its numbers in the same places."""

    def places(row: Row) -> tuple[int, ...]:
        return tuple(i for i, cell in enumerate(row.cells) if is_value(cell) or _MISSING.fullmatch(cell))

    def with_remark_joined(row: Row) -> Row:
        held = places(row)
        start = min(set(range(held[1], len(row.cells))) - set(held), default=0) if len(held) > 1 else 0
        return Row(row.line, [*row.cells[:start], " ".join(row.cells[start:])]) if start else row

    if len(set(map(places, body))) > 1:
        body = list(map(with_remark_joined, body))
    usual = Counter(map(places, body)).most_common(1)[0][0]
    for row in body:
        if places(row) != usual:
            message = f"line {row.line} is not {len(usual)} numbers, as the others are: `{' '.join(row.cells)[:60]}`"
            raise InputError(message, fix=f"{_FIX}; write NA in an empty cell")
    return body


def _refuse_split_numbers(body: list[Row], header_width: int) -> None:
    """A row that is too long, and has a number too many, has had a number cut in two."""
    width = header_width or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    most = max((count_values(row.cells) for row in body if len(row.cells) <= width), default=width)
    for row in body:
        if len(row.cells) > width and count_values(row.cells) > most:
            message = f"line {row.line} has more numbers than the table has columns: `{row.text[:60]}`"
            raise InputError(message, fix=f"{_FIX}; with decimal commas, put `;` between the columns")
