"""The files of a command, whose names all start with its own."""

from collections.abc import Callable
from pathlib import Path

from isfem_cli.running.background import BackgroundWriter


class Files:
    """The files that a command writes to a folder, whose names all start with the command's."""

    def __init__(self, folder: Path, command: str, background: BackgroundWriter | None = None) -> None:
        self._folder, self._command, self._background = folder, command, background
        self.names: list[str] = []

    def file(self, suffix: str) -> Path:
        """Where to write the file whose name is the command's, followed by this."""
        self.names.append(self._command + suffix)
        return self._folder / self.names[-1]

    def write(self, suffix: str, write: Callable[[Path], None]) -> None:
        """Have a file written in the background if there is a writer for that, and else now."""
        if self._background:
            self._background.write(self.file(suffix), write)
        else:
            write(self.file(suffix))
