"""What people type in a case file that TOML would refuse, or read otherwise than they mean."""

import re
from collections.abc import Iterator
from typing import Any

from isfem_cli.errors import InputError

_WINDOWS_PATH = re.compile(r'(?im)(=[ \t]*)"([^"\n]{1,1000}\.(?:csv|txt|dat|tab|tsv|xlsx|msh|bh))"')
# Strings and comments, which are passed over; or a word that stands where a key does.
_WORDS = re.compile(r'''(?s:""".*?""")|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|\b([^\W\d]\w*+)(?=[ \t]*[=.\]])''')


def as_meant(text: str) -> str:
    r"""TOML would read a tab in "data\table.csv", and refuse a key with an accent unless it is quoted."""

    def plain(found: re.Match[str]) -> str:
        return found[1] + '"' + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", found[2]) + '"'

    def quoted(found: re.Match[str]) -> str:
        return f'"{found[0]}"' if found[1] and not found[1].isascii() else found[0]

    text = _WINDOWS_PATH.sub(plain, text)
    return text if text.isascii() else _WORDS.sub(quoted, text)


def decimal_commas(text: str, data: dict[str, Any]) -> Iterator[str]:
    """In a sweep, a corner or data, [1,5, 2] is valid, so only its spacing hints at 1.5."""
    lists = [each for each in data.get("sweep", {}).values() if isinstance(each, list)]
    lists += [corner for region in data.get("region", []) for corner in region.get("polygon", []) if len(corner) == 3]
    laws = {name: each for name, each in data.get("random", {}).items() if isinstance(each, dict) and "data" in each}
    samples = {",".join(map(str, each["data"])): f"random.{name}.data" for name, each in laws.items()}
    open_ended = {",".join(map(str, each)) for each in lists}
    for typed in re.findall(r"\[([-\d,\s]+)\]", text):
        plain = re.sub(r"(?<!\d)0+(?=\d)", "", "".join(typed.split())).rstrip(",")
        if plain in samples and re.fullmatch(r"\s*(-?\d+(,\d+)?,\s+)*-?\d+(,\d+)?,?\s*", typed) and _mixed(typed):
            raise InputError("the data seem to have decimal commas", samples[plain], "write a decimal point")
        if _mixed(typed) and plain in (*open_ended, *samples):
            yield f"`[{typed[:40]}]` is read as {typed.count(',') + 1} numbers: a decimal needs a point, not a comma"


def _mixed(typed: str) -> bool:
    """Whether some of a list's commas have a space after them, and some have none."""
    return bool(re.search(r"\d,\d", typed) and re.search(r",\s+[-\d]", typed))
