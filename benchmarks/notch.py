"""What TEAM 15 costs, with its 41 positions and 4 tolerances, against two scripts in NGSolve."""

import math
from collections.abc import Iterator

from measuring import TINY, Finished, Row, Size, command, in_turn, script

PEAK = 2347.9  # µH at x = 9 mm, by edge elements of degree 3 on a converged grid
OHMS_PER_MICROHENRY = 2e-6 * math.pi * 900
_NODES = 7  # the fewest that show the curvature in the slot's length, its depth and the conductivity


def notch(size: Size) -> Iterator[Row]:
    if size is TINY:
        yield Row("team15: one nominal position [s]", command("solve", "team15", "x=9", flags=["--nominal"]).seconds)
        return
    runs: dict[str, Finished] = {}
    starts = {
        "yardstick": lambda: script("maglev_ngsolve.py"),
        "ours": lambda: command("solve", "team15"),
        "edges": lambda: script("notch_ngsolve.py"),
    }

    def timed(name: str) -> float:
        runs[name] = starts[name]()
        return runs[name].seconds

    yardstick, ours, edges = in_turn([lambda name=name: timed(name) for name in starts], size.long_rounds)
    peak = runs["ours"].result["points"][18]["outputs"]["inductance_change"]["nominal"]
    yield Row("team15: 41 positions and 4 tolerances [s]", ours)
    yield Row("  in runs of maglev_ngsolve.py", ours / yardstick, most=12)
    yield Row("  its peak memory [MB]", runs["ours"].megabytes, most=2000)
    yield Row("  its error at the peak [%]", 100 * abs(peak / PEAK - 1))
    yield Row("  NGSolve: one slot at one position [s]", edges)
    yield Row(
        "    its error at the peak [%]", 100 * abs(runs["edges"].result["im"][0] / OHMS_PER_MICROHENRY / PEAK - 1)
    )
    yield Row(f"    isfem, times faster than {_NODES} of those", _NODES * edges / ours, least=5)
