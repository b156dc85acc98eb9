"""Measure the product side by side with its yardsticks, in one run, on one thread.

Usage: python benchmarks/run.py [NAME ...]
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from isfem_cli.case.point import SweepPoint
from isfem_cli.case.sweep import sweep_points
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.models.plans import FieldPlans
from isfem_cli.models.workbench import Workbench
from isfem_cli.physics.table import PHYSICS, VOCABULARY

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before numpy loads

import numpy as np

import isfem
from isfem_cli.case.load import load_case
from isfem_cli.running.run import Run
from isfem_cli.studies.solve import Solve

ROOT = Path(__file__).parent.parent
REPEATS = 7
SMALL, LARGE, HUGE = "mesh.refine=0.87", "mesh.refine=2.87", "mesh.refine=6.5"


@dataclass(frozen=True)
class Row:
    label: str
    values: Any
    most: float | None = None
    least: float | None = None


class Study:
    """One point of a case, on a finished mesh."""

    def __init__(self, name: str, *settings: str) -> None:
        self._run = Run()
        case = load_case(ROOT / f"cases/{name}.toml", VOCABULARY, settings)
        self._sweep, point = Workbench([case], self._run).sweeps[0], SweepPoint.of(case, sweep_points(case)[0])
        (place,) = FieldPlans(point, self._run).planned([point], {}).values()
        self._physics = partial(PHYSICS[place.plan.layout.model.physics], place.plan.device)
        view = self._sweep.simulator(0, at_means=True).mesh
        assert view
        self.mesh, self.unknowns = view.mesh, view.unknowns

    def single(self) -> float:
        """T1: assemble, factorise and solve; with saturating steel, all of Newton's method.

        It is the faster of two, since the first may pay for memory that the study has just given back.
        """

        def solve() -> Any:
            return analyses_of([self._physics(self.mesh).system([])])[0].solution(0)

        return min(seconds_of(solve), seconds_of(solve))

    def stochastic(self) -> float:
        """From the finished mesh to the moments."""
        before = self._run.seconds["solve"]
        ((_, result),) = self._sweep.visit([0], Solve().at)
        self.moments = next(iter(result.findings.outputs.values())).statistics.moments
        return self._run.seconds["solve"] - before

    def factorisation(self) -> float:
        operator = self._physics(self.mesh).operator
        return seconds_of(partial(operator.factorise, operator.matrix))


def seconds_of(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(*timers: Callable[[], float], repeats: int = REPEATS) -> Any:
    """(timers, repeats). A row reports the median of the ratios within each turn, since the machine's speed drifts."""
    return np.array([[timer() for timer in timers] for _ in range(repeats)]).T


def process(*arguments: str | Path) -> tuple[float, float]:
    """Its seconds and its peak memory in MB, seen from a fresh parent: a child starts with the peak of its own."""
    watcher = "import resource as r, subprocess as s, sys, time; t = time.perf_counter()\n"
    watcher += "s.run(sys.argv[1:], check=True, capture_output=True)\n"
    watcher += "print(time.perf_counter() - t, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)"
    seconds, megabytes = subprocess.check_output([sys.executable, "-c", watcher, *arguments]).split()
    return float(seconds), float(megabytes)


