"""Print docs/case-file.md, from the schema."""

from collections.abc import Iterator
from typing import Any

from isfem_cli.case.json_schema import json_schema
from isfem_cli.physics.table import VOCABULARY

HEAD = """<!-- Made by `make docs` from isfem_cli/case/schema.py. -->
# The case file

A case is a TOML file, and an unknown key is an error. Any number may be a quoted [formula](formulas.md). Lengths are in
`model.length_unit`, keys that are angles in degrees, and all else is SI. Paths are relative to the case file.
Required keys are **bold**.

For completion and checks in an editor, run `isfem schema > isfem.schema.json` and start the case with the line
`#:schema ./isfem.schema.json`.
"""
SCHEMA = json_schema(VOCABULARY)


def table_of(entry: dict[str, Any]) -> dict[str, Any]:
    """The table that an entry is, or holds; empty if there is none."""
    if "$ref" in entry:
        return table_of(SCHEMA["$defs"][entry["$ref"].rpartition("/")[2]])
    inner = [*entry.get("anyOf", []), *entry.get("allOf", []), entry.get("items"), entry.get("additionalProperties")]
    found = (table for each in inner if isinstance(each, dict) and (table := table_of(each)))
    return entry if "properties" in entry else next(found, {})


def rows(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, entry in table["properties"].items():
        name = f"**`{prefix}{key}`**" if key in table.get("required", ()) else f"`{prefix}{key}`"
        choices = ", ".join(f"`{each}`" for each in entry.get("enum", ()))
        default = f"Default: `{str(entry['default']).lower()}`." if "default" in entry else ""
        yield f"| {name} | {' '.join(filter(None, [choices and f'{choices}.', entry['description'], default]))} |"
        if inner := table_of(entry):
            yield from rows(inner, f"{key}.")


def lines() -> Iterator[str]:
    entries = SCHEMA["properties"]
    plain = {key: entry for key, entry in entries.items() if entry.get("type") != "object" and not table_of(entry)}
    yield from (HEAD, "| Top-level key | Meaning |", "|---|---|", *rows({"properties": plain}))
    for key, entry in entries.items():
        if key not in plain:
            table = table_of(entry)
            yield from ("", f"## `[[{key}]]`" if entry.get("type") == "array" else f"## `[{key}]`")
            if description := entry.get("description") or table.get("description"):
                yield from ("", description)
            if table:
                yield from ("", "| Key | Meaning |", "|---|---|", *rows(table))


if __name__ == "__main__":
    print("\n".join(lines()))
