"""Pictures of an optimisation: how each method got there, and where in the design plane."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.output.pictures.sketch import Sketch
from isfem_cli.studies.results import DesignPlane, DesignResult

_MARKERS = "os^vD<>PX*"


def sketch_history(designs: Mapping[str, DesignResult], title: str) -> Sketch:
    sketch = Sketch(2, title)
    (merits, violations) = sketch.panels
    for method, design in designs.items():
        if design.history:
            merit, violation = np.array(design.history).T
            merits.plot(merit, ".-", label=method)
            violations.plot(np.maximum(violation, 1e-9), ".-")
    violations.logarithmic()
    merits.set(xlabel="iteration of the best start", ylabel="objective")
    violations.set(xlabel="iteration of the best start", ylabel="worst violation, as a share of the bounds")
    merits.legend(fontsize=8, ncols=2)
    return sketch


def sketch_plane(plane: DesignPlane, designs: Mapping[str, DesignResult], title: str) -> Sketch:
    """The whole plane, and a close-up of the optima."""
    x, y = np.moveaxis(plane.designs, -1, 0)
    names = list(next(iter(designs.values())).design)
    optima = np.array([list(each.design.values()) for each in designs.values()])
    sketch = Sketch(1 + (len(designs) > 1), title, (5.2, 4.6))
    for axes in sketch.panels:
        if np.isfinite(plane.objective).any():
            axes.labelled_contour(x, y, plane.objective, 12, colors="0.7", linewidths=0.6, linestyles="dotted")
        for index, (name, margin) in enumerate(plane.limits):
            if (margin <= 0).any() and (margin > 0).any():
                axes.contourf(x, y, margin, [-np.inf, 0], colors=f"C{index}", alpha=0.15)
                axes.contour(x, y, margin, [0], colors=f"C{index}")
                axes.plot([], [], color=f"C{index}", label=f"{name}, at the means")
        for (method, design), marker in zip(designs.items(), _MARKERS, strict=False):
            axes.plot(*design.design.values(), marker, color="black", fillstyle="none", markersize=8, label=method)
            axes.plot(
                *np.reshape([list(other.values()) for other, _, _ in design.optima[1:]], (-1, 2)).T,
                ".",
                color="0.4",
            )
        axes.set(xlabel=names[0], ylabel=names[1])
    sketch.panels[0].legend(fontsize=7, frameon=True, ncols=1 + (len(designs) > 4))
    margin = 0.3 * np.ptp(optima, axis=0) + 0.03 * np.ptp(plane.designs, axis=(0, 1))
    for axes in sketch.panels[1:]:
        xlim, ylim = np.transpose([optima.min(axis=0) - margin, optima.max(axis=0) + margin])
        axes.set(xlim=xlim, ylim=ylim)
    return sketch
