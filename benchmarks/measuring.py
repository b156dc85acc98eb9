"""What the benchmarks share: their size, their rows, and the timing of work and of whole processes."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).parent.parent

# A child starts with its parent's peak memory, so a fresh and small parent has to watch it.
WATCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
child = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds = time.perf_counter() - start
if child.returncode not in (0, 4):  # a run that misses its specification has done all its work
    sys.exit(child.stderr)
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6, child.stdout]))
"""


@dataclass(frozen=True)
class Size:
    """How much work the benchmarks do. The defaults are the size that their targets hold for."""

    rounds: int = 7
    long_rounds: int = 3  # of the measures that take minutes
    small: int = 21_000  # unknowns, as are the next two
    large: int = 200_000
    huge: int = 1_000_000
    refine: float = 1  # of the cases that otherwise keep their own mesh
    sweep_points: int = 60
    reference_order: int = 6
    settings: tuple[str, ...] = ()  # of every case in `many`
    magnets: int = 16  # of the Halbach ring
    tubes: int = 12  # of the shells
    draws: int = 60  # that the cost of a sampled solve is taken from
    rings: tuple[int, ...] = (4, 16, 64, 250)  # magnets, with four tolerances each


TINY = Size(
    rounds=1,
    long_rounds=1,
    small=5000,
    large=8000,
    huge=12_000,
    refine=0.4,
    sweep_points=2,
    reference_order=3,
    settings=("mesh.tolerance=0.05",),
    magnets=4,
    tubes=1,
    draws=10,
    rings=(),
)


@dataclass(frozen=True)
class Row:
    """A line of the report. It gives the median of its values, and holds that against its target."""

    label: str
    values: ArrayLike
    most: float | None = None
    least: float | None = None


class Finished(NamedTuple):
    """A process that has run to its end."""

    seconds: float
    megabytes: float  # at its peak
    result: Any  # what it printed or, from `script` and `command`, its parsed JSON


def seconds_of(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(timers: Sequence[Callable[[], float]], rounds: int) -> NDArray:
    """Seconds, as (timers, rounds). The timers alternate, so that a drift in the machine's speed meets them all."""
    return np.array([[timer() for timer in timers] for _ in range(rounds)]).T


def process(*arguments: str | Path) -> Finished:
    seconds, megabytes, printed = json.loads(subprocess.check_output([sys.executable, "-c", WATCHER, *arguments]))
    return Finished(seconds, megabytes, printed)


def script(name: str) -> Finished:
    """Run a script of this folder that prints JSON."""
    finished = process(sys.executable, ROOT / "benchmarks" / name)
    return finished._replace(result=json.loads(finished.result))


def command(
    verb: str, case: str | Path, *settings: str, jobs: int = 1, plots: bool = False, flags: Sequence[str] = ()
) -> Finished:
    """Run isfem on a file or on the shipped case of that name, into a fresh folder."""
    path = case if isinstance(case, Path) else ROOT / f"cases/{case}.toml"
    with tempfile.TemporaryDirectory() as folder:
        options = ["--out", folder, f"--jobs={jobs}", *(f"--set={each}" for each in settings)]
        options += [] if plots else ["--no-plots"]
        finished = process(Path(sys.executable).with_name("isfem"), verb, path, *options, *flags)
        return finished._replace(result=json.loads(Path(folder, f"{verb}.json").read_text(encoding="utf-8")))
