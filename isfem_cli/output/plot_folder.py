"""The folder that `isfem plot` writes to. A list in it tells isfem's own pictures from everything else."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zlib import crc32

from filelock import FileLock

from isfem_cli.errors import InputError, quoted
from isfem_cli.files import write_new
from isfem_cli.running.checkpoint import checksum
from isfem_cli.running.published import Published

FORMAT = 1
_LIST = ".isfem-pictures"


class PlotFolder:
    """A folder of pictures, as one set of results may write to it."""

    def __init__(self, path: Path, results: Path) -> None:
        if any(map(Published.read, path.glob("*.json"))):
            message = f"`{path}` holds results, whose own pictures must stay as their runs wrote them"
            raise InputError(message, fix="name another folder with `--to`, or leave that out")
        self.path = path
        try:  # from the folder, so that a project can be moved
            self._results = Path(os.path.relpath(results.resolve(), path.resolve())).as_posix()
        except ValueError:  # no relative path joins two Windows drives
            self._results = results.resolve().as_posix()

    def require_room(self, names: Iterable[str]) -> None:
        own = self._own()
        if taken := [str(self.path / x) for x in names if os.path.lexists(self.path / x) and x not in own]:
            raise InputError(
                f"isfem will not replace {quoted(taken)}, which it did not draw from these results, or which has "
                "been changed since",
                fix="move that away, or name another folder with `--to`",
            )

    def publish(self, pictures: Mapping[str, bytes], runs: Mapping[str, str]) -> None:
        """`runs` has, for each picture, a digest of the run that it shows."""
        try:
            with self._locked():
                self.require_room(pictures)
                entries = self._entries() | {
                    name: {"checksum": crc32(content), "results": self._results, "run": runs[name]}
                    for name, content in pictures.items()
                }
                listed = json.dumps({"format": FORMAT, "pictures": entries}, indent=1).encode()
                write_new(self.path, {**pictures, _LIST: listed}, force=True)
        except OSError as error:
            fix = "make room there, or name another folder with `--to`"
            raise InputError(f"cannot write to `{self.path}`: {error.strerror}", fix=fix) from None

    def left_over(self, runs: Iterable[str]) -> list[str]:
        """Its pictures of these results that show none of these runs, and so an earlier one."""
        present = set(runs)
        return sorted(name for name, entry in self._own().items() if entry.get("run") not in present)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.path.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / f"{_LIST}.lock") as lock:
            try:
                yield
            finally:
                with suppress(OSError):
                    Path(lock.lock_file).unlink()

    def _own(self) -> dict[str, Any]:
        return {
            name: entry
            for name, entry in self._entries().items()
            if entry.get("results") == self._results and entry.get("checksum") == checksum(self.path / name)
        }

    def _entries(self) -> dict[str, Any]:
        """Of the pictures that are still there."""
        file = self.path / _LIST
        if not os.path.lexists(file):
            return {}
        try:
            stored = json.loads(file.read_bytes())
            if stored["format"] > FORMAT:
                message = f"`{file}` has format {stored['format']}, and this isfem reads up to {FORMAT}"
                raise InputError(message, fix="upgrade isfem")
            listed = {name: dict(entry) for name, entry in stored["pictures"].items() if name == Path(name).name}
            return {name: entry for name, entry in listed.items() if (self.path / name).is_file()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            fix = "move it and the pictures away, or name another folder with `--to`"
            raise InputError(f"`{file}`, the list of isfem's pictures there, is damaged", fix=fix) from None
