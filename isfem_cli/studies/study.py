"""What all studies share: a sweep falls into groups of points, each of which can be worked out by itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from isfem_cli.case.load import Case
from isfem_cli.studies.models.grid import Grid
from isfem_cli.studies.models.point import Point
from isfem_cli.studies.results import PointResult
from isfem_cli.studies.run import Run

Value = TypeVar("Value")


class Workbench:
    """The cases of a run, with what one process keeps of them between tasks."""

    def __init__(self, cases: Sequence[Case], run: Run) -> None:
        self.cases, self.case, self.run = cases, cases[0], run
        self.grids = [Grid(case, run, number=i, label=case.name * (len(cases) > 1)) for i, case in enumerate(cases)]
        self._last: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Only the last is kept, since it may hold a mesh and its factor."""
        if key not in self._last:
            self._last.clear()
            for grid in self.grids:
                grid.release()
            self._last[key] = make()
        return self._last[key]


@dataclass(frozen=True)
class Group:
    case: int
    points: tuple[int, ...]


class Study(ABC):
    """Each kind is a frozen dataclass of its options."""

    command: ClassVar[str]

    @abstractmethod
    def groups(self, bench: Workbench) -> list[Group]:
        """This checks every point, before any is solved."""

    @abstractmethod
    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        """A result's field lasts until the next one is asked for."""

    @property
    def options(self) -> dict[str, Any]:
        """By the names of its command's own options."""
        return dict(vars(self))

    def sure_files(self, case: Case) -> list[str]:
        """The endings of the files that it is bound to write, so that one in the way is met before the work."""
        return []

    def spares(self, options: Mapping[str, Any]) -> bool:
        """Whether an earlier run with these options found more than this one will, and so must be kept."""
        return False

    def agreeing_releases(self, case: Case) -> list[str]:
        """The earlier releases whose tasks give this one's numbers for the case, so that their checkpoints resume."""
        return []

    def spreads_inside(self, bench: Workbench, groups: Sequence[Group]) -> bool:
        """Whether the workers are better used on the samples or starts of a point than on whole points."""
        return False


class GridStudy(Study):
    """One that looks at each point by itself."""

    @abstractmethod
    def at(self, point: Point) -> PointResult: ...

    def groups(self, bench: Workbench) -> list[Group]:
        return [Group(case, tuple(points)) for case, grid in enumerate(bench.grids) for points in grid.groups()]

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        return bench.grids[group.case].visit(group.points, self.at)