def command(verb: str, name: str, *settings: str, jobs: int = 1) -> tuple[float, float, dict[str, Any]]:
    """The same, and the result document."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--out", folder, "--no-plots", f"--jobs={jobs}", *(f"--set={each}" for each in settings)]
        cost = process(Path(sys.executable).with_name("isfem"), verb, ROOT / f"cases/{name}.toml", *options)
        return *cost, json.loads(Path(folder, f"{verb}.json").read_text())


def against_one_solve(name: str, target: float, sizes: tuple[str, ...], *settings: str) -> Iterator[Row]:
    for size in sizes:
        study = Study(name, size, *settings)
        single, whole = in_turn(study.single, study.stochastic)
        yield Row(f"{name}, {study.unknowns} unknowns: T1 [s]", single)
        yield Row("  stochastic solve [T1]", whole / single, most=target)
    yield Row("  peak memory of the command [MB]", command("solve", name, size, *settings)[1], most=1000)


def against_ngsolve() -> Iterator[Row]:
    from reference import Maglev, rules

    # The rule is chosen on the small mesh, against the finest one.
    small = Maglev(Study("maglev", SMALL, "set_gap=2").mesh)
    small.first_solve()
    exact = std_of(small, *list(rules())[-1][1:])
    name, nodes, weights = next(rule for rule in rules() if abs(std_of(small, *rule[1:]) / exact - 1) < 1e-3)
    for size in (SMALL, LARGE):
        study = Study("maglev", size, "set_gap=2")
        theirs = Maglev(study.mesh)
        single, first, whole, each = in_turn(
            study.single,
            theirs.first_solve,
            study.stochastic,
            lambda theirs=theirs: seconds_of(lambda: theirs.lifts(nodes[:4])) / 4,
        )
        yield Row(f"NGSolve, {study.unknowns} unknowns: first solve [s]", first)
        yield Row("  each further one [s]", each)
        yield Row("  our T1 [its first solve]", single / first, most=1)
        yield Row(
            "  the stds differ by [%]", 100 * abs(std_of(theirs, nodes, weights) / study.moments.std - 1), most=0.1
        )
        yield Row(f"  Gauss rule {name} [our study]", (first + (len(nodes) - 1) * each) / whole, least=6)
        yield Row("  1000 Latin hypercube samples [our study]", (first + 999 * each) / whole, least=300)


def std_of(model: Any, nodes: Any, weights: Any) -> float:
    lifts = model.lifts(nodes)
    return float(np.sqrt(weights @ (lifts - weights @ lifts) ** 2))


def start_up() -> Iterator[Row]:
    def paper() -> tuple[float, float, dict[str, Any]]:
        return command("solve", "maglev_gaps", "mesh.refine=0.36")

    bare, whole = in_turn(
        lambda: process(sys.executable, "-c", "import numpy, scipy.sparse.linalg, gmsh")[0], lambda: paper()[0]
    )
    _, memory, document = paper()
    yield Row(f"maglev_gaps, {document['points'][1]['mesh']['nodes']} nodes, three gaps: the process [s]", whole)
    yield Row("  [bare import of numpy, sparse LU and gmsh]", whole / bare, most=3)
    yield Row("  peak memory [MB]", memory, most=218)


def million() -> Iterator[Row]:
    _, memory, document = command("solve", "maglev", HUGE, "set_gap=2")
    yield Row(f"maglev, {document['points'][0]['mesh']['unknowns']} unknowns: peak memory [MB]", memory, most=6000)
    studies = (Study("maglev", size, "set_gap=2") for size in (LARGE, HUGE))
    (factor, whole), (huge_factor, huge) = (in_turn(s.factorisation, s.stochastic, repeats=3) for s in studies)
    yield Row("  stochastic solve [s]", huge)
    yield Row("  its growth from 200k [the factorisation's growth]", huge / whole / (huge_factor / factor), most=1)


def cores() -> Iterator[Row]:
    sweep = "sweep.set_gap={from=1,to=3,points=60}"
    one, two = in_turn(*(lambda n=n: command("solve", "maglev", sweep, jobs=n)[0] for n in (1, 2)), repeats=3)
    yield Row("maglev, 60 gaps: one job [s]", one)
    yield Row("  speed-up with two", one / two, least=1.7)
    one, two = in_turn(*(lambda n=n: command("solve", "motor_weight", jobs=n)[0] for n in (1, 2)))
    yield Row("motor_weight, a small run: two jobs [one job]", two / one)


def scan() -> Iterator[Row]:
    """Everything from the case to the last Pf, meshing included."""
    case = isfem.load(ROOT / "cases/tube_rectangular.toml")
    one, whole = in_turn(*(lambda each=each: seconds_of(lambda: isfem.solve(each)) for each in (case.set(z=5), case)))
    yield Row("tube_rectangular: one position [s]", one)
    yield Row("  41 positions [one position]", whole / one, most=3)


def sizing() -> Iterator[Row]:
    seconds, _, document = command("optimize", "maglev_design")
    yield Row("maglev_design: optimize [s]", seconds, most=60)
    yield Row("  Galerkin solves", document["points"][0]["methods"]["sora"]["solves"])


BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "maglev": lambda: against_one_solve("maglev", 1.6, (SMALL, LARGE), "set_gap=2"),
    "ten_steels": lambda: against_one_solve("ten_steels", 3, (SMALL, LARGE)),
    "saturation": lambda: against_one_solve("holding_magnet", 5, ("mesh.refine=1",)),
    "ngsolve": against_ngsolve,
    "start_up": start_up,
    "million": million,
    "cores": cores,
    "scan": scan,
    "sizing": sizing,
}


def main() -> None:
    compileall.compile_dir(ROOT / "isfem_cli", quiet=1)  # as an installed package is
    for name in sys.argv[1:] or BENCHMARKS:
        for row in BENCHMARKS[name]():
            value = np.median(row.values)
            met = (row.least or -np.inf) <= value <= (row.most or np.inf)
            target = f"at most {row.most:g}" if row.most else f"at least {row.least:g}" if row.least else ""
            print(f"{row.label:72} {value:8.4g}   {target}{', MISSED' * (not met)}", flush=True)


if __name__ == "__main__":
    main()
