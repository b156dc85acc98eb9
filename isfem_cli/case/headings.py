"""What the words around a table's numbers say: each column's name, and its unit."""

import re
from dataclasses import dataclass

from isfem_cli.case.cells import SPACES, Row, count_values, is_value
from isfem_cli.case.units import Mention, mentions, split_header, stated_unit, unit_named
from isfem_cli.errors import InputError

_HEADER_LINES = 3
_LONGEST_REMARK = 1000
_SCALED = re.compile(r"(?i)(?<![^\W_])(?:[x×*] ?(?:10|1e)|10 ?(?:\^|\*\*)|10[⁻²³⁴⁶]|thousands|1e[-+]?\d+\s*$)|[×*]10")
_FIX = "write each column's unit in its header, as in `name [unit]`"


@dataclass(frozen=True)
class Heading:
    """The header of a table, column by column, and the remarks that may give a unit in its stead."""

    headers: list[str]  # with the unit, even if that has a line of its own; empty where there is none
    higher: list[list[str]]  # the lines above those, nearest first, which may be a header's too
    remarks: list[Row]
    lines: range  # of the numbers
    width: int  # how many cells the header has, or 0

    def describe(self, column: int) -> str:
        return f"the column `{self.headers[column][:60]}`" if self.headers[column] else f"column {column + 1}"

    def find(self, name: str, headers: list[str] | None = None) -> list[int]:
        """The columns of this name or, failing that, those whose name has this word in it."""
        headers = headers or self.headers
        names = [split_header(header)[0] for header in headers]
        for fold in (str, str.lower):
            if whole := [i for i, own in enumerate(names) if fold(name) in (fold(own), fold(headers[i]))]:
                return whole
        return [i for i, own in enumerate(names) if re.search(word(name), own)]

    def unit(self, column: int, name: str, assumed: str) -> str:
        """The unit that the header or a remark gives to a column that holds `name`, or "" if `assumed` may stand.

        A unit that might be meant for the column, and would change its values, is never passed over.
        """
        header = self.headers[column]
        label, written = (name, "") if header == name else split_header(header)
        if _SCALED.search(label):
            raise InputError(f"the header `{header[:60]}` has a factor", fix="multiply it into the numbers")
        stated = {written: header} if written else {}
        stated |= {each: label for each in re.findall(r"[(\[](.*?)[)\]]", label) if unit_named(each)}
        for remark in self.remarks:
            for each in filter(None, {name, label}):
                found = stated_unit(remark.text, word(each))
                if found and (unit_named(found) or not written):
                    stated.setdefault(found, remark.text)
                    if not written and remark.line in self.lines[1:]:  # it may hold only from there on
                        stated.setdefault(assumed, header or name)
        if len({unit_named(each) or each for each in stated}) > 1:
            first, second, *_ = (text[:60] for text in stated.values())
            raise InputError(f"it gives `{name}` two units, in `{first}` and in `{second}`", fix=_FIX)
        if stated:
            return next(iter(stated))
        own_words = [] if header == name else [Row(self.lines.start - 1, [header])]
        for remark in (*own_words, *self.remarks):
            above = remark.line < self.lines.start
            if _SCALED.search(remark.text) or any(self._matters(m, assumed, above) for m in mentions(remark.text)):
                raise InputError(f"it is not clear whether `{remark.text[:60]}` gives the unit of `{name}`", fix=_FIX)
        return ""

    def _matters(self, mention: Mention, assumed: str, above: bool) -> bool:
        if own := unit_named(assumed):
            return mention.unit.base == own.base and mention.unit != own and (above or not mention.after_number)
        others = {unit_named(split_header(header)[1]) for header in self.headers}
        return mention.unit.factor != 1 and not mention.after_number and mention.unit not in others


def word(name: str) -> str:
    """A pattern for a name that stands by itself, in any letter case."""
    return rf"(?<![^\W_])(?i:{re.escape(name)})(?![^\W_])"


