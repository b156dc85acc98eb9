"""Files that another process writes while this one goes on with its work."""

import threading
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from isfem_cli.running.processes import start_process

# It writes the file that it is given.
Write = Callable[[Path], None]


class BackgroundWriter:
    """A queue of files to be written, which a second process works through, and this one too once it has no other work.

    The second process only saves time. Whatever it fails at is done again here, where a fault is reported as usual.
    """

    def __init__(self, prepare: Callable[[], None]) -> None:
        """`prepare` runs in the other process, before the first file is known."""
        self._waiting = deque[tuple[Path, Write]]()
        self._unwritten: set[str] = set()
        self._sequels: list[tuple[Collection[str], Callable[[], None]]] = []
        self._changed = threading.Condition()
        self._process: Any = None
        self._busy = self._failed = self._closed = False
        self._feeder = threading.Thread(target=self._feed, args=(prepare,), daemon=True)
        self._feeder.start()

    def write(self, path: Path, write: Write) -> None:
        """`write` must pickle."""
        with self._changed:
            self._waiting.append((path, write))
            self._unwritten.add(path.name)
            self._changed.notify_all()

    def after(self, names: Collection[str], sequel: Callable[[], None]) -> None:
        """Call `sequel` as soon as these files are written, from whichever thread sees that."""
        with self._changed:
            self._sequels.append((names, sequel))
            self._run_sequels()
        if self._failed:
            self.finish()

    @property
    def unwritten(self) -> int:
        return len(self._unwritten)

    def finish(self, report: Callable[[], None] = lambda: None) -> None:
        """Help with what is waiting, and return once every file is there. `report` is called between files."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._busy)
                if not self._waiting:
                    self._run_sequels()
                    break
                path, write = self._waiting.pop()
            write(path)
            self._written(path)
            report()
        report()

    def close(self) -> None:
        """No file is written after this."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            process = self._process
        if process:
            process.shutdown(kill_workers=True)
        self._feeder.join()

    def _feed(self, prepare: Callable[[], None]) -> None:
        with suppress(Exception):
            with self._changed:
                if self._closed:
                    return
                self._process = start_process()
                ready = self._process.submit(prepare)
            ready.result()
            while self._hand_over_one():
                pass
        self._failed = True

    def _hand_over_one(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return False
            path, write = self._waiting.popleft()
            self._busy = True
        try:
            self._process.submit(write, path).result()
            self._written(path)
        except Exception:
            self._waiting.appendleft((path, write))
            raise
        finally:
            with self._changed:
                self._busy = False
                self._changed.notify_all()
        return True

    def _written(self, path: Path) -> None:
        with self._changed:
            self._unwritten.discard(path.name)
            self._run_sequels()

    def _run_sequels(self) -> None:
        """One that raises stays in the list."""
        for entry in list(self._sequels):
            names, sequel = entry
            if self._unwritten.isdisjoint(names):
                sequel()
                self._sequels.remove(entry)
