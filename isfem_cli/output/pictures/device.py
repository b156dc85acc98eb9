"""A drawing of the device: its named parts, their currents and magnetisation, and a close-up of a flaw or gap."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.geometry.edges import as_columns
from isfem_cli.models.parts import Current
from isfem_cli.output.pictures import painting
from isfem_cli.output.pictures.callouts import Callouts, Spots
from isfem_cli.output.pictures.details import detail_of, parts_window
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.window import Window

_SIZE = (5.6, 4.6)
_PANEL_POINTS = 270  # about the longer side of a panel
_MOST_ARROWS = 12  # in one magnet


def sketch_device(section: Section, model: Model, title: str) -> Sketch:
    window, detail = parts_window(section), detail_of(section)
    spots = _spots(section, window)
    names = Callouts(section.parts, spots, window)
    note = f"{names.unnamed} thinner parts are not named." if names.unnamed else ""
    sketch = Sketch(1 + bool(detail), title, _SIZE, note=note)
    whole, *near = sketch.panels
    _draw_parts(whole, section, model, names.view)
    _draw_currents(whole, section, model, names.view, spots)
    _draw_magnetisation(whole, section, model, names.view, spots)
    names.draw(whole, model)
    painting.frame(whole, model, names.view)
    if detail:
        painting.mark_detail(whole, model, detail)
        _draw_parts(near[0], section, model, detail.window)
        painting.frame_detail(near[0], model, detail)
    whole.key()
    return sketch


def _spots(section: Section, window: Window) -> Spots:
    found = {index: section.borders[index].spots(window) for index in section.shown}
    return {index: each for index, each in found.items() if len(each[0])}


def _draw_parts(axes: Panel, section: Section, model: Model, window: Window) -> None:
    painting.paint(axes, section, model, window)
    painting.draw_borders(axes, section, model, window)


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
    arrows = []
    for index, (points, depths) in spots.items():
        if (part := section.parts[index]).magnetisation:
            lengths = np.clip(1.6 * depths, window.extent / 50, window.extent / 8)
            chosen = _deepest(points, depths, _MOST_ARROWS)
            arrows += [(points[spot], lengths[spot] * part.direction_at(points[spot])) for spot in chosen]
    if arrows:
        places, vectors = (as_columns(each).T for each in np.transpose(arrows) / model.metres)
        axes.quiver(*places, *vectors, angles="xy", scale_units="xy", scale=1, pivot="mid", width=0.005, zorder=4)
        axes.plot([], [], "k->", markersize=4, linewidth=1, label="magnetisation")
