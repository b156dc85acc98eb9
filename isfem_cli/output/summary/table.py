"""A table of text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from isfem_cli.output.summary.cells import Row

_OWN = "\0"


def own_column(header: str) -> str:
    """The key of a column that the user has named, which thus cannot take the place of one of ours."""
    return _OWN + header


@dataclass(frozen=True)
class Table:
    """A table of text for people to read. Columns that are empty throughout are left out."""

    headers: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Table":
        keys = dict.fromkeys(key for row in rows for key in row)
        headers = [key for key in keys if any(row.get(key, "–") != "–" for row in rows)]
        headers.sort(key=lambda key: key not in ("output", "failure"))
        return cls(
            [each.removeprefix(_OWN) for each in headers],
            [[row.get(header, "–") for header in headers] for row in rows],
        )

    @property
    def numeric(self) -> list[bool]:
        return [
            not any(re.match(r"(?!all$)[^\W\d]", cell) for cell in column) for column in zip(*self.rows, strict=True)
        ]
