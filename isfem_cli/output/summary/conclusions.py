"""The rows of what follows from all sweep points together."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.requirements import apart, cpk_and_target
from isfem_cli.output.summary.cells import (
    Row,
    headed,
    label,
    number,
    place,
    ppm,
)

VERDICTS = {True: "passes", False: "FAILS", None: "not judged"}


def measurements(document: Document) -> Iterator[Row]:
    for name, measured in document.get("measured", {}).items():
        errors = {f"{kind} error": number(measured[f"{kind}_error"], 3) for kind in ("mean", "rms", "max")}
        inside = "–" if measured["inside_band"] is None else f"{measured['inside_band']:.0%}"
        count = str(len(measured["at"]))
        yield {"output": headed(document, name), "measurements": count, **errors, "in the band": inside}


def limited_outputs(document: Document) -> Iterator[Row]:
    for name, entry in document.get("specification", {}).items():
        if entry["kind"] == "output":
            cpk, asked = (
                ("–", f"{entry['target_cpk']:g}")
                if entry["cpk"] is None
                else cpk_and_target(entry["cpk"], entry["target_cpk"])
            )
            error = entry["cpk_error"] or 0
            yield {
                "specification": headed(document, name),
                "lower": number(entry["lower"], 8),
                "upper": number(entry["upper"], 8),
                "Cp": number(entry["cp"], 3),
                "Cpk": cpk + f" ±{error:.1g}" * (error >= 0.005),
                "asked": asked,
                "ppm": "–" if entry["ppm"] is None else ppm(entry["ppm"]),
                "bounds": " to ".join(map(ppm, entry["ppm_bounds"] or ())) or "–",
                **_verdict(document, entry),
            }


def limited_failures(document: Document) -> Iterator[Row]:
    for name, entry in document.get("specification", {}).items():
        if entry["kind"] == "failure":
            bounds, target = entry["pf_bounds"], entry["target_pf"]
            most, allowed = apart(bounds[1], target) if bounds else ("–", f"{target:.3g}")
            cells = {"Pf": number(entry["pf"], 3), "at most": most, "allowed": allowed}
            yield {"specification": label(document, name), **cells, **_verdict(document, entry)}


def _verdict(document: Document, entry: Document) -> Row:
    count, failing = len(document["points"]) * len(document["cases"]), entry["points_failing"]
    where = [entry.get("case"), place(document, entry["parameters"])]
    share = f" at {failing} of {count} points" if failing and any(where) else ""
    return {"worst at": ", ".join(filter(None, where)) or "–", "verdict": VERDICTS[entry["passes"]] + share}
