"""Do tasks here or on workers, unless the checkpoint has them."""

import threading
from collections.abc import Sequence
from typing import Protocol

from isfem_cli.running.folder import Folder
from isfem_cli.running.processes import Finished
from isfem_cli.studies.run import Record, Run, Task


class Workers(Protocol):
    """Other processes that do tasks, here or on a cluster."""

    def carry_out(self, tasks: Sequence[Task], finished: Finished) -> None: ...

    def close(self) -> None: ...


class _StoppedError(Exception):
    """A task has caught Ctrl-C, and returned what it had."""


class Dispatcher:
    """A run's way to get tasks done: from the checkpoint, on the workers, or in this process."""

    def __init__(self, run: Run, folder: Folder | None, workers: Workers | None) -> None:
        self._run, self._folder, self._workers = run, folder, workers
        self._showing = threading.Lock()

    def __call__(self, tasks: Sequence[Task], name: str) -> list[Record]:
        """After an interrupt that a task caught, only the records that there are."""
        folder, run = self._folder, self._run
        records = {task.key: found for task in tasks if folder and (found := folder.checkpoint.get(task.key))}
        waiting = [task for task in tasks if task.key not in records]

        def finished(task: Task, record: Record) -> None:
            for file, content in record.pop("contents", {}).items():
                assert folder
                (folder.stage / file).write_bytes(content)
            records[task.key] = record
            if run.interrupted:
                raise _StoppedError
            if folder:
                folder.checkpoint.put(task.key, record)
            with self._showing:
                run.progress(name, len(records), len(tasks))

        run.progress(name, len(records), len(tasks))
        workers = self._workers
        try:
            if workers and waiting and all(task.elsewhere for task in waiting):
                self._workers = None  # they are busy, so the tasks of a task stay here
                workers.carry_out(waiting, finished)
            else:
                for task in waiting:
                    finished(task, task.here())
        except _StoppedError:
            pass
        finally:
            self._workers = workers
        return [records[task.key] for task in tasks if task.key in records]
