"""Pictures from stored results."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from isfem_cli.api.arguments import checked
from isfem_cli.api.case import Case, load
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import StrPath, default_folder

FORMATS = ("png", "svg", "pdf")
_NARROWEST, _WIDEST = 50, 600  # mm


@checked
def plot(
    case: Case | StrPath | Sequence[Case | StrPath],
    out: StrPath | None = None,
    settings: Sequence[str] = (),
    *,
    format: str = "png",
    only: str | Sequence[str] = (),
    width: float | None = None,
    title: bool = True,
    to: StrPath | None = None,
    functions: Mapping[str, Any] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> tuple[list[Path], list[str]]:
    """Draw the pictures of the results in `out` again, into `to`, solving nothing. Returns the files, and warnings.

    `width` is in mm. Several cases stand for the results of `compare` on them.
    """
    from isfem_cli.api.redrawing import Request, redraw  # slow import
    from isfem_cli.case.load import changed
    from isfem_cli.running.published import require_no_other_case

    if (ending := format.strip().lower().lstrip(".")) not in FORMATS:
        raise InputError(f"unknown format `{format}`", fix=did_you_mean(format, FORMATS))
    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(f"`--width` cannot be {width:g}", fix=f"give it in mm, from {_NARROWEST} to {_WIDEST}")
    given = [case] if isinstance(case, Case | str | os.PathLike) else list(case)
    if not given:
        raise InputError("there is no case to draw", fix="give the one that was solved")
    cases = [each if isinstance(each, Case) else load(each, settings, functions=functions) for each in given]
    loaded = [
        changed(each._checked, settings) if settings and each is own else each._checked
        for each, own in zip(cases, given, strict=True)
    ]
    results = Path(out or default_folder([each.name for each in cases]))
    if not out and (paths := [each._path for each in cases if each._path]):
        require_no_other_case(results, paths)
    names = [name for each in ([only] if isinstance(only, str) else only) for name in each.split(",")]
    return redraw(loaded, results, Path(to or results / "pictures"), Request(ending, names, width, title), progress)
