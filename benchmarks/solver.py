"""The solver alone: a study from the first mesh to the moments, in units of one deterministic solve, T1.

The mesh is adapted and halved to the wanted size beforehand, and that is not counted.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from measuring import ROOT, Row, Size, command, in_turn, seconds_of
from numpy.typing import NDArray
from one_solve import one_solve, unknowns_of

import isfem


def refine_for(unknowns: int, path: Path, settings: Sequence[str]) -> float:
    """The `mesh.refine` that comes nearest to so many unknowns.

    Each whole factor of 2 makes four times as many. The rest is found by bisection, on the small meshes alone.
    """
    sizes = {1.0: unknowns_of(path, settings)}
    halvings = max(int(np.log2(unknowns / sizes[1.0]) // 2), 0)
    wanted = unknowns / 4**halvings
    sizes[2.0] = 4 * sizes[1.0]
    low, high = 1.0, 2.0
    for _ in range(5):
        if any(abs(size / wanted - 1) < 0.05 for size in sizes.values()):
            break
        rest = (low + high) / 2
        sizes[rest] = unknowns_of(path, [*settings, f"mesh.refine={rest}"])
        low, high = (rest, high) if sizes[rest] < wanted else (low, rest)
    return 2**halvings * min(sizes, key=lambda rest: abs(sizes[rest] / wanted - 1))


class SizedCase:
    """One point of a shipped case, on a mesh of about so many unknowns."""

    def __init__(self, name: str, unknowns: int, *settings: str) -> None:
        self.name, self._path = name, ROOT / f"cases/{name}.toml"
        self.settings = (*settings, f"mesh.refine={refine_for(unknowns, self._path, settings):g}")
        self._case = isfem.load(self._path, self.settings)
        self.unknowns = unknowns_of(self._path, self.settings)

    def seconds(self, rounds: int) -> NDArray:
        """Of T1 and of the study, as (2, rounds)."""
        solve = one_solve(self._path, self.settings)

        def single() -> float:
            """The faster of two, since the first may pay for memory that the study has just given back."""
            return min(seconds_of(solve), seconds_of(solve))

        return in_turn([single, lambda: isfem.solve(self._case).document["seconds"]["solve"]], rounds)

    def megabytes(self) -> float:
        return command("solve", self.name, *self.settings).megabytes


def in_t1(case: SizedCase, size: Size, most: float | None = None) -> Iterator[Row]:
    single, study = case.seconds(size.rounds)
    yield Row(f"{case.name}, {case.unknowns} unknowns: T1 [s]", single)
    yield Row("  the study [T1]", study / single, most=most)


def small_and_large(name: str, size: Size, most: float, *settings: str) -> Iterator[Row]:
    yield from in_t1(SizedCase(name, size.small, *settings), size)
    large = SizedCase(name, size.large, *settings)
    yield from in_t1(large, size, most)
    yield Row("  peak memory of the command [MB]", large.megabytes(), most=1000)


def maglev(size: Size) -> Iterator[Row]:
    return small_and_large("maglev", size, 1.6, "set_gap=2")


def ten_steels(size: Size) -> Iterator[Row]:
    return small_and_large("ten_steels", size, 3)


def saturation(size: Size) -> Iterator[Row]:
    return in_t1(SizedCase("holding_magnet", size.small), size, most=5)


def million(size: Size) -> Iterator[Row]:
    large, huge = (SizedCase("maglev", unknowns, "set_gap=2") for unknowns in (size.large, size.huge))
    yield Row(f"maglev, {huge.unknowns} unknowns: peak memory [MB]", huge.megabytes(), most=6000)
    (single, study), (huge_single, huge_study) = large.seconds(size.long_rounds), huge.seconds(size.long_rounds)
    yield Row("  the study [s]", huge_study)
    growth = (huge_study / study) / (huge_single / single)
    yield Row(f"  its growth from {large.unknowns} unknowns [T1's growth]", growth, most=1)
