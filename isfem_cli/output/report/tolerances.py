"""The tolerances that a result holds for, as numbers."""

from isfem_cli.output.document import Document
from isfem_cli.output.report.words import quantity, tolerance
from isfem_cli.output.summary.cells import label, place
from isfem_cli.output.summary.table import Table


def tolerance_table(document: Document) -> Table | None:
    """One that changes along the sweep is given at both its ends."""
    first, last, rows = document["points"][0], document["points"][-1], []
    for name, law in first.get("inputs", {}).items():
        changes = any(point["inputs"][name] != law for point in document["points"])
        for point in (first, last) if changes else (first,):
            own = point["inputs"][name]
            rows.append(
                {
                    "Quantity": label(document, name) + (f" ({own['count']}×)" if "count" in own else ""),
                    "Tolerance": tolerance(document, name, own),
                    "Spread": _spread(document, name, own),
                    "At": place(document, point["parameters"]) if changes else "–",
                }
            )
    return Table.of(rows) if rows else None


def _spread(document: Document, name: str, law: Document) -> str:
    words = [law["law"] + (f", fitted to {law['data']} values" if "data" in law else "")]
    if law["law"] not in ("uniform", "triangular", "beta"):
        ends = {"lower": "not below", "upper": "not above"}
        words += [f"{text} {quantity(document, name, law[key])}" for key, text in ends.items() if key in law]
        words += [f"std {quantity(document, name, law['std'], 3)}"] * ("tolerance" in law)
    return ", ".join(words)
