"""What a drawing of the device frames: its parts, and in a close-up its flaw or its narrowest gap."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.geometry.edges import dot
from isfem_cli.output.pictures.section import Border, Section
from isfem_cli.output.pictures.window import Window

_SLENDER = 4  # the longer side against the shorter
_GAPS_ACROSS = 8  # a close-up
_FACING = np.cos(np.radians(25))  # the two sides of a gap are nearly parallel, and those of a corner are not
_MOST_PAIRS = 1_000_000  # of a ray and a segment


@dataclass(frozen=True)
class Detail:
    """A close-up's window, and what it shows."""

    window: Window
    flaw: str = ""
    gap: tuple[complex, complex] | None = None  # two points that face each other
    stretch: tuple[int, int] = (1, 1)  # of x and y, which makes the shape of a thin flaw visible


def parts_window(section: Section) -> Window:
    """Around all parts. A long tube or plate is cut short, if that leaves some of every part in view."""
    if not section.shown:
        return section.domain
    window, parts = section.around(section.shown), section.parts
    active = [
        i for i in section.shown if parts[i].currents or parts[i].magnetisation or parts[i].flaw or parts[i].track
    ]
    if active and window.extent > _SLENDER * window.sides.min():
        focus = section.around(active)
        short = focus.widened(max(0.2 * focus.extent, window.sides.min())).within(window)
        if all(short.meets(section.borders[index].ends).any() for index in section.shown):
            window = short
    return window.widened(np.maximum(0.06 * window.extent, (0.3 * window.extent - window.sides) / 2)).within(
        section.domain
    )


def detail_of(section: Section) -> Detail | None:
    """None if the device has nothing much smaller than itself to show."""
    if flaws := [index for index in section.shown if section.parts[index].flaw]:
        name = section.parts[flaws[0]].name
        return _of_flaw(name, section.around([index for index in flaws if section.parts[index].name == name]))
    if not (gap := narrowest_gap(section)):
        return None
    window = Window.around(np.mean(gap, keepdims=True)).widened(_GAPS_ACROSS * abs(gap[1] - gap[0]) / 2)
    return Detail(window, gap=gap) if window.extent < 0.6 * parts_window(section).extent else None


def _of_flaw(name: str, flaw: Window) -> Detail:
    x, y = (
        max(each for each in (1, 2, 5, 10, 20, 50, 100) if each == 1 or 5 * each * side <= flaw.extent)
        for side in flaw.sides
    )
    half = max(0.65 * flaw.extent, 1.5 * flaw.sides.min()) / np.array([x, y])
    return Detail(Window.around(np.array([flaw.centre])).widened(half), name, stretch=(x, y))


def narrowest_gap(section: Section) -> tuple[complex, complex] | None:
    """Two points that face each other across the air: of two bodies if there are such, and else of a coil and one."""
    solid = [index for index in section.borders if section.is_solid(index)]
    if not solid:
        return None
    # Turned round, these have the air on their left, and `beyond` is the part itself.
    faces = {index: section.borders[index][~np.isin(section.borders[index].beyond, [*solid, -1])] for index in solid}
    air = Border(
        *map(np.concatenate, zip(*((b.end, b.start, np.full(len(b.end), i)) for i, b in faces.items()), strict=True))
    )
    if not len(air.start):
        return None
    sources = air[:: 3 * len(air.start) ** 2 // _MOST_PAIRS + 1]
    origins = (sources.start + (sources.end - sources.start) * np.array([[0.03], [0.5], [0.97]])).ravel()
    directions, own = np.tile(sources.inward, 3), np.tile(sources.beyond, 3)
    width, hit = air.first_hits(origins, directions)
    found = np.isfinite(width) & (dot(directions, air.inward[hit]) < -_FACING)
    wound = np.array([bool(part.currents) for part in section.parts], int)
    coils = wound[own] + wound[air.beyond[hit]]
    if not found.any():
        return None
    found &= coils == coils[found].min()
    found &= width <= 1.001 * width[found].min()
    best = np.argmax(np.where(found, origins.real, -np.inf))  # the outermost, which has a corner in view
    return complex(origins[best]), complex(origins[best] + width[best] * directions[best])
