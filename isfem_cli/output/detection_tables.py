"""The tables of `detection`: a model's curves, the fits to specimens, and the specimens themselves."""

from collections.abc import Iterator
from typing import Any

from isfem_cli.output.document import Document, labelled

Cells = list[tuple[str, Any]]
SIZES = "a50", "a90", "a90_95"


def detection_tables(document: Document) -> dict[str, list[Cells]]:
    if not (detection := document.get("detection")):
        return {}
    size, fits = labelled(document, detection["size"]), detection.get("fits", [])
    return {
        "detection": list(_curves(detection["curves"], size)),
        "detection_sizes": [[*row.pop("parameters").items(), *row.items()] for row in map(dict, size_rows(document))],
        "detection_fit": [
            [*fit["parameters"].items(), ("pod", pod), (size, likeliest), (f"{size}, 95 % bound", bound)]
            for fit in fits
            for pod, likeliest, bound in zip(*fit.get("curve", {}).values(), strict=True)
        ],
        "specimens": [
            [*fit["parameters"].items(), (size, each), (_response(document, fit), response)]
            for fit in fits
            if fit["simulated"]
            for each, response in zip(fit["specimens"]["size"], fit["specimens"]["response"], strict=True)
        ],
    }


def _response(document: Document, fit: Document) -> str:
    return labelled(document, document["detection"]["signal"]) if fit["kind"] == "signals" else "hit"


def _curves(curves: list[Document], size: str) -> Iterator[Cells]:
    for curve in curves:
        for value, pod, interval in zip(curve["sizes"], curve["pod"], curve["pod_interval"], strict=True):
            ends = zip(("pod_low", "pod_high"), interval or (None, None), strict=True)
            yield [*curve["parameters"].items(), (size, value), ("pod", pod), *ends]


def basis_of(entry: Document) -> str:
    """What a curve's or a fit's sizes rest on."""
    return f"{'simulated' if entry['simulated'] else 'measured'} flaws" if "kind" in entry else "the model"


def curves_and_fits(document: Document) -> list[Document]:
    detection = document.get("detection", {})
    return [*detection.get("curves", []), *detection.get("fits", [])]


def size_rows(document: Document) -> Iterator[Document]:
    """One for each curve and each fit, all with the same keys."""
    for entry in curves_and_fits(document):
        name, calls = document["detection"]["size"], entry.get("false_calls")
        calls = calls if isinstance(calls, dict) else {"rate": calls}
        yield {
            "parameters": entry["parameters"],
            "from": basis_of(entry),
            "flaws": entry.get("count"),
            "size": name,
            "unit": document["units"].get(name, ""),
            **{key: entry.get(key) for key in SIZES},
            "blanks": calls.get("blanks"),
            "false_calls": calls["rate"],
            "false_calls_95": calls.get("rate_95"),
            "false_calls_fitted": calls.get("fitted_rate"),
            "cause": entry.get("cause"),
        }
