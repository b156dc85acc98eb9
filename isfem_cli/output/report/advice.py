"""What would make a failing specification pass, to first order at its worst point."""

import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist

from isfem_cli.output.document import Document
from isfem_cli.output.report.words import quantity, tolerance, two_digits
from isfem_cli.output.summary.cells import digits_for, label

_TIGHTEST = 0.2  # of a tolerance; so far from the present one, an estimate says little


def advice(document: Document, point: Document, name: str, entry: Document, independent: bool) -> list[str]:
    """Each is enough by itself. Only `independent` variables have a share of their own that could be tightened."""
    if entry["kind"] == "output":
        return list(_for_output(document, point, name, entry, independent))
    return list(_for_failure(document, point, point["failures"][name], entry, independent))


def _for_output(document: Document, point: Document, name: str, entry: Document, independent: bool) -> Iterator[str]:
    output, cpk, asked = point["outputs"][name], entry["cpk"], entry["target_cpk"]
    if cpk is None:
        return
    if entry["cp"] is None or entry["cp"] >= asked:
        lower, upper, mean = entry["lower"], entry["upper"], output["mean"]
        rises = upper is None or (lower is not None and mean - lower < upper - mean)
        size = 3 * output["std"] * (asked - cpk)
        # Rounding it up must not take the mean too near the other limit.
        size = min(two_digits(size, up=True), abs((lower + upper) / 2 - mean) if entry["cp"] else math.inf)
        verb = "Raise" if rises else "Lower"
        text = f"{verb} the mean of {label(document, name)} by {quantity(document, name, size, 3)}"
        slopes, shares = output.get("slopes") or {}, output["sobol_first"] or {}
        if lever := max((each for each in shares if slopes.get(each)), key=shares.__getitem__, default=None):
            text += f", as by moving {_moved(document, point, lever, (size if rises else -size) / slopes[lever])}"
        yield f"{text}."
    if cpk > 0:
        yield from _tightened(document, point, output["sobol_first"] if independent else None, cpk / asked)
    elif entry["cp"] is not None and entry["cp"] < asked:
        centre = quantity(document, name, (entry["lower"] + entry["upper"]) / 2)
        share = _percent(entry["cp"] / asked)
        yield f"Centre {label(document, name)} at {centre}, and also tighten every tolerance to {share} of its width."


def _for_failure(
    document: Document, point: Document, failure: Document, entry: Document, independent: bool
) -> Iterator[str]:
    if not (entry["pf_bounds"] and 0 < entry["pf_bounds"][1] < 1 and failure["importance"]):
        return
    beta, asked, shares = -NormalDist().inv_cdf(entry["pf_bounds"][1]), entry["target_beta"], failure["importance"]
    if beta > 0:
        yield from _tightened(document, point, shares if independent else None, beta / asked)
    lever = max(shares, key=shares.__getitem__)
    law, worst = point["inputs"].get(lever, {}), (failure["design_point"] or {}).get(lever)
    # Moving away from one limit of several may move towards another, and a bounded law has no such slope in its tail.
    single = failure["beta_form"] is not None and abs(failure["beta_form"] - (failure["beta"] or 0)) < 0.1
    if independent and single and worst is not None and law.get("std") and law["law"] in ("normal", "lognormal"):
        size = two_digits((asked - beta) * law["std"] / math.sqrt(shares[lever]), up=True)
        away = (law["mean"] - worst) * failure["beta_form"]
        yield f"Move {_moved(document, point, lever, math.copysign(size, away))}."


def _moved(document: Document, point: Document, name: str, by: float) -> str:
    mean = point["inputs"][name]["mean"]
    before, after = (quantity(document, name, each, digits_for(each, abs(by))) for each in (mean, mean + by))
    return f"{label(document, name)} from {before} to about {after}"


def _tightened(document: Document, point: Document, shares: Mapping[str, float] | None, ratio: float) -> Iterator[str]:
    """The std must shrink by `ratio`. A variable with the share S of the variance does that alone if it shrinks by k,
    where 1 − S + S k² = ratio².
    """
    for name, share in sorted((shares or {}).items(), key=lambda item: -item[1])[:2]:
        law, square = point["inputs"].get(name), (ratio**2 - 1 + share) / share if share else 0
        if law and law["std"] and square > _TIGHTEST**2:
            before, after = (tolerance(document, name, law, factor) for factor in (1, math.sqrt(square)))
            yield f"Tighten {label(document, name)} from {before} to {after}."
    if not shares or sum(share > 0.01 for share in shares.values()) > 1:
        yield f"Tighten every tolerance to {_percent(ratio)} of its width."


def _percent(share: float) -> str:
    return f"{100 * two_digits(share, up=False):g}\u00a0%"
