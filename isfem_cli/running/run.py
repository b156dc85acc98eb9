"""What one run of a command shares: its seed, its warnings, its clocks and its progress."""

import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

import numpy as np

from isfem_cli.case.sweep import describe_point
from isfem_cli.cautions import Caution, Kind
from isfem_cli.errors import IsfemError
from isfem_cli.running.progress import Progress, Tracker
from isfem_cli.running.tasks import Record, Task

Item = TypeVar("Item")
# From tasks and their name in a progress bar, their records in the same order.
Spread = Callable[[Sequence[Task], str], list[Record]]

# What the user is told during each timed phase, unless `doing` says more.
_PHASES = {"mesh": "meshing", "solve": "solving", "checks": "checking the mesh", "output": "writing the results"}


class Run:
    """One run of a command."""

    def __init__(self, seed: int = 0, progress: Progress | None = None) -> None:
        self.seed = seed
        self.progress = progress if isinstance(progress, Tracker) else Tracker(progress)
        self.spread: Spread = lambda tasks, name: [task.here() for task in self.track(tasks, name)]
        self._started = time.perf_counter()
        self._seconds = {"mesh": 0.0, "solve": 0.0}
        self.interrupted = False
        self._place = ""
        self._warnings: dict[Caution, dict[str, None]] = {}  # with the places of each

    def random(self, *labels: str) -> np.random.Generator:
        """A stream of its own for each use, so that no result depends on what else the case asks for."""
        return np.random.default_rng([self.seed, *(zlib.crc32(label.encode()) for label in labels)])

    def silenced(self) -> "Run":
        """For side work: it shares the seed and the clocks, but keeps its warnings and its progress to itself."""
        side = Run(self.seed)
        side._seconds = self._seconds
        return side

    def warn(self, kind: Kind, text: str) -> None:
        self._warnings.setdefault(Caution(kind, text), {})[self._place] = None

    @contextmanager
    def apart(self) -> Iterator[Record]:
        """Move the warnings and the seconds of what is done within into a record, for `absorb`."""
        warnings, before, record = self._warnings, dict(self._seconds), Record()
        self._warnings = {}
        try:
            yield record
        finally:
            record["warnings"] = {caution.text: places for caution, places in self._warnings.items()}
            record["warning_kinds"] = {caution.text: caution.kind.value for caution in self._warnings}
            record["seconds"] = {phase: value - before.get(phase, 0.0) for phase, value in self._seconds.items()}
            self._warnings = warnings
            self._seconds.update(dict.fromkeys(self._seconds, 0.0) | before)

    def absorb(self, record: Record) -> None:
        for text, places in record["warnings"].items():
            kind = Kind(record.get("warning_kinds", {}).get(text, Kind.UNKNOWN))
            self._warnings.setdefault(Caution(kind, text), {}).update(places)
        for phase, seconds in record["seconds"].items():
            self._seconds[phase] = self._seconds.get(phase, 0.0) + seconds

    @property
    def warnings(self) -> list[Caution]:
        """Each once, with the sweep points that it concerns."""

        def located(text: str, places: list[str]) -> str:
            if "" in places:
                return text
            more = f"; and {len(places) - 3} more" if len(places) > 3 else ""
            return f"{text} ({'; '.join(places[:3])}{more})"

        return [Caution(kind, located(text, list(places))) for (kind, text), places in self._warnings.items()]

    @contextmanager
    def at(self, parameters: Mapping[str, float], label: str = "") -> Iterator[None]:
        """Name this sweep point in the warnings and errors that arise within."""
        outer, self._place = self._place, ", ".join(filter(None, [label, describe_point(parameters)]))
        self.progress.place = self._place
        try:
            yield
        except IsfemError as error:
            error.place = error.place or self._place
            raise
        finally:
            self._place = self.progress.place = outer

    def doing(self, activity: str) -> AbstractContextManager[None]:
        """Name the work within, as in "adapting the mesh", for a user who waits for it."""
        return self.progress.doing(activity)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """Time spent in an inner phase counts for that one alone."""
        start, counted = time.perf_counter(), sum(self._seconds.values())
        outer = self.progress.phase
        self.progress.phase = _PHASES.get(phase, outer)
        try:
            yield
        finally:
            self.progress.phase = outer
            inner = sum(self._seconds.values()) - counted
            self._seconds[phase] = self._seconds.get(phase, 0.0) + time.perf_counter() - start - inner

    @property
    def seconds(self) -> dict[str, float]:
        return {"total": time.perf_counter() - self._started, **self._seconds}

    def track(self, items: Sequence[Item], task: str, first_sets_up: bool = False) -> Iterator[Item]:
        with self.progress.counting(task, len(items)) as count:
            for done, item in enumerate(items, 1):
                yield item
                count.reach(done, first_sets_up)
