"""What a sketch's calls are made on."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.layout import colour_bar_axes
from isfem_cli.output.pictures.legends import Key
from isfem_cli.output.pictures.ticks import number


class PanelAxes(Axes):
    """Matplotlib's axes, with the steps that take more than one of its calls, which a sketch could not note."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure, (0, 0, 1, 1))
        self.wanted_key: Key | None = None
        number(self.xaxis)
        number(self.yaxis)

    def logarithmic(self, which: str = "y") -> None:
        self.set(**{f"{which}scale": "log"})
        number(getattr(self, f"{which}axis"))
        self.autoscale(None, which)  # type: ignore[arg-type]

    def whole_numbers(self, which: str = "x") -> None:
        """For an axis that counts."""
        number(getattr(self, f"{which}axis"), whole=True)

    def legend(self, **options: Any) -> None:  # type: ignore[override]
        """Of what has been given a label so far. It gets its place once the panel's size is known."""
        handles, labels = self.get_legend_handles_labels()
        self.wanted_key = Key(dict(zip(labels, handles, strict=True)), options) if handles else None

    def key(self, **options: Any) -> None:
        """The same, below the whole picture."""
        self.legend(**options | {"loc": "below"})

    def colour_bar(self, **options: Any) -> None:
        """Of what was drawn last."""
        bar = self.figure.colorbar(self.collections[-1], cax=colour_bar_axes(self), **options)
        number(bar.ax.yaxis)

    def labelled_contour(self, *arguments: Any, **options: Any) -> None:
        self.clabel(self.contour(*arguments, **options), fontsize=7, fmt="%g")

    def segments(self, ends: Array, **options: Any) -> None:
        """(segments, 2 ends, x | y), as one broken line, which is drawn much faster than many."""
        x, y = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        self.plot(x, y, **options)
