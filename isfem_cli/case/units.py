"""The units that stand in the headers and remarks of tables."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from isfem_cli.constants import MU0

_PREFIXES = {"": 1.0, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_SI = ("m", "N", "Nm", "T", "A", "A/m", "Wb", "H", "Ω", "V", "W", "J", "Hz", "s", "S/m")
_OTHERS: dict[str, dict[str, float]] = {
    "m": {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "mil": 2.54e-5, "mils": 2.54e-5, "thou": 2.54e-5}
    | {"ft": 0.3048, "micron": 1e-6, "microns": 1e-6},
    "N": {"lbf": 4.4482216152605, "kgf": 9.80665, "kp": 9.80665, "gf": 9.80665e-3, "daN": 10},
    "T": {"G": 1e-4, "Gs": 1e-4, "gauss": 1e-4, "kG": 0.1, "kGs": 0.1, "kgauss": 0.1, "tesla": 1, "Wb/m2": 1},
    "A/m": {"At/m": 1, "kAt/m": 1e3, "At/cm": 1e2, "A/cm": 1e2, "A/mm": 1e3, "A/in": 1 / 0.0254}
    | {"Oe": 1e-4 / MU0, "oersted": 1e-4 / MU0, "kOe": 0.1 / MU0},
    "Ω": {"ohm": 1, "mohm": 1e-3, "kohm": 1e3},
    "°": {"°": 1, "deg": 1, "degree": 1, "degrees": 1, "rad": 180 / math.pi},
    # No field function has these. They are known so that a column in one of them is not taken for one in N or s.
    "kg": {"kg": 1, "lb": 0.45359237, "lbs": 0.45359237, "gram": 1e-3, "grams": 1e-3},
    "s": {"sec": 1, "minutes": 60, "hours": 3600},
    "%": {"%": 1e-2, "percent": 1e-2, "ppm": 1e-6},
}
_SPELT_PREFIXES = {"": "", "kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n"}
_SPELT = {"metre": "m", "meter": "m", "newton": "N", "tesla": "T", "ampere": "A", "amp": "A", "weber": "Wb"}
_SPELT |= {"henry": "H", "ohm": "Ω", "volt": "V", "watt": "W", "joule": "J", "hertz": "Hz", "second": "s"}


@dataclass(frozen=True)
class Unit:
    """A multiple of a base unit, such as 1000 of N."""

    base: str
    factor: float


@dataclass(frozen=True)
class Mention:
    """A unit that occurs in a remark. After a number, as in `at 50 Hz`, it is less likely to be a column's."""

    unit: Unit
    after_number: bool


_UNITS = {prefix + base: Unit(base, factor) for base in _SI for prefix, factor in _PREFIXES.items()}
_UNITS |= {name: Unit(base, factor) for base, others in _OTHERS.items() for name, factor in others.items()}
_UNITS |= {
    prefix + name + plural: _UNITS[letter + base]
    for prefix, letter in _SPELT_PREFIXES.items()
    for name, base in _SPELT.items()
    for plural in ("", "s")
}
# Letter case tells only milli from mega, and a table that ignores it means milli.
_LOWER_CASE = {name.lower(): unit for name, unit in _UNITS.items() if not name.startswith("M")}
_LOWER_CASE["kg"] = _UNITS["kG"]  # of a flux density; `kg` itself is found first


def unit_named(text: str) -> Unit | None:
    name = re.sub(r"[\s·*.^]", "", re.sub(r"[\s_]per[\s_]", "/", text))
    name = name.replace("µ", "μ").replace("²", "2").replace("⁻¹", "-1")
    name = re.sub(r"(c?m|mm)-1$", r"/\1", name)
    return (_UNITS.get(name) if name not in ("MT", "Mm") else None) or _LOWER_CASE.get(name.lower())


def split_header(header: str) -> tuple[str, str]:
    """The name and the unit, from `B [T]`, `B (T)`, `B / T`, `B in T`, `B, T` or `B_T`."""
    brackets = list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", header))
    known = [each for each in brackets if unit_named(each[1])]
    for found in (known or [each for each in brackets if each.end() == len(header.rstrip())])[-1:]:
        return (header[: found.start()].rstrip() + header[found.end() :]).strip(), found[1].strip()
    for gap in re.finditer(r"^|\s+in\s+|\s*[/,]\s*|[\s_]+", header):
        name, unit = header[: gap.start()], header[gap.end() :]
        # A lone letter is a name, as in `H`, and so is an index, as in `z_a`.
        lone = len(unit) == 1 and (unit.islower() and unit not in "ms" if name else unit not in "TG")
        if not lone and (unit_named(unit) or unit_named(unit := unit.replace("_", "/"))):
            return name, unit
    if unknown := re.fullmatch(r"(.+?)\s+(?:in|/)\s+(\S+)|(.+?)[\s_]+(\w+/\w+)", header):
        return unknown[1] or unknown[3], unknown[2] or unknown[4]
    return header, ""


def stated_unit(remark: str, name: str) -> str:
    """What a remark gives as the unit of a name, which is a pattern: `H in kA/m`, `H [kA/m]` or `H: kA/m`."""
    link = r"(?:[\s:=,_]|(?i:values?|units?|is|are|given|measured)\b)*"
    pattern = rf"{name}{link}(?:[(\[](?:in )?([^()\[\]]*)[)\]]|(in\s+|/\s*)?([^,;()\[\]]+))"
    for bracketed, lead, rest in re.findall(f"(?={pattern})", remark):
        words = rest.rstrip(". ").split()
        if bracketed and not re.match(r"[^\W\d]{3,} ", bracketed):  # not a phrase, such as `(second run)`
            return bracketed.strip()
        for count in (3, 2, 1):
            unit = " ".join(words[:count])
            if unit_named(unit) and (len(unit) > 1 or (unit in _UNITS and (lead or len(words) == 1) and unit != "H")):
                return unit
        if lead.startswith("in") and len(words) == 1:
            return words[0]
    return ""


def mentions(remark: str) -> Iterator[Mention]:
    """Every unit in a remark. A letter, or `in`, counts only where it cannot be a word or a name."""
    for found in re.finditer(
        r"(?:[^\W\d_]|[°%])+(?:(?: ?/ ?| per |[ ·.]?(?=c?m\^?[-⁻]))[^\W_]+(?:\^?[-⁻][1¹])?)?", remark
    ):
        before, after = remark[: found.start()].rstrip(), remark[found.end() :].lstrip()
        set_apart = re.search(r"(^|[(\[/:=,_]|\bin)$", before) and re.match(r"$|[)\],;.]|and\b", after)
        whole = found[0]
        for text in [whole] if unit_named(whole) else re.split(r"[ /]+", whole):
            sure = len(text) > 1 and text.lower() not in ("in", "us", "second")
            if (unit := unit_named(text)) and (sure or (set_apart and text in _UNITS)):
                yield Mention(unit, before[-1:].isdigit())
