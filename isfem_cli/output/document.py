"""The result document: strict JSON, in which whatever is undefined is null."""

import hashlib
import json
import math
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy
import scipy

from isfem_cli import __version__, limits
from isfem_cli.arrays import Array
from isfem_cli.case.load import Case
from isfem_cli.cautions import Kind
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.moments import Moments, Statistics
from isfem_cli.chaos.quantiles import LEVELS
from isfem_cli.chaos.slopes import Slopes
from isfem_cli.errors import InputError
from isfem_cli.files import read_bytes
from isfem_cli.models.views import MeshView
from isfem_cli.models.workbench import Workbench
from isfem_cli.output.input_laws import inputs_at, inputs_of
from isfem_cli.output.requirements import all_pass, at_worst_points, judgement_entry
from isfem_cli.running.tasks import Record
from isfem_cli.studies.results import FailureResult, Findings, Flight, MethodResult, OutputResult, PointResult
from isfem_cli.studies.study import Study, Subject

FORMAT = 1
MOMENTS = ("mean", "std", "skewness", "kurtosis")
_LONG = 200  # points
Document = dict[str, Any]


def document_of(study: Study, bench: Workbench, points: Sequence[Record], conclusions: Document) -> Document:
    cases, case, run = bench.cases, bench.case, bench.run
    found = [dict(point["entry"]) for point in points]
    for entry in found:
        conclusions = entry.pop("conclusions", {}) | conclusions
    document = {
        "format": FORMAT,
        "command": study.command,
        "title": case.file.title or case.name,
        "warnings": [each.text for each in run.warnings],
        "warning_kinds": [each.kind.value for each in run.warnings],
        "seconds": run.seconds,
        "versions": versions(bool(case.file.model)),
        "seed": run.seed,
        "case_sha256": digest_of(cases),
        "cases": {each.name: each.sha256 for each in cases},
        "settings": case.settings,
        "options": study.options,
        "units": {**case.file.units, **points[0]["units"]},
        "labels": dict(case.file.labels),
        "files": [],
        "points": [
            entry | {"inputs": entry.get("inputs", inputs)}
            for entry, inputs in zip(found, inputs_at(case, found), strict=True)
        ],
    }
    specification = at_worst_points(document)
    document |= {"specification": specification, "passes": all_pass(specification)}
    return _strict(document | conclusions)


def digest_of(cases: Sequence[Case]) -> str:
    digests = [each.sha256 for each in cases]
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def as_json(document: Document) -> str:
    """A long sweep's is not indented, which would double its size and take ten times as long."""
    return json.dumps(document, indent=1 if len(document.get("points", ())) <= _LONG else None, allow_nan=False) + "\n"


