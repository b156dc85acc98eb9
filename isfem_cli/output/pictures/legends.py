"""Legends that hide nothing: in a free corner of their panel, or else below it. Lengths are in inches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from isfem_cli.output.pictures.lettering import width_of, wrapped

_HANDLE = 4.2  # the width of an entry without its text, against the font's size
_LARGEST_SHARE = 0.3  # of a panel's area
_INSET = 0.04
_CORNERS = [(1, 1), (0, 1), (0, 0), (1, 0)]


@dataclass(frozen=True)
class Key:
    """A legend that has no place yet. With `loc="below"`, it goes below the whole picture."""

    entries: Mapping[str, Artist]
    options: dict[str, Any]

    @property
    def meaning(self) -> list[tuple[str, str]]:
        """Equal for two keys of which either would serve both panels."""
        return [(label, _colour(handle)) for label, handle in self.entries.items()]

    def below(self, figure: Figure, room: float) -> Legend:
        """In as many columns as fit. It is yet to be moved there."""
        labels, widest = self._labels(room)
        most = max(int(room / widest), 1)
        rows = -(-len(labels) // most)
        options: dict[str, Any] = self.options | {"loc": "upper center", "ncols": -(-len(labels) // rows)}
        options |= {"frameon": False, "borderaxespad": 0, "columnspacing": 1.2}
        return figure.legend(list(self.entries.values()), labels, **options)

    def put_inside(self, axes: Axes) -> bool:
        """Whether there is room for it. Where the sketch names a place, it may cover what is drawn there."""
        labels, _ = self._labels(axes.bbox.width / axes.figure.dpi - 2 * _INSET)
        options: dict[str, Any] = {"loc": "center"} | self.options
        legend, size = Axes.legend(axes, list(self.entries.values()), labels, **options), np.array(axes.bbox.size)
        width, height = legend.get_window_extent().size / size
        if width * height <= _LARGEST_SHARE and max(width, height) < 1:
            if "loc" in self.options:
                return True
            drawn, inset = _drawn(axes), _INSET * axes.figure.dpi / size
            for x, y in _CORNERS:
                corner = inset[0] + x * (1 - width - 2 * inset[0]), inset[1] + y * (1 - height - 2 * inset[1])
                place = Bbox.from_bounds(*corner, width, height).transformed(axes.transAxes)
                if not any(path.intersects_bbox(place, filled) for path, filled in drawn):
                    legend.set_loc(corner)
                    return True
        legend.remove()
        return False

    def _labels(self, room: float) -> tuple[list[str], float]:
        """Wrapped, and the width of the widest entry."""
        font = FontProperties(size=self.options.get("fontsize", rcParams["legend.fontsize"]))
        handle = _HANDLE * font.get_size_in_points() / 72
        labels = [wrapped(label, font, max(room - handle, handle)) for label in self.entries]
        return labels, handle + max(width_of(label, font) for label in labels)


def _colour(handle: Artist) -> str:
    return str(getattr(handle, "get_facecolor", getattr(handle, "get_color", str))())


def _drawn(axes: Axes) -> list[tuple[Path, bool]]:
    """The outlines of all that is in the panel, in pixels, and whether each is filled."""
    found = [(line.get_path().transformed(line.get_transform()), False) for line in axes.lines]
    found += [(each.get_path().transformed(each.get_transform()), each.get_fill()) for each in axes.patches]
    boxes = [text.get_window_extent() for text in axes.texts]
    for each in axes.collections:
        if each.get_array() is not None:  # shading, or contours
            boxes.append(axes.bbox)
        else:
            found += [(path.transformed(each.get_transform()), True) for path in each.get_paths()]
    found += [(Path(box.corners()[[0, 1, 3, 2, 0]]), True) for box in boxes]
    return [(path, filled) for path, filled in found if len(path.vertices)]  # type: ignore[arg-type]
