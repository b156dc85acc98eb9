"""What measurements have shown, in plain words."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.report.words import chance, quantity
from isfem_cli.output.summary.cells import digits_for, figure, label, place
from isfem_cli.output.summary.posterior import strong_pairs, worst_point
from isfem_cli.output.summary.table import Table

_UNEXPLAINED, _ENTANGLED = 1e-3, 0.9


def measured_values(document: Document) -> Table:
    rows = []
    for name, found in document["posterior"].items():
        digits, prior, (low, high) = digits_for(found["mean"], found["std"]), found["prior"], found["interval"]
        rows.append(
            {
                "Quantity": label(document, name),
                "Estimate": quantity(document, name, found["mean"], digits),
                "95 % sure to be within": f"{figure(low, digits)} to {quantity(document, name, high, digits)}",
                "Before measuring": f"{quantity(document, name, prior['mean'])}, std\u00a0{figure(prior['std'], 3)}",
                "Note": "–" if found["informed"] else "the measurements say nothing of it",
            }
        )
    return Table.of(rows)


def headline(document: Document) -> str:
    inference = document["inference"]
    if (p_value := inference["fit"]["p_value"]) is not None and p_value < _UNEXPLAINED:
        return "No values explain the measurements, so do not rely on these."
    if len(modes := inference["modes"]) > 1:
        return f"The measurements allow {len(modes)} separate answers, which these ranges span together."
    return "The measurements give these values."


def details(document: Document) -> Iterator[str]:
    if entangled := [f"{a} from {b}" for a, b, value in strong_pairs(document) if abs(value) > _ENTANGLED]:
        yield f"They hardly tell {', nor '.join(entangled)}: knowing one would narrow the other."
    for name in document["points"][0]["failures"]:
        index, varies = worst_point(document, name)
        point, before = document["points"][index], document["inference"]["prior"][index]["failures"][name]
        where = f" at worst, at {place(document, point['parameters'])}" * varies
        now, then = _at_most(point["failures"][name]), _at_most(before)
        yield f"The failure “{label(document, name)}” now occurs in {now}{where}. Before measuring, it was {then}."


def _at_most(failure: Document) -> str:
    """Where no draw has failed, only the bound says anything."""
    if failure["pf"] or not failure["pf_bounds"] or failure["pf_bounds"][1] < 1e-12:
        return chance(failure["pf"])
    return f"at most {chance(failure['pf_bounds'][1])}"
