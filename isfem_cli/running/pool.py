"""Separate pieces of work in processes of their own, so that one which crashes takes no other with it."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from isfem_cli.running.processes import start_process

Value = TypeVar("Value")


def in_processes(works: Mapping[str, Callable[[], Value]], count: int) -> Generator[tuple[str, Value | None]]:
    """Each one's name and value as it finishes, or None if its process has died. They start in their order.

    The works must pickle. Closing the iterator kills those that are still running.
    """
    waiting, finished = deque(works.items()), queue.SimpleQueue[tuple[str, Any, BaseException | None]]()
    executors, starting = [], threading.Lock()

    def feed() -> None:
        executor = None
        while True:
            try:
                with starting:  # so that none starts once they have been stopped
                    if not waiting:
                        return
                    name, work = waiting.popleft()
                    if not executor:
                        executors.append(executor := start_process())
                    future = executor.submit(work)
                finished.put((name, future.result(), None))
            except BrokenExecutor:
                executor = None
                finished.put((name, None, None))
            except BaseException as error:
                finished.put((name, None, error))

    try:
        for _ in range(min(count, len(works))):
            threading.Thread(target=feed, daemon=True).start()
        for _ in works:
            name, value, error = _next(finished)
            if error:
                raise error
            yield name, value
    finally:
        with starting:
            waiting.clear()
        for executor in executors:
            executor.shutdown(kill_workers=True)


def _next(finished: "queue.SimpleQueue[Value]") -> Value:
    """On Windows, Ctrl-C does not end a wait without a limit."""
    while True:
        try:
            return finished.get(timeout=0.2)
        except queue.Empty:
            continue
