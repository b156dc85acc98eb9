"""What `detection` says, in plain words: each statement is a headline, its details, and its basis."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.report.words import chance, quantity
from isfem_cli.output.summary.cells import label, place
from isfem_cli.output.summary.detection import false_calls_of, method_of

Statement = tuple[str, list[str], list[str]]
_MOST = 4


def statements(document: Document) -> Iterator[Statement]:
    detection = document.get("detection", {})
    yield from (_of_fit(document, fit) for fit in detection.get("fits", [])[:_MOST])
    yield from (_of_curve(document, curve) for curve in detection.get("curves", [])[:_MOST])


def blank_failures(document: Document) -> list[str]:
    """Those whose worst point is a part with no flaw, which it is right to pass."""
    detection = document.get("detection", {})
    return [detection["missed"]] if any(x.get("false_calls") is not None for x in detection.get("curves", [])) else []


def _size(document: Document, value: float) -> str:
    name = document["detection"]["size"]
    return f"{label(document, name)} = {quantity(document, name, value, 3)}"


def _at(document: Document, entry: Document) -> str:
    return f", at {place(document, entry['parameters'])}" if entry["parameters"] else ""


def _of_fit(document: Document, fit: Document) -> Statement:
    source = f"{fit['count']} {'simulated' if fit['simulated'] else 'measured'} flaws"
    if fit["cause"]:
        cause = fit["cause"][0].upper() + fit["cause"][1:]
        return f"The {source} give no a90/95{_at(document, fit)}.", [f"{cause}."], []
    headline = f"From {source}, a90/95 is {_size(document, fit['a90_95'])}{_at(document, fit)}."
    meaning = "With 95 % confidence, 9 in 10 flaws of that size are found."
    meaning += f" The best estimate of that size, a90, is {_size(document, fit['a90'])}"
    meaning += f", and half are found at {_size(document, fit['a50'])}." if fit["a50"] else "."
    trial = ["The specimens are drawn from the model: they show what a trial might give, and qualify no inspection."]
    return headline, [meaning, false_calls_of(fit), *trial * fit["simulated"]], [method_of(fit)]


def _of_curve(document: Document, curve: Document) -> Statement:
    headline = "In the model, no size was seen to reach 90 % detection"
    if curve["a90"]:
        headline = f"In the model, 9 flaws in 10 are found from {_size(document, curve['a90'])}"
    details = [f"Half are found at {_size(document, curve['a50'])}."] if curve["a50"] else []
    if (calls := curve.get("false_calls")) is not None:
        details.append(f"A part with no flaw is called in {chance(calls)}.")
    details.append("This is the model's own curve, and no a90/95: that is a bound from specimens.")
    short = [
        f"The scan of {label(document, name)} ends before the signal's peak: a longer one may find smaller flaws."
        for name in curve.get("early_ends", {})
    ]
    return f"{headline}{_at(document, curve)}.", [" ".join(details), *short], []
