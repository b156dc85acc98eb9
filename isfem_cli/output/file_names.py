"""The files of a command, whose names all start with its own."""

from pathlib import Path


class Files:
    """The files that a command writes to a folder, whose names all start with the command's."""

    def __init__(self, folder: Path, command: str) -> None:
        self._folder, self._command = folder, command
        self.names: list[str] = []

    def file(self, suffix: str) -> Path:
        """Where to write the file whose name is the command's, followed by this."""
        self.names.append(self._command + suffix)
        return self._folder / self.names[-1]
