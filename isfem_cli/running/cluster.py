"""Workers of a Dask scheduler."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from copy import copy
from queue import Empty, SimpleQueue
from typing import Any

from isfem_cli.errors import InputError
from isfem_cli.running.remote import Order, activity, forget, perform
from isfem_cli.running.tasks import Finished, Record, Task

_IN_FLIGHT = 2000  # tasks; a scheduler slows down under many more
_QUIET = 2.0  # seconds without a result, after which the workers are asked what they do, and whether they have paused
_MOST_RELIEFS = 4  # in a row, before a worker counts as paused for good


def _relieve(dask_worker: Any) -> bool:
    """Whether a worker sits paused for lack of memory. It would do so for ever, unless it lets go of its factors."""
    idle = dask_worker.status.name == "paused" and not dask_worker.state.executing_count
    if idle:
        forget()
    return idle


class Cluster:
    """The workers of a Dask scheduler."""

    def __init__(self, address: str, order: Order, notify: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            fix = "install isfem with its extra: pip install '.[cluster]'"
            raise InputError("`--scheduler` needs Dask distributed", fix=fix) from None
        self._dask: Any = distributed
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            fix = "give the address that `dask scheduler` printed, as in tcp://host:8786"
            raise InputError(f"cannot reach the scheduler `{address}`: {error}", fix=fix) from None
        self.count, self.activity = max(len(self._client.nthreads()), 1), "working on the cluster"
        if not self._client.nthreads():
            notify("the scheduler has no workers yet: waiting for them")
        # As a task's result it is sent once to each worker, and can be made again when one dies.
        self._order = self._client.submit(copy, order, pure=False)

    def carry_out(self, tasks: Sequence[Task], finished: Finished) -> None:
        waiting, running, done = deque(tasks), dict[Any, Task](), SimpleQueue[Any]()
        reliefs = Counter[str]()
        while waiting or running:
            while waiting and len(running) < _IN_FLIGHT:
                task = waiting.popleft()
                future = self._client.submit(perform, self._order, task.elsewhere, pure=False)
                running[future] = task
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_QUIET)
            except Empty:
                self._ask_what_is_done()
                stranded = self._stranded(reliefs)
                for future in [each for each in running if each.key in stranded]:
                    waiting.appendleft(running.pop(future))
                    future.cancel()
                continue
            if future in running:
                reliefs.clear()
                self.activity = "working on the cluster"
                finished(running.pop(future), self._result(future))

    def _ask_what_is_done(self) -> None:
        """One busy worker speaks for all."""
        answers = self._client.run(activity, on_error="ignore")
        busy = [answer for answer in answers.values() if answer]
        self.count = max(len(answers), 1)
        self.activity = f"{busy[0]} on the cluster" if busy else "waiting for the cluster's workers"

    def _stranded(self, reliefs: Counter[str]) -> set[str]:
        """The keys of the tasks that wait on workers which stay paused. The scheduler would leave them there."""
        paused = self._client.run(_relieve, on_error="ignore")
        for worker, idle in paused.items():
            reliefs[worker] = reliefs[worker] + 1 if idle else 0
        stuck = [worker for worker in paused if reliefs[worker] >= _MOST_RELIEFS]
        if not stuck:
            return set()
        if len(stuck) == len(self._client.nthreads()):
            fix = "raise their `--memory-limit`, or lower `mesh.refine`; the run will resume"
            raise InputError("every worker of the cluster has paused for lack of memory", fix=fix)
        return {key for keys in self._client.processing(stuck).values() for key in keys}

    def _result(self, future: Any) -> Record:
        try:
            return future.result()
        except (CancelledError, OSError, ImportError, self._dask.KilledWorker) as error:
            fix = "check that the workers have isfem, memory and disk; the run will resume"
            raise InputError(f"the cluster has lost a task: {type(error).__name__}: {error}", fix=fix) from None

    def close(self) -> None:
        self._client.close()
