"""Say in the case file's own words what the TOML parser or the schema objected to."""

import re
import tomllib
import typing
from typing import Any

from pydantic import ValidationError

from isfem_cli.case.keys import Table
from isfem_cli.case.schema import CaseFile, Material
from isfem_cli.errors import InputError, did_you_mean

_EXPECTED = {
    "string_type": "quoted text",
    "int_type": "a quoted name or a whole number",
    "list_type": "a list in [ ]; regions, boundaries and correlations start with double brackets, as in [[region]]",
    "dict_type": "a table",
    "model_type": "a table, as in { key = value }",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def toml_error(error: tomllib.TOMLDecodeError, text: str) -> InputError:
    where = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(where[1]) - 1].strip()[:120] if where else ""
    if text.startswith("[Format]"):
        fix = "this is a FEMM model: convert it with `isfem import`"
    elif re.search(r"=\s*[-−]?[\d.,]+\s*(±|\+|-\d.*/)", line):
        fix = 'put a tolerance in quotes, as in "10 ±0.05"'
    elif re.search(r"=\s*-?\d+,\d", line):
        fix = "write a decimal point, not a decimal comma"
    elif re.search(r"=\s*-?[\d.]+\s*[^\W\de]", line):
        fix = "numbers carry no unit: lengths are in `model.length_unit`, and all else is SI"
    elif re.search("[“”„‘’−\xa0]", line):
        fix = "a word processor has changed its quotes, minus signs or spaces: type them again in a text editor"
    elif "\\" in line:
        fix = "write a path with / in place of \\, or in 'single quotes'"
    elif "overwrite" in str(error) or "twice" in str(error):
        fix = "give each key and table once"
    else:
        fix = 'put text and formulas in "quotes", write 0.5 for .5, and close every bracket'
    return InputError(f"not valid TOML: {error}" + (f": `{line}`" if line else ""), fix=fix)


def schema_error(error: ValidationError, data: dict[str, Any]) -> InputError:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place, kind, context = fault["loc"], fault["type"], fault.get("ctx", {})
    key = _dotted(place, data)
    if kind == "extra_forbidden":
        return InputError(f"unknown key `{place[-1]}`", key, did_you_mean(str(place[-1]), _keys_at(place[:-1])))
    if kind == "model_type" and key.endswith(".material"):
        fix = "give a quoted name from [materials], or a table such as { mu_r = 500 }"
        return InputError(f"cannot use {str(fault['input'])[:60]} here", key, fix)
    if kind == "model_type" and place[0] == "random":
        fix = 'give a tolerance such as "10 ±0.05", or a table with a law; a fixed value belongs in [parameters]'
        return InputError(f"cannot use {str(fault['input'])[:60]} here", key, fix)
    if kind == "missing":
        return InputError(f"`{place[-1]}` is missing", key, f"add `{place[-1]} = ...`")
    if kind == "value_error" and isinstance(cause := context["error"].args[0], InputError):
        return InputError(cause.message, key, cause.fix)
    if key == "format":
        return InputError(f"this isfem reads case format 1, not {fault['input']}", key, "upgrade isfem")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return InputError(f"`{fault['input']}` is not a choice here", key, did_you_mean(str(fault["input"]), choices))
    if kind in ("too_short", "too_long"):
        wanted = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        hint = "" if kind == "too_short" else "; a decimal comma splits a number in two"
        return InputError(f"the list has {len(fault['input'])} entries", key, f"give {wanted}{hint}")
    return InputError(f"cannot use {str(fault['input'])[:60]} here", key, f"write {_EXPECTED.get(kind, fault['msg'])}")


def _dotted(place: tuple[int | str, ...], data: dict[str, Any]) -> str:
    parts = [str(part) for index, part in enumerate(place) if isinstance(part, str) or index == 1]
    if "group" in parts[2:]:
        return ".".join([*_dotted(place[:2], data).split("."), "group"])
    if parts[-2:] == ["conductivity", "value"] or (parts[:1] == ["sweep"] and parts[2:] == ["values"]):
        parts.pop()  # the file gives these bare
    if len(place) > 1 and place[0] == "region" and isinstance(entry := data["region"][place[1]], dict):
        parts[1] = str(entry.get("name", place[1]))
    return ".".join(parts)


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    table: type[Table] = CaseFile
    if place[:1] == ("region",) and place[2:3] == ("material",):
        table, place = Material, place[3:]
    entry_follows = False
    for part in place:
        if entry_follows:
            entry_follows = False
            continue
        annotation = next(f.annotation for name, f in table.model_fields.items() if (f.alias or name) == part)
        entry_follows = typing.get_origin(annotation) in (dict, list)
        table = _tables_in(annotation)[0]
    return [field.alias or name for name, field in table.model_fields.items()]


def _tables_in(annotation: object) -> list[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in typing.get_args(annotation) for table in _tables_in(argument)]
