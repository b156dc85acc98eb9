"""Pictures of an optimisation: how each method got there, and where in the design plane."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import named, objective, with_unit
from isfem_cli.studies.results import DesignPlane, DesignResult

_MARKERS = "os^vD<>PX*"
_MET = 1e-4  # a smaller violation is none
_SETTLED = 1e-3  # of the objective, against its optimum
_LEAST_SHOWN = 1e-9


def sketch_history(designs: Mapping[str, DesignResult], title: str) -> Sketch:
    note = (
        "A hollow mark is no answer: it breaks a limit, or it beats the optimum because its limits were not yet those "
        f"of the target. Violations under {_LEAST_SHOWN:g} are drawn at that."
    )
    sketch = Sketch(2, title, note=note)
    (merits, violations) = sketch.panels
    for index, (method, design) in enumerate(designs.items()):
        if design.history:
            merit, violation = np.array(design.history).T
            infeasible = (violation > _MET) | (design.sign * (design.merit - merit) > _SETTLED * abs(design.merit))
            _iterates(merits, merit, infeasible, f"C{index}", method)
            _iterates(violations, np.maximum(violation, _LEAST_SHOWN), infeasible, f"C{index}", method)
            merits.axhline(design.merit, color=f"C{index}", linestyle=":", linewidth=0.8)
    violations.logarithmic()
    for axes, label in ((merits, objective()), (violations, "worst violation, as a share of the bounds")):
        axes.plot([], [], "o", color="0.3", markerfacecolor="white", markersize=4, label="infeasible")
        axes.plot([], [], ":", color="0.3", label="optimum")
        axes.whole_numbers("x")
        axes.set(xlabel="iteration of the best start", ylabel=label)
        axes.legend()
    return sketch


def _iterates(axes: Panel, values: Array, infeasible: Array, colour: str, method: str) -> None:
    steps = np.arange(len(values))
    axes.plot(steps, values, color=colour, linewidth=0.8, label=method)
    axes.plot(steps[infeasible], values[infeasible], "o", color=colour, markerfacecolor="white", markersize=4)
    axes.plot(steps[~infeasible], values[~infeasible], "o", color=colour, markersize=4)


def sketch_plane(plane: DesignPlane, designs: Mapping[str, DesignResult], title: str) -> Sketch:
    """The whole plane, and a close-up of the optima."""
    x, y = np.moveaxis(plane.designs, -1, 0)
    names = list(next(iter(designs.values())).design)
    optima = np.array([list(each.design.values()) for each in designs.values()])
    others = np.array([list(other.values()) for each in designs.values() for other, _, _ in each.optima[1:]])
    sketch = Sketch(1 + (len(designs) > 1), title, (5.2, 4.6))
    for axes in sketch.panels:
        if np.isfinite(plane.objective).any():
            axes.labelled_contour(x, y, plane.objective, 12, colors="0.6", linewidths=0.6, linestyles="dotted")
            axes.plot([], [], ":", color="0.6", label=objective())
        for index, (name, margin) in enumerate(plane.limits):
            if (margin <= 0).any() and (margin > 0).any():
                axes.contourf(x, y, margin, [-np.inf, 0], colors=f"C{index}", alpha=0.15)
                axes.contour(x, y, margin, [0], colors=f"C{index}")
                axes.fill([], [], color=f"C{index}", alpha=0.35, label=f"{named(name)}, at the means")
        for (method, design), marker in zip(designs.items(), _MARKERS, strict=False):
            style = {"color": "black", "fillstyle": "none", "markersize": 8}
            axes.plot(*design.design.values(), marker, label=f"optimum of {method}", **style)
        if len(others):
            axes.plot(*others.T, ".", color="0.4", label="other local optima")
        axes.set(xlabel=with_unit(names[0]), ylabel=with_unit(names[1]))
    sketch.panels[0].key()
    margin = 0.3 * np.ptp(optima, axis=0) + 0.03 * np.ptp(plane.designs, axis=(0, 1))
    for axes in sketch.panels[1:]:
        corners = [optima.min(axis=0) - margin, optima.max(axis=0) + margin]
        xlim, ylim = np.clip(corners, plane.designs.min(axis=(0, 1)), plane.designs.max(axis=(0, 1))).T
        axes.set(xlim=xlim, ylim=ylim, title="close-up")
    return sketch
