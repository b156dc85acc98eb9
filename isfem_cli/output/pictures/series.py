"""One output's or failure's results over a sweep, along only those parameters on which they depend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.document import Document, bounds_of, compared_label, entries
from isfem_cli.output.pictures.sketch import Panel
from isfem_cli.output.pictures.wording import at_point, named, with_unit

_TELLING = {"outputs": ("nominal", "mean", "std"), "failures": ("pf", "beta")}
_EQUAL = 1e-10  # relative
_VAGUE = 1000
_MOST_CURVES = 10  # as many as there are colours
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Series:
    """The results of one output or failure by one method or case, at some sweep points."""

    table: str  # `outputs` or `failures`
    name: str
    label: str  # of the method or case
    points: list[tuple[Document, Document]]  # parameters, and findings

    def column(self, key: str, table: str = "") -> Array:
        """NaN where there is no value."""
        values = [findings.get(table or self.table, {}).get(self.name, {}).get(key) for _, findings in self.points]
        return np.array(values, dtype=float)

    def at(self, parameter: str) -> Array:
        return np.array([parameters[parameter] for parameters, _ in self.points])

    @property
    def has_mean(self) -> bool:
        return bool(np.isfinite(self.column("mean")).any())

    @property
    def middle(self) -> Array:
        return self.column("mean" if self.has_mean else "nominal")

    @property
    def bounds(self) -> Array:
        """(lower | upper, points), of a Pf."""
        failures = (findings["failures"].get(self.name) for _, findings in self.points)
        return np.array([(each and bounds_of(each)) or (None, None) for each in failures], dtype=float).T

    @property
    def capped(self) -> Array:
        """Where a Pf lies so far below its upper bound that only the bound tells anything, as when no draw failed."""
        return self.bounds[1] > _VAGUE * self.column("pf")

    def told(self, key: str) -> Array:
        """A failure's column, with NaN where it is `capped`."""
        return np.where(self.capped, np.nan, self.column(key))

    def split(self, parameters: list[str]) -> dict[tuple, "Series"]:
        """One for each set of values of these parameters."""
        found: dict[tuple, list] = {}
        for point in self.points:
            found.setdefault(tuple(point[0][name] for name in parameters), []).append(point)
        return {values: replace(self, points=points) for values, points in found.items()}

    def changes_along(self, parameter: str) -> bool:
        """A change in its specification counts too."""
        limits = [self.column(key, "specification") for key in ("lower", "upper", "target_pf")]
        values = np.column_stack([*map(self.column, _TELLING[self.table]), *limits])
        first: dict[tuple, int] = {}
        places = [
            first.setdefault(tuple(x for name, x in parameters.items() if name != parameter), index)
            for index, (parameters, _) in enumerate(self.points)
        ]
        return not np.allclose(values, values[places], rtol=_EQUAL, atol=0, equal_nan=True)


@dataclass(frozen=True)
class Swept:
    """An output or failure over the whole sweep."""

    document: Document
    table: str
    name: str

    @cached_property
    def _whole(self) -> list[Series]:
        found: dict[str, list] = {}
        for parameters, method, findings in entries(self.document):
            found.setdefault(method, []).append((parameters, findings))
        failure = self.name * (self.table == "failures")
        every = [Series(self.table, self.name, compared_label(self.document, k, failure), x) for k, x in found.items()]
        return [each for each in every if any(self.name in findings[self.table] for _, findings in each.points)]

    @cached_property
    def _counts(self) -> dict[str, int]:
        points = [point["parameters"] for point in self.document["points"]]
        return {name: len({point[name] for point in points}) for name in points[0]}

    @cached_property
    def along(self) -> list[str]:
        """The parameters on which it depends: the one it was measured along, then those with the most values."""
        measured = self.document.get("measured", {}).get(self.name, {}).get("parameter")
        names = [x for x in reversed(self._counts) if x == measured or any(s.changes_along(x) for s in self._whole)]
        return sorted(names, key=lambda name: (name != measured, -self._counts[name]))

    @cached_property
    def level(self) -> list[str]:
        """The swept parameters on which it does not."""
        return [name for name, count in self._counts.items() if count > 1 and name not in self.along]

    @property
    def sameness(self) -> str:
        return f"the same at every {' and '.join(map(named, self.level))}" * bool(self.level)

    @cached_property
    def series(self) -> list[Series]:
        """Of each method or case, with no point repeated."""
        return [next(iter(each.split(self.level).values())) for each in self._whole]

    def curves(self) -> Iterator[tuple[Array, Series, dict[str, Any]]]:
        """Along the first parameter: one for each method and each value of the others, with its x and its style."""
        swept, *others = self.along
        for order, series in enumerate(self.series):
            parts = series.split(others)
            for index, values in enumerate(self._shown(list(parts))):
                curve = replace(series, points=sorted(parts[values].points, key=lambda point: point[0][swept]))
                label = ", ".join(filter(None, [series.label, at_point(dict(zip(others, values, strict=True)))]))
                style = {"label": label, "color": f"C{index if others else order}"}
                style["linestyle"] = _DASHES[order % len(_DASHES)]  # curves that agree must not hide each other
                yield curve.at(swept), curve, style | {"marker": "o" * (len(curve.points) < 25), "markersize": 3}

    def _shown(self, values: list[tuple]) -> list[tuple]:
        most = max(_MOST_CURVES // len(self.series), 2)
        return [values[i] for i in np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]

    def frame(self, axes: Panel, *remarks: str) -> None:
        """Name the axis along which the curves run, and say in the title what is left out."""
        values = list(self.series[0].split(self.along[1:]))
        shown = len(self._shown(values))
        thinned = f"{shown} of {len(values)} curves" * (shown < len(values))
        axes.set(xlabel=with_unit(self.along[0]), title="; ".join(filter(None, [*remarks, self.sameness, thinned])))
        x = self.series[0].at(self.along[0])
        if geometric := is_geometric(x):
            axes.logarithmic("x")
        if np.ptp(x):  # the whole sweep, so that a point without a value shows as a gap
            ends = with_margins(np.log(x) if geometric else x, 0.05)
            axes.set_xlim(np.exp(ends) if geometric else ends)
        axes.legend()


def with_margins(values: Array, share: float) -> Array:
    return np.array([values.min() - share * np.ptp(values), values.max() + share * np.ptp(values)])


def is_geometric(values: Array) -> bool:
    """Whether they are spread more evenly on a logarithmic axis, and span enough for one."""
    distinct = np.unique(values)
    return bool(distinct[0] > 0 and distinct[-1] > 90 * distinct[0] and np.median(distinct) < distinct[-1] / 4)


def swept_in(document: Document, table: str) -> list[Swept]:
    """All the `outputs`, measured ones first, or all the `failures` that have a Pf."""
    found = [(name, each) for _, _, findings in entries(document) for name, each in findings[table].items()]
    names = dict.fromkeys(name for name, each in found if table == "outputs" or each["method"])
    return [Swept(document, table, name) for name in sorted(names, key=lambda x: x not in document.get("measured", {}))]
