"""The functions over a parameter, such as `peak(formula, parameter)`. The parser and the checks read this table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from isfem_cli.arrays import Array
from isfem_cli.case.averages import average, harmonic, rms
from isfem_cli.case.crossings import first_zero
from isfem_cli.case.extremes import peak, peak_to_peak, trough

AT, DERIVATIVE = "at", "derivative"


@dataclass(frozen=True)
class Reduction:
    """A function that follows each draw along a parameter, and gives one value for it."""

    description: str  # for the manual
    reduce: Callable[..., Array] | None = None  # of a `Curve` along the sweep; the others need no sweep
    third: str = ""  # the name of a further argument
    less_third: bool = False  # the curve is the formula less that argument, which is not passed on
    between: bool = True  # whether it reads a field between the sweep's points
    unit: Literal["formula", "parameter", "slope"] = "formula"
    extreme: bool = False  # whether it looks for a summit, which a short sweep may cut off

    def usage(self, name: str) -> str:
        return f"{name}(formula, parameter{f', {self.third}' if self.third else ''})"


REDUCTIONS = {
    "peak": Reduction("The largest value in the whole swept range or, of a list, at those values", peak, extreme=True),
    "trough": Reduction("The smallest, likewise", trough, extreme=True),
    "peak_to_peak": Reduction(
        "The largest less the smallest. Of a complex formula, its longest chord, from the earlier end to the later",
        peak_to_peak,
        extreme=True,
    ),
    "average": Reduction("Over the swept range, by the trapezoid rule on the sweep's points", average, between=False),
    "rms": Reduction("The root of the average of its squared magnitude", rms, between=False),
    "harmonic": Reduction(
        "The amplitude of the part with n periods in the swept range, which includes both ends of the period",
        harmonic,
        third="n",
        between=False,
    ),
    "crossing": Reduction(
        "The first value of the parameter at which the formula reaches the level; undefined if it never does",
        first_zero,
        third="level",
        less_third=True,
        unit="parameter",
    ),
    AT: Reduction("The formula with the parameter at that value, which may differ from draw to draw", third="value"),
    DERIVATIVE: Reduction("The formula's change for a unit of the parameter", unit="slope"),
}
