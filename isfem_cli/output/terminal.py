"""A result in the terminal."""

import rich.table
from rich import box
from rich.console import Console

from isfem_cli.output.document import Document
from isfem_cli.output.summary import Table, footnotes, summary_tables
from isfem_cli.output.text import plain

_UNBOUNDED = 10_000  # columns


def show(console: Console, document: Document) -> None:
    console.print(plain(document["title"]), style="bold")
    for table in summary_tables(document):
        _print_table(console, table)
    console.print()
    for line in footnotes(document):
        console.print(plain(line), soft_wrap=True)


def _print_table(console: Console, table: Table) -> None:
    """No number is ever cut to fit."""
    drawn = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for header, numeric in zip(table.headers, table.numeric, strict=True):
        drawn.add_column(plain(header), justify="right" if numeric else "left", no_wrap=True)
    for row in table.rows:
        drawn.add_row(*map(plain, row))
    usual, console.width = console.width, _UNBOUNDED  # a table takes only the width that it needs
    console.print("", drawn)
    console.width = usual
