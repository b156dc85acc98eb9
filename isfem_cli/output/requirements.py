"""The specifications in the result document: at each point, at the worst one, and in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from scipy.special import ndtri

from isfem_cli.case.specifications import Risk
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.studies.results import Judgement

NOT_PASSED = 4  # the exit status
Entry = dict[str, Any]
_SEVERITY = {True: 0, None: 1, False: 2}


def judgement_entry(judgement: Judgement, inputs: RandomInputs) -> Entry:
    asked, failure = judgement.asked, judgement.failure
    pf = failure.estimate.pf if failure.estimate else None
    if isinstance(asked, Risk):
        wanted = {"target_pf": asked.pf, "target_beta": round(float(-ndtri(asked.pf)), 12)}
        return {"kind": "failure", **wanted, "pf": pf, "pf_bounds": failure.bounds, "passes": judgement.passes}
    return {
        "kind": "output",
        "lower": asked.lower,
        "upper": asked.upper,
        "target_cpk": asked.cpk,
        "ppm": None if pf is None else 1e6 * pf,
        "ppm_bounds": failure.bounds and [1e6 * each for each in failure.bounds],
        "cp": judgement.cp,
        "cpk": judgement.cpk,
        "cpk_error": judgement.cpk_error,
        "importance": failure.importance(inputs),
        "passes": judgement.passes,
    }


def at_worst_points(document: Mapping[str, Any]) -> dict[str, Entry]:
    """Each specification at the sweep point where it fares worst, with how many points it fails at.

    Of several methods, the first counts. Of several cases, all do.
    """
    found: dict[str, list[Entry]] = {}
    for index, point in enumerate(document["points"]):
        for case, findings in point["methods"].items() if len(document["cases"]) > 1 else [("", point)]:
            for name, entry in findings.get("specification", {}).items():
                place = {"point": index, "parameters": point["parameters"], **({"case": case} if case else {})}
                found.setdefault(name, []).append(entry | place)
    return {name: _worst(entries) for name, entries in found.items()}


def _worst(entries: list[Entry]) -> Entry:
    """Its `parameters` leave out those along which it stays the same, as one on a `peak` does."""
    worst = max(entries, key=_badness)

    def varies(name: str) -> bool:
        others = [key for key in worst["parameters"] if key != name]
        places = [(each.get("case"), *(each["parameters"][key] for key in others)) for each in entries]
        return len(set(zip(places, map(_badness, entries), strict=True))) > len(set(places))

    parameters = {name: value for name, value in worst["parameters"].items() if varies(name)}
    return worst | {"parameters": parameters, "points_failing": sum(each["passes"] is False for each in entries)}


def _badness(entry: Entry) -> tuple[int, float, float]:
    severity = _SEVERITY[entry["passes"]]
    if entry["kind"] == "failure":
        return severity, (entry["pf_bounds"] or [entry["pf"] or 0])[-1] / entry["target_pf"], 0
    without_scatter = -math.inf if entry["passes"] else math.inf
    return severity, without_scatter if entry["cpk"] is None else entry["target_cpk"] - entry["cpk"], entry["ppm"] or 0


def all_pass(specification: Mapping[str, Entry]) -> bool | None:
    """None where none fails, but some could not be judged."""
    return max((each["passes"] for each in specification.values()), key=_SEVERITY.__getitem__, default=True)


def shortfalls(document: Mapping[str, Any]) -> Iterator[str]:
    """A sentence on each specification that does not pass."""
    for name, entry in document.get("specification", {}).items():
        if entry["passes"] is False:
            place = ", ".join(f"{key} = {value:g}" for key, value in entry["parameters"].items())
            whose = f" of {entry['case']}" if "case" in entry else ""
            yield f"`{name}`{whose} does not pass{f' at {place}' if place else ''}: {_reason(entry)}"


def apart(value: float, target: float, fewest: int = 3) -> tuple[str, str]:
    """Both with few digits, or with as many as tell them apart."""
    digits = next((n for n in range(fewest, 13) if f"{value:.{n}g}" != f"{target:.{n}g}"), fewest)
    digits = fewest if math.isclose(value, target, rel_tol=1e-9) else digits
    return f"{value:.{digits}g}", f"{target:.{digits}g}"


def cpk_and_target(cpk: float, target: float) -> tuple[str, str]:
    """One that falls short never reads as if it did not."""
    return apart(cpk, target) if cpk < target else (f"{cpk:.3g}", f"{target:.3g}")


def _reason(entry: Entry) -> str:
    if entry["kind"] == "output":
        if entry["cpk"] is not None:
            return "its Cpk is {}, and {} is asked for".format(*apart(entry["cpk"], entry["target_cpk"]))
        if entry["ppm"] is None or entry["ppm"] == 1e6:
            return "it lies outside its limits"
        return "it has no Cpk, being undefined in some draws, or nearer to a limit than the mesh can tell"
    pf, bounds, target = entry["pf"], entry["pf_bounds"], entry["target_pf"]
    if pf is None:
        return "it fails at the inputs' means"
    if pf > target:
        return "its Pf is {}, and {} is allowed".format(*apart(pf, target))
    if not bounds:
        return f"its Pf is about {pf:.3g}, but this method cannot bound it; use `--method auto`"
    return "its Pf is {:.3g}, but may be up to {}, and {} is allowed".format(pf, *apart(bounds[1], target))
