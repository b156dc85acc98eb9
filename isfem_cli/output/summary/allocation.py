"""The rows of an allocation: each tolerance and each specification now, as proposed, and as rounded for a drawing."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import Row, headed, label, number, ppm

_ENDINGS = {"now": "_before", "proposed": "", "rounded": "_rounded"}
_STAGES = {"now": "before", "proposed": "proposed", "rounded": "rounded"}
_BOUNDS = {
    "tightest": "the tightest allowed",
    "widest": "the widest allowed",
    "model": "the widest that can be built or modelled",
    None: "–",
}


def tolerances(document: Document) -> Iterator[Row]:
    if not (allocation := document.get("allocation")):
        return
    for name, band in allocation["bands"].items():
        written = {stage: band[f"written{ending}"] or "–" for stage, ending in _ENDINGS.items()}
        count = f" ({band['count']}×)" * (band["count"] > 1)
        yield {"tolerance": headed(document, name) + count, **written, **_costs(band), "note": _BOUNDS[band["bound"]]}
    yield {"tolerance": "all together", **dict.fromkeys([*_ENDINGS, "note"], "–"), **_costs(allocation)}


def _costs(entry: Document) -> Row:
    return {f"cost {stage}": number(entry[f"cost{ending}"], 4) for stage, ending in _ENDINGS.items()}


def specifications(document: Document) -> Iterator[Row]:
    for name, found in document.get("allocation", {}).get("specifications", {}).items():
        for stage, entry in ((stage, found[key]) for stage, key in _STAGES.items() if found[key]):
            yield {
                "specification": label(document, name),
                "tolerances": stage,
                "Cpk": number(entry["cpk"], 4),
                "ppm": "–" if entry["ppm"] is None else ppm(entry["ppm"]),
                "verdict": "passes" if entry["passes"] else "FAILS",
            }
