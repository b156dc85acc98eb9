"""A picture as plain data: composed beside its results, stored with them, and drawn anywhere, at any later time.

- Text names things only through `wording.py`, as in `axes.set(xlabel=with_unit(name), title=f"limit of {named(x)}")`.
  That holds in any text of any call: titles, legends, ticks, keys and annotations.
- A panel takes the methods and keywords that `calls.py` lists.
- An argument is None, a bool, an int, a float, a text, an array of bools or real numbers, or a list, tuple, range or
  dict of those, with texts or ints as keys. Anything else raises ValueError at once.
- Equal arrays are stored once. Store what is drawn, such as a histogram's heights, and not the draws behind it.
"""

import gc
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

from isfem_cli.output.pictures.calls import Call
from isfem_cli.output.pictures.page import Page
from isfem_cli.output.pictures.wording import Wording

MOST_PANELS = 48  # a picture says so if there were more
_MOST_COLUMNS, _MOST_ROWS = 3, 4  # of one page
_NARROWEST_PICTURE = 5.5  # inches, unless a width is asked for
_NARROWEST_PANEL = 0.5  # in print, against its usual width
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # XML cannot hold them


@dataclass(frozen=True)
class Look:
    """All that is decided only when a sketch is drawn."""

    wording: Wording = field(default_factory=Wording)
    width: float | None = None  # inches, in print
    titled: bool = True

    def filled(self, value: Any) -> Any:
        return _UNPRINTABLE.sub(" ", self.wording.filled(value)) if isinstance(value, str) else value


class Panel:
    """A stand-in for one panel's `canvas.PanelAxes`, which notes the calls of its methods. They return nothing."""

    def __init__(self, calls: list[Call]) -> None:
        self._calls = calls

    def __getattr__(self, method: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: self._calls.append(Call.checked(method, arguments, keywords))


class Sketch:
    """A picture that is yet to be drawn: a grid of panels, and the calls that fill each."""

    def __init__(
        self,
        count: int,
        title: str = "",
        size: tuple[float, float] = (4.4, 3.2),
        alike: bool = False,
        columns: int = _MOST_COLUMNS,
        note: str = "",
    ) -> None:
        """`size` is that of one panel, in inches. Panels that are `alike` share their axes. `note` is a footnote."""
        self.count, self.title, self.size, self.alike = count, title, size, alike
        self.columns, self.note = columns, note
        self.calls: list[list[Call]] = [[] for _ in range(min(count, MOST_PANELS))]

    @property
    def panels(self) -> list[Panel]:
        return [Panel(calls) for calls in self.calls]

    def pages(self, look: Look) -> dict[str, Page]:
        """By what each adds to the picture's name: nothing, `_b`, `_c` and so on."""
        (usual_width, usual_height), columns = self.size, min(self.count, self.columns)
        if look.width:
            columns = min(columns, int(look.width / (_NARROWEST_PANEL * usual_width)))
        columns = 2 if (self.count, columns) == (4, 3) else max(columns, 1)
        width = look.width or max(usual_width * columns, _NARROWEST_PICTURE)
        # Margins do not shrink with a panel, so a narrow one is made taller than in proportion.
        shrunk = width / columns / usual_width if look.width else 1
        height = usual_height * (shrunk**0.7 if shrunk < 1 else shrunk**0.5)
        title, step, pages = look.filled(self.title) * look.titled, columns * _MOST_ROWS, {}
        for letter, start in zip(ascii_lowercase, range(0, len(self.calls), step), strict=False):
            calls = [[_worded(call, look) for call in panel] for panel in self.calls[start : start + step]]
            notes = [look.filled(self.note), self._extent(start, len(calls))]
            pages[f"_{letter}" * bool(start)] = Page(
                calls, title, " ".join(filter(None, notes)), columns, width, height, self.alike, bool(look.width)
            )
        return pages

    def _extent(self, start: int, count: int) -> str:
        if count == self.count:
            return ""
        limit = f"; only the first {MOST_PANELS} are drawn" * (self.count > MOST_PANELS)
        return f"Panels {start + 1} to {start + count} of {self.count}{limit}."


def _worded(call: Call, look: Look) -> Call:
    call = call.mapped(look.filled)
    if str(call.keywords.get("label")).startswith("_"):  # matplotlib would leave it out of the legend
        call.keywords["label"] = "\N{ZERO WIDTH SPACE}" + call.keywords["label"]
    return call


class PictureName(NamedTuple):
    """What follows the command in the name of a picture's file, such as `_flux` and `_2`."""

    kind: str
    tag: str = ""  # its sweep point

    def ending(self, page: str = "") -> str:
        return self.kind + page + self.tag


Album = dict[PictureName, Sketch]
# Each with its kind.
Sketches = Iterator[tuple[str, Sketch]]


def draw(page: Page, path: Path) -> None:
    from isfem_cli.output.pictures.canvas import panels  # slow import

    with panels(path, page) as all_axes:
        for axes, calls in zip(all_axes, page.calls, strict=True):
            for method, arguments, keywords in calls:
                getattr(axes, method)(*arguments, **keywords)


def load_matplotlib() -> None:
    """For a process that waits for its first sketch."""
    import isfem_cli.output.pictures.canvas  # noqa: F401

    gc.freeze()  # else each collection looks through all of matplotlib
