"""Where sketches meet matplotlib: a grid of panels, the style, and saving."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh, TriMesh
from matplotlib.figure import Figure
from PIL import Image

from isfem_cli.output.pictures.layout import Grid
from isfem_cli.output.pictures.lettering import fonts_for
from isfem_cli.output.pictures.page import Page
from isfem_cli.output.pictures.panel_axes import PanelAxes

_SCREEN_DPI, _PRINT_DPI = 120, 300
_SCREEN_POINTS, _PRINT_POINTS = 9, 8
# More than these, in one layer of a vector file, are kept as pixels.
_MOST_SHAPES, _MOST_CORNERS = 400, 8000
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' names are text, never TeX
    "text.hinting": "no_hinting",  # text is then as wide as it was measured, in every format
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # else each title is placed by measuring all the ticks
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.fonttype": "none",
    "svg.hashsalt": "isfem",  # the same picture is the same file
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def panels(path: Path, page: Page) -> Iterator[list[PanelAxes]]:
    """The file's ending gives its format."""
    vector = path.suffix in _UNDATED
    # A user's matplotlibrc could crop the picture, or hand its text to TeX.
    style: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"} | _STYLE
    style["font.size"] = _PRINT_POINTS if page.for_print else _SCREEN_POINTS
    style["font.family"] = fonts_for(page.text)[0] + ["sans-serif"] * (path.suffix == ".svg")  # for its viewer
    with rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks, or an axis with nothing on it
        # A whole number of pixels must make the true width.
        dpi = round(_PRINT_DPI * page.width) / page.width if page.for_print else _SCREEN_DPI
        figure = Figure(figsize=(page.width, page.cell_height), dpi=dpi * (1 + 1e-12))
        canvas = FigureCanvasAgg(figure)
        all_axes = [PanelAxes(figure) for _ in page.calls]
        for axes in all_axes:
            figure.add_axes(axes)
        yield all_axes
        if page.alike:
            _number_outer_axes(all_axes, page.columns)
        Grid(figure, all_axes, page.columns, page.cell_height).arrange(
            page.title, page.note, [axes.wanted_key for axes in all_axes]
        )
        if vector:
            for axes in all_axes:
                _rasterise_dense_layers(axes)
            figure.savefig(path, dpi=_PRINT_DPI if page.for_print else 200, metadata=_UNDATED[path.suffix])
        else:
            canvas.draw()
            pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            pixels.save(path, compress_level=3, dpi=(dpi, dpi))


def _number_outer_axes(all_axes: list[PanelAxes], columns: int) -> None:
    """Leave the ticks and labels to the first column and to the foot of each column."""
    for index, axes in enumerate(all_axes):
        if index % columns:
            axes.set(yticks=[], ylabel="")
        if index + columns < len(all_axes):
            axes.set(xticks=[], xlabel="")


def _rasterise_dense_layers(axes: PanelAxes) -> None:
    for line in axes.lines:
        most = _MOST_CORNERS if line.get_linestyle() != "None" else _MOST_SHAPES
        if len(line.get_xydata()) > most:  # type: ignore[arg-type]
            line.set_rasterized(True)
    for layer in axes.collections:
        if isinstance(layer, TriMesh | QuadMesh):
            layer.set_rasterized(True)
            continue
        paths = layer.get_paths()
        if max(len(paths), np.size(layer.get_offsets()) // 2) > _MOST_SHAPES or sum(map(len, paths)) > _MOST_CORNERS:
            layer.set_rasterized(True)
