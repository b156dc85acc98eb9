"""How a sketch names things, so that `[labels]` and `[units]` are applied only when it is drawn.

Each function here returns plain text with a placeholder in it, which may be joined to other text but must not be cut.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from isfem_cli.case.load import Case
from isfem_cli.case.syntax import Name

# Unicode keeps these three for a program's own use.
_OPEN, _APART, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_PLACEHOLDER = re.compile(f"{_OPEN}(\\w+){_APART}([^{_APART}{_CLOSE}]*){_APART}([^{_CLOSE}]*){_CLOSE}")
_PART = re.compile(r"(.+?)(_re|_im|\[.*\])")
_HALVES = {"_re": ", real part", "_im": ", imaginary part"}


def _placeholder(kind: str, name: str = "", unit: str = "") -> str:
    return f"{_OPEN}{kind}{_APART}{name}{_APART}{unit}{_CLOSE}"


def named(name: str) -> str:
    """`Lift`: an output, variable, parameter, failure, region, material or coil, by its label."""
    return _placeholder("label", name)


def unit_of(name: str, unit: str = "") -> str:
    """` [N]`, or nothing. `unit` serves for a name that the case does not have, such as a flight's velocity."""
    return _placeholder("bracketed", name, unit)


def per_unit(name: str, unit: str = "") -> str:
    """` [1/N]` or ` [1/(N·m)]`, or nothing, for a density."""
    return _placeholder("inverse", name, unit)


def with_unit(name: str, unit: str = "") -> str:
    """`Lift [N]`, for an axis."""
    return named(name) + unit_of(name, unit)


def amount(name: str, value: float, digits: int = 6) -> str:
    """`3 mm`: a value in the unit of this name."""
    return re.sub("^-", "−", f"{value:.{digits}g}") + _placeholder("spaced", name)


def at_point(parameters: Mapping[str, float]) -> str:
    """`Gap = 3 mm, Current = 2 A`, for a legend or a title."""
    return ", ".join(f"{named(name)} = {amount(name, value)}" for name, value in parameters.items())


def case_title() -> str:
    return _placeholder("title")


def objective() -> str:
    """`objective`, with its label and unit where it is a bare name."""
    return _placeholder("objective")


@dataclass(frozen=True)
class Wording:
    """What a case calls itself and its names, and their units."""

    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    objective: str = ""  # its name, if it has one

    @classmethod
    def of(cls, cases: Sequence[Case]) -> "Wording":
        """Of compared cases, the first one's labels count. Units that differ are all given, each with its case."""
        labels = {name: label for case in reversed(cases) for name, label in case.file.labels.items()}
        units = {}
        for name in {name for case in cases for name in (*case.file.outputs, *case.file.units)}:
            found = {case.name: unit for case in cases if (unit := case.unit(name))}
            listed = "; ".join(f"{unit} in {case}" for case, unit in found.items())
            if found:
                units[name] = listed if len(set(found.values())) > 1 else next(iter(found.values()))
        title = cases[0].file.title or cases[0].name
        title = title if len(cases) == 1 else " against ".join(case.name for case in cases)
        goal = (design := cases[0].file.design) and (design.minimize or design.maximize)
        return cls(title, labels, units, goal.tree.name if goal and isinstance(goal.tree, Name) else "")

    def filled(self, text: str) -> str:
        """In one pass, so that nothing in a user's text is taken for a placeholder."""
        return _PLACEHOLDER.sub(lambda found: self._filling(*found.groups()), text)

    def _filling(self, kind: str, name: str, unit: str) -> str:
        # A half of a complex output, and a member of a group, take after the whole.
        whole, part = found.groups() if (found := _PART.fullmatch(name)) else (name, "")
        if kind == "title":
            return self.title
        if kind == "objective":
            return self.filled(f"objective: {with_unit(self.objective)}") if self.objective else "objective"
        if kind == "label":
            inherited = self.labels[whole] + _HALVES.get(part, part) if whole in self.labels else name
            return self.labels.get(name, inherited)
        unit = self.units.get(name, self.units.get(whole, unit))
        inverse = f"1/({unit})" if re.search(r"[·/*. ]", unit) else f"1/{unit}"
        return unit and {"bracketed": f" [{unit}]", "inverse": f" [{inverse}]"}.get(kind, " " * (unit != "°") + unit)
