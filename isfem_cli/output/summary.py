"""The result document as tables and footnotes for people to read."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from isfem_cli.output.document import Document, bounds_of, entries, labelled

Row = dict[str, str]
_MOST_POINTS = 45


def number(value: float | None, digits: int = 5) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


@dataclass(frozen=True)
class Table:
    """A table of text for people to read. Columns that are empty throughout are left out."""

    headers: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Table":
        keys = dict.fromkeys(key for row in rows for key in row)
        headers = [key for key in keys if any(row.get(key, "–") != "–" for row in rows)]
        headers.sort(key=lambda key: key not in ("output", "failure"))
        return cls(headers, [[row.get(header, "–") for header in headers] for row in rows])

    @property
    def numeric(self) -> list[bool]:
        return [
            not any(re.match(r"(?!all$)[^\W\d]", cell) for cell in column) for column in zip(*self.rows, strict=True)
        ]


def summary_tables(document: Document) -> Iterator[Table]:
    points = document["points"]
    shown = document | {"points": _shown(points)}
    for rows_of in _tables_for(document):
        rows = [
            {labelled(document, key): number(value) for key, value in parameters.items()}
            | ({"by": by} if by else {})
            | row
            for parameters, by, findings in entries(shown)
            for row in rows_of(document, findings)
        ]
        if rows := _without_repeats(rows, [labelled(document, key) for key in points[0]["parameters"]]):
            # Each output's or failure's rows stand together, so that a sweep reads down the page.
            order = list(dict.fromkeys(row.get("output") or row.get("failure") for row in rows))
            yield Table.of(sorted(rows, key=lambda row: order.index(row.get("output") or row.get("failure"))))
    if curves := document.get("detection", {}).get("curves"):
        size = labelled(document, document["detection"]["size"])
        rows = [
            {name: number(value) for name, value in curve["parameters"].items()}
            | {"detected, by": size, "a50": number(curve["a50"], 3), "a90": number(curve["a90"], 3)}
            for curve in curves
        ]
        yield Table.of(rows)
    if measured := document.get("measured"):
        yield Table.of([_against_measurement(document, name, each) for name, each in measured.items()])


def _tables_for(document: Document) -> list[Callable[[Document, Document], Iterator[Row]]]:
    """By what its first findings hold."""
    first = next((findings for _, _, findings in entries(document)), document["points"][0])
    if "motion" in first:
        return [_final_states, _limits]
    if "design" in first:
        return [_designs, _claims, _other_optima]
    errors = [_output_errors, _beta_errors] if document["options"].get("verify") else []
    return [_meshes] if _only_meshed(document) else [_outputs, _failures, *errors, _costs]


def _only_meshed(document: Document) -> bool:
    first = document["points"][0]
    return bool(first["mesh"]) and not any(first.get(key) for key in ("outputs", "failures", "methods", "motion"))


def _shown(points: list[Document]) -> list[Document]:
    return points[:: -(-len(points) // _MOST_POINTS)]


def _without_repeats(rows: list[Row], swept: list[str]) -> list[Row]:
    """A result that is the same all along a swept parameter, as a `peak` is, gets one row."""
    for name in swept:
        lines: dict[tuple, list[Row]] = {}
        for row in rows:
            lines.setdefault(
                tuple(row.get(key) for key in (*swept, "by", "output", "failure") if key != name), []
            ).append(row)
        level = [
            len(line) > 3 and all(row | {name: ""} == line[0] | {name: ""} for row in line) for line in lines.values()
        ]
        if any(level):
            merged = (
                [line[0] | {name: "all"}] if same else line for line, same in zip(lines.values(), level, strict=True)
            )
            rows = [row for line in merged for row in line]
    return rows


def probability(value: float) -> str:
    """Near 1, with the digits that tell it from 1."""
    return f"{value:.6g}" if value > 0.99 else f"{value:.3g}"


def drivers(shares: dict[str, float] | None) -> str:
    """The two largest, and any that are their equals."""
    ranked = sorted((shares or {}).items(), key=lambda item: -item[1])
    named = [
        (name, share) for name, share in ranked if share >= 0.9 * ranked[:2][-1][1] and share >= 0.1 * ranked[0][1]
    ]
    if len(named) > 4:
        return f"{named[0][0]} {named[0][1]:.0%}, and {len(named) - 1} more near {named[1][1]:.0%}"
    return ", ".join(f"{name} {share:.0%}" for name, share in named if share >= min(0.05, ranked[0][1])) or "–"


def rounded(value: float) -> str:
    """To one digit, without an exponent where that is shorter."""
    return f"{float(f'{value:.1g}'):g}"


def _with_error(value: float | None, error: float | None) -> str:
    return number(value) + (f" ±{error:.2g}" if error else "")


def _fixed(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def _beyond(failure: Document) -> float | None:
    """The bound on a Pf that is only known to lie between it and 0, or 1."""
    if failure["beta"] is None or not (bounds := bounds_of(failure)):
        return None
    low, high = bounds
    return high if low == 0 else low if high == 1 and 0 < 1 - low < 1e-5 else None


def _pf(failure: Document) -> str:
    return f"< {bound:.2g}" if (bound := _beyond(failure)) and bound < 0.5 else probability(failure["pf"])


def _bounds(failure: Document) -> str:
    return " to ".join(map(probability, bounds)) if (bounds := bounds_of(failure)) else "–"


def _beta(failure: Document) -> str:
    if bound := _beyond(failure):
        return f"{'>' if bound < 0.5 else '<'} {-NormalDist().inv_cdf(bound):.2f}"
    return _fixed(failure["beta"], 3)


def _outputs(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        if output["mean"] is not None or "solves" not in findings:
            fixed = all(each["std"] == 0 for each in findings["outputs"].values()) and "solves" not in findings
            output = output | dict.fromkeys(("mean", "std") * fixed)
            yield {
                "output": labelled(document, name),
                "nominal": number(output["nominal"]),
                "mesh error": number(output["mesh_error"], 2),
                "mean": _with_error(output["mean"], output["mean_error"]),
                "std": _with_error(output["std"], output["std_error"]),
                "skewness": _fixed(output["skewness"], 2),
                "kurtosis": _fixed(output["kurtosis"], 2),
                "driven by": drivers(output["sobol_total"]),
            }


def _failures(document: Document, findings: Document) -> Iterator[Row]:
    for name, failure in findings["failures"].items():
        if not failure["method"]:
            yield {"failure": name, "at the means": "fails" if failure["fails_at_nominal"] else "holds"}
            continue
        yield {
            "failure": name,
            "Pf": _pf(failure),
            "bounds": _bounds(failure),
            "cut off": number(failure["cut_off"], 2) if failure["cut_off"] > max(1e-3 * failure["pf"], 1e-12) else "–",
            "β": _beta(failure),
            "β FORM": "–" if _beyond(failure) else _fixed(failure["beta_form"], 3),
            "method": failure["method"] if "method" in document["options"] else "–",
            "evaluations": str(failure["evaluations"]) if "method" in document["options"] else "–",
            "driven by": drivers(failure["importance"]),
        }


def _output_errors(document: Document, findings: Document) -> Iterator[Row]:
    missing = findings["chaos"] and findings["chaos"]["error"]
    for name, output in findings["outputs"].items():
        if output["mesh_error"] is not None:
            chaos = None if missing is None or output["std"] is None else missing * output["std"]
            yield {
                "output": labelled(document, name),
                "mesh error on a finer mesh": number(output.get("verified_error", output["mesh_error"]), 2),
                "chaos error": number(chaos, 2),
            }


def _beta_errors(document: Document, findings: Document) -> Iterator[Row]:
    for name, failure in findings["failures"].items():
        if failure["mesh_beta_error"] is not None:
            low, high = (min(max(p, 1e-300), 1 - 1e-16) for p in failure["pf_interval"])
            sampling = (NormalDist().inv_cdf(high) - NormalDist().inv_cdf(low)) / 2
            errors = {
                "mesh": abs(failure["mesh_beta_error"]),
                "chaos": abs(failure["beta_error"] or 0),
                "sampling": sampling,
            }
            cells = {f"{source} error in β": number(error, 2) for source, error in errors.items()}
            yield {"failure": name, **cells, "limited by": max(errors, key=errors.__getitem__)}


def _final_states(document: Document, findings: Document) -> Iterator[Row]:
    motion = findings["motion"]
    for name, moments in motion["final"].items():
        yield {"final": f"{name} [{motion['units'][name]}]", **{key: number(value) for key, value in moments.items()}}


def _limits(document: Document, findings: Document) -> Iterator[Row]:
    motion = findings["motion"]
    for name, chance in motion["reached"].items():
        interval = " to ".join(map(probability, motion["reached_interval"][name]))
        yield {"limit": name, "chance of reaching it": probability(chance), "95 % interval": interval}


def _costs(document: Document, findings: Document) -> Iterator[Row]:
    if "solves" in findings:
        agrees = {True: "yes", False: "NO", None: "–"}[findings["agrees"]]
        yield {"solves": str(findings["solves"]), "seconds": number(findings["seconds"], 3), "agrees": agrees}


def _design_cells(document: Document, design: dict[str, float]) -> Row:
    return {labelled(document, name): number(value) for name, value in design.items()}


def _designs(document: Document, findings: Document) -> Iterator[Row]:
    chances = [each["pf"] for each in findings["failures"].values() if each["method"] != "exact"]
    yield _design_cells(document, findings["design"]) | {
        "objective": number(findings["objective"]),
        "its std": number(findings["objective_std"], 3),
        "worst Pf": probability(max(chances)) if chances else "–",
        "starts": f"{findings['optima'][0]['share']:.0%} of {findings['starts']}" if findings["optima"] else "–",
        "evaluations": str(findings["evaluations"]),
        "solves": str(findings["solves"] or "–"),
        "converged": "–" if findings["converged"] else "NO",
    }


def _claims(document: Document, findings: Document) -> Iterator[Row]:
    several = len(document["points"][0]["methods"]) > 1
    for name, failure in findings["failures"].items():
        if failure["method"] != "exact" and not (several and failure["pf"] < 1e-9):
            yield {
                "failure": name,
                "claimed Pf": number(failure["claimed_pf"], 3),
                "true Pf": _pf(failure),
                "bounds": _bounds(failure),
                "true β": _beta(failure),
                "driven by": drivers(failure["importance"]),
            }


def _other_optima(document: Document, findings: Document) -> Iterator[Row]:
    for rank, optimum in enumerate(findings["optima"][1:4], 2):
        cells = {"objective": number(optimum["merit"]), "starts": f"{optimum['share']:.0%}"}
        yield {"other optimum": str(rank)} | _design_cells(document, optimum["design"]) | cells


def _against_measurement(document: Document, name: str, measured: Document) -> Row:
    errors = {f"{kind} error": number(measured[f"{kind}_error"], 3) for kind in ("mean", "rms", "max")}
    inside = "–" if measured["inside_band"] is None else f"{measured['inside_band']:.0%}"
    return {
        "output": labelled(document, name),
        "measurements": str(len(measured["at"])),
        **errors,
        "in the band": inside,
    }


def _meshes(document: Document, findings: Document) -> Iterator[Row]:
    mesh = findings["mesh"]
    counts = {key: str(mesh[key]) for key in ("nodes", "triangles", "unknowns")}
    yield counts | {"smallest angle [°]": _fixed(mesh["smallest_angle"], 1)}


def footnotes(document: Document) -> Iterator[str]:
    def span(values: list[Any]) -> str:
        return f"{min(values)}" if min(values) == max(values) else f"{min(values)} to {max(values)}"

    if len(shown := _shown(document["points"])) < len(document["points"]):
        yield f"Showing {len(shown)} of {len(document['points'])} sweep points; the files hold them all."
    meshes = [point["mesh"] for point in document["points"] if point["mesh"]]
    if meshes and not _only_meshed(document):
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
    for name, count in document.get("calls", {}).items():
        yield f"{name} was called {count} times."
    for name, by_case in document.get("inequalities", {}).items():
        yield f"The cases define {name} differently. " + "; ".join(f"{case}: {text}" for case, text in by_case.items())
    for name, field in document["points"][0]["random_fields"].items():
        if (kept := field.get("output_variance_kept")) is not None:
            terms = "1 term keeps" if field["terms"] == 1 else f"{field['terms']} terms keep"
            yield f"Random field {name}: {terms} {kept:.1%} of the outputs' variance."
    failures = [failure for point in document["points"] for failure in point["failures"].values()]
    if checked := [abs(each["beta_error"]) for each in failures if each["beta_error"] is not None]:
        yield f"Checked against the true model at the design point: β is within {rounded(max(checked))}."
    if count := sum(each["method"] == "line-sampling" for each in failures):
        yield f"The expansion failed its check for {count} Pf, so the true model gave {'them' if count > 1 else 'it'}."
