"""The results that lie in a folder: which files isfem wrote there, and for which case file."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isfem_cli.errors import InputError, quoted
from isfem_cli.running.checkpoint import checksum


@dataclass(frozen=True)
class DefaultFolder(os.PathLike[str]):
    """A results folder that was named after a case and not by the user, so that two cases may meet in it."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class Published:
    """One run's files in a folder, as its stored document lists them."""

    document: Path
    checksums: Mapping[str, int | None]  # by name; isfem 0.1 stored none
    case_files: Sequence[Path]  # none for a case that was given as text, and from isfem 0.1
    case_sha256: str
    options: Mapping[str, Any]

    @classmethod
    def read(cls, document: Path) -> "Published | None":
        """None unless isfem wrote this document."""
        try:
            stored = json.loads(document.read_bytes()) if document.is_file() else {}
            if "isfem" not in stored["versions"]:
                return None
            origin = stored.get("origin", {"checksums": {}, "case_files": []})
            # A run owns only files that are named after it, whatever its document has come to say.
            names = [name for name in stored["files"] if name == Path(name).name and name.startswith(document.stem)]
            checksums = {name: origin["checksums"].get(name) for name in names}
            case_files = [(document.parent.resolve() / each).resolve() for each in origin["case_files"]]
            return cls(document, checksums, case_files, stored["case_sha256"], stored["options"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return None

    def files(self) -> list[Path]:
        """Those that are still as they were written, the document first."""
        paths = {self.document.with_name(name): stored for name, stored in self.checksums.items()}
        intact = [path for path, stored in paths.items() if path.is_file() and stored in (None, checksum(path))]
        return [self.document, *intact]

    def is_of(self, case_files: Sequence[Path]) -> bool:
        return len(case_files) == len(self.case_files) and all(
            stored.exists() and given.exists() and stored.samefile(given)
            for stored, given in zip(self.case_files, case_files, strict=True)
        )


def origin_of(folder: Path, files: Iterable[Path], case_files: Sequence[Path]) -> dict[str, Any]:
    """What a stored document adds for `Published`. Paths start from the folder, so a project can be moved."""
    folder = folder.resolve()
    reachable = all(each.drive == folder.drive for each in case_files)  # no relative path joins two Windows drives
    paths = [Path(os.path.relpath(each, folder)).as_posix() for each in case_files if reachable]
    return {"case_files": paths, "checksums": {file.name: checksum(file) for file in files}}


def require_no_other_case(folder: Path, case_files: Sequence[Path]) -> None:
    """A case file that is no longer there may be this one, moved, and so does not count."""
    for results in filter(None, map(Published.read, sorted(folder.glob("*.json")))):
        if results.case_files and all(map(Path.is_file, results.case_files)) and not results.is_of(case_files):
            raise InputError(
                f"`{folder}` holds the results of another case file, {quoted(map(str, results.case_files))}",
                fix="name another folder with `--out`",
            )


def require_free(paths: Iterable[Path], own: Sequence[Path]) -> None:
    """Nothing may lie at these paths but isfem's `own` files."""
    if taken := [str(path) for path in paths if os.path.lexists(path) and path not in own]:
        raise InputError(
            f"isfem will not replace {quoted(taken)}, which it did not write or which has been changed since",
            fix="move that away and run the same command again, or name another folder with `--out`",
        )
