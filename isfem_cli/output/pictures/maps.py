"""Contour maps over two swept parameters: of each output's mean and std, and of each failure's β."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.series import Series, Swept, is_geometric
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.sweeps import LIMIT
from isfem_cli.output.pictures.wording import at_point, case_title, named, with_unit

_MOST_DOTS = 400
_LIMITS = {"mean": ("lower", "upper"), "nominal": ("lower", "upper"), "std": (), "beta": ("target_beta",)}
_COLOURS = {"mean": "viridis", "nominal": "viridis", "std": "OrRd", "beta": "RdYlBu"}


@dataclass(frozen=True)
class Map:
    """One number of an output or failure, by one method or case. Any further parameters are at their middle values."""

    swept: Swept
    series: Series
    key: str

    @property
    def plane(self) -> tuple[Series, dict[str, float]]:
        others = self.swept.along[2:]
        middles = {name: (values := np.unique(self.series.at(name)))[len(values) // 2] for name in others}
        return self.series.split(others)[tuple(middles.values())], middles

    def grid(self, key: str, table: str = "") -> tuple[Array, Array, Array]:
        series = self.plane[0]
        (x, columns), (y, rows) = (np.unique(series.at(name), return_inverse=True) for name in self.swept.along[:2])
        values = np.full((len(y), len(x)), np.nan)
        values[rows, columns] = series.told(key) if key == "beta" else series.column(key, table)
        return x, y, values


def maps_of(swept: list[Swept]) -> list[Map]:
    """Only those that have something to show."""
    found = []
    for each in (each for each in swept if len(each.along) > 1):
        for series in each.series:
            scatters = (series.column("std") > 0).any()
            keys = ["beta"] if each.table == "failures" else ["mean", "std"] if scatters else ["nominal"]
            found += [Map(each, series, key) for key in keys]
    return [each for each in found if _has_contours(each.grid(each.key)[2])]


def _has_contours(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return min(values.shape) > 1 and len(known) > 2 and np.ptp(known) > 1e-9 * np.abs(known).max()


def sketch_maps(maps: list[Map]) -> Sketch:
    note = "Dots are the solved points, and the colours between them are interpolated."
    if any(np.isnan(each.grid(each.key)[2]).any() for each in maps):
        note += " Where no value is known, it is blank."
    sketch = Sketch(len(maps), case_title(), (4.8, 3.8), columns=2, note=note)
    for axes, one in zip(sketch.panels, maps, strict=False):
        # Compared methods and cases share their scale.
        alike = [each.grid(each.key)[2] for each in maps if each.swept is one.swept and each.key == one.key]
        _draw(axes, one, _levels(min(map(np.nanmin, alike)), max(map(np.nanmax, alike))))
    return sketch


def _levels(low: float, high: float) -> Array:
    """Round numbers that enclose these."""
    power = 10 ** np.floor(np.log10((high - low) / 12))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 14)
    return step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)


def _refined(x: Array, y: Array, values: Array) -> tuple[Array, Array, Array]:
    """Contours are interpolated linearly, so a logarithmic axis gets more points, interpolated in its own scale."""
    axes = [y, x]
    for axis, places in enumerate(axes):
        if is_geometric(places):
            fine = np.interp(np.arange(4 * len(places) - 3) / 4, np.arange(len(places)), coarse := np.log(places))
            values = np.apply_along_axis(partial(np.interp, fine, coarse), axis, values)
            axes[axis] = np.exp(fine)
    return axes[1], axes[0], values


def _draw(axes: Panel, one: Map, levels: Array) -> None:
    (x, y, values), name = one.grid(one.key), one.swept.name
    for which, places in (("x", x), ("y", y)):
        if is_geometric(places):
            axes.logarithmic(which)
    axes.contourf(*_refined(x, y, np.clip(values, levels[0], levels[-1])), levels, cmap=_COLOURS[one.key])
    labels = {"beta": f"β of {named(name)}", "nominal": with_unit(name)}
    axes.colour_bar(label=labels.get(one.key, f"{one.key} of {with_unit(name)}"))
    for key in _LIMITS[one.key]:
        beyond = values - one.grid(key, "specification")[2]
        if (beyond < 0).any() and (beyond > 0).any():
            axes.contour(*_refined(x, y, beyond), [0], colors="black", linestyles="dashed", linewidths=1.2)
            axes.plot([], [], **LIMIT, label="at the specification's limit")
    dots = [each.ravel() for each in np.meshgrid(x, y)]
    axes.plot(*dots, ".", color="0.15", markersize=2.5 if values.size <= _MOST_DOTS else 0.6, clip_on=False)
    title = "; ".join(filter(None, [one.series.label, at_point(one.plane[1]), one.swept.sameness]))
    axes.set(xlabel=with_unit(one.swept.along[0]), ylabel=with_unit(one.swept.along[1]), title=title)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.legend()
