"""Where sketches meet matplotlib: a grid of panels, the style, and saving."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox
from PIL import Image

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.layout import LINE, colour_bar_axes, fit

_DPI = 120
_TITLE_POINTS, _LETTER_WIDTH = 10.8, 0.55  # the width is a usual one, against the font's size
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' names are text, never TeX
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 5),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # else each title is placed by measuring all the ticks
    "font.size": 9,
    "legend.frameon": False,
}


class _FewTicks(MaxNLocator):
    """Round numbers within the view. Ticks are most of a picture's cost, and matplotlib also makes two beyond it."""

    def __init__(self, intervals: int) -> None:
        super().__init__(intervals, steps=[1, 2, 2.5, 5, 10])

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, slack = np.asarray(super().tick_values(vmin, vmax)), 1e-9 * abs(vmax - vmin)
        return ticks[(min(vmin, vmax) - slack <= ticks) & (ticks <= max(vmin, vmax) + slack)]


class PanelAxes(Axes):
    """Matplotlib's axes, with the steps that take more than one of its calls, which a sketch could not note."""

    def logarithmic(self, which: str = "y") -> None:
        """With plain labels, since TeX is off."""
        self.set(**{f"{which}scale": "log"})
        axis = getattr(self, f"{which}axis")
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)) if high < 10 * low else NullFormatter())

    def colour_bar(self, **options: Any) -> None:
        """Of what was drawn last."""
        self.figure.colorbar(self.collections[-1], cax=colour_bar_axes(self), ticks=_FewTicks(5), **options)

    def colour_key(self, colour_map: str, labels: Mapping[int, str]) -> None:
        """Below the whole picture."""
        keys = [Patch(color=colormaps[colour_map](number), label=label) for number, label in labels.items()]
        self.figure.legend(handles=keys, loc="lower center", ncols=min(len(keys), 4))

    def labelled_contour(self, *arguments: Any, **options: Any) -> None:
        self.clabel(self.contour(*arguments, **options), fontsize=7)

    def circle(self, radius: float, **options: Any) -> None:
        self.add_patch(Circle((0, 0), radius, fill=False, **options))

    def segments(self, ends: Array, **options: Any) -> None:
        """(segments, 2 ends, x | y), as one broken line, which is drawn much faster than many."""
        x, y = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        self.plot(x, y, **options)


@contextmanager
def panels(path: Path, count: int, title: str, size: tuple[float, float], alike: bool) -> Iterator[list[PanelAxes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks, or an axis with nothing on it
        width, height = max(size[0] * columns, 5.5), size[1] * rows + 0.4
        figure = Figure(figsize=(width, height), dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        all_axes = [PanelAxes(figure, (0, 0, 1, 1)) for _ in range(count)]
        for axes in all_axes:
            figure.add_axes(axes)
            axes.xaxis.set_major_locator(_FewTicks(6))
            axes.yaxis.set_major_locator(_FewTicks(6))
        if title:
            fitting = 72 * width / (_LETTER_WIDTH * len(title[:120]))  # in points
            figure.suptitle(title[:120], y=1 - LINE / 2 / height, fontsize=min(fitting, _TITLE_POINTS))
        yield all_axes
        if alike:
            _number_outer_axes(all_axes, columns)
        bottom = max((key.get_window_extent().y1 / _DPI for key in figure.legends), default=0)
        top = height - 1.5 * LINE * bool(title)
        cell_width, cell_height = width / columns, (top - bottom) / rows
        corners = [(column * cell_width, top - (row + 1) * cell_height) for row, column in np.ndindex(rows, columns)]
        fit(
            all_axes,
            [Bbox.from_bounds(x, y, cell_width, cell_height) for x, y in corners[:count]],
            canvas.get_renderer(),
        )
        canvas.draw()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(path, compress_level=3, dpi=(_DPI, _DPI))


def _number_outer_axes(all_axes: list[PanelAxes], columns: int) -> None:
    """Leave the ticks and labels to the first column and to the foot of each column."""
    for index, axes in enumerate(all_axes):
        if index % columns:
            axes.set(yticks=[], ylabel="")
        if index + columns < len(all_axes):
            axes.set(xticks=[], xlabel="")
