"""Failures over a sweep: β and Pf, Pf against FORM's β, and the coefficients of variation beside Pf."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.series import Series, Swept, with_margins
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.sweeps import LIMIT, draw_limits
from isfem_cli.output.pictures.wording import at_point, case_title, named

_MARKERS = "osD^v<>PX*"


def sketch_failures(failures: list[Swept]) -> Sketch:
    sketch = Sketch(sum(1 + bool(each.along) for each in failures), case_title(), columns=2)
    panels = iter(sketch.panels)
    # Those with a pair of panels come first, so that each pair is one row.
    for failure, axes in zip(sorted(failures, key=lambda each: not each.along), panels, strict=False):
        if failure.along:
            _beta(axes, failure)
            _pf(next(panels), failure)
        else:
            _once(axes, failure)
    return sketch


def _beta(axes: Panel, failure: Swept) -> None:
    betas = np.concatenate([series.told("beta") for series in failure.series])
    known, bounded = betas[np.isfinite(betas)], False
    for x, curve, style in failure.curves():
        axes.plot(x, curve.told("beta"), **style)
        _marks(axes, x, -ndtri(curve.bounds[1]), curve.capped, "^", style, "at least")
        if len(known):
            # A bound of 0 or 1 is an infinite β, so the band is cut a little beyond all the curves.
            high, low = np.where(np.isinf(ends := -ndtri(curve.bounds)), np.clip(ends, *_around(known)), ends)
            seen = np.isfinite(curve.told("beta") + low)
            axes.fill_between(x, low, high, where=seen, color=style["color"], alpha=0.2, linewidth=0)
            bounded |= seen.any().item()
    draw_limits(axes, failure, "target_beta")
    axes.set_ylabel("β")
    if not (len(known) or any(series.capped.any() for series in failure.series)):
        axes.set_yticks([])
    certain = np.isin(np.concatenate([series.told("pf") for series in failure.series]), (0, 1))
    gaps = "none where Pf is 0 or 1" * bool((certain & np.isnan(betas)).any())
    failure.frame(axes, named(failure.name) + ", with its bounds" * bounded, gaps)


def _marks(axes: Panel, x: Array, y: Array, where: Array, marker: str, style: dict[str, Any], meaning: str) -> None:
    if where.any():
        axes.plot(x[where], y[where], marker, color=style["color"], fillstyle="none")
        axes.plot([], [], marker, color="0.3", fillstyle="none", label=f"{meaning}: only this bound is known")


def _around(values: Array) -> tuple[float, float]:
    low, high = with_margins(values, 0.08)
    return low - 0.05, high + 0.05


def _pf(axes: Panel, failure: Swept) -> None:
    curves = list(failure.curves())
    tops = np.concatenate([np.fmax(curve.column("pf"), curve.bounds[1]) for _, curve, _ in curves])
    # A failure that is ruled out at some points, and is nowhere rare, is whole only on a linear axis.
    logarithmic = (tops > 0).any() and ((tops != 0).all() or tops[tops > 0].min() < 0.01)
    bounded = hidden = False
    for x, curve, style in curves:
        pf, (low, high) = curve.told("pf"), curve.bounds
        zero = (pf == 0) & logarithmic
        seen = np.isfinite(pf) & ~zero
        axes.plot(x, np.where(seen, pf, np.nan), **style)
        axes.fill_between(x, low, high, where=seen, color=style["color"], alpha=0.2, linewidth=0)
        _marks(axes, x, high, curve.capped, "v", style, "at most")
        bounded |= np.isfinite(high[seen]).any().item()
        hidden |= zero.any().item()
    draw_limits(axes, failure, "target_pf")
    if logarithmic:
        axes.logarithmic()
    axes.set_ylabel("Pf")
    failure.frame(axes, named(failure.name) + ", with its bounds" * bounded, "a Pf of 0 is left out" * hidden)


def _once(axes: Panel, failure: Swept) -> None:
    texts = []
    for place, series in enumerate(failure.series):
        pf, beta = series.column("pf")[0], series.column("beta")[0]
        axes.errorbar(place, pf, _bars(series)[:, :1], marker="o", capsize=4, color=f"C{place}")
        numbers = [f"Pf = {pf:.3g}" if np.isfinite(pf) else "no value", f"β = {beta:.3f}" if np.isfinite(beta) else ""]
        numbers = [f"Pf ≤ {series.bounds[1, 0]:.2g}"] if series.capped[0] else numbers
        texts.append("\n".join(filter(None, [series.label, *numbers])))
        if np.isfinite(target := series.column("target_pf", "specification")[0]):
            axes.plot([place - 0.4, place + 0.4], [target, target], **LIMIT, label="specification")
    axes.set_xticks(range(len(texts)), texts)
    title = "; ".join(filter(None, [named(failure.name), failure.sameness]))
    axes.set(xlim=(-0.6, len(texts) - 0.4), ylabel="Pf, with its bounds", title=title)
    axes.legend()


def _bars(series: Series) -> Array:
    return np.abs(np.nan_to_num(series.bounds - series.column("pf")))


def with_form(failures: list[Swept]) -> list[Swept]:
    """Those that have both a Pf and FORM's β at several points."""
    return [each for each in failures if each.along and any(_against_form(x).sum() > 1 for x in each.series)]


