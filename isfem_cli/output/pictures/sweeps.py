"""Outputs against a swept parameter, with their limits and measurements."""

import numpy as np

from isfem_cli.output.pictures.series import Swept
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import amount, case_title, with_unit
from isfem_cli.studies.measured import BAND

LIMIT = {"color": "black", "linestyle": (0, (6, 2)), "linewidth": 1}
_BAND = f"mean ± {BAND} std"
_FEW_WAVES, _MANY_WAVES = 4, 20


def sketch_outputs(outputs: list[Swept]) -> Sketch:
    panels = [(output, close_up) for output in outputs for close_up in dict.fromkeys([None, _first_waves(output)])]
    sketch = Sketch(len(panels), case_title())
    for axes, (output, close_up) in zip(sketch.panels, panels, strict=False):
        (_as_curves if output.along else _once)(axes, output)
        axes.set_ylabel(with_unit(output.name))
        if close_up:
            axes.set(xlim=close_up, title="its first waves")
    return sketch


def _first_waves(output: Swept) -> tuple[float, float] | None:
    """Their range, if the curve has so many that its band would not show."""
    if not output.along:
        return None
    x, curve, _ = next(output.curves())
    middle = np.nan_to_num(curve.middle)
    rises = np.flatnonzero(np.diff((middle > middle.mean()).astype(int)) > 0)
    visible = np.ptp(middle) > np.nan_to_num(curve.column("std")).max()
    return (float(x[0]), float(x[rises[_FEW_WAVES]])) if visible and len(rises) > _MANY_WAVES else None


def _as_curves(axes: Panel, output: Swept) -> None:
    random = False
    for x, curve, style in output.curves():
        middle, spread = curve.middle, BAND * curve.column("std")
        odd = not curve.has_mean and any(each.has_mean for each in output.series)
        axes.plot(x, middle, **style | {"label": ", ".join(filter(None, [style["label"], "nominal" * odd]))})
        if np.nan_to_num(spread).any():
            axes.fill_between(x, middle - spread, middle + spread, color=style["color"], alpha=0.2, linewidth=0)
            random = True
    draw_limits(axes, output, "lower", "upper")
    measured = output.document.get("measured", {}).get(output.name)
    if measured and measured["parameter"] == output.along[0]:
        inside = "" if measured["inside_band"] is None else f", {100 * measured['inside_band']:.0f} % in the band"
        label = f"measured: rms error {amount(output.name, measured['rms_error'], 2)}{inside}"
        axes.plot(measured["at"], measured["values"], "kx", label=label)
    output.frame(axes, _BAND * random)


def draw_limits(axes: Panel, swept: Swept, *keys: str) -> None:
    """Those of its specification. Where they differ from curve to curve, each has its curve's colour."""
    found = [
        (x, np.array([curve.column(key, "specification") for key in keys]), style["color"])
        for x, curve, style in swept.curves()
    ]
    common = all(np.array_equal(limits, found[0][1], equal_nan=True) for _, limits, _ in found)
    for x, limits, colour in found[:1] if common else found:
        for limit in limits[np.isfinite(limits).any(axis=1)]:
            axes.plot(x, limit, **LIMIT | ({} if common else {"color": colour}), label="specification")


def _once(axes: Panel, output: Swept) -> None:
    """One mark for each method or case, with its numbers."""
    name, texts, random = output.name, [], False
    for place, series in enumerate(output.series):
        middle, std = series.middle[0], np.nan_to_num(series.column("std")[0])
        axes.errorbar(place, middle, BAND * std if std else None, marker="o", capsize=4, color=f"C{place}")
        digits = 4 + int(np.log10(np.clip(np.nan_to_num(abs(middle) / std / 100), 1, 1e8))) if std else 6
        value = f"{'mean' if std else 'nominal'} {amount(name, middle, digits)}"
        numbers = [value, f"std {amount(name, std, 3)}"] if std else [value]
        texts.append("\n".join(filter(None, [series.label, *(numbers if np.isfinite(middle) else ["no value"])])))
        random |= bool(std)
        for key in ("lower", "upper"):
            if np.isfinite(limit := series.column(key, "specification")[0]):
                axes.plot([place - 0.4, place + 0.4], [limit, limit], **LIMIT, label="specification")
    axes.set_xticks(range(len(texts)), texts)
    axes.set(xlim=(-0.6, len(texts) - 0.4), title="; ".join(filter(None, [_BAND * random, output.sameness])))
    axes.legend()
