"""The picture of an allocation: each tolerance and its cost, as it is, as proposed and as rounded."""

import numpy as np

from isfem_cli.output.document import Document
from isfem_cli.output.pictures.sketch import Sketch
from isfem_cli.output.pictures.wording import case_title, named

_MOST_ROWS = 24
# Each stage's label, the ending of its keys, and its colour.
_STAGES = {
    "before": ("now", "_before", "0.65"),
    "proposed": ("proposed", "", "C0"),
    "rounded": ("rounded", "_rounded", "C1"),
}
_MARKS = {"tightest": " (its tightest)", "widest": " (its widest)", "model": " (the model's widest)", None: ""}


def sketch_allocation(document: Document) -> Sketch:
    """Of many tolerances, the dearest."""
    allocation = document["allocation"]
    bands = allocation["bands"]
    dearest = sorted(bands, key=lambda name: -max(bands[name]["cost"], bands[name]["cost_before"]))[:_MOST_ROWS]
    shown = {name: band for name, band in bands.items() if name in dearest}
    stages = {key: each for key, each in _STAGES.items() if allocation[f"cost{each[1]}"] is not None}
    title = case_title() + f": the {len(shown)} dearest of {len(bands)} tolerances" * (len(shown) < len(bands))
    sketch, rows = Sketch(2, title, (5.6, max(3.4, 1.6 + 0.42 * len(shown)))), np.arange(len(shown))
    widths, costs = sketch.panels
    height = 0.8 / len(stages)
    for place, (stage, (label, ending, colour)) in enumerate(stages.items()):
        at = rows + (place - (len(stages) - 1) / 2) * height
        ratios = [band[stage] / band["before"] for band in shown.values()]
        widths.barh(at, ratios, height=height, color=colour)
        for y, ratio, band in zip(at, ratios, shown.values(), strict=True):
            text = " ±" + band[f"written{ending}"].partition("±")[2] + _MARKS[band["bound"]] * (stage == "proposed")
            widths.text(ratio, y, text, va="center", fontsize=7)
        total = f"{label}: {allocation[f'cost{ending}']:.4g} in all"
        costs.barh(at, [band[f"cost{ending}"] for band in shown.values()], height=height, color=colour, label=total)
    labels = [named(name) + f" (×{band['count']})" * (band["count"] > 1) for name, band in shown.items()]
    widest = max(band[stage] / band["before"] for band in shown.values() for stage in stages)
    widths.set(xlabel="width of the band, against what it is now", xlim=(0, 1.6 * widest))
    costs.set(xlabel="cost")
    for axes in sketch.panels:
        axes.set_yticks(rows, labels=labels)
        axes.invert_yaxis()
    costs.legend(fontsize=8)
    return sketch
