"""Workers on this machine. This process is one of them, and the others start only once a run proves long."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

from isfem_cli.errors import InputError
from isfem_cli.memory import KEEP_WORKERS
from isfem_cli.running.remote import Order, perform, prepared
from isfem_cli.running.tasks import Finished, Record, Task

_PATIENCE = 0.3  # seconds of work before another process is started
_POLL = 0.02
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


_order: Order  # in a worker: that of the run which started it


def start_process(order: Order | None = None) -> Any:
    """An executor with one process, which ends with this one and leaves Ctrl-C to it. Not for the main thread."""
    from loky import ProcessPoolExecutor  # slow to import

    executor = ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(), order), env=_ONE_THREAD | KEEP_WORKERS)
    if hasattr(signal, "pthread_sigmask"):  # the process inherits this thread's mask, which covers its imports
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    return executor


def _start(parent: int, order: Order | None) -> None:
    """In each new process, also one that loky starts in place of another."""
    global _order
    if order:
        _order = order
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """`os.getppid` would not do: on Windows it goes on naming a parent that has died."""
    import psutil  # workers only

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def _prepare() -> None:
    prepared(_order)


def _perform(work: Callable[[Any], Record]) -> Record:
    return perform(_order, work)


class _Worker:
    def __init__(self, order: Order) -> None:
        self.executor = start_process(order)
        self.ready: Future[None] = self.executor.submit(_prepare)


class Processes:
    """The workers on this machine: this process and `count` − 1 others, which take tasks from one queue."""

    def __init__(self, count: int, order: Order) -> None:
        self.count, self.activity, self._order = count, "", order
        self._workers: dict[int, _Worker] = {}
        self._patience_ends = time.monotonic() + _PATIENCE
        self._starting, self._closed = threading.Lock(), False

    def carry_out(self, tasks: Sequence[Task], finished: Finished) -> None:
        waiting, errors, handed_out = deque(tasks), list[BaseException](), threading.Event()

        def take() -> Task | None:
            try:
                return waiting.popleft()
            except IndexError:
                handed_out.set()
                return None

        def feed(slot: int) -> None:
            try:
                worker = self._ready_worker(slot, handed_out)
                while worker and (task := take()):
                    finished(task, worker.executor.submit(_perform, task.elsewhere).result())
            except BaseException as error:
                errors.append(error)
                waiting.clear()

        threads = [
            threading.Thread(target=feed, args=(n,), daemon=True) for n in range(min(self.count, len(tasks)) - 1)
        ]
        own = take()
        try:
            for thread in threads:
                thread.start()
            while own:
                finished(own, own.here())
                own = take()
        finally:
            waiting.clear()
            handed_out.set()
        self.activity = "waiting for the other processes"
        for thread in threads:
            thread.join()
        self.activity = ""
        if errors and isinstance(errors[0], BrokenExecutor):
            raise InputError("a worker has died, perhaps for lack of memory", fix="lower `--jobs`; the run will resume")
        if errors:
            raise errors[0]

    def _ready_worker(self, slot: int, handed_out: threading.Event) -> _Worker | None:
        """None if the tasks run out first."""
        if handed_out.wait(max(self._patience_ends - time.monotonic(), 0)):
            return None
        with self._starting:
            if self._closed:
                return None
            if slot not in self._workers:
                self._workers[slot] = _Worker(self._order)
        while not (handed_out.is_set() or self._workers[slot].ready.done()):
            wait([self._workers[slot].ready], _POLL)
        return None if handed_out.is_set() else self._workers[slot]

    def close(self) -> None:
        with self._starting:
            self._closed = True
        for worker in self._workers.values():
            worker.executor.shutdown(kill_workers=True)
