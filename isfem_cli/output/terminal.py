"""A result in the terminal."""

from rich.cells import cell_len
from rich.console import Console

from isfem_cli.output.document import Document
from isfem_cli.output.summary.footnotes import footnotes
from isfem_cli.output.summary.table import Table
from isfem_cli.output.summary.tables import summary_tables
from isfem_cli.output.text import plain

_GUTTER = "  "


def show(console: Console, document: Document) -> None:
    console.print(plain(document["title"]), style="bold")
    for table in summary_tables(document):
        print_table(console, table)
    console.print()
    for line in footnotes(document):
        console.print(plain(line), soft_wrap=True)


def print_table(console: Console, table: Table) -> None:
    """No number is ever cut to fit."""
    rows = [[plain(cell).plain for cell in row] for row in (table.headers, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    header, *lines = (_GUTTER.join(map(_padded, row, widths, table.numeric)).rstrip() for row in rows)
    rule = ("-" if console.options.ascii_only else "─") * (sum(widths) + len(_GUTTER) * (len(widths) - 1))
    console.print()
    console.print(header, style="bold", soft_wrap=True)
    console.print("\n".join([rule, *lines]), soft_wrap=True)


def _padded(text: str, width: int, numeric: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if numeric else text + padding
