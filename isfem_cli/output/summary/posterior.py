"""The rows of an inference: what the measurements say about each variable, and about each failure."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.posterior_tables import pairs
from isfem_cli.output.summary.cells import Row, bounds_cell, digits_for, figure, headed, label, pf_cell, place
from isfem_cli.output.summary.table import own_column

_STRONG, _MOST_PAIRS = 0.5, 6


def variables(document: Document) -> Iterator[Row]:
    for name, found in document.get("posterior", {}).items():
        digits = digits_for(found["mean"], found["std"])
        yield {
            "variable": headed(document, name),
            "mean before": figure(found["prior"]["mean"], 4),
            "std before": figure(found["prior"]["std"], 3),
            "mean": figure(found["mean"], digits),
            "std": figure(found["std"], 3),
            "95 % interval": " to ".join(figure(each, digits) for each in found["interval"]),
            "note": "–" if found["informed"] else "not informed by the data",
        }


def modes(document: Document) -> Iterator[Row]:
    """Only where there are several."""
    found = document.get("inference", {}).get("modes", [])
    for rank, mode in enumerate(found if len(found) > 1 else (), 1):
        cells = {
            own_column(headed(document, name)): f"{figure(mean, digits_for(mean, std))} ±{figure(std, 2)}"
            for name, mean, std in ((name, mean, mode["std"][name]) for name, mean in mode["mean"].items())
        }
        yield {"mode": str(rank), "weight": f"{mode['weight']:.1%}", **cells}


def failures(document: Document) -> Iterator[Row]:
    """Each at the sweep point where it is likeliest after the measurements."""
    for name in document["points"][0]["failures"] if "inference" in document else ():
        index, varies = worst_point(document, name)
        point = document["points"][index]
        before, after = document["inference"]["prior"][index]["failures"][name], point["failures"][name]
        yield {
            "failure": label(document, name),
            "Pf before": pf_cell(before),
            "bounds before": bounds_cell(before),
            "Pf after": pf_cell(after),
            "bounds after": bounds_cell(after),
            "worst at": place(document, point["parameters"]) if varies else "–",
        }


def worst_point(document: Document, failure: str) -> tuple[int, bool]:
    """Its place in the sweep, and whether the points differ at all."""
    chances = [point["failures"][failure]["pf"] for point in document["points"]]
    return chances.index(max(chances)), len(set(chances)) > 1


def strong_pairs(document: Document) -> list[tuple[str, str, float]]:
    """By their labels, the strongest first."""
    strong = sorted((each for each in pairs(document) if abs(each[2]) >= _STRONG), key=lambda each: -abs(each[2]))
    return [(label(document, first), label(document, second), value) for first, second, value in strong[:_MOST_PAIRS]]


def remarks(document: Document) -> Iterator[str]:
    if not (inference := document.get("inference")):
        return
    if strong := strong_pairs(document):
        yield "Correlated: " + "; ".join(f"{first} and {second} {value:+.2f}" for first, second, value in strong) + "."
    fit, chance = inference["fit"], inference["fit"]["p_value"]
    yield (
        f"Best fit: χ² = {figure(fit['chi_squared'], 3)} for {fit['measurements']} measured values"
        + ("." if chance is None else f", which the noise exceeds with a chance of {chance:.2g}.")
    )
    checked = f", checked by {solves} true solves" if (solves := inference["true_solves"]) else ""
    worth = inference["effective_sample_size"]
    yield f"Sample: {inference['draws']} draws, with an effective size of {worth:.0f}{checked}."