def _against_form(series: Series) -> Array:
    return np.isfinite(series.column("beta_form")) & (series.told("pf") > 0)


def sketch_pf_against_beta(failures: list[Swept]) -> Sketch:
    note = "Each mark is one sweep point, with the bounds on its Pf. Where FORM is right, it lies on the curve."
    sketch = Sketch(len(failures), case_title(), (4.4, 3.6), note=note)
    for axes, failure in zip(sketch.panels, failures, strict=False):
        shown = [(series, seen) for series in failure.series if (seen := _against_form(series)).any()]
        betas = np.concatenate([series.column("beta_form")[seen] for series, seen in shown])
        line = np.linspace(*_around(betas), 100)
        axes.plot(line, ndtr(-line), color="0.6", label="Φ(−β)")
        for index, (series, seen) in enumerate(shown):
            beta, pf = series.column("beta_form")[seen], series.column("pf")[seen]
            style = {"marker": _MARKERS[index % len(_MARKERS)], "color": f"C{index}", "fillstyle": "none"}
            axes.errorbar(beta, pf, _bars(series)[:, seen], linestyle="", label=series.label or "Pf", **style)
        _name_ends(axes, failure, *shown[0])
        axes.logarithmic()
        axes.set(title=named(failure.name), xlabel="FORM's β", ylabel="Pf")
        axes.legend()
    return sketch


def _name_ends(axes: Panel, failure: Swept, series: Series, seen: Array) -> None:
    """The least and the most reliable point, which give the sweep's direction."""
    beta, pf = np.where(seen, series.column("beta_form"), np.nan), series.column("pf")
    for end, marker in ((np.nanargmin(beta), "+"), (np.nanargmax(beta), "x")):
        place = at_point({name: series.points[end][0][name] for name in failure.along})
        axes.plot(beta[end], pf[end], marker, color="black", markersize=9, zorder=3, label=place)


def with_variation(outputs: list[Swept]) -> list[Swept]:
    """Those that scatter, change along the sweep, and have a mean that keeps clear of zero."""

    def telling(series: Series) -> bool:
        mean, std = series.column("mean"), series.column("std")
        return bool((std > 0).any() and ((mean > std).all() or (-mean > std).all()))

    return [each for each in outputs if each.along and any(map(telling, each.series))]


def sketch_variation(failures: list[Swept], outputs: list[Swept]) -> Sketch:
    """Each Pf, and beside them each output's std over its mean. Outputs that are one curve each share a panel."""
    single = all(len(each.series) == 1 and each.along == outputs[0].along[:1] for each in outputs)
    size = len(_MARKERS) if single else 1
    groups = [outputs[start : start + size] for start in range(0, len(outputs), size)]
    sketch = Sketch(len(failures) + len(groups), case_title())
    for axes, failure in zip(sketch.panels, failures, strict=False):
        _pf(axes, failure)
    for axes, group in zip(sketch.panels[len(failures) :], groups, strict=False):
        highest = 0.0
        for index, output in enumerate(group):
            own = {"color": f"C{index}", "label": named(output.name)} if single else {}
            for x, curve, style in output.curves():
                with np.errstate(all="ignore"):
                    percent = 100 * curve.column("std") / np.abs(curve.column("mean"))
                axes.plot(x, percent, **style | own)
                highest = max(highest, percent[np.isfinite(percent)].max(initial=0))
        axes.set(ylabel="coefficient of variation [%]", ylim=(0, 1.08 * highest or 1))
        group[0].frame(axes, "std / |mean|" if single else named(group[0].name))
    return sketch
