"""The names of the members of a group, such as `magnet[3]`: of a variable with a `count`, or of a repeated region."""

import re
from collections.abc import Iterable

IN_PLACE = ".material"  # after a region's name, it names the material that is written in that region
_MEMBER = re.compile(r"(.+)\[\d+\]")
_KEY = re.compile(r"(region|random|materials)\.(.+?)(\[\d+\])?(\.[^][]*)?")


def member(group: str, index: int) -> str:
    return f"{group}[{index}]"


def group_of(name: str) -> str:
    """What is in no group is its own."""
    found = _MEMBER.fullmatch(name)
    return found[1] if found else name


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(group_of(name), []).append(name)
    return groups


def as_written(key: str) -> tuple[str, str]:
    """A dotted key as it stands in the case file, and the member that it was about, if any."""
    if not (found := _KEY.fullmatch(key)):
        return key, ""
    table, name, index, rest = found.groups("")
    if table == "materials" and f"{rest}.".startswith(f"{IN_PLACE}."):
        table = "region"
    return f"{table}.{name}{rest}", index and name + index
