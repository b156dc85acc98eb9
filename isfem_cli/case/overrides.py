"""`--set NAME=VALUE`, applied to the TOML data before it is checked."""

import tomllib
from typing import Any

from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.members import group_of

_PAIRS = [("std", "cov"), ("target_beta", "target_pf"), ("minimize", "maximize"), ("equals", "zero"), ("pf", "beta")]
_RIVALS = {key: rival for pair in _PAIRS for key, rival in (pair, pair[::-1])}
_WITH_RIVALS = {"random": 3, "measured": 3, "unknowns": 3, "specification": 3, "design": 2}  # and their keys' depth
# The tables whose keys are fixed, each with the table that a case must have to take them.
_SETTINGS = {"chaos": None, "mesh": "model", **{name: name for name in ("model", "design", "motion", "detection")}}
_NAMING = "parameters", "random", "unknowns", "region", "materials", "coils"


def apply_override(data: dict[str, Any], setting: str) -> None:
    name, text = _parts(setting)
    path = name.split(".")
    if len(path) == 1 and (name != "title" or name in _table(data, "parameters")):
        _require_parameter(data, name)
        path = ["parameters", name]
    if len(path) > 1 and path[0] in ("random", "region") and _is_member(data, path[0], path[1]):
        fix = f"set the key of `{group_of(path[1])}`; in a repeat, `where(k == 3, a, b)` tells one copy from the rest"
        raise InputError(f"`--set {name}` names one member, but a group has its keys in common", fix=fix)
    table: Any = data
    if path[0] == "random" and len(path) > 1:
        path = _into_tolerance(_table(data, "random"), path, text)
    for part in path[:-1]:
        table = table.setdefault(part, {}) if isinstance(table, dict) else table[_index(table, part, name)]
        if not isinstance(table, dict | list):
            raise InputError(f"`--set {name}` looks inside `{part}`, which is not a table", name, "shorten the name")
    table[path[-1] if isinstance(table, dict) else _index(table, path[-1], name)] = _value(text)
    if path[0] == "parameters" and isinstance(data.get("sweep"), dict):
        data["sweep"].pop(path[1], None)
    if _WITH_RIVALS.get(path[0]) == len(path) and path[-1] in _RIVALS and isinstance(table, dict):
        table.pop(_RIVALS[path[-1]], None)


def _into_tolerance(random: dict[str, Any], path: list[str], text: str) -> list[str]:
    """A bare text is a variable's `tolerance`, and a new one leaves its other keys as they are."""
    if isinstance(random.get(name := path[1]), str):
        random[name] = {"tolerance": random[name]}
    bare = len(path) == 2 and "tolerance" in _table(random, name) and isinstance(_value(text), str)
    return [*path, "tolerance"] if bare else path


def fits(data: dict[str, Any], setting: str) -> bool:
    """Whether the case has what the setting is about, whatever the new value. A batch sets it only where it does."""
    table, *keys = _parts(setting)[0].split(".")
    parameters = {*_table(data, "parameters"), *_table(data, "sweep")}
    if not keys:
        return table == "title" or table in parameters
    if table in ("parameters", "sweep"):
        return keys[0] in parameters
    if keys[0] == "bounds" and len(keys) > 1:
        return table in data and keys[1] in parameters
    if table in ("specification", "labels", "units", "measured"):
        named = {name for each in ("outputs", "failure", table) for name in _table(data, each)}
        named |= {name for each in _NAMING if table in ("labels", "units") for name in _entries(data, each)}
        return keys[0] in named or (keys[0][-3:] in ("_re", "_im") and keys[0][:-3] in named)
    if table in _SETTINGS:
        return _SETTINGS[table] is None or _SETTINGS[table] in data
    return group_of(keys[0]) in _entries(data, table)


def _entries(data: dict[str, Any], table: str) -> list[str]:
    """Their names and, in a list, their places too."""
    if not isinstance(entries := data.get(table), list):
        return list(_table(data, table))
    return [*(str(each.get("name")) for each in entries if isinstance(each, dict)), *map(str, range(len(entries)))]


def _parts(setting: str) -> tuple[str, str]:
    name, equals, text = (part.strip() for part in setting.partition("="))
    if not (name and equals and text):
        raise InputError(f"cannot read `--set {setting}`", fix="write `--set NAME=VALUE`, as in `--set chaos.order=4`")
    return name, text


def _is_member(data: dict[str, Any], table: str, name: str) -> bool:
    entries = data.get(table)
    written = [each.get("name") for each in entries if isinstance(each, dict)] if isinstance(entries, list) else []
    return group_of(name) != name and name not in written


def _table(data: dict[str, Any], key: str) -> dict[str, Any]:
    return table if isinstance(table := data.get(key), dict) else {}


def _require_parameter(data: dict[str, Any], name: str) -> None:
    parameters, random, sweep = (_table(data, key) for key in ("parameters", "random", "sweep"))
    if (group := group_of(name)) in random:
        key = "tolerance" if isinstance(random[group], str) or "tolerance" in _table(random, group) else "mean"
        fix = f"set a key of its law: `random.{group}.{key}=…`"
        raise InputError(f"`--set {name}` names a random variable", fix=fix)
    if name not in parameters and name not in sweep:
        raise InputError(f"`--set {name}` names no parameter", "parameters", did_you_mean(name, parameters))


def _index(entries: list[Any], part: str, name: str) -> int:
    """An entry of a list goes by its `name`, or by its place from 0."""
    names = [str(each.get("name", i)) if isinstance(each, dict) else str(i) for i, each in enumerate(entries)]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(entries):
        return int(part)
    raise InputError(f"`--set {name}` finds no entry `{part}`", name, did_you_mean(part, names))


def _value(text: str) -> Any:
    """A TOML value where it is one; otherwise text, so that the shell needs no second pair of quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
