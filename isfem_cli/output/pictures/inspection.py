"""What an inspector looks at: the impedance plane, and the probability of detection."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.case.sweep import describe_point
from isfem_cli.output.document import Document, labelled
from isfem_cli.output.pictures.sketch import Sketch
from isfem_cli.running.tasks import Record


def sketch_plane(document: Document, points: Sequence[Record], names: list[str]) -> Sketch:
    """Each complex output's path along the sweep, with a cloud of draws at each point."""
    sketch = Sketch(len(names), document["title"], (4.6, 4.2))
    for axes, name in zip(sketch.panels, names, strict=False):
        for index, label in enumerate(points[0]["plane"]):
            found = [each for point in points if (each := point["plane"].get(label, {}).get(name)) is not None]
            cloud, nominal = (
                np.concatenate([[], *(each[1:] for each in found)]),
                np.array([each[0] for each in found]),
            )
            axes.plot(cloud.real, cloud.imag, ".", color=f"C{index}", markersize=2, alpha=0.2)
            style = {"markersize": 3, "markeredgecolor": "black", "markeredgewidth": 0.5}
            axes.plot(nominal.real, nominal.imag, "o-", color=f"C{index}", label=label or "nominal", **style)
        suffix = f" [{unit}]" if (unit := document["units"].get(f"{name}_re")) else ""
        axes.set(title=name, xlabel=f"real part{suffix}", ylabel=f"imaginary part{suffix}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(fontsize=8)
    return sketch


def sketch_detection(document: Document) -> Sketch:
    detection = document["detection"]
    sketch = Sketch(1, document["title"], (6, 4))
    (axes,) = sketch.panels
    for index, curve in enumerate(detection["curves"][:10]):
        colour, marks = (
            f"C{index}",
            [(curve[key], pod, key) for key, pod in (("a50", 0.5), ("a90", 0.9)) if curve[key]],
        )
        line = sorted([*zip(curve["sizes"], curve["pod"], strict=True), *((size, pod) for size, pod, _ in marks)])
        sizes, pods = np.array(line).T
        # Between the solved sizes, β is nearly straight.
        fine = np.linspace(sizes[0], sizes[-1], 200)
        smooth = ndtr(np.interp(fine, sizes, np.clip(ndtri(pods), -5, 5)))
        axes.plot(fine, smooth, color=colour, label=describe_point(curve["parameters"]))
        axes.plot(sizes, pods, ".", color=colour)
        for size, pod, key in marks:
            axes.plot(size, pod, "o", color=colour, fillstyle="none", markersize=9)
            offset, side = ((10, -10), "left") if size < fine.mean() else ((-10, 5), "right")  # to stay in the panel
            axes.annotate(f"{key} = {size:.3g}", (size, pod), offset, textcoords="offset points", color=colour, ha=side)
    axes.set(xlabel=labelled(document, detection["size"]), ylabel="probability of detection", ylim=(-0.02, 1.02))
    axes.grid(alpha=0.3)
    if len(detection["curves"]) > 1:
        axes.legend(fontsize=8)

    return sketch
