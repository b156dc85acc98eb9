"""What an inspector looks at: the impedance plane, and the signals of several flaws."""

from collections.abc import Mapping, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.document import Document
from isfem_cli.output.pictures.series import Swept
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import at_point, case_title, named, unit_of
from isfem_cli.studies.measured import BAND

# At one sweep point, by method and by complex output: its nominal value, and then a cloud of its draws.
Plane = Mapping[str, Mapping[str, Array]]
_MOST_CURVES = 10


def sketch_plane(document: Document, planes: Sequence[Plane], names: list[str]) -> Sketch:
    """Each complex output's path along the sweep, with a cloud of draws at each point."""
    sketch = Sketch(len(names), case_title(), (4.6, 4.2))
    for axes, name in zip(sketch.panels, names, strict=False):
        along = list(dict.fromkeys(x for part in ("_re", "_im") for x in Swept(document, "outputs", name + part).along))
        every = _paths(document, planes, name, along)
        paths = dict(list(every.items())[:: -(-len(every) // _MOST_CURVES)])
        clouds = {label: np.concatenate([each[1:] for _, each in path]) for label, path in paths.items()}
        for index, cloud in enumerate(clouds.values()):
            axes.plot(cloud.real, cloud.imag, ".", color=f"C{index}", markersize=2, alpha=0.2)
        for index, (label, path) in enumerate(paths.items()):
            nominal = np.array([each[0] for _, each in path])
            style = {"markersize": 3.5, "markeredgecolor": "black", "markeredgewidth": 0.5, "color": f"C{index}"}
            axes.plot(nominal.real, nominal.imag, "o-" if along else "o", label=label or "nominal", **style)
        if any(map(len, clouds.values())):
            axes.plot([], [], ".", color="0.6", markersize=3, label="random draws")
        if along:
            _name_places(axes, next(iter(paths.values())), along[0])
        unit = unit_of(f"{name}_re")
        title = named(name) + f"; {len(paths)} of {len(every)} paths" * (len(paths) < len(every))
        axes.set(title=title, xlabel=f"real part{unit}", ylabel=f"imaginary part{unit}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend()
    return sketch


def _paths(document: Document, planes: Sequence[Plane], name: str, along: list[str]) -> dict[str, list]:
    """One for each method and each value of the further parameters. It has the first one's value at each point."""
    found: dict[str, dict[float, Array]] = {}
    for point, plane in zip(document["points"], planes, strict=True):
        parameters = point["parameters"]
        for method in (method for method, outputs in plane.items() if name in outputs):
            label = ", ".join(filter(None, [method, at_point({each: parameters[each] for each in along[1:]})]))
            found.setdefault(label, {}).setdefault(parameters[along[0]] if along else 0, plane[method][name])
    return {label: sorted(path.items(), key=lambda entry: entry[0]) for label, path in found.items()}


def _name_places(axes: Panel, path: list[tuple[float, Array]], parameter: str) -> None:
    """The path's start, and the point farthest from it, which between them give its direction."""
    nominal = np.array([each[0] for _, each in path])
    distances = np.nan_to_num(np.abs(nominal - nominal[0]))
    for index, marker in zip(sorted({0, int(distances.argmax())}), "s^", strict=False):
        style = {"color": "black", "markerfacecolor": "white", "label": at_point({parameter: path[index][0]})}
        axes.plot(nominal[index].real, nominal[index].imag, marker, **style)


def signals_in(document: Document, names: list[str]) -> list[tuple[Swept, Swept]]:
    """The two parts of each complex output that changes along the sweep."""
    pairs = [(Swept(document, "outputs", f"{name}_re"), Swept(document, "outputs", f"{name}_im")) for name in names]
    return [(real, imaginary) for real, imaginary in pairs if real.along and real.along == imaginary.along]


def sketch_signals(signals: list[tuple[Swept, Swept]]) -> Sketch:
    """Both parts of every case's signal, on one scale."""
    sketch = Sketch(len(signals), case_title(), (6, 4), columns=2)
    for axes, parts in zip(sketch.panels, signals, strict=False):
        random = False
        for part, words, dashes in zip(parts, ("real", "imaginary"), ("-", "--"), strict=True):
            for index, (x, curve, style) in enumerate(part.curves()):
                middle, spread = curve.middle, BAND * np.nan_to_num(curve.column("std"))
                axes.plot(x, middle, color=f"C{index}", linestyle=dashes, label=f"{style['label']}, {words} part")
                axes.fill_between(x, middle - spread, middle + spread, color=f"C{index}", alpha=0.15, linewidth=0)
                random |= spread.any().item()
        axes.set_ylabel(named(parts[0].name.removesuffix("_re")) + unit_of(parts[0].name))
        parts[0].frame(axes, f"mean ± {BAND} std" * random)
    return sketch
