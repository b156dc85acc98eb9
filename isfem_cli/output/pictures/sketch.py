"""A picture as plain data, so that it is composed beside its results and can be drawn in another process."""

import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_MOST_PANELS = 12


class Panel:
    """A stand-in for one panel's `canvas.PanelAxes`, which notes the calls of its methods. They return nothing."""

    def __init__(self, calls: list[tuple[str, tuple, dict[str, Any]]]) -> None:
        self._calls = calls

    def __getattr__(self, method: str) -> Callable[..., None]:
        return lambda *arguments, **keywords: self._calls.append((method, arguments, keywords))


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
        self._calls: list[list[tuple[str, tuple, dict[str, Any]]]] = [[] for _ in range(min(count, _MOST_PANELS))]

    @property
    def panels(self) -> list[Panel]:
        return [Panel(calls) for calls in self._calls]

    def draw(self, path: Path) -> None:
        from isfem_cli.output.pictures.canvas import panels  # slow import

        with panels(path, len(self._calls), self._title, self._size, self._alike) as all_axes:
            for axes, calls in zip(all_axes, self._calls, strict=True):
                for method, arguments, keywords in calls:
                    getattr(axes, method)(*arguments, **keywords)


# Each with the ending of its file's name.
Sketches = Iterator[tuple[str, Sketch]]


def load_matplotlib() -> None:
    """For a process that waits for its first sketch."""
    import isfem_cli.output.pictures.canvas  # noqa: F401

    gc.freeze()  # else each collection looks through all of matplotlib
