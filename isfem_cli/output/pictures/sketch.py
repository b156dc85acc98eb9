"""A picture as plain data: composed beside its results, stored with them, and drawn anywhere, at any later time.

- Text names things only through `wording.py`, as in `axes.set(xlabel=with_unit(name), title=f"limit of {named(x)}")`.
  That holds in any text of any call: titles, legends, ticks, keys and annotations.
- A panel takes the methods and keywords that `calls.py` lists.
- An argument is None, a bool, an int, a float, a text, an array of bools or real numbers, or a list, tuple, range or
  dict of those, with texts or ints as keys. Anything else raises ValueError at once.
- Equal arrays are stored once. Store what is drawn, such as a histogram's heights, and not the draws behind it.
"""

import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from isfem_cli.output.pictures.calls import Call
from isfem_cli.output.pictures.wording import Wording

_MOST_PANELS = 12


class Panel:
    """A stand-in for one panel's `canvas.PanelAxes`, which notes the calls of its methods. They return nothing."""

    def __init__(self, calls: list[Call]) -> None:
        self._calls = calls

    def __getattr__(self, method: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: self._calls.append(Call.checked(method, arguments, keywords))


class Sketch:
    """A picture that is yet to be drawn: a grid of panels, and the calls that fill each. It pickles."""

    def __init__(
        self,
        count: int,
        title: str = "",
        size: tuple[float, float] = (4.4, 3.2),
        alike: bool = False,
    ) -> None:
        """`size` is that of one panel, in inches. Panels that are `alike` have the same axes."""
        self._title, self._size, self._alike = title, size, alike
        self._calls: list[list[Call]] = [[] for _ in range(min(count, _MOST_PANELS))]

    @property
    def panels(self) -> list[Panel]:
        return [Panel(calls) for calls in self._calls]

    def draw(self, path: Path, wording: Wording = Wording()) -> None:  # noqa: B008
        from isfem_cli.output.pictures.canvas import panels  # slow import

        def filled(value: Any) -> Any:
            return wording.filled(value) if isinstance(value, str) else value

        with panels(path, len(self._calls), filled(self._title), self._size, self._alike) as all_axes:
            for axes, calls in zip(all_axes, self._calls, strict=True):
                for method, arguments, keywords in (call.mapped(filled) for call in calls):
                    getattr(axes, method)(*arguments, **keywords)


# Each with the ending of its file's name.
Sketches = Iterator[tuple[str, Sketch]]


def load_matplotlib() -> None:
    """For a process that waits for its first sketch."""
    import isfem_cli.output.pictures.canvas  # noqa: F401

    gc.freeze()  # else each collection looks through all of matplotlib
