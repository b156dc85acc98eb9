"""A drawing of the device: its named parts, their currents and magnetisation, and a close-up of a flaw or gap."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.geometry.edges import as_columns
from isfem_cli.members import group_of
from isfem_cli.models.parts import Current, Part
from isfem_cli.output.pictures import painting
from isfem_cli.output.pictures.details import detail_of, parts_window
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.window import Window
from isfem_cli.output.pictures.wording import named

_SIZE = (5.6, 4.6)
_PANEL_POINTS = 270  # about the longer side of a panel
_LINES = 22  # of names, in a panel of full height
_NAMES_WIDTH = 0.62  # against the longer side of the parts
_MOST_ARROWS = 12  # in one magnet

# For each part, some points inside it and their distances from its border.
Spots = Mapping[int, tuple[Array, Array]]


class Callout(NamedTuple):
    """A part's name, and the point inside the part to which its line leads."""

    text: str
    point: complex


def sketch_device(section: Section, model: Model, title: str) -> Sketch:
    window, detail = parts_window(section), detail_of(section)
    sketch = Sketch(1 + bool(detail), title, _SIZE)
    whole, *near = sketch.panels
    spots = _spots(section, window)
    names = callouts(section, spots)
    view = _with_room(window, len(names))
    _draw_parts(whole, section, model, view, spots)
    _write_names(whole, names, model, window, view)
    painting.frame(whole, model, view)
    if detail:
        painting.mark_detail(whole, model, detail)
        _draw_parts(near[0], section, model, detail.window, {})
        painting.frame_detail(near[0], model, detail)
    whole.key()
    return sketch


def _spots(section: Section, window: Window) -> Spots:
    found = {index: section.borders[index].spots(window) for index in section.shown}
    return {index: each for index, each in found.items() if len(each[0])}


def _draw_parts(axes: Panel, section: Section, model: Model, window: Window, spots: Spots) -> None:
    painting.paint(axes, section, model, window)
    painting.draw_borders(axes, section, model, window)
    _draw_currents(axes, section, model, window, spots)
    _draw_magnetisation(axes, section, model, window, spots)


def _deepest(points: Array, depths: Array, most: int = 1) -> list[int]:
    """The spots with the most room, well apart from each other. The most central one comes first."""
    roomy = np.flatnonzero(depths >= (0.99 if most == 1 else 0.7) * depths.max())
    chosen: list[int] = []
    for spot in roomy[np.argsort(np.abs(points[roomy] - points[roomy].mean()), kind="stable")]:
        if len(chosen) < most and (np.abs(points[chosen] - points[spot]) > 4 * depths[spot]).all():
            chosen.append(spot)
    return chosen


def leaves_the_page(current: Current, model: Model) -> bool:
    """+z comes towards the reader. With r to the right and z upwards, +φ goes away."""
    return current.forward != model.axisymmetric


def _draw_currents(axes: Panel, section: Section, model: Model, window: Window, spots: Spots) -> None:
    """A part that several coils share has their signs side by side."""
    signs: dict[bool, list[tuple[float, float, float]]] = {True: [], False: []}
    for index, (points, depths) in spots.items():
        currents = section.parts[index].currents
        for place, current in enumerate(currents):
            (spot,) = _deepest(points, depths)
            diameter = 1.6 * depths[spot] / len(currents)
            centre = (points[spot] + diameter * (place - (len(currents) - 1) / 2)) / model.metres
            size = np.clip(_PANEL_POINTS * diameter / window.extent, 4, 11)
            signs[leaves_the_page(current, model)].append((centre.real, centre.imag, size))
    for leaves, marker, share, label in ((True, "o", 0.25, "out of"), (False, "x", 0.65, "into")):
        if signs[leaves]:
            x, y, size = np.transpose(signs[leaves])
            axes.scatter(x, y, size**2, facecolor="white", edgecolor="black", linewidth=0.7, zorder=4)
            style = {"marker": marker, "color": "black", "linewidth": 0.8, "zorder": 5}
            axes.scatter(x, y, (share * size) ** 2, label=f"current {label} the page", **style)


