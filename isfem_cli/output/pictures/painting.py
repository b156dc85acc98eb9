"""Paint a device's section: each part in the colour of its material, its borders, and the axes around it."""

import re
from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.geometry.edges import as_columns, cross
from isfem_cli.geometry.outline import OUTSIDE
from isfem_cli.members import IN_PLACE
from isfem_cli.output.pictures.details import Detail
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.sketch import Panel
from isfem_cli.output.pictures.window import Window
from isfem_cli.output.pictures.wording import named

_COLOURS = "#b4c4d6 #a9d6ac #d9b8dc #f3e394 #f2b1ad #9bd8d8 #c9b79c #b3b0ee #cfe08a #f4c6e0 #8fb3e8 #bfbfbf".split()  # noqa: SIM905
_WINDING = "#f5b97f"  # of a coil that the case leaves as air
_DETAIL = "C3"


def material_colours(section: Section) -> tuple[dict[int, str], dict[str, str]]:
    """Each part's colour, and what each colour stands for. Air is white."""
    colours, materials = dict.fromkeys(section.borders, "white"), dict[str, str]()
    for index in filter(section.is_solid, section.shown):
        # The copies of a repeated region have a material each, if it is written in place.
        name = re.sub(r"\[\d+\]", "", section.parts[index].material).removesuffix(IN_PLACE)
        unused = _COLOURS[len(materials.keys() - {"air"}) % len(_COLOURS)]
        colours[index] = materials.setdefault(name, _WINDING if name == "air" else unused)
    meanings: dict[str, list[str]] = {}
    for name, colour in materials.items():
        meanings.setdefault(colour, []).append("winding" if name == "air" else named(name))
    return colours, {colour: ", ".join([*names[:2], *["…"] * (len(names) > 2)]) for colour, names in meanings.items()}


def paint(axes: Panel, section: Section, model: Model, window: Window) -> None:
    """From the largest loop down, so that whatever lies in a hole covers the part around it."""
    colours, meanings = material_colours(section)
    loops = [(loop, colours[index]) for index, border in section.borders.items() for loop in border.loops()]
    sizes = [(Window.around(loop).sides.prod(), cross(loop[:-1], loop[1:]).sum()) for loop, _ in loops]
    painted = False
    for (_, area), (loop, colour) in sorted(zip(sizes, loops, strict=True), key=lambda each: each[0], reverse=True):
        if area > 0 and window.meets(loop[None])[0] and (painted or colour != "white"):
            axes.fill(*as_columns(loop / model.metres).T, facecolor=colour, linewidth=0)
            painted = True
    for colour, meaning in meanings.items():
        axes.fill([], [], facecolor=colour, edgecolor="black", linewidth=0.6, label=meaning)


def draw_borders(axes: Panel, section: Section, model: Model, window: Window, paths: bool = True) -> None:
    """The path of a scan's coils is dashed, since it is no part."""
    tracks = [index for index in section.shown if section.parts[index].track]
    others = [index for index in (OUTSIDE, *section.shown) if index not in tracks]
    _lines(axes, section, others, model, window, color="black", linewidth=0.8)
    if tracks and paths:
        _lines(axes, section, tracks, model, window, color="0.35", linewidth=0.7, linestyle="dashed")


def _lines(axes: Panel, section: Section, parts: Sequence[int], model: Model, window: Window, **style: object) -> None:
    loops = [loop for index in parts for loop in section.borders[index].loops() if window.meets(loop[None])[0]]
    points: Array = np.concatenate([[], *(np.append(loop, complex(np.nan, np.nan)) for loop in loops)])
    axes.plot(*as_columns(points / model.metres).T, **style)


def frame(axes: Panel, model: Model, window: Window, aspect: float = 1.0) -> None:
    x, y = (f"{name} [{model.length_unit}]" for name in ("rz" if model.axisymmetric else "xy"))
    xlim, ylim = np.transpose([window.low, window.high]) / model.metres
    axes.set(xlim=xlim, ylim=ylim, aspect=aspect, xlabel=x, ylabel=y)


def mark_detail(axes: Panel, model: Model, detail: Detail) -> None:
    """Where the close-up lies."""
    (left, bottom), (right, top) = detail.window.low / model.metres, detail.window.high / model.metres
    x, y = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
    axes.plot(x, y, color=_DETAIL, linewidth=0.8, label="close-up")


def frame_detail(axes: Panel, model: Model, detail: Detail) -> None:
    """With a title that says what it shows, and a gap's width."""
    frame(axes, model, detail.window, detail.stretch[1] / detail.stretch[0])
    names = "rz" if model.axisymmetric else "xy"
    title = f"close-up of {named(detail.flaw)}"
    if detail.gap:
        start, end = as_columns(np.array(detail.gap) / model.metres)
        title = f"close-up of a gap of {np.linalg.norm(end - start):.3g} {model.length_unit}"
        arrow = {"arrowstyle": "<->", "color": _DETAIL, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(start), tuple(end), arrowprops=arrow)
    notes = [
        f", {name} stretched {times} times" for name, times in zip(names, detail.stretch, strict=True) if times > 1
    ]
    axes.set_title(title + "".join(notes))
