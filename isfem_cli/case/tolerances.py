"""A tolerance as a drawing has it, such as `10 ±0.05` or `10 +0.1/-0`, and the band that it allows."""

import re
from dataclasses import dataclass

from isfem_cli.case.formula import Formula
from isfem_cli.case.syntax import NEGATE, Call, Node, Number, parse
from isfem_cli.errors import InputError

_FORMS = 'write it as "10 ±0.05", "10 +0.1/-0" or "2200 ±25 %"; `+-` stands for ±'
_TYPOGRAPHY = str.maketrans({**dict.fromkeys("−–—‐‑‒", "-"), "＋": "+", "％": "%", "⁄": "/", "∓": "±"})
_PLUS_MINUS = re.compile(r"\+ ?/? ?-|- ?/ ?\+|-\+")
_SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6}
_SHARE = re.compile(r"(.*?) ?(%|‰|(?<![^\W\d])(?<!_)ppm)")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LITERAL = rf"{_NUMBER}(?: ?(?:%|‰|ppm))?"
_ZERO = r"0(?:\.0*)?(?: ?%)?"
# A formula with no sign outside its brackets, other than an exponent's.
_TERM = r"(?:\([^()]*(?:\([^()]*\)[^()]*)*\)|(?<=[\d.][eE])[-+]|[^-+()])+?"
_SIGNED = rf"(?<![\d.][eE])[-+]{_TERM}"
_TWO_DEVIATIONS = (
    re.compile(rf"(.+?)( {_ZERO}|{_SIGNED}) ?/ ?({_SIGNED}|{_ZERO})"),
    # Without the stroke only plain numbers are taken, since `a + b - c` is a formula.
    re.compile(rf"(.+?)( {_ZERO}|(?<![\d.][eE])[-+]{_LITERAL}),? ([-+]{_LITERAL}|{_ZERO})"),
)
_LONGEST = 400


@dataclass(frozen=True)
class Band:
    """The values that a tolerance allows: those within `half` of the centre."""

    centre: float
    half: float


def read_tolerance(value: object) -> list[Formula]:
    """The nominal value, and then either the deviation after ±, or the two signed ones."""
    if not isinstance(value, str) or len(value) > _LONGEST:
        raise InputError(f"a tolerance is a short quoted text, not {str(value)[:60]}", fix=_FORMS)
    text = _PLUS_MINUS.sub("±", " ".join(value.translate(_TYPOGRAPHY).split())).lstrip("Ø⌀∅ ")
    text = re.sub(r"^\(([^()]*[±/][^()]*)\)$|\((±[^()]*|[-+0][^()/]*/ ?[-+0][^()]*)\)$", r" \1\2", text).strip()
    if re.search(r"\d,\d", re.sub(r"\w\(.*\)", "", text)):
        raise InputError(f"the tolerance `{value}` has a comma", fix="write a decimal point, and no thousands mark")
    nominal, *deviations = _parts(text, value)
    if _SHARE.fullmatch(nominal.strip()):
        fix = "write the nominal value as a plain number; after ±, % is a share of that value"
        raise InputError(f"the nominal value of `{value}` is a percentage", fix=fix)
    if len(deviations) == 2 and not _SHARE.fullmatch(deviations[0]) and (last := _SHARE.fullmatch(deviations[1])):
        deviations[0] += last[2]  # as in +80/-20 %
    tree = parse(nominal)
    return [Formula(each) for each in (tree, *(_deviation(each, tree) for each in deviations))]


def _parts(text: str, typed: str) -> list[str]:
    nominal, *after = text.split("±")
    if len(after) == 1 and nominal.strip() and (deviation := after[0].strip()):
        ratio = re.fullmatch(rf"({_LITERAL}) ?/ ?({_LITERAL})", deviation)
        is_fraction = ratio and all(map(str.isdecimal, ratio.groups())) and int(ratio[1]) < int(ratio[2])
        if re.fullmatch(_TERM, deviation) and (is_fraction or not ratio):
            return [nominal, deviation]
        fix = 'give two deviations as "10 +0.1/-0.05", and put a sum in brackets'
        raise InputError(f"in the tolerance `{typed}`, ± must be followed by one size, with no sign", fix=fix)
    for form in () if after else _TWO_DEVIATIONS:
        if found := form.fullmatch(text):
            return [each.strip() for each in found.groups()]
    if re.fullmatch(rf"{_NUMBER} ?[A-Za-z]{{1,2}}\d{{1,2}}", text) and not re.fullmatch(_NUMBER, text):
        raise InputError(f"`{typed}` names a fit, whose deviations isfem does not know", fix=_FORMS)
    raise InputError(f"the tolerance `{typed}` needs a nominal value, and then ± or two signed deviations", fix=_FORMS)


def _deviation(text: str, nominal: Node) -> Node:
    if not (share := _SHARE.fullmatch(text)):
        return parse(text)
    return Call("*", (Call("*", (parse(share[1]), Number(_SHARES[share[2]]))), Call("abs", (nominal,))))


def is_relative(tolerance: list[Formula]) -> bool:
    """Whether it was written as a share of its nominal value."""
    size = Call("abs", (tolerance[0].tree,))
    return any(isinstance(each.tree, Call) and each.tree.arguments[-1:] == (size,) for each in tolerance[1:])


def band_of(tolerance: list[Formula], values: list[float]) -> Band:
    """From the values of its formulas. Only a parameter may close it, as a sweep that starts from no scatter does."""
    (nominal, *deviations), key = values, tolerance[0].key
    if len(deviations) == 1:
        if deviations[0] < 0:
            raise InputError(f"the size after ± cannot be negative, but it is {deviations[0]:g}", key, "drop the sign")
        deviations.append(-deviations[0])
    band = Band(nominal + sum(deviations) / 2, abs(deviations[0] - deviations[1]) / 2)
    if not band.half and not any(each.names for each in tolerance[1:]):
        cause = "" if nominal or not is_relative(tolerance) else ", since it is a share of 0"
        fix = "widen it; a value with no scatter belongs in [parameters]"
        raise InputError(f"the tolerance's band has zero width{cause}", key, fix)
    return band


def rescaled(tolerance: list[Formula], factor: float) -> list[Formula]:
    """With the same centre, and a band that is so many times as wide."""
    nominal, *deviations = tolerance

    def blend(own: Formula, other: Node) -> Formula:
        shares = (own.tree, (1 + factor) / 2), (other, (1 - factor) / 2)
        return own.part(Call("+", tuple(Call("*", (tree, Number(share))) for tree, share in shares)))

    others = [each.tree for each in deviations[::-1]] if len(deviations) == 2 else [Call(NEGATE, (deviations[0].tree,))]
    return [nominal, *map(blend, deviations, others)]
