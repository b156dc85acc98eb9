"""A conversion as a case file that a person can read and edit."""

import textwrap
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

from isfem_cli.devices.femm.convert import Conversion

_WIDTH = 110
_REGIONS = """The first region is the whole domain, and each later one covers those before it.
To move one, or to give its place a tolerance, add: shift = [0, "offset"]"""


def case_text(conversion: Conversion, title: str, source: str) -> str:
    tables = conversion.tables
    notes = [f"Imported from {source}.", *conversion.notes]
    bodies = [each["name"] for each in tables["region"] if "material" in each] or [tables["region"][-1]["name"]]
    body = max(bodies, key=lambda name: "group" in name)
    failure = f'weak = "abs({next(iter(tables["outputs"]))}) < 0.1"'
    paragraphs = [
        _comment("\n".join(textwrap.fill(_printable(note), _WIDTH) for note in notes)),
        tomlkit.dumps({"format": 1, "title": _printable(title)}),
        _section("model", tables["model"]),
        _section("parameters", tables["parameters"]),
        _comment(_how_to_randomise(tables["parameters"])),
        _section("materials", tables["materials"]),
        _comment(_REGIONS),
        *(tomlkit.dumps({"region": [_table(each)]}) for each in tables["region"]),
        _section("rotor", tables["rotor"]),
        *(tomlkit.dumps({"coils": {name: _table(each)}}) for name, each in tables["coils"].items()),
        *(tomlkit.dumps({"boundary": [_table(each)]}) for each in tables["boundary"]),
        _comment(f'A force would be: pull = "force_y({body})"') + _section("outputs", tables["outputs"]),
        _comment(f"A failure is true when the device fails:\n  [failure]\n  {failure}"),
    ]
    return "\n".join(filter(None, paragraphs))


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def _comment(text: str) -> str:
    return textwrap.indent(text, "# ") + "\n"


def _section(name: str, entries: Mapping[str, Any]) -> str:
    return tomlkit.dumps({name: _table(entries)}) if entries else ""


def _table(entries: Mapping[str, Any]) -> Table:
    """Each key takes one line, but for a long list, which takes one for each item."""
    table = tomlkit.table()
    for key, value in entries.items():
        if isinstance(value, dict):
            table[key] = _inline(value)
        elif isinstance(value, list):
            table[key] = array = tomlkit.array()
            array.extend(value)
            array.multiline(len(f"{key} = {value}") > _WIDTH)
        else:
            table[key] = value
    return table


def _inline(entries: Mapping[str, Any]) -> InlineTable:
    inline = tomlkit.inline_table()
    inline.update({key: _inline(value) if isinstance(value, dict) else value for key, value in entries.items()})
    return inline


def _how_to_randomise(parameters: Mapping[str, Any]) -> str:
    name, value = next(iter(parameters.items()), ("", 1))
    start = f"take `{name}` out of [parameters]" if name else 'put a name in its place, as in remanence = "b_r"'
    law = f'{name or "b_r"} = {{ distribution = "normal", mean = {value}, cov = 0.02 }}'
    return f"To make a number random, {start}, and give it a law:\n  [random]\n  {law}"
