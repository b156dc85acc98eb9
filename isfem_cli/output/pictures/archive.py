"""Sketches in a file: a zip of `index.json` and the arrays that it names. Nothing in it is pickled, or ever run."""

import hashlib
import io
import json
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.output.pictures.calls import Call
from isfem_cli.output.pictures.sketch import Album, PictureName, Sketch

FORMAT = 1
_INDEX = "index.json"
_LARGE = 1000  # values, from which an array is worth halving
_UNSEEN = 1e-5  # an error, against the array's range, that no picture shows
_NAME = re.compile(r"(_[a-z0-9]+){0,12}")
_DAMAGE = OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, BadZipFile, zlib.error


def write_sketches(album: Album, path: Path) -> None:
    """Uncompressed, which costs a run next to nothing. `join_sketches` makes the file that is kept."""
    members: dict[str, bytes] = {}

    def keep(array: Array) -> str:
        np.save(stream := io.BytesIO(), _compact(array), allow_pickle=False)
        name = hashlib.sha256(stream.getbuffer()).hexdigest()[:24] + ".npy"  # so equal arrays are stored once
        members[name] = stream.getvalue()
        return name

    entries = [name._asdict() | _entry(sketch, keep) for name, sketch in album.items()]
    _write(path, entries, members, ZIP_STORED)


def join_sketches(parts: Iterable[Path], path: Path) -> None:
    entries: list[Any] = []
    members: dict[str, bytes] = {}
    for part in parts:
        with ZipFile(part) as file:
            members |= {name: file.read(name) for name in file.namelist()}
        entries += json.loads(members.pop(_INDEX))["sketches"]
    _write(path, entries, members, ZIP_DEFLATED)


def read_sketches(path: Path) -> Album:
    try:
        with ZipFile(path) as file:
            if sum(each.file_size for each in file.infolist()) > limits.MESH_BYTES:
                raise ValueError("it is too large")
            index = json.loads(file.read(_INDEX))
            if index["format"] > FORMAT:
                message = f"`{path}` has format {index['format']}, and this isfem reads up to {FORMAT}"
                raise InputError(message, fix="upgrade isfem")
            fetch = cache(lambda name: np.load(io.BytesIO(file.read(name)), allow_pickle=False))
            return {_name(entry): _sketch(entry, fetch) for entry in index["sketches"]}
    except _DAMAGE as error:
        raise InputError(f"`{path}` is damaged: {error}", fix="run its command again") from None


def _write(path: Path, entries: list[Any], members: Mapping[str, bytes], compression: int) -> None:
    index = json.dumps({"format": FORMAT, "sketches": entries}).encode()
    with ZipFile(path, "w") as file:
        for name, content in {_INDEX: index, **members}.items():
            file.writestr(ZipInfo(name), content, compression, 1)  # undated, so equal runs write equal files


def _compact(array: Array) -> Array:
    """With half the bytes, unless that would show: in a small difference, or on a logarithmic axis."""
    if array.size < _LARGE or array.itemsize < 8:
        return array
    with np.errstate(all="ignore"):
        halved = array.astype(np.float32 if array.dtype.kind == "f" else np.int32)
    exact, rounded = array[np.isfinite(array)], halved[np.isfinite(array)]
    allowed = _UNSEEN * np.minimum(np.abs(exact), np.ptp(exact)) if exact.size else 0
    return halved if (np.abs(rounded - exact) <= allowed).all() else array


def _entry(sketch: Sketch, keep: Callable[[Array], str]) -> dict[str, Any]:
    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": keep(value)}
        if isinstance(value, dict):
            return {"table": [[key, encoded(each)] for key, each in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [encoded(each) for each in value]}
        return [encoded(each) for each in value] if isinstance(value, list) else value

    return vars(sketch) | {"calls": [[encoded(list(call)) for call in panel] for panel in sketch.calls]}


def _name(entry: Mapping[str, Any]) -> PictureName:
    name = PictureName(entry["kind"], entry["tag"])
    if not all(map(_NAME.fullmatch, name)):
        raise ValueError("a picture's name is more than letters and digits")
    return name


def _sketch(entry: Mapping[str, Any], fetch: Callable[[str], Array]) -> Sketch:
    def decoded(value: Any) -> Any:
        match value:
            case {"array": name}:
                return array.astype(float) if (array := fetch(name)).dtype == np.float32 else array
            case {"table": pairs}:
                return {key: decoded(each) for key, each in pairs}
            case {"tuple": items}:
                return tuple(map(decoded, items))
        return [decoded(each) for each in value] if isinstance(value, list) else value

    (width, height), count, columns = map(float, entry["size"]), int(entry["count"]), int(entry["columns"])
    sketch = Sketch(count, str(entry["title"]), (width, height), bool(entry["alike"]), columns, str(entry["note"]))
    if not (count > 0 and 0 < columns <= 6 and 1 <= min(width, height) <= max(width, height) <= 20):
        raise ValueError("a picture has an impossible size")
    for calls, stored in zip(sketch.calls, entry["calls"], strict=True):
        calls += [Call.checked(*decoded(call)) for call in stored]
    return sketch
