"""Do tasks here or on workers, unless the checkpoint has them."""

import threading
from collections.abc import Sequence

from isfem_cli.running.folder import Folder
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Executor, Record, Task


class _StoppedError(Exception):
    """A task has caught Ctrl-C, and returned what it had."""


class Dispatcher:
    """A run's way to get tasks done: from the checkpoint, on the workers, or in this process."""

    def __init__(self, run: Run, folder: Folder | None, workers: Executor | None) -> None:
        self._run, self._folder, self._workers = run, folder, workers
        self._showing = threading.Lock()

    def __call__(self, tasks: Sequence[Task], name: str) -> list[Record]:
        """After an interrupt that a task caught, only the records that there are."""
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
            if stored:
                stored.put(task.key, record)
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
