"""The rows that one method's outputs and failures give at one sweep point."""

from collections.abc import Iterator
from statistics import NormalDist

from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import (
    Row,
    beta_cell,
    beyond,
    bounds_cell,
    drivers,
    fixed,
    headed,
    label,
    number,
    pf_cell,
    probability,
    unit_of,
    with_error,
)


def outputs(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        if output["mean"] is not None or "solves" not in findings:
            level = all(each["std"] == 0 for each in findings["outputs"].values()) and "solves" not in findings
            output = output | dict.fromkeys(("mean", "std") * level)
            yield {
                "output": headed(document, name),
                "nominal": number(output["nominal"]),
                "mesh error": number(output["mesh_error"], 2),
                "mean": with_error(output["mean"], output["mean_error"]),
                "std": with_error(output["std"], output["std_error"]),
                "skewness": fixed(output["skewness"], 2),
                "kurtosis": fixed(output["kurtosis"], 2),
                "driven by": drivers(document, output["sobol_total"]),
            }


def failures(document: Document, findings: Document) -> Iterator[Row]:
    for name, failure in findings["failures"].items():
        if not failure["method"]:
            yield {
                "failure": label(document, name),
                "at the means": "fails" if failure["fails_at_nominal"] else "holds",
            }
            continue
        yield {
            "failure": label(document, name),
            "Pf": pf_cell(failure),
            "bounds": bounds_cell(failure),
            "cut off": number(failure["cut_off"], 2) if failure["cut_off"] > max(1e-3 * failure["pf"], 1e-12) else "–",
            "β": beta_cell(failure),
            "β FORM": "–" if beyond(failure) else fixed(failure["beta_form"], 3),
            "method": failure["method"] if "method" in document["options"] else "–",
            "evaluations": str(failure["evaluations"]) if "method" in document["options"] else "–",
            "driven by": drivers(document, failure["importance"]),
        }


def output_errors(document: Document, findings: Document) -> Iterator[Row]:
    missing = findings["chaos"] and findings["chaos"]["error"]
    for name, output in findings["outputs"].items():
        if output["mesh_error"] is not None:
            chaos = None if missing is None or output["std"] is None else missing * output["std"]
            yield {
                "output": headed(document, name),
                "mesh error on a finer mesh": number(output.get("verified_error", output["mesh_error"]), 2),
                "chaos error": number(chaos, 2),
            }


def beta_errors(document: Document, findings: Document) -> Iterator[Row]:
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
            yield {"failure": label(document, name), **cells, "limited by": max(errors, key=errors.__getitem__)}


def costs(document: Document, findings: Document) -> Iterator[Row]:
    if "solves" in findings:
        agrees = {True: "yes", False: "NO", None: "–"}[findings["agrees"]]
        yield {"solves": str(findings["solves"]), "seconds": number(findings["seconds"], 3), "agrees": agrees}


def meshes(document: Document, findings: Document) -> Iterator[Row]:
    mesh = findings["mesh"]
    counts = {key: str(mesh[key]) for key in ("nodes", "triangles", "unknowns")}
    yield counts | {"smallest angle [°]": fixed(mesh["smallest_angle"], 1)}


def final_states(document: Document, findings: Document) -> Iterator[Row]:
    motion = findings["motion"]
    for name, moments in motion["final"].items():
        yield {
            "final": f"{name} [{motion['units'][name]}]",
            **{key: number(moments[key]) for key in ("nominal", "mean", "std")},
        }


def limits_reached(document: Document, findings: Document) -> Iterator[Row]:
    motion = findings["motion"]
    for name, chance in motion["reached"].items():
        interval = " to ".join(map(probability, motion["reached_interval"][name]))
        yield {"limit": name, "chance of reaching it": probability(chance), "95 % interval": interval}


def tails(document: Document, findings: Document) -> Iterator[Row]:
    for name, output in findings["outputs"].items():
        if output["std"] and (quantiles := output.get("quantiles")) and output["slopes"]:
            error = output["quantile_error"]
            levels = {"0.1 %": "q001", "1 %": "q01", "median": "q50", "99 %": "q99", "99.9 %": "q999"}
            cells = {
                header: number(quantiles[key], 4 + (output["std"] < 0.02 * abs(output["mean"])) * 2)
                for header, key in levels.items()
            }
            yield {
                "output": headed(document, name),
                **cells,
                "±": number(error, 1) if error > 0.05 * output["std"] else "–",
                "slopes": _steepest(document, output),
            }


def _steepest(document: Document, output: Document) -> str:
    """The three that move it most."""
    slopes, inputs = output["slopes"], document["points"][0]["inputs"]
    shares = output["sobol_total"] or {
        name: ((slope or 0) * (inputs.get(name, {}).get("std") or 0) / output["std"]) ** 2
        for name, slope in slopes.items()
    }
    ranked = sorted((name for name in slopes if slopes[name] and shares[name] > 0.005), key=lambda x: -shares[x])
    cells = (
        f"{label(document, x)} {slopes[x]:+.3g}" + (f"/{u}" if (u := unit_of(document, x)) else "") for x in ranked[:3]
    )
    return ", ".join(cells) or "–"
