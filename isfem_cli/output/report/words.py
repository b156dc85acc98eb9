"""Chances, values and tolerances in the words of someone who reads a drawing."""

import math

from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import digits_for, figure, number, unit_of

NIL = 1e-12  # chances below it are all alike


def chance(pf: float) -> str:
    if pf >= 0.995:
        return "every case" if pf == 1 else "nearly every case"
    if pf > 0.2:
        return f"{100 * pf:.0f} % of cases"
    if pf <= 2 * NIL:
        return "practically no case"
    return "about 1 case in " + _grouped(float(f"{1 / pf:.2g}"))


def per_million(ppm: float) -> str:
    """To three digits, and never with an exponent."""
    if ppm < 1e-3:
        return "< 0.001" if ppm else "0"
    return _grouped(float(f"{ppm:.3g}")) if ppm >= 100 else f"{ppm:.2g}" if ppm < 10 else f"{ppm:.3g}"


def _grouped(value: float) -> str:
    return f"{value:,.0f}".replace(",", "\u202f")


def quantity(document: Document, name: str, value: float | None, digits: int = 4) -> str:
    return f"{figure(value, digits)}\u00a0{unit_of(document, name)}".strip()


def tolerance(document: Document, name: str, law: Document, factor: float = 1.0) -> str:
    """A variable's law as it was given: by a band, by its ends, or by its std. `factor` narrows it."""

    def narrowed(spread: float) -> float:
        return spread if factor == 1 else two_digits(factor * spread, up=False)

    centre, half = _band(law)
    if half is not None:
        return f"{number(centre, 6)}\u00a0±{quantity(document, name, narrowed(half))}"
    mean = quantity(document, name, law["mean"], digits_for(law["mean"], law["std"]))
    if law["std"] is None:
        return f"about {mean}"
    return f"{mean}, std\u00a0{figure(narrowed(law['std']), 3)}" if law["std"] else f"{mean}, fixed"


def _band(law: Document) -> tuple[float, float | None]:
    if "tolerance" in law:
        return law["tolerance"]["centre"], law["tolerance"]["half"]
    if law["law"] in ("uniform", "triangular", "beta") and "lower" in law and "upper" in law:
        return (law["lower"] + law["upper"]) / 2, (law["upper"] - law["lower"]) / 2
    return law["mean"], None


def two_digits(size: float, up: bool) -> float:
    """Rounded to the safe side."""
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{step * (math.ceil(size / step - 1e-9) if up else math.floor(size / step + 1e-9)):.2g}")
