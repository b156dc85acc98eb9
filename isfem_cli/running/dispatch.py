"""Do tasks here or on workers, unless the checkpoint has them."""

import threading
from collections.abc import Sequence
from copy import deepcopy
from functools import partial

from isfem_cli.running.background import BackgroundWriter
from isfem_cli.running.folder import Folder
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Executor, Record, Task


class _StoppedError(Exception):
    """A task has caught Ctrl-C, and returned what it had."""


class Dispatcher:
    """A run's way to get tasks done: from the checkpoint, on the workers, or in this process."""

    def __init__(
        self, run: Run, folder: Folder | None, workers: Executor | None, background: BackgroundWriter | None
    ) -> None:
        self._run, self._folder, self._workers, self._background = run, folder, workers, background
        self._showing = threading.Lock()

    def __call__(self, tasks: Sequence[Task], name: str, whole: bool = False) -> list[Record]:
        """After an interrupt that a task caught, only the records that there are. `whole` is the tracker's."""
        folder, run = self._folder, self._run
        stored = folder.checkpoint if folder and folder.claim.resumable else None
        records = {task.key: found for task in tasks if stored and (found := stored.get(task.key))}
        waiting = [task for task in tasks if task.key not in records]

        def finished(task: Task, record: Record) -> None:
            for file, content in record.pop("contents", {}).items():
                assert folder
                (folder.stage / file).write_bytes(content)
            records[task.key] = record
            if run.interrupted:
                raise _StoppedError
            if stored and self._background and record.get("files"):
                # The checkpoint vouches for the files, so it must wait for them.
                self._background.after(record["files"], partial(stored.put, task.key, deepcopy(record)))
            elif stored:
                stored.put(task.key, record)
            with self._showing:
                count.reach(len(records))

        workers = self._workers
        used = workers if waiting and all(task.elsewhere for task in waiting) else None
        try:
            with run.progress.counting(name, len(tasks), len(records), used, whole) as count:
                if used:
                    self._workers = None  # they are busy, so the tasks of a task stay here
                    used.carry_out(waiting, finished)
                else:
                    for task in waiting:
                        finished(task, task.here())
        except _StoppedError:
            pass
        finally:
            self._workers = workers
        return [records[task.key] for task in tasks if task.key in records]
