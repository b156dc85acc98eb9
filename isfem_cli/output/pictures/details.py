"""What a drawing of the device frames: its parts, and in a close-up its flaw or its narrowest gap."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.geometry.edges import dot
from isfem_cli.geometry.outline import OUTSIDE
from isfem_cli.models.parts import Part
from isfem_cli.output.pictures.section import Border, Section
from isfem_cli.output.pictures.window import Window

_SLENDER = 4  # the longer side against the shorter
_STRETCHES = 1, 2, 5, 10, 20, 50, 100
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


def parts_window(section: Section, flattest: float = 0.3) -> Window:
    """Around all parts. A long tube or plate is cut short, if that leaves some of every part in view.

    `flattest` bounds the window's shorter side against its longer one.
    """
    if not section.shown:
        return section.domain
    window, active = section.around(section.shown), [each for each in section.shown if _is_active(section.parts[each])]
    if active and window.extent > _SLENDER * window.sides.min():
        focus = section.around(active)
        short = focus.widened(max(0.2 * focus.extent, window.sides.min())).within(window)
        if all(short.meets(section.borders[index].ends).any() for index in section.shown):
            window = short
    margins = np.maximum(0.06 * window.extent, (flattest * window.extent - window.sides) / 2)
    return window.widened(margins).within(section.domain)


def _is_active(part: Part) -> bool:
    return bool(part.currents or part.magnetisation or part.flaw or part.track)


def detail_of(section: Section) -> Detail | None:
    """Of the smallest flaw, or else of a gap. None if the device has nothing much smaller than itself to show."""
    if flaws := [index for index in section.shown if section.parts[index].flaw]:
        name = section.parts[min(flaws, key=lambda index: section.around([index]).extent)].name
        return _of_flaw(name, section.around([index for index in flaws if section.parts[index].name == name]))
    if not (gap := narrowest_gap(section)):
        return None
    window = Window.around(np.mean(gap, keepdims=True)).widened(_GAPS_ACROSS * abs(gap[1] - gap[0]) / 2)
    return Detail(window, gap=gap) if window.extent < 0.45 * parts_window(section).extent else None


def _of_flaw(name: str, flaw: Window) -> Detail:
    x, y = (_STRETCHES[max(np.searchsorted(_STRETCHES, flaw.extent / side / 5, "right") - 1, 0)] for side in flaw.sides)
    half = max(0.65 * flaw.extent, 1.5 * flaw.sides.min()) / np.array([x, y])
    return Detail(Window.around(np.array([flaw.centre])).widened(half), name, stretch=(x, y))


def narrowest_gap(section: Section) -> tuple[complex, complex] | None:
    """Two points of faces that are nearly parallel, with air between. A coil counts only where no two bodies face."""
    if not (air := _air(section)):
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


def _air(section: Section) -> Border | None:
    """The border of the air between the solid parts."""
    solid = [index for index in section.borders if section.is_solid(index)]
    faces = [(index, section.borders[index]) for index in solid]
    faces = [(index, border[~np.isin(border.beyond, [*solid, OUTSIDE])]) for index, border in faces]
    turned = [(border.end, border.start, np.full(len(border.end), index)) for index, border in faces if border.end.size]
    return Border(*map(np.concatenate, zip(*turned, strict=True))) if turned else None
