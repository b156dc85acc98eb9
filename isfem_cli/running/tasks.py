"""Pieces of work, and whatever carries them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

# Plain data and arrays, which can be sent and stored.
Record = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """A piece of work that gives the same record wherever it is done."""

    key: str  # unique within its run, and stored in checkpoints
    here: Callable[[], Record]
    elsewhere: Callable[[Any], Record] | None  # it must pickle, and is given what its run's `Order` sets up


Finished = Callable[[Task, Record], None]


class Executor(Protocol):
    """Other processes that do tasks, on this machine or on a cluster."""

    count: int  # of the tasks that they do at once
    activity: str  # what they are doing, where this process only waits for them

    def carry_out(self, tasks: Sequence[Task], finished: Finished) -> None: ...

    def close(self) -> None: ...
