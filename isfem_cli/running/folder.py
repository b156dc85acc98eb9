"""A run's files, which appear together once it has succeeded, or not at all, and replace only isfem's own."""

import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any

from filelock import FileLock, Timeout

from isfem_cli.errors import InputError
from isfem_cli.running.checkpoint import Checkpoint
from isfem_cli.running.published import Published, require_free, require_no_other_case

PREVIOUS = "previous"


@dataclass(frozen=True)
class Claim:
    """A run's description of itself to its folder, which decides what it may take up and replace there."""

    name: str  # with which all its files' names start
    digest: str  # only a run with the same one takes up its checkpoint
    releases: Sequence[str]  # the earlier ones whose finished tasks it may take up
    resumable: bool  # whether the digest covers all that its results depend on
    case_files: Sequence[Path]
    case_sha256: str
    by_default: bool  # the folder was not named by the user
    spares: Callable[[Mapping[str, Any]], bool]  # whether results with these options are worth more than its own


class Folder:
    """A results folder, locked for one run.

    Files are written in a hidden stage, which is also the checkpoint, and are then renamed.
    """

    def __init__(self, path: Path, claim: Claim, notify: Callable[[str], None]) -> None:
        self.path, self.claim, self._notify = path, claim, notify
        self.stage = path / ".isfem" / f"{claim.name}-{claim.digest[:24]}"
        self._lock = FileLock(self.stage.parent / f"{claim.name}.lock")
        self._created = [self.stage.parent, *(each for each in (path, *path.parents) if not each.exists())]
        self._finished = False

    def __enter__(self) -> "Folder":
        try:
            try:
                self._acquire(timeout=0)
            except Timeout:
                self._notify(f"waiting for another `isfem {self.claim.name}` that is writing to {self.path}")
                self._acquire(timeout=-1)
            self.stage.mkdir(exist_ok=True)
            self.checkpoint = Checkpoint(self.stage, self._notify, self.claim.releases)
        except OSError as error:
            self._lock.release()
            raise self._unwritable(error) from None
        return self

    def _acquire(self, timeout: float) -> None:
        while not self._lock.is_locked:
            self.stage.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # the run that held the lock has cleared its folder away
                self._lock.acquire(timeout)

    def require_room(self, names: Sequence[str]) -> None:
        """Refuse now what `publish` would refuse."""
        self._make_way(names)

    def publish(self, names: Sequence[str], finished: bool) -> None:
        """The document is named last, and arrives last, so that it vouches for the files that it lists."""
        replaced, spared = self._make_way(names)
        if spared:
            (self.path / PREVIOUS).mkdir(exist_ok=True)
        discarded = Path(tempfile.mkdtemp(dir=self.stage))
        moves = [(file, discarded / str(number)) for number, file in enumerate(replaced)]
        moves += [(file, self.path / PREVIOUS / file.name) for file in spared]
        _move_all([*moves, *((self.stage / name, self.path / name) for name in names)])
        self._finished = finished
        if spared:
            self._notify(f"the earlier results have moved to {self.path / PREVIOUS}")

    def _make_way(self, names: Sequence[str]) -> tuple[list[Path], list[Path]]:
        """The files that are deleted for these, and those that move to `previous/`. The last name is the document's."""
        claim, previous = self.claim, self.path / PREVIOUS
        if claim.by_default:
            require_no_other_case(self.path, claim.case_files)
        earlier = Published.read(self.path / names[-1])
        files = earlier.files() if earlier else []
        require_free([self.path / name for name in names], files)
        if not earlier:
            return [], []
        # Results that cannot be traced to a case file may be those of another one.
        traced = earlier.is_of(claim.case_files) or earlier.case_sha256 == claim.case_sha256
        doubtful = claim.by_default and not traced
        if not (doubtful or claim.spares(earlier.options)):
            return files, []
        oldest = Published.read(previous / names[-1])
        if oldest and doubtful:
            message = f"`{self.path}` holds results that may be another case's, and `{previous}` is taken"
            raise InputError(message, fix=f"move `{previous}` away, or name another folder with `--out`")
        replaced = oldest.files() if oldest else []
        require_free([previous / file.name for file in files] if previous.is_dir() else [previous], replaced)
        return replaced, files

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._finished or self.checkpoint.empty:
            shutil.rmtree(self.stage, ignore_errors=True)
        elif kind is None or issubclass(kind, KeyboardInterrupt | OSError):
            self._notify("what has finished is kept: the same command goes on from there")
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()
        self._lock.release()
        for each in self._created:
            with suppress(OSError):
                each.rmdir()  # only if it stayed empty
        if isinstance(error, OSError):
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"cannot write the results to `{self.path}`: {error.strerror or error}",
            fix="make room there, or name another folder with `--out`",
        )


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All or none. Windows refuses to move a file that is open, as in Excel."""
    with ExitStack() as undo:
        for source, target in moves:
            try:
                source.replace(target)
            except PermissionError as error:
                raise InputError(
                    f"cannot move `{source}`: {error.strerror}. The earlier results are as they were",
                    fix="close it in the program that has it open; the same command then resumes",
                ) from None
            undo.callback(target.replace, source)
        undo.pop_all()
