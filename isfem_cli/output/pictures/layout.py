"""Place panels and their labels in one pass.

Matplotlib's own layouts measure every text several times, which takes as long as the drawing. Here only the width of
the numbers on each y axis is measured: all else has a known height. Lengths are in inches.
"""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox, ScaledTranslation

LINE = 0.17  # the height of a line of text, with its leading
_TICK = 0.1  # from an axis to its numbers
_PAD = 0.06
_BELOW, _ABOVE = _TICK + 2 * LINE + _PAD, LINE + 2 * _PAD  # a panel: its numbers and label, and its title
_BAR_GAP, _BAR_WIDTH = 0.15, 0.16


def colour_bar_axes(axes: Axes) -> Axes:
    """To the right of the panel, wherever that ends up."""
    inches, figure = axes.figure.dpi_scale_trans, axes.figure
    bar = axes.inset_axes((1, 0.1, 0.05, 0.8))

    def beside(*_: object) -> Bbox:
        box = axes.bbox.transformed(inches.inverted())
        place = Bbox.from_bounds(box.x1 + _BAR_GAP, box.y0 + 0.1 * box.height, _BAR_WIDTH, 0.8 * box.height)
        return place.transformed(inches - figure.transSubfigure)

    bar.set_axes_locator(beside)
    return bar


def fit(all_axes: Sequence[Axes], cells: Sequence[Bbox], renderer: RendererBase) -> None:
    """Fill each cell with a panel, its labels and any colour bar. The panels get the same margins, and so line up."""
    left, right = 0.0, LINE
    for axes, cell in zip(all_axes, cells, strict=True):
        _place(axes, cell, 4 * LINE, LINE)  # its size decides which numbers it gets
        numbers = _TICK + min(_widest_number(axes.yaxis, renderer), cell.width / 2)
        left = max(left, _PAD + LINE + _PAD + numbers)
        _put_label(axes.xaxis, (0.5, 0), (0, -_TICK - LINE))
        _put_label(axes.yaxis, (0, 0.5), (-numbers - _PAD, 0))
        for bar in axes.child_axes:
            bar.set_position(bar.get_axes_locator()(bar, renderer))
            numbers = _TICK + _widest_number(bar.yaxis, renderer)
            right = max(right, _BAR_GAP + _BAR_WIDTH + numbers + _PAD + LINE + _PAD)
            _put_label(bar.yaxis, (1, 0.5), (numbers + _PAD, 0))
            _put_label(bar.xaxis, (0.5, 0), (0, 0))
    for axes, cell in zip(all_axes, cells, strict=True):
        _place(axes, cell, left, right)


def _place(axes: Axes, cell: Bbox, left: float, right: float) -> None:
    inner = Bbox.from_extents(cell.x0 + left, cell.y0 + _BELOW, cell.x1 - right, cell.y1 - _ABOVE)
    axes.set_position(inner.transformed(axes.figure.dpi_scale_trans - axes.figure.transSubfigure))
    axes.apply_aspect()


def _widest_number(axis: Axis, renderer: RendererBase) -> float:
    low, high = sorted(axis.get_view_interval())
    slack, texts = 1e-9 * (high - low), []
    for ticker, places in ((axis.major, axis.get_majorticklocs()), (axis.minor, axis.get_minorticklocs())):
        labels = ticker.formatter.format_ticks(list(places)) if ticker.formatter else []
        texts += [text for x, text in zip(places, labels, strict=True) if text and low - slack <= x <= high + slack]
    font = axis.majorTicks[0].label1.get_fontproperties()
    longest = sorted(texts, key=len)[-3:]
    widths = [renderer.get_text_width_height_descent(text, font, ismath=False)[0] for text in longest]
    return max(widths, default=0) / axis.figure.dpi


def _put_label(axis: Axis, anchor: tuple[float, float], offset: tuple[float, float]) -> None:
    """`anchor` is a share of the panel's width and height."""
    axis.set_label_coords(*anchor, axis.axes.transAxes + ScaledTranslation(*offset, axis.figure.dpi_scale_trans))
