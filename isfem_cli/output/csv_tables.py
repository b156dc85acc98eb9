"""The result document as tables, and those as CSV."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.tables import read_columns
from isfem_cli.files import read_bytes
from isfem_cli.members import grouped
from isfem_cli.output.allocation_tables import allocation_tables
from isfem_cli.output.detection_tables import detection_tables
from isfem_cli.output.document import MOMENTS, Document, entries, labelled
from isfem_cli.output.lookup import lookup_table
from isfem_cli.output.posterior_tables import posterior_tables
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import Flight

Row = dict[str, Any]


# Each row is its cells, with their headers.
Table = list[list[tuple[str, Any]]]


def tables_of(document: Document, points: Sequence[Record] = ()) -> dict[str, Table]:
    """Those that have any rows."""
    by_findings = {
        "moments": _moments,
        "sobol": _sobol,
        "failures": _failures,
        "design_points": _design_points,
        "designs": _designs,
        "quantiles": _quantiles,
        "slopes": _slopes,
        "specification": _specification,
    }
    tables = {
        name: [
            [
                *((labelled(document, key), value) for key, value in parameters.items()),
                *([("compared", method)] if method else []),
                *row.items(),
            ]
            for parameters, method, findings in entries(document)
            for row in rows_of(document, findings)
        ]
        for name, rows_of in by_findings.items()
    }
    tables |= {"lookup": lookup_table(document), "trajectory": _trajectories(points)}
    tables |= detection_tables(document) | allocation_tables(document) | posterior_tables(document)
    return {name: rows for name, rows in tables.items() if rows}


def trajectory_columns(flight: Flight) -> dict[str, Array]:
    columns = {"time [s]": flight.times}
    for name, band in flight.bands.items():
        headers = (f"{name} {part} [{flight.units[name]}]" for part in ("nominal", "mean", "low", "high"))
        columns |= dict(zip(headers, band.T, strict=True))
    return columns


def _trajectories(points: Sequence[Record]) -> Table:
    return [
        [*point["entry"]["parameters"].items(), *zip(columns, row, strict=True)]
        for point in points
        if (columns := point.get("trajectory"))
        for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]


def read_trajectory(path: Path) -> Table:
    table = read_columns(read_bytes(path, "trajectory", most=limits.MESH_BYTES))
    return [list(zip(table.headers, row, strict=True)) for row in table.values.tolist()]


def write_csv(path: Path, rows: Table, headers: Sequence[str] = ()) -> None:
    """`headers` are for a table that may have no rows."""
    # Without the byte-order mark, Excel misreads units such as Ω.
    with path.open("w", newline="", encoding="utf-8-sig") as stream:
        lines = [headers or [key for key, _ in rows[0]], *([value for _, value in row] for row in rows)]
        csv.writer(stream).writerows([_inert(cell) for cell in line] for line in lines)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    runs = isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")))
    return f"'{cell}" if runs else cell


def _moments(document: Document, findings: Document) -> Iterator[Row]:
    errors = "mesh_error", "mean_error", "std_error"
    for name, output in findings["outputs"].items():
        columns = {key: output[key] for key in ("nominal", *MOMENTS, *errors)}
        yield {"output": name, "unit": document["units"].get(name, ""), **columns}


def _sobol(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        for variable, first in (output["sobol_first"] or {}).items():
            yield {"output": name, "variable": variable, "first": first, "total": output["sobol_total"][variable]}
        for member, indices in (output.get("sobol_members") or {}).items():
            yield {"output": name, "variable": member, **indices}


def _quantiles(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        if quantiles := output.get("quantiles"):
            yield {
                "output": name,
                "unit": document["units"].get(name, ""),
                **quantiles,
                "error": output["quantile_error"],
            }


def _slopes(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        for variable, slope in ((output.get("slopes") or {}) | (output.get("slopes_members") or {})).items():
            yield {"output": name, "variable": variable, "slope": slope}


def _specification(document: Document, findings: Document) -> Iterator[Row]:
    for name, entry in findings.get("specification", {}).items():
        yield specification_row(name, entry, document["units"])


def specification_row(name: str, entry: Document, units: Mapping[str, str]) -> Row:
    """Those of failures and of outputs have the same columns."""
    row = {"specification": name, "kind": entry["kind"], "passes": entry["passes"]}
    row["unit"] = units.get(name, "") if entry["kind"] == "output" else ""
    row |= {key: entry.get(key) for key in ("lower", "upper", "target_cpk", "cp", "cpk", "target_pf")}
    for key in ("pf", "ppm"):
        low, high = entry.get(f"{key}_bounds") or (None, None)
        row |= {key: entry.get(key), f"{key}_bound_low": low, f"{key}_bound_high": high}
    return row


def _failures(document: Document, findings: Document) -> Iterator[Row]:
    for name, failure in findings["failures"].items():
        if failure["method"]:
            low, high = failure["pf_interval"] or (None, None)
            least, most = failure.get("pf_bounds") or (None, None)
            rest = {key: failure[key] for key in ("beta", "beta_form", "cut_off", "evaluations", "check_evaluations")}
            rest |= {"claimed_pf": failure["claimed_pf"]} if "claimed_pf" in failure else {}
            yield {
                "failure": name,
                "method": failure["method"],
                "pf": failure["pf"],
                "pf_bound_low": least,
                "pf_bound_high": most,
                "pf_low": low,
                "pf_high": high,
                **rest,
            }


def _design_points(document: Document, findings: Document) -> Iterator[Row]:
    for name, failure in findings["failures"].items():
        values, members = failure["design_point"] or {}, failure.get("importance_members") or {}
        shares = (failure["importance"] or {}) | members
        # A group has a share, but no one value.
        for variable, value in (dict.fromkeys(grouped(members) if values else ()) | values).items():
            unit, importance = document["units"].get(variable, ""), shares[variable]
            yield {"failure": name, "variable": variable, "value": value, "unit": unit, "importance": importance}


def _designs(document: Document, findings: Document) -> Iterator[Row]:
    if "design" in findings:
        keys = "objective", "objective_std", "merit", "converged", "evaluations"
        design = {f"design: {labelled(document, name)}": value for name, value in findings["design"].items()}
        yield design | {key: findings[key] for key in keys}
