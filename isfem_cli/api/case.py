"""A case that has been read and checked."""

import json
import os
import reprlib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from isfem_cli.api.arguments import checked
from isfem_cli.case import load as loading
from isfem_cli.case.own_functions import with_own_functions
from isfem_cli.case.sweep import sweep_points
from isfem_cli.errors import InputError
from isfem_cli.files import StrPath
from isfem_cli.physics.table import VOCABULARY
from isfem_cli.running.progress import Progress
from isfem_cli.running.run import Run


class Case:
    """A case that has been read and checked, from `load` or `loads`. It never changes: `set` gives a new one."""

    def __init__(self, loaded: loading.Case, path: Path | None = None) -> None:
        if not isinstance(loaded, loading.Case):
            raise InputError("an isfem.Case is not made directly", fix="use `isfem.load(path)` or `isfem.loads(text)`")
        self._checked, self._path = loaded, path

    @property
    def name(self) -> str:
        return self._checked.name

    @property
    def sha256(self) -> str:
        """As `case_sha256` in its results."""
        return self._checked.sha256

    @property
    def data(self) -> dict[str, Any]:
        """A copy of its tables."""
        return deepcopy(dict(self._checked.data))

    @checked
    def set(self, keys: Mapping[str, Any] | None = None, /, **parameters: Any) -> "Case":
        """As `--set` does: `case.set(gap=2)`, or `case.set({"chaos.order": 4})`."""
        changes = {**(keys or {}), **parameters}
        settings = [_setting(name, value) for name, value in changes.items()]
        return Case(loading.changed(self._checked, settings), self._path)

    @checked
    def check(self, progress: Progress | None = None) -> list[str]:
        """Make every check that needs no mesh, at every sweep point. Returns the warnings."""
        from isfem_cli.studies.check import check_case  # seldom needed
        from isfem_cli.studies.specifications import check_specifications

        check_specifications(self._checked, sweep_points(self._checked), Run())
        return [each.text for each in check_case(self._checked, progress)]

    def __repr__(self) -> str:
        return f"<isfem.Case {self.name}>"


@checked
def load(path: StrPath, settings: Sequence[str] = (), *, functions: Mapping[str, Any] | None = None) -> Case:
    """Read a case file. Each setting is `NAME=VALUE`, as after `--set`.

    Formulas may call `functions` by name. Each takes numbers, returns one, and is never called twice with the same.
    """
    return Case(
        loading.load_case(Path(path), with_own_functions(VOCABULARY, functions or {}), settings), Path(path).resolve()
    )


@checked
def loads(text: str, name: str = "case", folder: StrPath = ".", *, functions: Mapping[str, Any] | None = None) -> Case:
    """Read a case from its text. Its paths are relative to `folder`."""
    return Case(loading.parse_case(text, with_own_functions(VOCABULARY, functions or {}), name, (), Path(folder)))


def _setting(name: str, value: Any) -> str:
    try:
        return f"{name}={_as_toml(value)}"
    except (TypeError, RecursionError):
        fix = "give a real number, a formula as a string, or a list or dict of those"
        raise InputError(f"`{name}` cannot be set to {reprlib.repr(value)}", fix=fix) from None


def _as_toml(value: Any) -> str:
    if value is None:
        raise TypeError  # TOML has no such value
    if isinstance(value, np.ndarray | np.generic):
        return _as_toml(value.tolist())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return json.dumps(os.fspath(value) if isinstance(value, os.PathLike) else value, ensure_ascii=False)
