"""The calls that a sketch may hold. Sketches are read from files, so none of these reads, writes or runs anything.

They are part of the stored format: a word may be added, but one that has been released must keep its meaning.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

_METHODS = """
    annotate arrow axhline axhspan axvline axvspan bar barh contour contourf errorbar fill fill_between fill_betweenx
    grid hlines invert_xaxis invert_yaxis legend margins pcolormesh plot quiver scatter stairs stem step text
    tick_params tricontour tricontourf tripcolor triplot vlines
    set set_aspect set_axis_off set_title set_xlabel set_xlim set_xticks set_ylabel set_ylim set_yticks
    colour_bar key labelled_contour logarithmic segments whole_numbers
"""
_KEYWORDS = """
    adjustable align alpha angles arrowprops aspect axis baseline bbox bottom c capsize clip_on cmap color colors
    drawstyle ecolor edgecolor edgecolors elinewidth extend facecolor facecolors fill fillstyle fmt fontsize fontstyle
    fontweight frameon ha hatch hatches headaxislength headlength headwidth height label labelbottom labelleft
    labelrotation labels left length levels linestyle linestyles linewidth linewidths loc marker markeredgecolor
    markeredgewidth markerfacecolor markerscale markersize minlength ncols orientation pivot rasterized right rotation s
    scale scale_units shading solid_capstyle step textcoords title top units va vmax vmin where which width x xerr
    xlabel xlim xmax xmin xticks xy xycoords xytext y yerr ylabel ylim ymax ymin yticks zorder
"""
# These keywords take tables of further properties.
_NESTED = "arrowstyle boxstyle connectionstyle pad shrinkA shrinkB"
METHODS, KEYWORDS = frozenset(_METHODS.split()), frozenset(f"{_KEYWORDS} {_NESTED}".split())


class Call(NamedTuple):
    """One call of a method of `canvas.PanelAxes`."""

    method: str
    arguments: tuple
    keywords: dict[str, Any]

    @classmethod
    def checked(cls, method: str, arguments: Any, keywords: Mapping[str, Any]) -> "Call":
        """Raises ValueError unless all of it is allowed."""
        if method not in METHODS:
            raise ValueError(f"a sketch cannot call `{method}`")
        if unknown := set(keywords) - KEYWORDS:
            raise ValueError(f"a sketch cannot pass `{min(unknown)}` to `{method}`")
        for table in keywords.values():
            if isinstance(table, Mapping) and (unknown := set(table) - KEYWORDS):
                raise ValueError(f"a sketch cannot pass `{unknown.pop()}` to `{method}`")
        return cls(method, tuple(arguments), dict(keywords)).mapped(_plain)

    def mapped(self, change: Callable[[Any], Any]) -> "Call":
        """With each number, text and array in it changed."""
        return Call(self.method, _mapped(self.arguments, change), _mapped(self.keywords, change))


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: _mapped(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return (tuple if isinstance(value, tuple) else list)(_mapped(each, change) for each in value)
    return change(value)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, bool | int | float | str | None) or (type(value) is np.ndarray and value.dtype.kind in "biuf"):
        return value
    raise ValueError(f"a sketch cannot hold this {type(value).__name__}")
