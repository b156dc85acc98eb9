"""Text in pictures: its width, its breaks between lines, and the fonts that have its letters."""

import re
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

_FONT = "DejaVu Sans"  # it comes with matplotlib, so pictures are the same on every machine
_MOST_LINES = 6
_WORD = re.compile(r"\[[^\]]{1,12}\]\S*\s*|\S+ = \S+\s*|\S+\s*")  # a unit, or an equation, is kept together


def width_of(text: str, font: FontProperties) -> float:
    """Of its longest line, in inches."""
    lines = filter(None, text.split("\n"))
    return max((text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines), default=0) / 72


def wrapped(text: str, font: FontProperties, room: float) -> str:
    """Broken between words to fit so many inches. Only a word that is longer than a whole line is split."""

    def fits(line: str) -> bool:
        return len(line) * font.get_size_in_points() <= 72 * room or width_of(line.rstrip(), font) <= room

    lines: list[str] = []
    for paragraph in text.split("\n"):
        lines.append("")
        for piece in [paragraph] if fits(paragraph) else _pieces(paragraph, font, room):
            if lines[-1] and not fits(lines[-1] + piece):
                lines.append("")
            lines[-1] += piece
            if len(lines) > _MOST_LINES:
                return "\n".join(line.rstrip() for line in lines[:_MOST_LINES]) + "…"
    return "\n".join(line.rstrip() for line in lines)


def _pieces(paragraph: str, font: FontProperties, room: float) -> list[str]:
    pieces = _WORD.findall(paragraph)
    for smaller in (r"\S+\s*", r"[^_]+_*|_+", r"."):
        split = ([each] if width_of(each.rstrip(), font) <= room else re.findall(smaller, each) for each in pieces)
        pieces = [piece for each in split for piece in each]
    return pieces


def wrap(text: Text, room: float) -> int:
    """Into lines of like length, so that no word is left alone. Returns their count."""
    words, font = text.get_text(), text.get_fontproperties()
    filled = wrapped(words, font, room)
    if (lines := filled.count("\n") + 1) > 1:
        even = wrapped(words, font, min(1.2 * width_of(words, font) / lines, room))
        filled = even if (even.count("\n") + 1, even.split()) == (lines, filled.split()) else filled
    text.set_text(filled)
    return len(text.get_text().splitlines())


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The families that it takes, and the letters that no installed font has."""
    families, lacking = [_FONT], {letter for letter in text if not (letter.isascii() or letter.isspace())}
    if lacking:
        lacking -= _letters(font_manager.findfont(_FONT))
    upright = (each for each in font_manager.fontManager.ttflist if each.style == "normal" and each.weight == 400)
    for font in sorted(upright, key=lambda each: ("Sans" not in each.name, each.name)) if lacking else ():
        # Matplotlib's own further fonts are for TeX, or hold only boxes.
        if lacking and "mpl-data" not in font.fname and lacking & _letters(font.fname):
            families.append(font.name)
            lacking -= _letters(font.fname)
    return families, lacking


@cache
def _letters(path: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError):  # it has been removed since matplotlib listed it
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    return frozenset()