def read_heading(outside: list[Row], body: list[Row], numeric: list[int], separator: str) -> Heading:
    """`outside` are the rows that are not of the `body`: titles, the header, comments and footers."""
    above = [row for row in outside if row.line < body[0].line][-10:]
    aligned = [Row(row.line, cells) for row in above if (cells := _over_columns(row, body, numeric, separator))]
    lines = aligned[::-1][:_HEADER_LINES]
    size = max(len(row.cells) for row in (*lines, *body))
    units = [row for row in lines[:2] if len(lines) > 1 and _is_units(row.cells)][:1]
    names, *higher = [row for row in lines if row not in units] or [Row(0, [])]
    if units and units[0].line < names.line and any(split_header(cell)[1] for cell in names.cells):
        units = []
    headers = [_with_unit(names.cell(i), units[0].cell(i) if units else "") for i in range(size)]

    taken = {row.line for row in (names, *units)}
    glue = " " if separator == SPACES else ", "
    remarks = [Row(row.line, [glue.join(filter(None, row.cells))]) for row in outside if row.line not in taken]
    # Words beside the header or the numbers are remarks too.
    remarks += [Row(names.line, [cell]) for i, cell in enumerate(headers) if cell and i not in numeric]
    beside = {glue.join(cell for cell in row.cells if cell and not is_value(cell)): row.line for row in body}
    remarks += [Row(line, [text]) for text, line in beside.items() if text]
    return Heading(
        headers,
        [[row.cell(i) for i in range(size)] for row in higher],
        [Row(line, [text[:_LONGEST_REMARK]]) for line, (text,) in remarks],
        range(body[0].line, body[-1].line + 1),
        max(len(row.cells) for row in (names, *units)),
    )


def _over_columns(row: Row, body: list[Row], numeric: list[int], separator: str) -> list[str] | None:
    """The cells of a line that may be a header, each over its column."""
    cells = [cell[:200] for cell in (re.sub(r"^[#%!/]+\s*", "", row.cells[0]), *row.cells[1:])]
    if not numeric or not re.search(r"[^\W\d_]", row.text) or count_values([row.cell(i) for i in numeric]):
        return None
    if len(numeric) == 1 and separator != SPACES and any(cells[numeric[0] :]):
        return cells
    if separator != SPACES and len(cells) > 1 and any(cells[numeric[0] + 1 :]):
        return cells
    # With spaces between the columns, a header's own spaces split it too.
    text = " ".join(cells).strip()[:_LONGEST_REMARK]
    splits = (
        re.findall(r"[^\s,;]+(?:\s*[(\[][^)\]]*[)\]]|\s+(?:in|/)\s+[^\s,;]+)?", text),
        re.split(r"(?<=[)\],;])[\s,;]+(?![(\[])", text),
        [cell for cell in cells if cell],
    )
    first = body[0].cells
    count = next((i for i in range(numeric[0], len(first)) if i not in numeric), len(first))
    widths = range(count, max(len(each.cells) for each in body) + 1)
    for parts in (parts for parts in splits if len(parts) in widths and len(parts) > 1):
        if separator == SPACES or all(split_header(part)[1] for part in parts):
            return [part.strip(" ,;") for part in parts]
    return None


def _is_units(cells: list[str]) -> bool:
    """Whether a line of the header gives units and no names. A letter such as `H` may be either."""
    filled = [cell for cell in cells if cell.strip("-")]
    bare = [re.sub(r"^in\s+|^/\s*", "", cell).strip("()[] ") for cell in filled]
    known = [cell for cell in bare if unit_named(cell)]
    if filled and all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in filled):
        return True
    if not known or any(all(split_header(cell)) for cell in filled if not cell.startswith("in ")):
        return False
    return len(known) == len(bare) or any(len(cell) > 1 or cell not in filled for cell in known)


def _with_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^in\s+|^/\s*", "", unit).strip("()[] -")
    return f"{name} [{unit}]".strip() if unit else name
