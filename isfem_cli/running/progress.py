"""What a run is doing, and how long it has left. The run notes it here, and another thread may read it at any time."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from isfem_cli.running.tasks import Executor

# A task's name, how much of it is done, and its total.
Progress = Callable[[str, int, int], None]

_TELLING = 2.0  # seconds; that a part of the work needs less says nothing of the whole


class TimeLeft(NamedTuple):
    """An estimate of the seconds that some work still needs."""

    seconds: float
    partial: bool  # it leaves out work whose length nothing has shown yet


@dataclass(frozen=True)
class Status:
    """A run's progress at one moment."""

    elapsed: float
    doing: str
    counts: list[tuple[str, int, int]]  # name, done and total, from the outermost in
    left: TimeLeft | None


class Count:
    """A list of like tasks that is being worked through, and the pace at which they have finished."""

    def __init__(self, tracker: "Tracker", name: str, total: int, done: int, workers: Executor | None) -> None:
        self.name, self.total, self.done, self.workers = name, total, done, workers
        self._tracker = tracker
        self._untimed = done  # those of a checkpoint say nothing of the pace
        self._started = self._last_finish = tracker.clock()

    def reach(self, done: int, first_sets_up: bool = False) -> None:
        """`first_sets_up` says that the first step does work for all, so that its time is no guide to the others'."""
        if done != self.done:
            self._last_finish = self._tracker.clock()
            if first_sets_up and not self.done:
                self._untimed, self._started = done, self._last_finish
            self.done = done
        self._tracker(self.name, done, self.total)

    def time_left(self, now: float, inner: TimeLeft | None) -> TimeLeft | None:
        """`inner` is that of a count within the running task. Workers finish their tasks in rounds, one each."""
        at_once = self.workers.count if self.workers else 1
        timed_rounds = math.ceil((self.done - self._untimed) / at_once)
        later_rounds = math.ceil((self.total - self.done) / at_once) - 1
        if later_rounds < 0:
            return None
        spent = now - self._last_finish
        needed = inner.seconds if inner else 0.0
        if not timed_rounds:
            return TimeLeft(needed + later_rounds * (spent + needed), True) if inner else None
        usual = (self._last_finish - self._started) / timed_rounds
        this_round = max(usual, spent + needed)
        mean_round = (timed_rounds * usual + this_round) / (timed_rounds + 1)
        overdue = spent > usual and not later_rounds
        return TimeLeft(this_round - spent + later_rounds * mean_round, overdue)


class Tracker:
    """The record of a run's progress. It is a `Progress` itself, and passes each count on to a `listener`."""

    def __init__(self, listener: Progress | None = None, clock: Callable[[], float] = time.monotonic) -> None:
        self._listener, self.clock = listener, clock
        self._started = clock()
        self.place = ""  # the sweep point
        self.phase = ""  # which is named where no activity is
        self._activities: list[str] = []
        self._counts: list[Count] = []
        self._whole: Count | None = None

    def __call__(self, name: str, done: int, total: int) -> None:
        if self._listener:
            self._listener(name, done, total)

    @contextmanager
    def doing(self, activity: str) -> Iterator[None]:
        self._activities.append(activity)
        try:
            yield
        finally:
            self._activities.pop()

    @contextmanager
    def counting(
        self, name: str, total: int, done: int = 0, workers: Executor | None = None, whole: bool = False
    ) -> Iterator[Count]:
        """`whole` says that these tasks are all that is left of the run, but for its last files."""
        self._counts.append(count := Count(self, name, total, done, workers))
        if whole:
            self._whole = count
        try:
            count.reach(done)
            yield count
        finally:
            self._counts.remove(count)

    def status(self) -> Status:
        now, counts, left = self.clock(), list(self._counts), None
        for count in reversed(counts):
            left = count.time_left(now, left)
        if left and counts[0] is not self._whole:
            left = TimeLeft(left.seconds, True)
        if left and left.partial and left.seconds < _TELLING:
            left = None
        here = [self.place, *(dict.fromkeys(list(self._activities)) or [self.phase])]
        elsewhere = [count.workers.activity for count in counts if count.workers]
        doing = ", ".join(filter(None, here + elsewhere)) or "working"
        shown = [(count.name, count.done, count.total) for count in counts if count.total > 1]
        return Status(now - self._started, doing, shown, left)
