"""Users' files: read in whatever encoding they were saved, and never overwritten unasked."""

import math
import os
import tempfile
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from isfem_cli import limits
from isfem_cli.errors import InputError, did_you_mean, quoted

StrPath = str | os.PathLike[str]
# Each with its rank. Latin-1 is Windows-1252 with no byte undefined, so a comment in another code page does no harm.
_ENCODINGS = {"utf_8": 0, "utf_16": 1, "cp1252": 2, "latin_1": 3, "utf_16_le": 4, "utf_16_be": 4}


def default_folder(names: Sequence[str]) -> Path:
    """For the results of the cases with these names."""
    return Path("results") / "+".join(name.strip(".") or "case" for name in names)


def read_bytes(
    path: Path, kind: str, key: str | None = None, most: int = limits.CASE_BYTES, head: bool = False
) -> bytes:
    """`head` takes the start of a larger file, in place of refusing it."""
    fix = f"give the path of the {kind}"
    too_large = InputError(f"`{path}` is larger than {most // 10**6} MB, the limit for a {kind}", key, fix)
    try:
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise OSError(0, "it is not a file")
        if (size := path.stat().st_size) > most and not head:
            raise too_large
        with path.open("rb") as stream:
            raw = stream.read(min(size or most, most) + 1)
    except OSError as error:
        if near := [str(each) for each in _beside(path) if each.suffix.lower() == path.suffix.lower()]:
            fix = did_you_mean(str(path), near)
        raise InputError(f"cannot read the {kind} `{path}`: {error.strerror}", key, fix) from None
    except ValueError:
        raise InputError(f"`{path}` cannot be a file's name", key, fix) from None
    if len(raw) > most and not head:
        raise too_large
    return raw


def _beside(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.iterdir())
    except (OSError, ValueError):
        return []


def resolved(folder: Path, written: str) -> Path:
    """A path as Windows or macOS would find it: with either slash, any letter case, and any coding of accents."""

    def loosely(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    for part in Path(written.replace("\\", "/")).parts:
        alike = [each for each in _beside(folder / part) if loosely(each.name) == loosely(part)]
        folder = alike[0] if len(alike) == 1 else folder / part
    return folder


def decoded(raw: bytes) -> str:
    """The text of a file, with plain line ends."""
    return unicodedata.normalize("NFC", _text(raw)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _text(raw: bytes) -> str:
    if b"\0" not in raw:
        with suppress(UnicodeDecodeError):
            return raw.decode("utf_8_sig")
    from charset_normalizer import from_bytes  # seldom needed

    # Formulas and tables are not prose: no reading is ruled out for looking odd, and the library's own ranking,
    # which takes a UTF-8 `μm` for Windows-1252, only tells the byte orders of UTF-16 apart.
    readings = from_bytes(raw, cp_isolation=list(_ENCODINGS), threshold=math.inf, preemptive_behaviour=False)
    return str(min(readings, key=lambda each: ("\0" in str(each), _ENCODINGS[each.encoding])))


@contextmanager
def reading(name: str, key: str | None = None) -> Iterator[None]:
    """Name the file in the faults that are found in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot use `{name}`: {error.message}", key, error.fix) from None


def write_new(
    folder: Path,
    files: Mapping[str, bytes],
    force: bool = False,
    fix: str = "move it away, or replace it with `--force`",
) -> None:
    """All of them or none. Unless forced, a file that is there stops it, but for a companion with the same content.

    The last file is the main one, and the others its companions.
    """
    try:
        *companions, main = files
        paths = {name: folder / name for name in companions}
        fresh = [name for name, path in paths.items() if not path.is_file() or path.read_bytes() != files[name]]
        fresh.append(main)
        if taken := [str(folder / name) for name in fresh if os.path.lexists(folder / name) and not force]:
            raise InputError(f"{quoted(taken)} is there already", fix=fix)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".isfem-", dir=folder) as stage:
            for name in fresh:
                Path(stage, name).write_bytes(files[name])
            for name in fresh:
                Path(stage, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"cannot write to `{folder}`: {error.strerror}", fix="make room, or use another folder"
        ) from None
