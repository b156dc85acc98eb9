"""What a tolerance on every part costs: against one solve, against sampling and against a script for NGSolve."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from many_cases import ring_of, shells_of
from measuring import Finished, Row, Size, command, script
from numpy.typing import NDArray

# Of cases/halbach.toml, from surface currents and their images, at 2^19 quasi-random draws.
RING_REFERENCES = {
    "main": ("the main field's std", 0.00083985, 1),
    "b2": ("b2's std", 0.00067244, 1),
    "impurity": ("the impurity's std", 20.43, 1),
    "pf": ("Pf", 0.00204, 15),
}  # each with its name, and the error that it may have in %
FEW_DRAWS = 10


def many(size: Size) -> Iterator[Row]:
    """Every time is that of a whole process, with one job and no pictures."""
    with tempfile.TemporaryDirectory() as folder:
        yield from ring(size, Path(folder))
        yield from shells(size, Path(folder))
        yield from valve(size)
        yield from growth(size, Path(folder))


def alternated(sides: Sequence[Callable[[], Finished]], rounds: int) -> tuple[NDArray, list[Any]]:
    """The seconds, as (sides, rounds), and each side's result."""
    runs = [[run() for run in sides] for _ in range(rounds)]
    return np.array([[run.seconds for run in each] for each in runs]).T, [run.result for run in runs[0]]


def side(size: Size, case: str | Path, *flags: str, verb: str = "solve") -> Callable[[], Finished]:
    return partial(command, verb, case, *size.settings, flags=flags)


def ring(size: Size, folder: Path) -> Iterator[Row]:
    sides = [
        side(size, ring_of(size.magnets, folder, main_alone=True), "--nominal"),
        partial(script, "halbach_ngsolve.py"),
        side(size, ring_of(size.magnets, folder)),
    ]
    (single, theirs, study), (_, their_values, document) = alternated(sides, size.long_rounds)
    yield Row(f"halbach, {4 * size.magnets} tolerances: the study [s]", study)
    yield Row("  [one nominal solve of its main field]", study / single, most=6)
    yield Row("  the NGSolve script [s]", theirs)
    yield Row("  speed-up over the script", theirs / study, least=3)
    if size.magnets == Size.magnets:  # the references hold for no other ring
        yield from ring_errors(their_values, document)


def ring_errors(their_values: dict[str, float], document: dict[str, Any]) -> Iterator[Row]:
    (point,) = document["points"]
    ours = {name: output["std"] for name, output in point["outputs"].items()}
    ours["pf"] = point["failures"]["uneven"]["pf"]
    for key, (quantity, reference, most) in RING_REFERENCES.items():
        for name, found in {"the script": their_values, "isfem": ours}.items():
            yield Row(f"  error in {quantity}: {name} [%]", 100 * abs(found[key] / reference - 1), most=most)


def shells(size: Size, folder: Path) -> Iterator[Row]:
    case = shells_of(size.tubes, folder)
    (single, study), _ = alternated([side(size, case, "--nominal"), side(size, case)], size.long_rounds)
    yield Row(f"shells, {2 * size.tubes + 1} tolerances: the study [s]", study)
    yield Row("  [its nominal run]", study / single, most=10)


def valve(size: Size) -> Iterator[Row]:
    """A sampled solve is what one more draw of the direct model costs."""
    at_stroke = partial(side, size, "valve", "--set=stroke=2")
    sampled = partial(at_stroke, "--model=direct", "--method=lhs", verb="reliability")
    sides = [
        at_stroke("--nominal"),
        at_stroke(),
        sampled(f"--samples={FEW_DRAWS}"),
        sampled(f"--samples={FEW_DRAWS + size.draws}"),
    ]
    (single, study, few, more), _ = alternated(sides, size.long_rounds)
    draw = (more - few) / size.draws
    yield Row("valve, one stroke: a sampled solve [s]", draw)
    yield Row("  the study [sampled solves]", study / draw, most=25)
    yield Row("  the study less its nominal run [sampled solves]", (study - single) / draw, most=25)


def growth(size: Size, folder: Path) -> Iterator[Row]:
    """One run of each ring. With linear growth beyond the mesh's own, the cost per tolerance and unknown is level."""
    costs = []
    for magnets in size.rings:
        seconds, megabytes, document = side(size, ring_of(magnets, folder))()
        unknowns = document["points"][0]["mesh"]["unknowns"]
        yield Row(f"a ring of {4 * magnets} tolerances, {unknowns} unknowns: the study [s]", seconds)
        yield Row("  peak memory [MB]", megabytes, most=4000)
        costs.append((4 * magnets, np.array([seconds, megabytes]) / (magnets * unknowns)))
    for (fewer, before), (more, after) in pairwise(costs):
        for name, ratio in zip(("time", "memory"), after / before, strict=True):
            yield Row(f"{fewer} to {more} tolerances: growth of {name} [linear × the mesh's]", ratio, most=1)
