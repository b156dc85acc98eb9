"""Which tables a result gets, and how their rows follow the sweep."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from isfem_cli.output.document import Document, entries
from isfem_cli.output.summary import allocation, conclusions, designs, detection, findings, posterior
from isfem_cli.output.summary.cells import Row, headed, number
from isfem_cli.output.summary.table import Table, own_column

Item = TypeVar("Item")
RowsOf = Callable[[Document, Document], Iterator[Row]]
_MOST_POINTS, _MOST_WITH_TAILS = 45, 12
# The verdicts come last, where a terminal leaves them in sight.
_CONCLUSIONS = [
    detection.sizes,
    conclusions.measurements,
    posterior.variables,
    posterior.modes,
    posterior.failures,
    conclusions.limited_failures,
    conclusions.limited_outputs,
    allocation.tolerances,
    allocation.specifications,
]


def summary_tables(document: Document) -> Iterator[Table]:
    swept = {name: own_column(headed(document, name)) for name in document["points"][0]["parameters"]}
    for rows_of in _tables_for(document):
        # Each output's or failure's rows stand together, so that a sweep reads down the page.
        subjects: dict[str, list[Row]] = {}
        for parameters, by, found in entries(document):
            where = {swept[name]: number(value) for name, value in parameters.items()} | ({"by": by} if by else {})
            for row in rows_of(document, found):
                subjects.setdefault(row.get("output") or row.get("failure", ""), []).append(where | row)
        if rows := [row for own in subjects.values() for row in _shown(own, list(swept.values()))]:
            yield Table.of(rows)
    for concluded in _CONCLUSIONS:
        if rows := list(concluded(document)):
            yield Table.of(rows)


def _tables_for(document: Document) -> list[RowsOf]:
    """By what its first findings hold."""
    first = next((found for _, _, found in entries(document)), document["points"][0])
    if "motion" in first:
        return [findings.final_states, findings.limits_reached, findings.outputs, findings.failures]
    if "design" in first:
        return [designs.designs, designs.claims, designs.other_optima]
    if only_meshed(document):
        return [findings.meshes]
    if "posterior" in document:  # its failures stand beside what they were before
        return [findings.outputs]
    tails = [findings.tails] * ("solves" not in first and len(document["points"]) <= _MOST_WITH_TAILS)
    errors = [findings.output_errors, findings.beta_errors] if document["options"].get("verify") else []
    return [findings.outputs, *tails, findings.failures, *errors, findings.costs]


def only_meshed(document: Document) -> bool:
    first = document["points"][0]
    return bool(first["mesh"]) and not any(first.get(key) for key in ("outputs", "failures", "methods", "motion"))


def thinned(points: list[Item]) -> list[Item]:
    return points[:: -(-len(points) // _MOST_POINTS)]


def _shown(rows: list[Row], swept: list[str]) -> list[Row]:
    """Of one subject. What is the same all along a swept parameter, as a `peak` is, stands once."""
    for name in swept:
        lines: dict[str, list[Row]] = {}
        for row in rows:
            lines.setdefault(row[name], []).append(row | {name: "all"})
        first, *others = lines.values()
        if others and all(line == first for line in others):
            rows = first
    places = [tuple(row[name] for name in swept) for row in rows]
    kept = set(thinned(list(dict.fromkeys(places))))
    return [row for row, where in zip(rows, places, strict=True) if where in kept]
