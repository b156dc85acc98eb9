"""Failures over a sweep: β and Pf, Pf against FORM's β, and the coefficients of variation beside Pf."""

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.series import Series, Swept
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
    infinite = False
    for x, curve, style in failure.curves():
        axes.plot(x, curve.column("beta"), **style)
        infinite |= np.isin(curve.column("pf")[np.isnan(curve.column("beta"))], (0, 1)).any().item()
    draw_limits(axes, failure, "target_beta")
    axes.set_ylabel("β")
    failure.frame(axes, named(failure.name), "no β where Pf is 0 or 1" * infinite)


def _pf(axes: Panel, failure: Swept) -> None:
    positive = any((curve.column("pf") > 0).any() for _, curve, _ in failure.curves())
    bounded = zero = False
    for x, curve, style in failure.curves():
        pf, (low, high) = curve.column("pf"), curve.bounds
        seen = pf > 0 if positive else np.isfinite(pf)
        axes.plot(x, np.where(seen, pf, np.nan), **style)
        axes.fill_between(x, low, high, where=seen, color=style["color"], alpha=0.2, linewidth=0)
        bounded |= np.isfinite(high[seen]).any().item()
        zero |= (pf[~seen] == 0).any().item()
    draw_limits(axes, failure, "target_pf")
    if positive:
        axes.logarithmic()
    axes.set_ylabel("Pf")
    failure.frame(axes, named(failure.name) + ", with its bounds" * bounded, "a Pf of 0 is left out" * zero)


def _once(axes: Panel, failure: Swept) -> None:
    texts = []
    for place, series in enumerate(failure.series):
        pf, beta = series.column("pf")[0], series.column("beta")[0]
        axes.errorbar(place, pf, _bars(series)[:, :1], marker="o", capsize=4, color=f"C{place}")
        numbers = [f"Pf = {pf:.3g}" if np.isfinite(pf) else "no value", f"β = {beta:.3f}" if np.isfinite(beta) else ""]
        texts.append("\n".join(filter(None, [series.label, *numbers])))
        if np.isfinite(target := series.column("target_pf", "specification")[0]):
            axes.plot([place - 0.4, place + 0.4], [target, target], **LIMIT, label="specification")
    axes.set_xticks(range(len(texts)), texts)
    title = f"{named(failure.name)}; {failure.sameness}"
    axes.set(xlim=(-0.6, len(texts) - 0.4), ylabel="Pf, with its bounds", title=title)
    axes.legend()


def _bars(series: Series) -> Array:
    return np.abs(np.nan_to_num(series.bounds - series.column("pf")))


def with_form(failures: list[Swept]) -> list[Swept]:
    """Those that have both a Pf and FORM's β at several points."""
    return [each for each in failures if any(_against_form(series).sum() > 1 for series in each.series)]


def _against_form(series: Series) -> Array:
    return np.isfinite(series.column("beta_form")) & (series.column("pf") > 0)


def sketch_pf_against_beta(failures: list[Swept]) -> Sketch:
    note = "Each mark is one sweep point, with the bounds on its Pf. Where FORM is right, it lies on the curve."
    sketch = Sketch(len(failures), case_title(), (4.4, 3.6), note=note)
    for axes, failure in zip(sketch.panels, failures, strict=False):
        shown = [(series, seen) for series in failure.series if (seen := _against_form(series)).any()]
        betas = np.concatenate([series.column("beta_form")[seen] for series, seen in shown])
        margin = 0.08 * np.ptp(betas) + 0.05
        line = np.linspace(betas.min() - margin, betas.max() + margin, 100)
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
    """The least and the most reliable point, on the side where the curve leaves room."""
    beta, pf = np.where(seen, series.column("beta_form"), np.nan), series.column("pf")
    for end, offset, side in ((np.nanargmin(beta), (8, 2), "left"), (np.nanargmax(beta), (-8, -6), "right")):
        place = at_point({name: series.points[end][0][name] for name in failure.along})
        axes.annotate(place, (beta[end], pf[end]), offset, textcoords="offset points", ha=side, fontsize=7)


def with_variation(outputs: list[Swept]) -> list[Swept]:
    """Those that scatter, change along the sweep, and have a mean that keeps clear of zero."""

    def telling(series: Series) -> bool:
        mean, std = series.column("mean"), series.column("std")
        return bool((std > 0).any() and ((mean > std).all() or (-mean > std).all()))

    return [each for each in outputs if each.along and any(map(telling, each.series))]


def sketch_variation(failures: list[Swept], outputs: list[Swept]) -> Sketch:
    """Each Pf, and beside them each output's std over its mean."""
    sketch = Sketch(len(failures) + len(outputs), case_title())
    for axes, swept in zip(sketch.panels, [*failures, *outputs], strict=False):
        if swept.table == "failures":
            _pf(axes, swept)
            continue
        for x, curve, style in swept.curves():
            with np.errstate(all="ignore"):
                axes.plot(x, 100 * curve.column("std") / np.abs(curve.column("mean")), **style)
        axes.set_ylabel("coefficient of variation [%]")
        axes.set_ylim(bottom=0)
        swept.frame(axes, named(swept.name))
    return sketch
