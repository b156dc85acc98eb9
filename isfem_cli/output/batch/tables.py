"""The tables of a batch, which have the same columns whatever its cases sweep or study."""

from collections.abc import Iterator, Sequence

from isfem_cli.output.batch.document import STATUSES, CaseRun
from isfem_cli.output.csv_tables import Row, Table, specification_row
from isfem_cli.output.detection_tables import SIZES, size_rows
from isfem_cli.output.document import MOMENTS, Document, bounds_of
from isfem_cli.output.summary import detection
from isfem_cli.output.summary import table as readable
from isfem_cli.output.summary.cells import beta_cell, bounds_cell, label, pf_cell, place

_WHERE = "case", "point", "parameters"
_OF_OUTPUTS = "nominal", *MOMENTS, "mesh_error", "mean_error", "std_error"
_BOUNDS = "pf_bound_low", "pf_bound_high"
COLUMNS = {
    "moments": (*_WHERE, "output", "label", "unit", *_OF_OUTPUTS),
    "failures": (*_WHERE, "failure", "label", "method", "pf", *_BOUNDS, "beta", "beta_form", "target_pf", "passes"),
    "specification": (*_WHERE, *specification_row("", {"kind": "", "passes": None}, {})),
    "detection": ("case", "parameters", "from", "flaws", "size", "unit", *SIZES, "false_calls", "cause"),
}


def batch_tables(runs: Sequence[CaseRun]) -> dict[str, Table]:
    """Those of a design are at its optimum, whose parameters join the swept ones."""
    tables: dict[str, Table] = {name: [] for name in COLUMNS}
    for run, document in ((run, run.document) for run in runs if run.document):
        for index, point in enumerate(document["points"]):
            design: Document = next((each["design"] for each in point.get("methods", {}).values() if each), {})
            where = {"case": run.name, "point": index, "parameters": _listed(point["parameters"] | design)}
            for name, rows_of in (("moments", _moments), ("failures", _failures), ("specification", _specification)):
                rows = (where | row for row in rows_of(document, point))
                tables[name] += [[(column, row.get(column)) for column in COLUMNS[name]] for row in rows]
        for row in size_rows(document):
            row |= {"case": run.name, "parameters": _listed(row["parameters"])}
            tables["detection"].append([(column, row[column]) for column in COLUMNS["detection"]])
    return tables


def _listed(parameters: Document) -> str:
    return ", ".join(f"{name} = {x:.12g}" for name, x in parameters.items())


def _moments(document: Document, point: Document) -> Iterator[Row]:
    for name, output in point["outputs"].items():
        yield output | {"output": name, "label": label(document, name), "unit": document["units"].get(name, "")}
    for name, state in point.get("motion", {}).get("final", {}).items():
        yield state | {"output": f"final {name}", "label": f"final {name}", "unit": point["motion"]["units"][name]}


def _failures(document: Document, point: Document) -> Iterator[Row]:
    for name, failure in point["failures"].items():
        asked = point.get("specification", {}).get(name, {})
        verdict = {key: asked[key] for key in ("target_pf", "passes") if asked.get("kind") == "failure"}
        bounds = dict(zip(_BOUNDS, bounds_of(failure) or (), strict=False))
        yield failure | {"failure": name, "label": label(document, name)} | bounds | verdict
    for limit, chance in point.get("motion", {}).get("reached", {}).items():
        name, bounds = (
            f"reaches {limit} limit",
            dict(zip(_BOUNDS, point["motion"]["reached_interval"][limit], strict=True)),
        )
        yield {"failure": name, "label": name, "method": "quasi-random", "pf": chance} | bounds


def _specification(document: Document, point: Document) -> Iterator[Row]:
    for name, entry in point.get("specification", {}).items():
        yield specification_row(name, entry, document["units"])


def batch_summary(batch: Document, runs: Sequence[CaseRun]) -> list[readable.Table]:
    """For people: each failure at its worst point, the sizes that are detected, and then how each case has fared."""
    failures = [row for run in runs if run.document for row in _worst_failures(run.name, run.document)]
    sizes = [{"case": run.name} | row for run in runs if run.document for row in detection.sizes(run.document)]
    cases = [
        {
            "case": case["case"],
            "study": case["command"] or "–",
            "seconds": "–" if case["unchanged"] else f"{case['seconds']:.1f}",
            "status": case["status"] if case["status"] == STATUSES[0] else case["status"].upper(),
            "warnings": str(len(case["warnings"]) or "–"),
            "note": "unchanged" if case["unchanged"] else "–",
            "set": ", ".join(case["settings"]) or "–",
        }
        for case in batch["cases"]
    ]
    return [readable.Table.of(rows) for rows in (failures, sizes, cases) if rows]


def _worst_failures(case: str, document: Document) -> Iterator[dict[str, str]]:
    for name in document["points"][0]["failures"]:
        points = [point for point in document["points"] if point["failures"][name]["method"]]
        if worst := max(points, key=lambda point: point["failures"][name]["pf"], default=None):
            failure = worst["failures"][name]
            varies = any(point["failures"][name]["pf"] != failure["pf"] for point in points)
            yield {
                "case": case,
                readable.own_column("failure"): label(document, name),
                "Pf": pf_cell(failure),
                "bounds": bounds_cell(failure),
                "β": beta_cell(failure),
                "worst at": place(document, worst["parameters"]) if varies else "–",
            }
