"""What the results say, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from isfem_cli.case.sweep import describe_point
from isfem_cli.output.document import Document, bounds_of
from isfem_cli.output.summary.cells import drivers, number, rounded
from isfem_cli.studies.study import Subject
from isfem_cli.studies.table import STUDIES

STUDIES_OF_FAILURES = [command for command, study in STUDIES.items() if Subject.SWEEP in study.subjects]
_NIL = 1e-12


@dataclass(frozen=True)
class Finding:
    """One statement of the report's verdict, with its details and the command that it comes from."""

    headline: str
    details: Sequence[str]
    command: str


def verdict(documents: Sequence[Document], current: Sequence[str], failures: Mapping[str, str]) -> list[Finding]:
    """`current` are the commands whose results are up to date, which stand first. `failures` gives each inequality."""
    found = []
    studied = [each for each in documents if each["command"] in STUDIES_OF_FAILURES]
    studied = [each for each in studied if each["command"] in current] or studied
    for name in dict.fromkeys(name for each in studied for name in each["points"][0]["failures"]):
        holders = [each for each in studied if name in each["points"][0]["failures"]]
        sampled = (each for each in holders if each["points"][0]["failures"][name]["pf_interval"])
        found.append(_failure(next(sampled, holders[0]), name, failures.get(name, "")))
    by_subject = {Subject.DESIGNS: _designs, Subject.FLIGHTS: _flights, Subject.SWEEP: _detection}
    for document in documents:
        for subject in STUDIES[document["command"]].subjects & by_subject.keys():
            found += by_subject[subject](document)
    if not found and studied:
        found += _outputs(studied[0])
    return found


def chance(pf: float) -> str:
    if pf >= 0.995:
        return "every case" if pf == 1 else "nearly every case"
    if pf > 0.2:
        return f"{100 * pf:.0f} % of cases"
    if pf <= 2 * _NIL:
        return "practically no case"
    return "about 1 case in " + f"{float(f'{1 / pf:.2g}'):,.0f}".replace(",", "\u202f")


def risk(failure: Document) -> float:
    """The most that its Pf may be. Below a trillionth, all are alike."""
    return max((bounds_of(failure) or [failure["pf"] or 0])[-1], _NIL)


def _at(point: Document) -> str:
    return f", at {describe_point(point['parameters'])}" if point["parameters"] else ""


def _failure(document: Document, name: str, inequality: str) -> Finding:
    points, subject = document["points"], f"The failure “{name}”"
    meaning = [f"It occurs when {inequality}."] * bool(inequality)
    ranked = sorted(
        (x for x in points if x["failures"][name]["pf"] is not None), key=lambda x: -risk(x["failures"][name])
    )
    if not ranked:
        count = sum(point["failures"][name]["fails_at_nominal"] for point in points)
        where = f" at {count} of {len(points)} sweep points" if len(points) > 1 and count else ""
        headline = f"{subject} {'occurs' if count else 'does not occur'} at the inputs' means{where}."
        return Finding(headline, [*meaning, "Its probability was not worked out."], document["command"])
    worst, best = (point["failures"][name] for point in (ranked[0], ranked[-1]))
    # A point is named only if its Pf is surely above another's.
    varies, details = (bounds_of(worst) or [worst["pf"]])[0] > risk(best), list(meaning)
    if worst["pf_interval"] and not worst["pf_interval"][0] and risk(worst) > 2 * _NIL:
        headline = f"{subject} was never seen: it occurs in at most {chance(risk(worst))}."
    else:
        headline = f"{subject} occurs in {chance(worst['pf'])}" + (f" at worst{_at(ranked[0])}." if varies else ".")
    if worst["importance"]:
        details.append(f"The tolerances that drive it: {drivers(document, worst['importance'])}.")
    details.append(" ".join(_trust(ranked[0], worst)))
    if varies and best["pf"]:
        details.append(f"At best{_at(ranked[-1])}, it occurs in {chance(best['pf'])}.")
    return Finding(headline, details, document["command"])


def _shift(beta: float) -> str:
    return "less than 0.001" if abs(beta) < 1e-3 else f"about {rounded(abs(beta))}"


