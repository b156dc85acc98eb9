"""A sweep over two parameters as grids, in which a spreadsheet or a controller can look values up."""

from collections.abc import Iterator
from typing import Any

from isfem_cli.output.document import Document, labelled


def lookup_table(document: Document) -> list[list[tuple[str, Any]]]:
    """A block for each statistic, in which the first parameter runs down and the second across."""
    points = document["points"]
    axes = {name: list(dict.fromkeys(x["parameters"][name] for x in points)) for name in points[0]["parameters"]}
    varying = [name for name, values in axes.items() if len(values) > 1]
    if len(varying) != 2:
        return []
    down, across = varying
    at = {(point["parameters"][down], point["parameters"][across]): point for point in points}
    return [
        [
            ("name", name),
            ("statistic", key),
            ("unit", document["units"].get(name, "") if table == "outputs" else ""),
            (labelled(document, down), row),
            *(
                (f"{labelled(document, across)} = {column:.12g}", at[row, column][table].get(name, {}).get(key))
                for column in axes[across]
            ),
        ]
        for table, name, key in _statistics(points)
        for row in axes[down]
    ]


def _statistics(points: list[Document]) -> Iterator[tuple[str, str, str]]:
    """Those that the study has found."""
    for table, keys in (("outputs", ("nominal", "mean", "std")), ("failures", ("pf", "beta"))):
        for name in points[0][table]:
            known = (key for key in keys if any(x[table].get(name, {}).get(key) is not None for x in points))
            yield from ((table, name, key) for key in known)
