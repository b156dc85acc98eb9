"""The records of finished tasks, in a journal beside the files that they wrote. Nothing in it is ever run."""

import base64
import io
import json
import threading
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isfem_cli import __version__
from isfem_cli.running.tasks import Record

FORMAT = 1


class Checkpoint:
    """A journal of finished tasks.

    Each line is a checksum and JSON. One that a kill or a full disk has cut short costs only its own task.
    """

    def __init__(self, folder: Path, notify: Callable[[str], None], releases: Sequence[str] = ()) -> None:
        """Of other releases' tasks, only those of `releases` are taken up."""
        self._folder, self._lock = folder, threading.Lock()
        self._journal = folder / "journal"
        lines = [line for line in self._journal.read_bytes().split(b"\n") if line] if self._journal.exists() else []
        entries = [entry for line in lines if (entry := self._intact(line))]
        usable = [entry for entry in entries if entry["isfem"] in (__version__, *releases)]
        self._records = {entry["key"]: entry["record"] for entry in usable}
        if usable:
            others = "".join(f", from isfem {each}" for each in {entry["isfem"] for entry in usable} - {__version__})
            notify(f"resuming after {len(self._records)} finished tasks{others}")
        if outdated := {entry["key"]: entry["isfem"] for entry in entries if entry["key"] not in self._records}:
            makers = " and ".join(sorted(set(outdated.values())))
            notify(f"{len(outdated)} tasks that isfem {makers} finished are done again, as their numbers may differ")
        if len(entries) < len(lines):
            notify(f"{len(lines) - len(entries)} damaged entries of the checkpoint are not used")

    @property
    def empty(self) -> bool:
        return not self._journal.exists()

    def get(self, key: str) -> Record | None:
        return self._records.get(key)

    def put(self, key: str, record: Record) -> None:
        """The record's `files` lie in the folder already."""
        sums = {name: checksum(self._folder / name) for name in record.get("files", ())}
        entry = {"format": FORMAT, "isfem": __version__, "key": key, "checksums": sums, "record": record}
        line = json.dumps(entry, default=_encoded).encode()
        with self._lock, self._journal.open("ab") as stream:
            stream.write(b"\n%08x %s\n" % (zlib.crc32(line), line))

    def _intact(self, line: bytes) -> dict[str, Any] | None:
        try:
            if int(line[:8], 16) != zlib.crc32(line[9:]):
                return None
            entry = json.loads(line[9:], object_hook=_decoded)
            files = all(checksum(self._folder / Path(name).name) == x for name, x in entry["checksums"].items())
            plain = all(name == Path(name).name for name in entry["record"].get("files", ()))
            return entry if entry["format"] == FORMAT and files and plain else None
        except (OSError, ValueError, KeyError, TypeError):
            return None


def checksum(path: Path) -> int:
    """The file's CRC-32."""
    total = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            total = zlib.crc32(block, total)
    return total


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    np.save(stream := io.BytesIO(), value, allow_pickle=False)
    return {"$npy": base64.b64encode(stream.getvalue()).decode()}


def _decoded(table: dict[str, Any]) -> Any:
    stored = table.get("$npy") if len(table) == 1 else None
    return np.load(io.BytesIO(base64.b64decode(stored)), allow_pickle=False) if isinstance(stored, str) else table
