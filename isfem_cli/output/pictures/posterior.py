"""The pictures of an inference: each variable before and after, the variables in pairs, and the fit to the data."""

from itertools import combinations

import numpy as np

from isfem_cli.output.document import Document
from isfem_cli.output.pictures.sketch import Panel, Sketch, Sketches
from isfem_cli.output.pictures.wording import amount, case_title, named, per_unit, with_unit

_MOST_PAIRS = 6
_LONG = 20  # a parameter whose values span this factor gets a logarithmic axis


def posterior_sketches(document: Document) -> Sketches:
    if "posterior" not in document:
        return
    if informed := {name: each for name, each in document["posterior"].items() if each["density"]}:
        yield "_posterior", _sketch_densities(informed)
    if len(document["inference"]["sample"]) > 1:
        yield "_pairs", _sketch_pairs(document["inference"])
    yield "_fit", _sketch_fit(document["inference"]["measured"])


def _sketch_densities(variables: Document) -> Sketch:
    """Over the posterior's own range, which may be a tiny part of the prior's. The most narrowed come first."""
    names = sorted(variables, key=lambda name: variables[name]["std"] / (variables[name]["prior"]["std"] or np.inf))
    sketch = Sketch(len(names), case_title())
    for axes, name in zip(sketch.panels, names, strict=False):
        own, density = variables[name], variables[name]["density"]
        edges, after, before = (np.array(density[key], dtype=float) for key in ("edges", "posterior", "prior"))
        axes.stairs(after, edges, fill=True, color="C0", alpha=0.6, label=f"after: {_spread(name, own)}")
        axes.plot((edges[1:] + edges[:-1]) / 2, before, color="C1", label=f"before: {_spread(name, own['prior'])}")
        axes.plot(own["interval"], [0, 0], color="black", linewidth=4, solid_capstyle="butt", label="95 % interval")
        axes.set(xlabel=with_unit(name), ylabel=f"density{per_unit(name)}", ylim=(0, 1.5 * np.nanmax([after, before])))
        axes.legend(fontsize=8, loc="upper right")
    return sketch


def _spread(name: str, moments: Document) -> str:
    mean, std = moments["mean"], moments["std"]
    if mean is None or not std:
        return "no std"
    digits = 2 + int(np.log10(np.clip(abs(mean) / std, 1, 1e10)) + 0.99)
    return f"{mean:.{digits}g} ± {amount(name, std, 2)}"


def _sketch_pairs(inference: Document) -> Sketch:
    sample, correlations = inference["sample"], inference["correlations"]
    pairs = sorted(combinations(sample, 2), key=lambda pair: -abs(correlations[pair[0]][pair[1]] or 0))
    note = f"The {_MOST_PAIRS} most correlated of {len(pairs)} pairs." * (len(pairs) > _MOST_PAIRS)
    sketch = Sketch(min(len(pairs), _MOST_PAIRS), case_title(), note=note)
    for axes, (first, second) in zip(sketch.panels, pairs, strict=False):
        axes.scatter(np.array(sample[first]), np.array(sample[second]), s=6, alpha=0.5, linewidths=0, label="draws")
        peaks = [[mode["peak"][name] for mode in inference["modes"]] for name in (first, second)]
        axes.plot(*peaks, "k+", markersize=10, label="peak")
        title = f"correlation {correlations[first][second] or 0:+.2f}"
        axes.set(xlabel=with_unit(first), ylabel=with_unit(second), title=title)
        axes.legend(fontsize=8)
    return sketch


def _sketch_fit(measured: Document) -> Sketch:
    sketch = Sketch(2 * len(measured), case_title(), columns=2)
    for (name, own), left, right in zip(measured.items(), sketch.panels[::2], sketch.panels[1::2], strict=False):
        x = np.array(own["at"] if own["parameter"] else range(1, len(own["values"]) + 1), dtype=float)
        values, std, predicted, scatter, misfits = (
            np.array(own[key], dtype=float) for key in ("values", "std", "predicted", "predicted_std", "misfits")
        )
        left.errorbar(x, predicted, 2 * scatter, fmt="o", color="C0", fillstyle="none", label="model ± 2 std")
        left.errorbar(x, values, 2 * std, fmt="x", color="black", capsize=3, label="measured ± 2 std")
        left.set_ylabel(with_unit(name))
        left.legend(fontsize=8)
        right.axhspan(-2, 2, color="0.9")
        right.axhline(0, color="0.5", linewidth=0.8)
        right.plot(x, misfits, "kx")
        reach = max(3, 1.1 * np.nanmax(np.abs(misfits)))
        right.set(ylabel="(measured − model) / noise", ylim=(-reach, reach), title=named(name))
        for axes in (left, right):
            _along(axes, own["parameter"], x)
    return sketch


def _along(axes: Panel, parameter: str | None, x: np.ndarray) -> None:
    axes.set_xlabel(with_unit(parameter) if parameter else "measurement")
    if not parameter:
        axes.whole_numbers("x")
    elif 0 < _LONG * x.min() <= x.max():
        axes.logarithmic("x")
