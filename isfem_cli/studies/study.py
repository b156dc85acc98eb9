"""What all studies share: a sweep falls into groups of points, each of which can be worked out by itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar

from isfem_cli.case.load import Case
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.results import Entry, PointResult
from isfem_cli.studies.specifications import check_specifications


@dataclass(frozen=True)
class Group:
    """Points of one case that share work, and so are one task."""

    case: int
    points: tuple[int, ...]


class Subject(Enum):
    """A topic of a study's results, which decides the files and pictures that they get."""

    SCATTER = auto()  # the outputs' moments and expansions
    FAILURES = auto()
    SWEEP = auto()  # how those change from point to point
    DESIGNS = auto()
    FLIGHTS = auto()


class Study(ABC):
    """The work of one command. Each kind is a frozen dataclass of its options, named in `studies/table.py`."""

    command: ClassVar[str]
    heading: ClassVar[str]  # in the report
    subjects: ClassVar[frozenset[Subject]]

    @abstractmethod
    def groups(self, bench: Workbench) -> list[Group]:
        """This checks every point, before any is solved."""

    @abstractmethod
    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        """A result's field lasts until the next one is asked for."""

    def conclusions(self, bench: Workbench, points: Sequence[Entry]) -> dict[str, Any]:
        """The parts of the result document that follow from all its points together."""
        return {}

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


class PointStudy(Study):
    """A study that looks at each point by itself, through its simulator."""

    @property
    def at_means(self) -> bool:
        """Whether it asks about no draw."""
        return False

    @property
    def asks_once(self) -> bool:
        """Whether it takes what is level along a sweep from the first point, so that the others need not offer it."""
        return False

    @abstractmethod
    def at(self, simulator: Simulator, precedent: Precedent) -> PointResult: ...

    def groups(self, bench: Workbench) -> list[Group]:
        return sweep_groups(bench)

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        return bench.sweeps[group.case].visit(group.points, self.at, self.at_means, self.asks_once)


def sweep_groups(bench: Workbench) -> list[Group]:
    for each, sweep in zip(bench.cases, bench.sweeps, strict=True):
        check_specifications(each, sweep.parameters, bench.run)
    return [Group(case, tuple(points)) for case, sweep in enumerate(bench.sweeps) for points in sweep.groups()]
