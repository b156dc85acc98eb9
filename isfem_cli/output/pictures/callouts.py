"""The names of a device's parts, in a column beside its drawing, each with a line that leads to its part."""

from collections.abc import Mapping, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Model
from isfem_cli.geometry.edges import as_columns
from isfem_cli.members import group_of
from isfem_cli.models.parts import Part
from isfem_cli.output.pictures.sketch import Panel
from isfem_cli.output.pictures.window import Window
from isfem_cli.output.pictures.wording import named

_LINES = 20  # in a panel of full height
_COLUMN = 0.62  # its width, against the longer side of the parts
_FLATTEST = 0.8  # a panel's height against its width

# For each part, some points inside it and their distances from its border.
Spots = Mapping[int, tuple[Array, Array]]


class Callouts:
    """A repeated part is named once. Of more parts than there are lines, the thickest are named."""

    def __init__(self, parts: Sequence[Part], spots: Spots, window: Window) -> None:
        groups: dict[str, list[int]] = {}
        for index in spots:
            groups.setdefault("" if parts[index].track else group_of(parts[index].name), []).append(index)
        thinnest_first = sorted(groups, key=lambda name: max(spots[index][1].max() for index in groups[name]))
        chosen = thinnest_first[-_LINES:]
        self.unnamed = len(groups) - len(chosen)
        self.view, self._left = _with_room(window, len(chosen)), window.high[0] + 0.04 * window.extent
        self.pitch = max(self.view.sides[1], _FLATTEST * self.view.sides[0]) / (_LINES + 1)
        self.points: dict[str, complex] = {}  # to which each text's line leads
        for name in chosen:
            text = _describe(name, [parts[index] for index in groups[name]]) if name else "path of the coils"
            self.points[text] = self._target([spots[index] for index in groups[name]])
        self.points = dict(sorted(self.points.items(), key=lambda each: -each[1].imag))

    def _target(self, spots: Sequence[tuple[Array, Array]]) -> complex:
        """Near the column and, if the part has room, at a height of its own."""
        inside = np.concatenate([points[depths >= depths.max() / 4] for points, depths in spots])
        taken = np.imag(list(self.points.values()))
        apart = np.abs(inside.imag[:, None] - taken).min(axis=1, initial=self.pitch)
        free = inside[apart >= 0.9 * apart.max()]
        return complex(free[free.real.argmax()])

    @property
    def heights(self) -> Array:
        """Of the texts: near those of their points, but a line apart and within the view."""
        steps = self.pitch * np.arange(len(self.points))
        level = np.imag(list(self.points.values())) + steps  # the texts are far enough apart where this does not rise
        level = (np.minimum.accumulate(level) + np.maximum.accumulate(level[::-1])[::-1]) / 2
        low, high = self.view.low[1] + self.pitch / 2, self.view.high[1] - self.pitch / 2
        return np.clip(level, low + steps.max(initial=0), high) - steps

    def draw(self, axes: Panel, model: Model) -> None:
        ends = as_columns((self._left + 1j * self.heights) / model.metres)
        line = {"arrowstyle": "->,head_length=0.3,head_width=0.12", "color": "0.25", "linewidth": 0.5}
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        for (text, point), end in zip(self.points.items(), ends, strict=True):
            target = point.real / model.metres, point.imag / model.metres
            axes.annotate("", target, tuple(end), arrowprops=line | {"shrinkA": 0, "shrinkB": 0})
            axes.text(*end, f" {text}", va="center", fontsize="small", bbox=backing)


def _describe(name: str, parts: list[Part]) -> str:
    """`slot ×12 (a, b ∠120°)`: its copies, and its coils."""
    copies = len({part.name for part in parts})
    currents = (each for part in parts for each in part.currents)
    coils = dict.fromkeys(named(each.coil) + (f" ∠{each.phase:g}°" if each.phase else "") for each in currents)
    listed = ", ".join(coils) if len(coils) <= 3 else f"{len(coils)} coils"
    return named(name) + (f" ×{copies}" if copies > 1 else "") + (f" ({listed})" if coils else "")


def _with_room(window: Window, lines: int) -> Window:
    """With the column on the right, and high enough for its lines."""
    width = window.sides[0] + _COLUMN * window.extent * bool(lines)
    height = max(window.sides[1], _FLATTEST * width * (lines + 1) / (_LINES + 1))
    taller = window.widened(np.array([0, (height - window.sides[1]) / 2]))
    return Window(taller.low, np.array([window.low[0] + width, taller.high[1]]))
