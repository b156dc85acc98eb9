"""The cells of an Excel workbook, as text. An empty cell keeps its place."""

import io
import warnings
import zipfile
from typing import Any

from isfem_cli import limits
from isfem_cli.case.cells import Row, count_values, require_few
from isfem_cli.errors import InputError

_MOST_CELLS = 5_000_000


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))


def workbook_rows(raw: bytes, least: int = 2) -> list[Row]:
    """The rows that are not empty, of the one sheet that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            sheets = _sheets(raw)
    except InputError:
        raise
    except Exception:  # the library raises whatever its parsers do
        raise InputError("it is not an .xlsx workbook that can be read", fix="save it as .xlsx or CSV") from None
    heights = {name: sum(count_values(row.cells) >= least for row in rows) for name, rows in sheets.items()}
    if len(filled := [name for name, height in heights.items() if height > 1]) > 1:
        raise InputError(f"its sheets {', '.join(filled)} all hold numbers", fix="save the one that is meant by itself")
    require_few(max(heights.values(), default=0))
    return sheets[max(heights, key=heights.__getitem__)] if sheets else []


def _too_large() -> InputError:
    return InputError("the workbook is too large", fix="copy the table into a workbook of its own")


def _sheets(raw: bytes) -> dict[str, list[Row]]:
    import openpyxl  # slow to import

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(each.file_size for each in archive.infolist()) > 10 * limits.CASE_BYTES:
            raise _too_large()
    # openpyxl gives either the stored values or the formulas.
    books = [openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)]
    return {stored.title: _rows(stored, typed) for stored, typed in zip(*(b.worksheets for b in books), strict=True)}


def _rows(stored: Any, typed: Any) -> list[Row]:
    """A formula with no stored value is given as it was typed, so that it cannot pass for an empty cell."""
    stored.reset_dimensions()
    typed.reset_dimensions()
    rows, formulas, size = [], [], 0
    for line, (values, sources) in enumerate(zip(stored.iter_rows(), typed.iter_rows(), strict=True), 1):
        if (size := size + len(values) + 1) > _MOST_CELLS:
            raise _too_large()
        cells = ["" if cell.value is None else " ".join(str(cell.value).split()) for cell in values]
        for column, (value, source) in enumerate(zip(values, sources, strict=True)):
            if source.data_type == "f" and value.data_type != "str":  # "str" is a result of no letters
                formulas.append((cells, column, source.value if isinstance(source.value, str) else "=…"))
        rows += [Row(line, cells)] if cells else []
    # Some programs that cannot calculate store 0 for every formula.
    placeholders = len(formulas) > 1 and all(cells[column] == "0" for cells, column, _ in formulas)
    for cells, column, formula in formulas:
        if placeholders or not cells[column]:
            cells[column] = "=" + formula.lstrip("= ")
    return [row for row in rows if any(row.cells)]
