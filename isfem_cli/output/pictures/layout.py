"""Place panels and their labels in one pass, and give the picture the height that they need.

Matplotlib's own layouts measure every text several times, which takes as long as the drawing. Here only widths are
measured: a line of text has a known height. Lengths are in inches, and places are counted from the top left corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation, Transform

from isfem_cli.output.pictures.legends import Key
from isfem_cli.output.pictures.lettering import width_of, wrap, wrapped

_LINE = 0.165  # the height of a line of text, with its leading
_TICK = 0.1  # from an axis to its numbers
_PAD = 0.06
_BAR_GAP, _BAR_WIDTH = 0.12, 0.14
_USUAL_MARGINS = _TICK + 3 * _LINE + 3 * _PAD  # above and below a panel together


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


@dataclass
class Grid:
    """A figure's panels in rows. They get the same margins, and so line up."""

    figure: Figure
    panels: Sequence[Axes]
    columns: int
    cell_height: float  # with the usual margins

    def __post_init__(self) -> None:
        self._width = self.figure.get_figwidth()
        self._cell = self._width / self.columns
        self._left, self._right = 4 * _LINE, _LINE
        self._heights = dict.fromkeys(range(len(self.panels)), max(self.cell_height - _USUAL_MARGINS, 1))

    def arrange(self, title: str, note: str, keys: Sequence[Key | None]) -> None:
        """`keys` are the panels' legends, and `note` goes at the foot."""
        self._fit_sides()
        depth = self._add_text(title, _PAD, "large")
        shared, tops = _shared(keys), []
        for row in self._rows:
            depth += max(self._above(self.panels[index]) for index in row)
            tops += [depth] * len(row)
            depth += self._heights[row[0]] + max(self._below(self.panels[index]) for index in row)
            own = [(index, key) for index in row if (key := keys[index]) and key.meaning not in shared]
            outside = [(index, key) for index, key in own if not key.put_inside(self.panels[index])]
            heights = [self._add_key(key, (i - row[0] + 0.5) * self._cell, depth, self._cell) for i, key in outside]
            depth += max(heights, default=0)
        for meaning in shared:
            key = next(key for key in keys if key and key.meaning == meaning)
            depth += self._add_key(key, self._width / 2, depth, self._width)
        self.figure.set_figheight(self._add_text(note, depth, "small"))
        for index, (axes, top) in enumerate(zip(self.panels, tops, strict=True)):
            self._place(axes, index, top)

    def _fit_sides(self) -> None:
        """A panel's size decides which numbers it gets, and they decide its size."""
        for _ in range(2):
            for index, axes in enumerate(self.panels):
                self._place(axes, index)
            self._left = _PAD + max(self._beside(axes.yaxis, -1) for axes in self.panels)
            bars = [self._beside(bar.yaxis, 1) for axes in self.panels for bar in axes.child_axes]
            overhang = max(_widest_number(axes.xaxis) for axes in self.panels) / 2
            self._right = _BAR_GAP + _BAR_WIDTH + max(bars) + _PAD if bars else min(max(overhang, _LINE), 3 * _LINE)
            if all(axes.get_aspect() == "auto" for axes in self.panels):
                break
        for index, axes in enumerate(self.panels):
            self._place(axes, index)
        for row in self._rows:  # one that is drawn to scale may need less height
            self._heights |= dict.fromkeys(row, max(self.panels[index].bbox.height for index in row) / self.figure.dpi)

    @property
    def _rows(self) -> list[range]:
        indices = range(len(self.panels))
        return [indices[start : start + self.columns] for start in indices[:: self.columns]]

    def _place(self, axes: Axes, index: int, top: float = 0) -> None:
        width, height = max(self._cell - self._left - self._right, self._cell / 5), self._heights[index]
        box = Bbox.from_bounds(index % self.columns * self._cell + self._left, top + height, width, -height)
        axes.set_position(box.transformed(self._from_corner - self.figure.transSubfigure))
        axes.apply_aspect()
        for bar in axes.child_axes:
            bar.set_position(bar.get_axes_locator()(bar, None))  # type: ignore[arg-type]

    @property
    def _from_corner(self) -> Transform:
        """It follows the figure's height."""
        to_top = ScaledTranslation(0, 1, self.figure.transFigure)  # type: ignore[arg-type]
        return Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + to_top

    def _beside(self, axis: Axis, side: int) -> float:
        """The width of an upright axis's numbers and label."""
        _wrap_names(axis, 0.4 * self._cell)
        numbers = _TICK + _widest_number(axis) + _PAD
        _put_label(axis, (side > 0, 0.5), (side * numbers, 0))
        length = max(axis.axes.bbox.height / self.figure.dpi + 2 * _LINE, 1.5)
        return numbers + _LINE * wrap(axis.label, length)

    def _centred_room(self) -> float:
        """For a text that is centred on a panel and stays in its cell."""
        return self._cell - abs(self._left - self._right) - 2 * _PAD

    def _above(self, axes: Axes) -> float:
        return _LINE * wrap(axes.title, self._centred_room()) + 2 * _PAD

    def _below(self, axes: Axes) -> float:
        axis = axes.xaxis
        lines = _wrap_names(axis, axes.bbox.width / self.figure.dpi / max(len(axis.get_majorticklocs()), 1) - _PAD)
        _put_label(axis, (0.5, 0), (0, -_TICK - lines * _LINE))
        return _TICK + _LINE * (lines + wrap(axis.label, self._centred_room())) + _PAD

    def _add_text(self, words: str, depth: float, size: str) -> float:
        """Returns the depth below it."""
        text = self.figure.text(self._width / 2, depth, words, size=size, ha="center", va="top")
        text.set_transform(self._from_corner)
        return depth + wrap(text, self._width - 2 * _PAD) * 1.25 * float(text.get_fontsize()) / 72

    def _add_key(self, key: Key, middle: float, depth: float, room: float) -> float:
        """Returns its height."""
        legend: Legend = key.below(self.figure, room - 2 * _PAD)
        legend.set_bbox_to_anchor((middle, depth), self._from_corner)
        return legend.get_window_extent().height / self.figure.dpi + _PAD


def _shared(keys: Sequence[Key | None]) -> list[list[tuple[str, str]]]:
    """The meanings of those that go below the whole picture: the ones that ask to, and one that is all panels'."""
    given = [key for key in keys if key]
    alike = len(given) > 1 and all(key.meaning == given[0].meaning for key in given)
    meanings = [key.meaning for key in given if alike or key.options.get("loc") == "below"]
    return [each for index, each in enumerate(meanings) if each not in meanings[:index]]


def _numbers(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


def _widest_number(axis: Axis) -> float:
    font = axis.majorTicks[0].label1.get_fontproperties()
    return max((width_of(text, font) for text in sorted(_numbers(axis), key=len)[-12:]), default=0)


def _wrap_names(axis: Axis, room: float) -> int:
    """Those of ticks that a sketch has named. Returns the most lines that one has."""
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return 1
    names = [wrapped(name, axis.majorTicks[0].label1.get_fontproperties(), room) for name in _numbers(axis)]
    axis.set_ticklabels(names)
    return max((name.count("\n") + 1 for name in names), default=0)


def _put_label(axis: Axis, anchor: tuple[float, float], offset: tuple[float, float]) -> None:
    """`anchor` is a share of the panel's width and height."""
    axis.set_label_coords(*anchor, axis.axes.transAxes + ScaledTranslation(*offset, axis.figure.dpi_scale_trans))
