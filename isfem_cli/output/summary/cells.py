"""Numbers and names as people read them."""

import math
from collections.abc import Mapping
from statistics import NormalDist

from isfem_cli.members import group_of
from isfem_cli.output.document import Document, bounds_of

Row = dict[str, str]


def label(document: Document, name: str) -> str:
    """What the case calls it. A member of a group, or a part of a complex output, follows the whole."""
    labels = document.get("labels", {})
    if text := labels.get(name):
        return f"{text} ({name})" if list(labels.values()).count(text) > 1 else text
    if labels.get(group := group_of(name)):
        return label(document, group) + name.removeprefix(group)
    part = {"_re": "real", "_im": "imaginary"}.get(name[-3:])
    is_part = part and labels.get(name[:-3]) and {f"{name[:-3]}_re", f"{name[:-3]}_im"} <= document["units"].keys()
    return f"{label(document, name[:-3])}, {part} part" if is_part else name


def unit_of(document: Document, name: str) -> str:
    return document["units"].get(name) or document["units"].get(f"{name}[0]", "")


def headed(document: Document, name: str) -> str:
    """Its label, with its unit."""
    return label(document, name) + (f" [{unit}]" if (unit := unit_of(document, name)) else "")


def place(document: Document, parameters: Mapping[str, float]) -> str:
    """A sweep point or a design."""
    return ", ".join(
        f"{label(document, name)} = {number(x)} {unit_of(document, name)}".rstrip() for name, x in parameters.items()
    )


def ppm(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def number(value: float | None, digits: int = 5) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def figure(value: float | None, digits: int) -> str:
    """With no exponent below a million."""
    return number(value and float(number(value, digits)), max(digits, 6))


def digits_for(value: float | None, spread: float | None) -> int:
    """As many as show the first two of its spread."""
    return (
        min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2, 3), 10)
        if value and spread
        else 5
    )


def probability(value: float) -> str:
    """Near 1, with the digits that tell it from 1."""
    return f"{value:.6g}" if value > 0.99 else f"{value:.3g}"


def drivers(document: Document, shares: dict[str, float] | None) -> str:
    """The two largest, and any that are their equals."""
    ranked = sorted((shares or {}).items(), key=lambda item: -item[1])
    named = [
        (label(document, name), share)
        for name, share in ranked
        if share >= 0.9 * ranked[:2][-1][1] and share >= 0.1 * ranked[0][1]
    ]
    if len(named) > 4:
        return f"{named[0][0]} {named[0][1]:.0%}, and {len(named) - 1} more near {named[1][1]:.0%}"
    return ", ".join(f"{name} {share:.0%}" for name, share in named if share >= min(0.05, ranked[0][1])) or "–"


def rounded(value: float) -> str:
    """To one digit, without an exponent where that is shorter."""
    return f"{float(f'{value:.1g}'):g}"


def with_error(value: float | None, error: float | None) -> str:
    return number(value) + (f" ±{error:.2g}" if error else "")


def fixed(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def beyond(failure: Document) -> float | None:
    """The bound on a Pf that is only known to lie between it and 0, or 1."""
    if failure["beta"] is None or not (bounds := bounds_of(failure)):
        return None
    low, high = bounds
    return high if low == 0 else low if high == 1 and 0 < 1 - low < 1e-5 else None


def pf_cell(failure: Document) -> str:
    return f"< {bound:.2g}" if (bound := beyond(failure)) and bound < 0.5 else probability(failure["pf"])


def bounds_cell(failure: Document) -> str:
    return " to ".join(map(probability, bounds)) if (bounds := bounds_of(failure)) else "–"


def beta_cell(failure: Document) -> str:
    if bound := beyond(failure):
        return f"{'>' if bound < 0.5 else '<'} {-NormalDist().inv_cdf(bound):.2f}"
    return fixed(failure["beta"], 3)
