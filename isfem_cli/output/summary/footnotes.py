"""The lines under the tables: how the numbers were found, and how far they were checked."""

from collections.abc import Iterator
from typing import Any

from isfem_cli.output.document import Document
from isfem_cli.output.summary import detection
from isfem_cli.output.summary.cells import label, rounded
from isfem_cli.output.summary.posterior import remarks
from isfem_cli.output.summary.tables import only_meshed, thinned


def footnotes(document: Document) -> Iterator[str]:
    def span(values: list[Any]) -> str:
        return f"{min(values)}" if min(values) == max(values) else f"{min(values)} to {max(values)}"

    if len(shown := thinned(document["points"])) < len(document["points"]):
        yield f"Showing {len(shown)} of {len(document['points'])} sweep points; the files hold them all."
    yield from remarks(document)
    yield from detection.remarks(document)
    meshes = [point["mesh"] for point in document["points"] if point["mesh"]]
    if meshes and not only_meshed(document):
        degrees = [mesh["order"] for mesh in meshes if "order" in mesh]
        of_order = f", on elements of order {span(degrees)}" if degrees else ""
        yield f"Mesh: {span([mesh['unknowns'] for mesh in meshes])} unknowns{of_order}."
    if chaos := [point["chaos"] for point in document["points"] if point["chaos"] and point["chaos"]["terms"] > 1]:
        errors = [each["error"] for each in chaos if each["error"] is not None]
        missing = f"; the terms left out come to about {rounded(100 * max(errors))} % of the std" if errors else ""
        orders, terms = (span([each[key] for each in chaos]) for key in ("order", "terms"))
        ways = ["Galerkin's method"] * any(each.get("method") == "galerkin" for each in chaos)
        if solves := [each["solves"] for each in chaos if each.get("solves")]:
            ways.append(f"a sparse fit to {span(solves)} solves with their gradients")
        by = f", by {' or '.join(ways)}" if ways else ""
        yield f"Chaos: order {orders}, {terms} terms{by}{missing}."
    if assumed := dict.fromkeys(text for point in document["points"] for text in point.get("assumptions", ())):
        yield f"Assumed: {'; '.join(list(assumed)[:12])}."
    knees = [pair for point in document["points"] for pair in point.get("knees", {}).items()]
    for name, worst in dict(sorted(knees, key=lambda pair: (pair[1]["chance"] or 0, -pair[1]["field"]))).items():
        figure = f"{worst['chance']:.2g}" if worst["chance"] else "below 1e-10"
        chance = "" if worst["chance"] is None else f"; the chance that a draw passes it is {figure}"
        least, knee = (f"{worst[key] / 1e3:.4g} kA/m" for key in ("field", "knee"))
        yield f"Magnet {name}: H falls to {least}, and its knee is at {knee}{chance}."
    for name, count in document.get("calls", {}).items():
        yield f"{name} was called {count} times."
    for name, by_case in document.get("inequalities", {}).items():
        yield f"The cases define {name} differently. " + "; ".join(f"{case}: {text}" for case, text in by_case.items())
    for name, field in document["points"][0]["random_fields"].items():
        if (kept := field.get("output_variance_kept")) is not None:
            terms = "1 term keeps" if field["terms"] == 1 else f"{field['terms']} terms keep"
            yield f"Random field {label(document, name)}: {terms} {kept:.1%} of the outputs' variance."
    failures = [failure for point in document["points"] for failure in point["failures"].values()]
    if checked := [abs(each["beta_error"]) for each in failures if each["beta_error"] is not None]:
        yield f"Checked against the true model at the design point: β is within {rounded(max(checked))}."
    if count := sum(each["method"] == "line-sampling" for each in failures):
        yield f"The expansion failed its check for {count} Pf, so the true model gave {'them' if count > 1 else 'it'}."