def _draw_magnetisation(axes: Panel, section: Section, model: Model, window: Window, spots: Spots) -> None:
    arrows = [
        (
            points[spot],
            np.clip(1.6 * depths[spot], window.extent / 50, window.extent / 8) * part.direction_at(points[spot]),
        )
        for index, (points, depths) in spots.items()
        if (part := section.parts[index]).magnetisation
        for spot in _deepest(points, depths, _MOST_ARROWS)
    ]
    if arrows:
        places, vectors = (as_columns(each).T for each in np.transpose(arrows) / model.metres)
        axes.quiver(*places, *vectors, angles="xy", scale_units="xy", scale=1, pivot="mid", width=0.005, zorder=4)
        axes.plot([], [], "k->", markersize=4, linewidth=1, label="magnetisation")


def callouts(section: Section, spots: Spots) -> list[Callout]:
    """From the top down. A repeated part is named once; of too many parts, the thickest are named."""
    groups: dict[str, list[int]] = {}
    for index in spots:
        part = section.parts[index]
        groups.setdefault("" if part.track else group_of(part.name), []).append(index)
    thickest = sorted(groups, key=lambda name: -max(spots[index][1].max() for index in groups[name]))
    found = []
    for name in thickest[:_LINES]:
        inside = np.concatenate(
            [points[depths >= depths.max() / 4] for points, depths in (spots[i] for i in groups[name])]
        )
        text = _describe(name, [section.parts[index] for index in groups[name]]) if name else "path of the coils"
        found.append(Callout(text, inside[inside.real.argmax()]))
    return sorted(found, key=lambda each: -each.point.imag)


def _describe(name: str, parts: list[Part]) -> str:
    """`slot ×12 (a, b ∠120°)`: its copies, and its coils."""
    copies = len({part.name for part in parts})
    currents = (each for part in parts for each in part.currents)
    coils = dict.fromkeys(named(each.coil) + (f" ∠{each.phase:g}°" if each.phase else "") for each in currents)
    listed = ", ".join(coils) if len(coils) <= 3 else f"{len(coils)} coils"
    return named(name) + (f" ×{copies}" if copies > 1 else "") + (f" ({listed})" if coils else "")


def _with_room(window: Window, names: int) -> Window:
    """With a column for the names on the right, and high enough for a line to each."""
    width = window.sides[0] + _NAMES_WIDTH * window.extent * bool(names)
    height = max(window.sides[1], 0.8 * width * (names + 1) / (_LINES + 1))
    taller = window.widened(np.array([0, (height - window.sides[1]) / 2]))
    return Window(taller.low, np.array([window.low[0] + width, taller.high[1]]))


def line_heights(wanted: Array, low: float, high: float, pitch: float) -> Array:
    """Near the wanted heights, which descend, but at least `pitch` apart and within the bounds."""
    steps = pitch * np.arange(len(wanted))
    level = wanted + steps  # the lines are far enough apart where this does not rise
    level = (np.minimum.accumulate(level) + np.maximum.accumulate(level[::-1])[::-1]) / 2
    return np.clip(level, low + steps.max(initial=0), high) - steps


def _write_names(axes: Panel, names: list[Callout], model: Model, window: Window, view: Window) -> None:
    pitch = max(view.sides[1], 0.8 * view.sides[0]) / (_LINES + 1)
    heights = line_heights(
        np.array([each.point.imag for each in names]), view.low[1] + pitch, view.high[1] - pitch, pitch
    )
    points = np.array([each.point for each in names], complex) / model.metres
    ends = (window.high[0] + 0.04 * window.extent + 1j * heights) / model.metres
    axes.segments(as_columns(np.column_stack([points, ends])), color="0.25", linewidth=0.5)
    for name, end in zip(names, ends, strict=True):
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(end.real, end.imag, f" {name.text}", va="center", fontsize=8, bbox=backing)