def _trust(point: Document, failure: Document) -> Iterator[str]:
    bounds = failure.get("pf_bounds")
    if failure["method"] == "exact":
        yield "Nothing in it is random."
        if bounds and bounds[0] < bounds[1]:
            yield "It is closer to its limit than the mesh can tell."
    elif bounds:
        low, high = bounds
        yield f"Its probability lies between {low:.2g} and {high:.2g}, allowing for all errors of the computation."
        yield f"The estimate is {failure['pf']:.2g}."
    elif interval := failure["pf_interval"]:
        yield f"Its probability is {failure['pf']:.2g}; sampling leaves {interval[0]:.2g} to {interval[1]:.2g} (95 %)."
    else:
        yield f"Its probability of {failure['pf']:.2g} is an approximation by {failure['method']}, of unknown error."
    if failure["beta"] is not None:
        yield f"That is a reliability index of β = {failure['beta']:.2f}."
    if failure["beta_error"] is not None:
        yield f"A check on the true model moves β by {_shift(failure['beta_error'])}."
    if failure["mesh_beta_error"] is not None:
        yield f"The mesh moves it by {_shift(failure['mesh_beta_error'])}."
    elif point["mesh"] and "pf_bounds" not in failure:
        yield "The mesh's error was not measured: solve it again for that."


def _detection(document: Document) -> Iterator[Finding]:
    detection = document.get("detection", {})
    for curve in detection.get("curves", [])[:4]:
        size, unit = detection["size"], document["units"].get(detection["size"], "")
        half, most = (f"{size} = {number(curve[key], 3)} {unit}".strip() for key in ("a50", "a90"))
        headline = (
            f"9 flaws in 10 are found from {most}" if curve["a90"] else "No size was seen to reach 90 % detection"
        )
        yield Finding(
            f"{headline}{_at(curve)}.", [f"Half are found at {half}."] * bool(curve["a50"]), document["command"]
        )


def _designs(document: Document) -> Iterator[Finding]:
    for point in document["points"][:3]:
        methods = {name: each for name, each in point["methods"].items() if each}
        if not methods:
            continue
        best = methods[method := "sora" if "sora" in methods else next(iter(methods))]
        details = [f"Its objective is {number(best['objective'], 4)}."]
        for name, failure in best["failures"].items():
            if failure["method"] != "exact":
                driven = f", driven by {drivers(document, failure['importance'])}" if failure["importance"] else ""
                details.append(f"There, “{name}” occurs in {chance(failure['pf'])}{driven}, by a separate analysis.")
        details += ["The search did not converge, so a better design may exist."] * (not best["converged"])
        design = ", ".join(
            f"{k} = {number(x, 4)} {document['units'].get(k, '')}".strip() for k, x in best["design"].items()
        )
        yield Finding(f"The best design by {method}{_at(point)} is {design}.", details, document["command"])


def _flights(document: Document) -> Iterator[Finding]:
    for point in document["points"][:3]:
        motion = point["motion"]
        reached = [f"its {limit} limit in {chance(pf)}" for limit, pf in motion["reached"].items() if pf]
        details = [
            f"Its final {name} is {number(x['mean'], 4)} {motion['units'][name]}, with a std of {number(x['std'], 2)}."
            for name, x in motion["final"].items()
        ]
        if not reached and (most := motion["reached_interval"]["lower"][1]):
            details.append(f"With this many flights, each limit may still be reached in {chance(most)}.")
        yield Finding(
            f"The moving part reaches {' and '.join(reached) or 'neither limit'}{_at(point)}.",
            details,
            document["command"],
        )


def _outputs(document: Document) -> Iterator[Finding]:
    point = document["points"][len(document["points"]) // 2]
    for name, output in list(point["outputs"].items())[:6]:
        value = f"{number(output['mean'] if output['std'] else output['nominal'], 4)} {document['units'][name]}".strip()
        spread = f" on average, with a standard deviation of {number(output['std'], 2)}" if output["std"] else ""
        details = [f"The tolerances that drive it: {drivers(document, output['sobol_total'])}."] * bool(
            output["sobol_total"]
        )
        yield Finding(f"“{name}” is {value}{spread}{_at(point)}.", details, document["command"])
