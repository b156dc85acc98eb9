"""What the results say, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from isfem_cli.output.document import Document, bounds_of
from isfem_cli.output.report import detection, inference
from isfem_cli.output.report.sheets import OTHER_STATES, Driver, drivers_of
from isfem_cli.output.report.trust import trust
from isfem_cli.output.report.words import NIL, chance, per_million, quantity
from isfem_cli.output.summary.cells import drivers, figure, label, number, place
from isfem_cli.output.summary.posterior import remarks
from isfem_cli.output.summary.table import Table
from isfem_cli.studies.study import Subject
from isfem_cli.studies.table import STUDIES

STUDIES_OF_FAILURES = [
    command for command, study in STUDIES.items() if Subject.SWEEP in study.subjects and command not in OTHER_STATES
]


@dataclass(frozen=True)
class Finding:
    """One statement of the report's verdict, with its details and the command that it comes from."""

    headline: str
    details: Sequence[str]
    command: str
    drivers: Sequence[Driver] = ()
    basis: Sequence[str] = ()  # in our own terms, and so further down the page
    specified: bool = False  # then its requirement has said it already
    table: Table | None = None


def verdict(documents: Sequence[Document], current: Sequence[str], failures: Mapping[str, str]) -> list[Finding]:
    """`current` are the commands whose results are up to date, which stand first. `failures` gives each inequality."""
    found = []
    studied = [each for each in documents if each["command"] in STUDIES_OF_FAILURES]
    studied = [each for each in studied if each["command"] in current] or studied
    inferred = any("posterior" in each for each in documents)
    for name in dict.fromkeys(name for each in studied for name in each["points"][0]["failures"]):
        if any(name in detection.blank_failures(each) for each in studied):
            continue
        holders = [each for each in studied if name in each["points"][0]["failures"]]
        sampled = (each for each in holders if each["points"][0]["failures"][name]["pf_interval"])
        found.append(_failure(next(sampled, holders[0]), name, failures.get(name, ""), inferred))
    by_subject = {Subject.DESIGNS: _designs, Subject.FLIGHTS: _flights}
    for document in documents:
        for subject in STUDIES[document["command"]].subjects & by_subject.keys():
            found += by_subject[subject](document)
        if "posterior" in document:
            found.insert(0, _inferred(document))
    found[:0] = [
        Finding(headline, details, document["command"], basis=basis)
        for document in studied
        for headline, details, basis in detection.statements(document)
    ]
    if not found and studied and not studied[0].get("specification"):
        found += _outputs(studied[0])
    return found


def risk(failure: Document) -> float:
    """The most that its Pf may be. Below a trillionth, all are alike."""
    return max((bounds_of(failure) or [failure["pf"] or 0])[-1], NIL)


def _at(document: Document, point: Document) -> str:
    return f", at {place(document, point['parameters'])}" if point["parameters"] else ""


def _failure(document: Document, name: str, inequality: str, inferred: bool) -> Finding:
    """`inferred` says that the page also gives its chance in the light of measurements."""
    points = document["points"]
    subject = f"{'Without the measurements, the' if inferred else 'The'} failure “{label(document, name)}”"
    meaning = [f"It occurs when {inequality}."] * bool(inequality)
    ranked = sorted(
        (x for x in points if x["failures"][name]["pf"] is not None), key=lambda x: -risk(x["failures"][name])
    )
    specified = document.get("specification", {}).get(name, {}).get("kind") == "failure"
    if not ranked:
        count = sum(point["failures"][name]["fails_at_nominal"] for point in points)
        where = f" at {count} of {len(points)} sweep points" if len(points) > 1 and count else ""
        headline = f"{subject} {'occurs' if count else 'does not occur'} at the inputs' means{where}."
        return Finding(headline, ["Its probability was not worked out."], document["command"], (), meaning, specified)
    worst, best = (point["failures"][name] for point in (ranked[0], ranked[-1]))
    # A point is named only if its Pf is surely above another's.
    varies, details = (bounds_of(worst) or [worst["pf"]])[0] > risk(best), []
    if worst["pf_interval"] and not worst["pf_interval"][0] and risk(worst) > 2 * NIL:
        headline = f"{subject} was never seen: it occurs in at most {chance(risk(worst))}."
    else:
        at_worst = f" at worst{_at(document, ranked[0])}" * varies
        headline = f"{subject} occurs in {chance(worst['pf'])}{at_worst}."
        if (bounds := bounds_of(worst)) and 1e-9 < bounds[0] < bounds[1]:
            low, high = (per_million(1e6 * each) for each in bounds)
            details += [f"That is between {low} and {high} ppm."] * (low != high)
    if varies and best["pf"]:
        details.append(f"At best{_at(document, ranked[-1])}, it occurs in {chance(best['pf'])}.")
    driving, basis = drivers_of(document, ranked[0], worst["importance"]), [*meaning, *trust(ranked[0], worst)]
    return Finding(headline, [" ".join(details)], document["command"], driving, basis, specified)


def _inferred(document: Document) -> Finding:
    headline, details, table = (
        inference.headline(document),
        inference.details(document),
        inference.measured_values(document),
    )
    return Finding(headline, list(details), document["command"], basis=list(remarks(document)), table=table)


def _designs(document: Document) -> Iterator[Finding]:
    for point in document["points"][:3]:
        methods = {name: each for name, each in point["methods"].items() if each}
        if not methods:
            continue
        best = methods[method := "sora" if "sora" in methods else next(iter(methods))]
        details = [f"Its objective is {number(best['objective'], 4)}."]
        for name, failure in best["failures"].items():
            if failure["method"] != "exact":
                driven = f", driven by {drivers(document, failure['importance'])}"
                driven *= bool(failure["importance"]) and failure["pf"] > 2 * NIL
                details.append(f"There, “{label(document, name)}” occurs in {chance(failure['pf'])}{driven}.")
        details += ["The search did not converge, so a better design may exist."] * (not best["converged"])
        design = ", ".join(f"{label(document, k)} = {quantity(document, k, x)}" for k, x in best["design"].items())
        basis = [f"It was found by {method}, and each Pf there by a separate analysis."]
        yield Finding(f"The best design{_at(document, point)} is {design}.", details, document["command"], (), basis)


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
            f"The moving part reaches {' and '.join(reached) or 'neither limit'}{_at(document, point)}.",
            details,
            document["command"],
        )


def _outputs(document: Document) -> Iterator[Finding]:
    point = document["points"][len(document["points"]) // 2]
    for name, output in list(point["outputs"].items())[:6]:
        value = quantity(document, name, output["mean"] if output["std"] else output["nominal"])
        spread = f" on average, with a standard deviation of {figure(output['std'], 2)}" if output["std"] else ""
        headline = f"“{label(document, name)}” is {value}{spread}{_at(document, point)}."
        low, high = ((output.get("quantiles") or {}).get(key) for key in ("q001", "q999"))
        known = bool(output["std"]) and None not in (low, high)
        details = [f"998 in 1000 lie between {figure(low, 4)} and {quantity(document, name, high)}."] * known
        yield Finding(headline, details, document["command"], drivers_of(document, point, output["sobol_total"]))
