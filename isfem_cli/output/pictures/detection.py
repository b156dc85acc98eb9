"""The probability of detection against a flaw's size: a model's own curve, and the handbook's fit with its bound."""

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.output.detection_tables import basis_of
from isfem_cli.output.document import Document
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import amount, at_point, case_title, named, with_unit

_MOST_CURVES = 10
_GROUPS = 8  # of sizes, in which the share of finds is shown


def sketch_curves(document: Document) -> Sketch:
    size, curves = document["detection"]["size"], document["detection"]["curves"]
    note = "The model's own curve, with no confidence bound. Dots are the solved sizes. Rings mark a50 and a90."
    if any(any(curve["pod_interval"]) for curve in curves):
        note += " Bars show the sampling error of the computation, and are not the bound of a90/95."
    for name in dict.fromkeys(name for curve in curves for name in curve.get("early_ends", {})):
        note += f" The scan of {named(name)} ends before the signal's peak."
    sketch = Sketch(1, case_title(), (6, 4), note=note)
    (axes,) = sketch.panels
    for index, curve in enumerate(curves[:_MOST_CURVES]):
        marks = _marks(curve)
        words = [at_point(curve["parameters"]), *(f"{key} = {amount(size, x, 3)}" for key, (x, _) in marks.items())]
        _draw_model(axes, curve, color=f"C{index}", label=", ".join(filter(None, words)))
        axes.plot(curve["sizes"], curve["pod"], ".", color=f"C{index}")
        for x, interval in zip(curve["sizes"], curve["pod_interval"], strict=True):
            if interval:
                axes.vlines(x, *interval, color=f"C{index}", linewidth=1)
        for mark in marks.values():
            axes.plot(*mark, "o", color=f"C{index}", fillstyle="none", markersize=9)
    if len(curves) > _MOST_CURVES:
        axes.set_title(f"the first {_MOST_CURVES} of {len(curves)} curves")
    _frame(axes, size)
    return sketch


def _marks(curve: Document) -> dict[str, tuple[float, float]]:
    return {key: (curve[key], pod) for key, pod in (("a50", 0.5), ("a90", 0.9)) if curve[key]}


def _draw_model(axes: Panel, curve: Document, **style: str) -> None:
    sizes, pods = np.array(sorted([*zip(curve["sizes"], curve["pod"], strict=True), *_marks(curve).values()])).T
    # Between the solved sizes, β is nearly straight.
    fine = np.linspace(sizes[0], sizes[-1], 200)
    axes.plot(fine, ndtr(np.interp(fine, sizes, np.clip(ndtri(pods), -8, 8))), **style)


def _frame(axes: Panel, size: str) -> None:
    axes.set(xlabel=with_unit(size), ylabel="probability of detection", ylim=(-0.04, 1.04))
    axes.grid(alpha=0.3)
    axes.legend()


def sketch_fits(document: Document) -> Sketch:
    """Specimens that give no bound are shown all the same, since the cause can be seen in them."""
    detection = document["detection"]
    size, fits = detection["size"], detection["fits"][:_MOST_CURVES]
    note = "By MIL-HDBK-1823A. Strokes are the specimens, found or missed."
    sketch = Sketch(len(fits), case_title(), (6, 4), columns=2, note=note)
    for axes, fit in zip(sketch.panels, fits, strict=True):
        largest = _draw_specimens(axes, fit)
        if not fit["cause"]:
            _draw_fit(axes, fit, size)
        for curve in (each for each in detection["curves"] if each["parameters"] == fit["parameters"]):
            _draw_model(axes, curve, color="0.4", linestyle=":", label="the model's own curve")
        title = [f"{fit['count']} {basis_of(fit)}", at_point(fit["parameters"]), "no bound" * bool(fit["cause"])]
        axes.set(title=", ".join(filter(None, title)))
        if (widest := max(largest, 1.2 * (fit["a90_95"] or 0))) > 0:
            axes.set(xlim=(0, 1.03 * min(widest, 4 * (fit["a90_95"] or widest))))
        _frame(axes, size)
    return sketch


def _draw_fit(axes: Panel, fit: Document, size: str) -> None:
    pod, likeliest, bounds = (np.array(fit["curve"][key], dtype=float) for key in ("pod", "size", "size_95"))
    words = ", ".join(f"{key} = {amount(size, x, 3)}" for key, (x, _) in _marks(fit).items())
    axes.plot(likeliest, pod, color="C0", label=f"fit: {words}")
    axes.plot(bounds, pod, "--", color="C3", label=f"95 % bound: a90/95 = {amount(size, fit['a90_95'], 3)}")
    for mark in _marks(fit).values():
        axes.plot(*mark, "o", color="C0", fillstyle="none", markersize=9)
    axes.plot(fit["a90_95"], 0.9, "o", color="C3")


def _draw_specimens(axes: Panel, fit: Document) -> float:
    """Returns the largest size."""
    sizes, responses = (np.array(fit["specimens"][key], dtype=float) for key in ("size", "response"))
    kept = (sizes != 0) & np.isfinite(responses)
    sizes, found = sizes[kept], responses[kept] > fit.get("threshold", 0)
    if not len(sizes):
        return 0.0
    axes.plot(*np.unique([sizes, found], axis=1), "|", color="0.2")
    groups = np.searchsorted(np.quantile(sizes, np.arange(1, _GROUPS) / _GROUPS), sizes)
    shares = np.array([(sizes[groups == each].mean(), found[groups == each].mean()) for each in np.unique(groups)])
    axes.plot(*shares.T, "s", color="0.55", markersize=4, label="share found, in groups of sizes")
    return float(sizes.max())
