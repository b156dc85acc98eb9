"""Measure how often `pf_bounds` hold the true Pf, and how near `mesh_error` is to the true error, on closed forms.

Usage: python -m benchmarks.bounds [--count N] [--first SEED] [--jobs N] [--family NAME] [--set NAME=VALUE] [--each]
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median

from threadpoolctl import threadpool_limits

import isfem
from benchmarks.closed_forms import FAILURE, OUTPUT, ExactCase, generate
from benchmarks.families import FAMILIES

DEFAULT_TOLERANCE = 0.002
NOTABLE_ERROR = 1e-5  # a smaller error matters to no one, and may be small by chance


@dataclass(frozen=True)
class Trial:
    """What isfem said of one case, beside the truth. Errors are shares of the true value; a refusal has NaNs."""

    case: ExactCase
    seconds: float
    refusal: str | None = None
    warnings: tuple[str, ...] = ()
    low: float = math.nan
    high: float = math.nan
    true_error: float = math.nan
    mesh_error: float = math.nan
    tolerance: float = math.nan
    unknowns: int = 0

    @property
    def holds(self) -> bool:
        return self.low <= self.case.pf <= self.high

    @property
    def width(self) -> float:
        return self.high / self.low if self.low > 0 else math.inf

    @property
    def within_tolerance(self) -> bool:
        return self.true_error <= self.tolerance

    @property
    def ratio(self) -> float:
        """The estimated error over the true one."""
        return self.mesh_error / self.true_error if self.true_error else math.inf

    def __str__(self) -> str:
        head = f"{self.case.seed:4} {self.case.family:16} Pf {self.case.pf:.3e}"
        if self.refusal:
            return f"{head} refused: {self.refusal}"
        line = (
            f"{head} {'in ' if self.holds else 'OUT'} [{self.low:.3e}, {self.high:.3e}]"
            f"  error {self.true_error:.1e}, estimated {self.mesh_error:.1e}"
            f"  {self.unknowns:6} unknowns {self.seconds:5.1f} s"
        )
        return "\n       warning: ".join([line, *self.warnings])


def run_case(seed: int, family: str | None = None, settings: Sequence[str] = ()) -> Trial:
    """Solve the case of one seed, on one thread."""
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        exact = generate(seed, family)
        for name, text in (exact.files | {"case.toml": exact.text}).items():
            Path(folder, name).write_text(text, encoding="utf-8")
        start = time.perf_counter()
        try:
            case = isfem.load(Path(folder, "case.toml"), settings)
            result = isfem.solve(case, jobs=1, plots=False)
        except isfem.IsfemError as error:
            return Trial(exact, time.perf_counter() - start, refusal=error.message)
        seconds = time.perf_counter() - start

    (point,) = result.document["points"]
    output = point["outputs"][OUTPUT]
    low, high = point["failures"][FAILURE]["pf_bounds"]
    return Trial(
        exact,
        seconds,
        warnings=tuple(result.warnings),
        low=low,
        high=high,
        true_error=abs(output["nominal"] / exact.nominal - 1),
        mesh_error=abs(output["mesh_error"] / exact.nominal),
        tolerance=case.data.get("mesh", {}).get("tolerance", DEFAULT_TOLERANCE),
        unknowns=point["mesh"]["unknowns"],
    )


def run_cases(
    seeds: Iterable[int], family: str | None = None, settings: Sequence[str] = (), jobs: int = 1
) -> Iterator[Trial]:
    """The trial of each seed, in order."""
    run = partial(run_case, family=family, settings=settings)
    if jobs == 1:
        yield from map(run, seeds)
        return
    with ProcessPoolExecutor(jobs, mp_context=get_context("spawn")) as pool:
        yield from pool.map(run, seeds)


def _share(flags: Sequence[bool]) -> str:
    return f"{fmean(flags):.1%}" if flags else "-"


def _median(values: Sequence[float], form: str = ".3g") -> str:
    return format(median(values), form) if values else "-"


def bounds_columns(trials: Sequence[Trial]) -> dict[str, str]:
    """A refusal counts against each share, and as infinitely wide, so that refusing cannot improve the score."""
    widths = [trial.width for trial in trials]
    answered = [trial for trial in trials if not trial.refusal]
    return {
        "cases": str(len(trials)),
        "hold": _share([trial.holds for trial in trials]),
        "median width": _median(widths),
        "largest": f"{max(widths):.3g}",
        "in tolerance": _share([trial.within_tolerance for trial in trials]),
        "median unknowns": _median([trial.unknowns for trial in answered], ".0f"),
        "median s": _median([trial.seconds for trial in trials], ".1f"),
        "longest": f"{max(trial.seconds for trial in trials):.1f}",
        "warned": str(sum(bool(trial.warnings) for trial in trials)),
        "refused": str(len(trials) - len(answered)),
    }


def estimate_columns(trials: Sequence[Trial], least_error: float = 0) -> dict[str, str]:
    ratios = [trial.ratio for trial in trials if trial.true_error >= least_error]
    return {
        "cases": str(len(ratios)),
        "median": _median(ratios),
        "within 3": _share([1 / 3 <= ratio <= 3 for ratio in ratios]),
        "under 1/3": _share([ratio < 1 / 3 for ratio in ratios]),
        "over 3": _share([ratio > 3 for ratio in ratios]),
    }


def by_family(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """The trials of each family that has any, and then all of them."""
    groups = {family: [trial for trial in trials if trial.case.family == family] for family in FAMILIES}
    return {name: group for name, group in (groups | {"all": list(trials)}).items() if group}


def print_table(title: str, columns: Callable[[Sequence[Trial]], dict[str, str]], trials: Sequence[Trial]) -> None:
    rows = {name: columns(group) for name, group in by_family(trials).items()}
    heads = {head: head for head in rows["all"]}
    print(f"\n{title}")
    for name, row in ({"family": heads} | rows).items():
        print(f"{name:16}", *(cell.rjust(max(len(head), 8) + 1) for head, cell in row.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200, help="how many cases")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many cases to run at once")
    parser.add_argument("--family", choices=FAMILIES, help="only this family")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change every case")
    parser.add_argument("--each", action="store_true", help="print a line for each case")
    parser.add_argument("--show", action="store_true", help="print the text of the first case, and run nothing")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1 or options.first < 0:
        parser.error("--count and --jobs must be at least 1, and --first at least 0")
    if options.show:
        print(generate(options.first, options.family).text, end="")
        return

    trials = []
    seeds = range(options.first, options.first + options.count)
    for trial in run_cases(seeds, options.family, options.set, options.jobs):
        trials.append(trial)
        if options.each or trial.refusal:
            print(trial, flush=True)

    print_table("The bounds on Pf, whose width is high / low", bounds_columns, trials)
    print_table("mesh_error over the true error", estimate_columns, trials)
    notable = partial(estimate_columns, least_error=NOTABLE_ERROR)
    print_table(f"The same, where the true error is above {NOTABLE_ERROR:g} of the value", notable, trials)


if __name__ == "__main__":
    main()
