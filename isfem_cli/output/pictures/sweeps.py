"""Outputs, β and Pf against the swept parameter."""

from collections.abc import Iterator

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.sweep import describe_point
from isfem_cli.output.document import Document, compared_label, entries, labelled
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.studies.measured import BAND

_MOST_CURVES = 10
Curve = list[tuple[float, Document]]


def swept_parameter(document: Document) -> str:
    """The one with the most values; among equals, the last."""
    points = [point["parameters"] for point in document["points"]]
    return max(reversed(points[0]), key=lambda name: len({point[name] for point in points}))


def curves(document: Document, failure: str = "") -> dict[str, Curve]:
    """One for each method, and for each value of the other swept parameters."""
    swept = swept_parameter(document)
    found: dict[str, Curve] = {}
    for parameters, method, findings in entries(document):
        others = describe_point({name: value for name, value in parameters.items() if name != swept})
        label = compared_label(document, method, failure)
        found.setdefault(", ".join(filter(None, [label, others])), []).append((parameters[swept], findings))
    labels = list(found)[:: -(-len(found) // _MOST_CURVES)]
    return {label: sorted(found[label], key=lambda entry: entry[0]) for label in labels}


def column(curve: Curve, table: str, name: str, key: str, blank: object = np.nan) -> Array:
    values = (findings[table].get(name, {}).get(key) for _, findings in curve)
    return np.array([blank if value is None else value for value in values], dtype=float)


def sketch_outputs(document: Document) -> Sketch:
    names = list(dict.fromkeys([*document.get("measured", {}), *document["points"][0]["outputs"]]))
    sketch = Sketch(len(names), document["title"])
    for axes, name in zip(sketch.panels, names, strict=False):
        for x, curve, style in _each_curve(axes, document):
            nominal, mean, std = (column(curve, "outputs", name, key) for key in ("nominal", "mean", "std"))
            random = np.nan_to_num(std).any()
            axes.plot(x, mean if random else nominal, **style)
            if random:
                axes.fill_between(x, mean - BAND * std, mean + BAND * std, color=style["color"], alpha=0.2, linewidth=0)
                axes.set_title(f"mean ± {BAND} std")
        if measured := document.get("measured", {}).get(name):
            inside = "" if measured["inside_band"] is None else f", {measured['inside_band']:.0%} in the band"
            label = f"measured: rms error {measured['rms_error']:.2g}{inside}"
            axes.plot(measured["at"], measured["values"], "kx", label=label)
            axes.legend(fontsize=8, frameon=True)
        axes.set_ylabel(labelled(document, name))
    return sketch


def sketch_failures(document: Document, names: list[str]) -> Sketch:
    sketch = Sketch(2 * len(names), document["title"])
    for beta_axes, pf_axes, name in zip(sketch.panels[::2], sketch.panels[1::2], names, strict=False):
        for x, curve, style in _each_curve(beta_axes, document, name):
            beta_axes.plot(x, column(curve, "failures", name, "beta"), **style)
        for x, curve, style in _each_curve(pf_axes, document, name):
            pf = column(curve, "failures", name, "pf")
            low, high = column(curve, "failures", name, "pf_bounds", (np.nan, np.nan)).T
            pf_axes.plot(x, np.where(pf > 0, pf, np.nan), **style)
            pf_axes.fill_between(x, low, high, where=list(pf > 0), color=style["color"], alpha=0.2, linewidth=0)
            if (pf > 0).any():
                pf_axes.logarithmic()
        beta_axes.set(title=name, ylabel="β")
        pf_axes.set(title=f"{name}, with its bounds", ylabel="Pf")
    return sketch


def _each_curve(axes: Panel, document: Document, failure: str = "") -> Iterator[tuple[Array, Curve, Document]]:
    found, x = curves(document, failure), np.ones(1)
    for index, (label, curve) in enumerate(found.items()):
        x = np.array([value for value, _ in curve])
        yield x, curve, {"color": f"C{index}", "label": label, "marker": "o" if len(x) < 25 else "", "markersize": 3}
    axes.set_xlabel(labelled(document, swept_parameter(document)))
    if x[0] > 0 and x[-1] > 90 * x[0]:
        axes.logarithmic("x")
    if len(found) > 1:
        axes.legend(fontsize=8)
