"""Show a long run's progress on stderr: bars in a terminal, and plain lines in a log."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from isfem_cli.commands.reporting import console, say
from isfem_cli.output.text import plain
from isfem_cli.running.progress import Status, TimeLeft, Tracker

if TYPE_CHECKING:
    from rich.console import Group

# In seconds.
_FIRST_BARS, _REDRAW = 2.0, 0.25
_FIRST_LINE, _LONGEST_SILENCE = 5.0, 120.0
_GROWTH = 1.5  # of the time between two lines

# It waits for so many seconds, and returns True as soon as the run has ended.
Wait = Callable[[float], bool]


@contextmanager
def showing_progress(activity: str, wanted: bool = True) -> Iterator[Tracker]:
    """A thread does it by the clock, since one long solve reports nothing until it ends."""
    tracker, ended = Tracker(), threading.Event()
    tracker.phase = activity
    if not wanted:
        yield tracker
        return
    show = draw_bars if sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown") else print_lines
    thread = threading.Thread(target=show, args=(tracker, ended.wait), daemon=True)
    thread.start()
    try:
        yield tracker
    finally:
        ended.set()
        thread.join()


def print_lines(tracker: Tracker, wait: Wait) -> None:
    pause = _FIRST_LINE
    with suppress(OSError):  # a log that takes no more must not disturb the run
        while not wait(pause):
            status = tracker.status()
            counts = [f"{name} {done}/{total}" for name, done, total in status.counts]
            say("progress:", "bold green", "; ".join([status.doing, *counts, _times(status)]))
            pause = min(_GROWTH * pause, _LONGEST_SILENCE)


def draw_bars(tracker: Tracker, wait: Wait) -> None:
    if wait(_FIRST_BARS):
        return
    from rich.live import Live  # slow import

    first = _bars(tracker.status())
    with Live(first, console=console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        while not wait(_REDRAW):
            live.update(_bars(tracker.status()), refresh=True)


def _bars(status: Status) -> "Group":
    from rich.console import Group
    from rich.progress_bar import ProgressBar  # slow import
    from rich.table import Table

    rows = Table.grid(padding=(0, 1))
    for name, done, total in status.counts:
        rows.add_row(name, ProgressBar(total, done, width=30), f"{done}/{total}")
    if not status.counts:
        rows.add_row(ProgressBar(None, width=30))  # which pulses
    return Group(plain(status.doing), rows, _times(status))


def _times(status: Status) -> str:
    return f"{_duration(status.elapsed)} elapsed, {_time_left(status.left)}"


def _time_left(left: TimeLeft | None) -> str:
    if left is None:
        return "time left not yet known"
    # An estimate deserves no more than two digits.
    step = 1 if left.seconds < 20 else 5 if left.seconds < 120 else 60 if left.seconds < 7200 else 600
    rounded = max(step * round(left.seconds / step), 1)
    return f"about {_duration(rounded)}{' or more' * left.partial} left"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    parts = {"h": minutes // 60, "min": minutes % 60} if minutes >= 60 else {"min": minutes, "s": rest}
    return " ".join(f"{count} {unit}" for unit, count in parts.items() if count) or "0 s"
