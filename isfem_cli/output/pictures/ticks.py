"""The numbers on an axis: round, far enough apart to be read, and each complete in itself, with no common offset."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DIGIT_WIDTH = 0.62  # against the font's size
_ROUNDING = 1e-11  # values that differ by less, relatively, are drawn as equal
_MOST_INTERVALS = 6


def number(axis: Axis, whole: bool = False) -> None:
    """For the scale that the axis has now."""
    axis.set_major_locator(_RoundNumbers(whole))
    axis.set_major_formatter(_Numerals())
    axis.set_minor_locator(NullLocator())


def numerals(values: Sequence[float], logarithmic: bool = False) -> list[str]:
    """With the fewest digits that give every value. Those of a linear axis share their power of ten."""
    sizes = [abs(value) for value in values if value]
    if not sizes:
        return ["0"] * len(values)
    if logarithmic and max(sizes) > 9 * min(sizes):
        if min(sizes) >= 0.99e-4 and max(sizes) < 1e5:
            return [f"{value:g}" for value in values]
        return [_scaled(f"{value / 10.0 ** _power(value):g}", _power(value)).removeprefix("1×") for value in values]
    power = 0 if 1e-3 <= max(sizes) < 1e6 else _power(max(sizes))
    scaled = np.array(values) / 10.0**power
    allowed = 1e-3 * (np.diff(np.unique(scaled)).min() if np.ptp(scaled) else np.abs(scaled).max())
    decimals = next((n for n in range(16) if np.abs(scaled.round(n) - scaled).max() <= allowed), 16)
    texts = [_scaled(f"{x:.{decimals}f}", power) if round(x, decimals) else "0" for x in scaled]
    return [text.replace("-", "−") for text in texts]


def _power(value: float) -> int:
    return max(math.floor(math.log10(value) + 1e-9), -307)


def _scaled(digits: str, power: int) -> str:
    return f"{digits}×10{str(power).translate(_RAISED)}" if power else digits


class _Numerals(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return numerals([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        return numerals(list(values), isinstance(self.axis, Axis) and self.axis.get_scale() == "log")


class _RoundNumbers(Locator):
    """As many as fit, and only within the view: ticks are most of a picture's cost."""

    axis: Any

    def __init__(self, whole: bool) -> None:
        self._whole = whole
        self._known: dict[tuple[float, ...], Any] = {}

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        logarithmic = self.axis.get_scale() == "log"
        if not (math.isfinite(v0) and math.isfinite(v1)) or (logarithmic and max(v0, v1) <= 0):
            return (0.1, 1) if logarithmic else (0, 1)
        low, high = sorted((v0, v1))
        if logarithmic and low <= 0:
            low = min(self.axis.get_minpos(), high)
        if high - low > _ROUNDING * max(abs(low), abs(high)):
            return low, high
        margin = 0.05 * abs(high) or 0.05
        return low - margin, high + margin

    def __call__(self) -> Any:
        box = self.axis.axes.bbox
        length = (box.width if self.axis.axis_name == "x" else box.height) / self.axis.figure.dpi * 72
        # A vector file is drawn at two resolutions, which must not get different ticks.
        view = *sorted(self.axis.get_view_interval()), round(length, 3)
        if view not in self._known:
            self._known[view] = self._fitting(*view)
        return self._known[view]

    def _fitting(self, low: float, high: float, length: float) -> Any:
        """`length` is in points."""
        logarithmic, size = self.axis.get_scale() == "log", rcParams["font.size"]
        scale: Any = np.log if logarithmic else np.asarray
        for intervals in range(_MOST_INTERVALS, 0, -1):
            ticks = self._round(low, high, intervals, logarithmic)
            if len(ticks) < 2:
                break
            widest = max(map(len, numerals(ticks, logarithmic)))
            needed = size * (_DIGIT_WIDTH * widest + 0.8 if self.axis.axis_name == "x" else 1.6)
            if np.diff(scale(ticks)).min() / (scale(high) - scale(low)) * length >= needed:
                return ticks
        return ticks[:: max(len(ticks) - 1, 1)]

    def _round(self, low: float, high: float, intervals: int, logarithmic: bool) -> Any:
        if logarithmic and high > 10 * low:
            powers = np.arange(_power(low), _power(high) + 1)
            for factors in ([1, 2, 5], [1, 3], [1]):
                ticks = np.outer(10.0**powers, factors).ravel()
                ticks = ticks[(low * (1 - 1e-9) <= ticks) & (ticks <= high * (1 + 1e-9))]
                if len(ticks) <= intervals + 2:
                    return ticks
            stride = next((n for n in (2, 3, 5, 10, 20, 50, 100) if len(ticks) <= n * (intervals + 1)), 200)
            return ticks[np.rint(np.log10(ticks)) % stride == 0]
        ticks = np.asarray(MaxNLocator(intervals, steps=[1, 2, 2.5, 5, 10], integer=self._whole).tick_values(low, high))
        slack = 1e-9 * (high - low)
        return ticks[(low - slack <= ticks) & (ticks <= high + slack)]