def read_document(path: Path) -> Document:
    try:
        document = json.loads(read_bytes(path, "result document", most=limits.MESH_BYTES))
        newer = document["format"] > FORMAT
        whole = newer or (document["points"] and document.keys() >= {"command", "units", "files", "warnings"})
    except (ValueError, KeyError, TypeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(f"`{path}` is damaged, or is no result of isfem", fix="run its command again")
    if newer:
        raise InputError(
            f"`{path}` has format {document['format']}, and this isfem reads up to {FORMAT}", fix="upgrade isfem"
        )
    return {"labels": {}, "warning_kinds": [Kind.UNKNOWN.value] * len(document["warnings"])} | document


def versions(meshed: bool) -> dict[str, str]:
    libraries = {"numpy": numpy.__version__, "scipy": scipy.__version__} | ({"gmsh": version("gmsh")} if meshed else {})
    return {"isfem": __version__, "python": platform.python_version(), **libraries}


def entry_of(point: PointResult, study: Study) -> Document:
    entry: Document = {"parameters": dict(point.parameters), "mesh": point.mesh and _mesh(point.mesh)}
    entry["assumptions"] = point.mesh.assumptions if point.mesh else []
    for each in point.mesh.knees if point.mesh else ():
        entry.setdefault("knees", {})[each.material] = {"knee": each.knee, "field": each.field, "chance": each.chance}
    describe = _design if Subject.DESIGNS in study.subjects else _method
    methods = {"methods": {name: describe(each) for name, each in point.methods.items()}} if point.methods else {}
    fields = point.findings.inputs.fields.items()
    entry["random_fields"] = {
        name: {
            "terms": len(field.columns),
            "variance_kept": field.modes.variances.sum(),
            "output_variance_kept": field.output_variance_kept,
        }
        for name, field in fields
    }
    motion = {"motion": _motion(point.flight)} if point.flight else {}
    entry |= {"inputs": inputs_of(point.point)} if point.point else {}
    entry |= {"conclusions": dict(point.conclusions)} if point.conclusions else {}  # for `document_of`
    return _strict(entry | _findings(point.findings) | methods | motion)


def _mesh(view: MeshView) -> Document:
    counts = {"nodes": len(view.mesh.points), "triangles": len(view.mesh.triangles), "unknowns": view.unknowns}
    return counts | {"order": view.order, "smallest_angle": view.smallest_angle}


def _motion(flight: Flight) -> Document:
    return {
        "final": {name: _final_state(values) for name, values in flight.final.items()},
        "largest": {name: float(numpy.nanmax(abs(x))) for name, x in {**flight.bands, "time": flight.times}.items()},
        "reached": {name: each.pf for name, each in flight.reached.items()},
        "reached_interval": {name: each.interval for name, each in flight.reached.items()},
        "units": dict(flight.units),
    }


def _final_state(values: Array) -> Document:
    """The standard errors are those of plain sampling, which the flights' even draws stay well within."""
    moments, count = Moments.of(values[1:]), len(values) - 1
    errors = moments.std * numpy.sqrt(numpy.array([1, max(moments.kurtosis - 1, 0) / 4 if moments.std else 0]) / count)
    return {
        "nominal": values[0],
        "mean": moments.mean,
        "std": moments.std,
        "mean_error": errors[0],
        "std_error": errors[1],
    }


def _method(method: MethodResult) -> Document:
    agrees = None if method.disagreements is None else not method.disagreements
    return _findings(method.findings) | {"seconds": method.seconds, "solves": method.solves, "agrees": agrees}


def _design(method: MethodResult) -> Document | None:
    if not (design := method.design):
        return None
    entry = _findings(method.findings)
    for name, failure in entry["failures"].items():
        claim = design.claims.get(name, math.nan)
        failure |= {"claimed_beta": claim, "claimed_pf": math.erfc(claim / math.sqrt(2)) / 2}
    keys: tuple[str, ...] = (
        "objective",
        "objective_std",
        "merit",
        "converged",
        "evaluations",
        "check_evaluations",
        "starts",
    )
    keys += "merit_error", "design_errors"
    optima = [{"design": dict(each), "merit": merit, "share": share} for each, merit, share in design.optima]
    own = {"design": dict(design.design), **{key: getattr(design, key) for key in keys}, "optima": optima}
    return own | {"seconds": method.seconds, "solves": method.solves} | entry


def _findings(findings: Findings) -> Document:
    return {
        "chaos": asdict(findings.chaos) if findings.chaos else None,
        "outputs": {name: _output(output, findings.inputs) for name, output in findings.outputs.items()},
        "failures": {name: _failure(failure, findings.inputs) for name, failure in findings.failures.items()},
        "specification": {name: judgement_entry(x, findings.inputs) for name, x in findings.specification.items()},
    }


def _output(output: OutputResult, inputs: RandomInputs) -> Document:
    def by_group(indices: Array | None) -> dict[str, float] | None:
        return None if indices is None else inputs.by_group(indices)

    statistics = output.statistics
    return {
        "nominal": output.nominal,
        **{moment: getattr(statistics.moments, moment) if statistics else None for moment in MOMENTS},
        "mean_error": output.mean_error,
        "std_error": output.std_error,
        "sampling_error": statistics.sampling_error if statistics else None,
        "misfit": statistics.misfit if statistics and statistics.sampling_error is None else None,
        "mesh_error": output.mesh_error,
        **({} if output.verified_error is None else {"verified_error": output.verified_error}),
        "sobol_first": by_group(statistics.first) if statistics else None,
        "sobol_total": by_group(statistics.total) if statistics else None,
        **({"sobol_members": _sobol_members(statistics, inputs)} if inputs.members else {}),
        "quantiles": output.quantiles and dict(zip(LEVELS, output.quantiles.values.tolist(), strict=True)),
        "quantile_error": output.quantiles and output.quantiles.error,
        **_slopes(output.slopes, inputs),
    }


def _slopes(slopes: Slopes | None, inputs: RandomInputs) -> Document:
    found = {"slopes": slopes and inputs.by_group(slopes.groups)}
    return found | ({"slopes_members": slopes and inputs.by_member(slopes.variables)} if inputs.members else {})


def _sobol_members(statistics: Statistics | None, inputs: RandomInputs) -> Document | None:
    if not (statistics and statistics.members) or statistics.first is None:
        return None
    first, total = map(inputs.by_member, statistics.members)
    return {name: {"first": first[name], "total": total[name]} for name in first}


def _failure(failure: FailureResult, inputs: RandomInputs) -> Document:
    estimate = failure.estimate
    checks = estimate.checks if estimate else []
    return {
        "method": estimate.method if estimate else None,
        "pf": estimate.pf if estimate else None,
        "pf_bounds": failure.bounds,
        "pf_interval": estimate.interval if estimate else None,
        "beta": estimate.beta if estimate else None,
        "beta_form": failure.beta_form,
        "design_point": failure.design_point,
        "importance": failure.importance(inputs),
        **({"importance_members": failure.importance(inputs, of_members=True)} if inputs.members else {}),
        "evaluations": failure.evaluations,
        "check_evaluations": failure.check_evaluations,
        "beta_error": failure.beta_error,
        "mesh_beta_error": failure.mesh_beta_error,
        "cut_off": failure.cut_off,
        "fails_at_nominal": failure.fails_at_nominal,
        "checks": [{"method": each.method, "pf": each.pf, "pf_interval": each.interval} for each in checks],
        **({"pearson": estimate.pearson} if estimate and estimate.pearson else {}),
        **({"pearson_type": estimate.pearson_type} if estimate and estimate.pearson_type else {}),
    }


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value


def entries(document: Document) -> list[tuple[Document, str, Document]]:
    """Each sweep point's parameters, with each method's name (empty if there is only one) and findings."""
    return [
        (point["parameters"], name, findings)
        for point in document["points"]
        for name, findings in point.get("methods", {"": point}).items()
        if findings
    ]


def bounds_of(failure: Document) -> list[float] | None:
    """Those of a Pf. A result of release 0.1.0 has only the interval of its sampling."""
    return failure.get("pf_bounds") or failure.get("pf_interval")


def compared_label(document: Document, case: str, failure: str) -> str:
    """A compared case's name, with its own inequality where the cases define this failure differently."""
    inequality = document.get("inequalities", {}).get(failure, {}).get(case)
    return f"{case}: {inequality}" if inequality else case


def labelled(document: Document, name: str) -> str:
    unit = document["units"].get(name)
    return f"{name} [{unit}]" if unit else name
