"""The cases that some paths stand for, each with a name of its own and the settings that fit it."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from isfem_cli.case.load import read_tables
from isfem_cli.case.overrides import apply_override, fits
from isfem_cli.errors import InputError, did_you_mean, quoted
from isfem_cli.files import StrPath


@dataclass(frozen=True)
class CaseFile:
    """One of several cases, before it is loaded."""

    name: str  # the file's stem, behind as many of its folders as tell it from the others
    path: Path
    settings: Sequence[str]


def case_files(paths: Sequence[StrPath], settings: Sequence[str]) -> list[CaseFile]:
    """A file that cannot be read is among them, so that its fault is reported as that case's."""
    distinct: dict[str, Path] = {}
    for file in (file for path in paths for file in _listed(Path(path))):
        distinct.setdefault(os.path.abspath(file), file)  # noqa: PTH100 (a link is a case under its own name)
    if not distinct:
        raise InputError("there is no case to run", fix="give case files, or folders of them")
    files, names = list(distinct.values()), _names([Path(each) for each in distinct])
    if len(files) == 1:  # then a setting means all that it does for a single study
        return [CaseFile(names[0], files[0], settings)]
    tables = {}
    for file in files:
        with suppress(InputError):
            tables[file] = read_tables(file)
    own: dict[Path, list[str]] = {file: [] for file in files}
    for setting in settings if tables else ():
        if not (fitting := [file for file, data in tables.items() if fits(data, setting)]):
            raise _misfit(setting, [name for data in tables.values() for name in data.get("parameters", ())])
        for file in fitting:
            own[file].append(setting)
            with suppress(InputError):  # which loading the case will report
                apply_override(tables[file], setting)
    return [CaseFile(name, file, own[file]) for name, file in zip(names, files, strict=True)]


def _misfit(setting: str, parameters: Sequence[str]) -> InputError:
    name = setting.partition("=")[0].strip()
    fix = "name a key of a table that one of them has" if "." in name else did_you_mean(name, dict.fromkeys(parameters))
    return InputError(f"`--set {name}` fits none of the cases", fix=fix)


def _listed(path: Path) -> list[Path]:
    try:
        if not os.path.isdir(path):  # noqa: PTH112 (this one takes any text)
            return [path]
        found = sorted(each for each in path.iterdir() if _is_case(each))
    except OSError as error:
        raise InputError(f"cannot read the folder `{path}`: {error.strerror}") from None
    if not found:
        raise InputError(f"there is no case in `{path}`", fix="name a folder that itself holds .toml files")
    return found


def _is_case(path: Path) -> bool:
    ours = path.suffix.lower() == ".toml" and path.name != "pyproject.toml"
    return ours and not path.name.startswith(".") and not path.is_dir()


def _names(files: Sequence[Path]) -> list[str]:
    """They are also the names of folders, which some systems do not tell apart by their letters' case."""
    parts = [[*file.parent.parts[1:], file.stem.strip(".") or "case"] for file in files]
    depths = [1] * len(files)
    for _ in range(max(map(len, parts))):
        names = ["/".join(each[-depth:]) for each, depth in zip(parts, depths, strict=True)]
        counts = Counter(name.casefold() for name in names)
        if len(counts) == len(names):
            return names
        depths = [depth + (counts[name.casefold()] > 1) for name, depth in zip(names, depths, strict=True)]
    alike = [str(file) for file, name in zip(files, names, strict=True) if counts[name.casefold()] > 1]
    raise InputError(f"the results of {quoted(alike)} would share a folder", fix="rename one of them")
