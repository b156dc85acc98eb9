"""What whole jobs cost: starting up, a sweep on two cores, a scan, an operating point and a design."""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import ROOT, Finished, Row, Size, command, in_turn, process, seconds_of
from numpy.typing import NDArray

import isfem


def start_up(size: Size) -> Iterator[Row]:
    runs: list[Finished] = []

    def small_study() -> float:
        runs.append(command("solve", "maglev_gaps", "mesh.refine=0.36"))
        return runs[-1].seconds

    def imports() -> float:
        return process(sys.executable, "-c", "import numpy, scipy.sparse.linalg, gmsh").seconds

    bare, whole = in_turn([imports, small_study], size.rounds)
    nodes = runs[0].result["points"][1]["mesh"]["nodes"]
    yield Row(f"maglev_gaps, {nodes} nodes, three gaps: the process [s]", whole)
    yield Row("  [bare import of numpy, sparse LU and gmsh]", whole / bare, most=3)
    yield Row("  peak memory [MB]", [run.megabytes for run in runs], most=218)


def with_one_job_and_two(rounds: int, case: str, *settings: str) -> NDArray:
    return in_turn([lambda jobs=jobs: command("solve", case, *settings, jobs=jobs).seconds for jobs in (1, 2)], rounds)


def cores(size: Size) -> Iterator[Row]:
    sweep = f"sweep.set_gap={{from=1,to=3,points={size.sweep_points}}}"
    one, two = with_one_job_and_two(size.long_rounds, "maglev", sweep, f"mesh.refine={size.refine}")
    yield Row(f"maglev, {size.sweep_points} gaps: one job [s]", one)
    yield Row("  speed-up with two", one / two, least=1.7)
    one, two = with_one_job_and_two(size.rounds, "motor_weight")
    yield Row("motor_weight, a small run: two jobs [one job]", two / one)


def scan(size: Size) -> Iterator[Row]:
    """Everything from the case to the last Pf, meshing included."""
    case = isfem.load(ROOT / "cases/tube_rectangular.toml", [f"mesh.refine={size.refine}"])
    timers = [lambda each=each: seconds_of(lambda: isfem.solve(each)) for each in (case.set(z=5), case)]
    one, whole = in_turn(timers, size.rounds)
    yield Row("tube_rectangular: one position [s]", one)
    yield Row("  41 positions [one position]", whole / one, most=3)


def operating_point(size: Size) -> Iterator[Row]:
    """The guideway at one gap, with its current as an unknown, against the same with it as one more variable."""
    plain = "set_gap=3", "outputs.gain=0", "outputs.stiffness=0", *size.settings
    with tempfile.TemporaryDirectory() as folder:
        text = (ROOT / "cases/guideway.toml").read_text(encoding="utf-8")
        random = 'current = { distribution = "normal", mean = -0.26, std = 0.27 }'
        (drawn := Path(folder, "drawn.toml")).write_text(re.sub(r"\[unknowns\]\n.*", random, text), encoding="utf-8")
        sides = [(drawn, plain), ("guideway", plain), ("guideway", ("set_gap=3", *size.settings))]
        timers = [lambda case=case, own=own: command("solve", case, *own).seconds for case, own in sides]
        variable, unknown, whole = in_turn(timers, size.rounds)
    yield Row("guideway, with the current as a random variable [s]", variable)
    yield Row("  with it as an unknown [that]", unknown / variable)
    yield Row("  with gain and stiffness as well [that]", whole / variable)


def sizing(size: Size) -> Iterator[Row]:
    finished = command("optimize", "maglev_design", f"mesh.refine={size.refine}")
    yield Row("maglev_design: optimize [s]", finished.seconds, most=60)
    yield Row("  Galerkin solves", finished.result["points"][0]["methods"]["sora"]["solves"])
