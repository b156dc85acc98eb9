"""The searches from many starts, each as a task whose result does not depend on which others were done before it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.own_functions import own_functions
from isfem_cli.design.problem import Log
from isfem_cli.models.workbench import Workbench
from isfem_cli.running.run import Run
from isfem_cli.running.tasks import Record, Task
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.design.patches import Patches
from isfem_cli.studies.design.search import Search


class Starts:
    """The searches from many starts, as tasks.

    On a field model, every search may use the patches of the very first, which each process repeats for itself.
    """

    def __init__(self, goal: Goal, run: Run, first_method: str, designs: Array) -> None:
        self.goal, self.designs, self._run, self._first_method = goal, designs, run, first_method
        self._base = Patches(goal, run) if goal.case.is_dear else None
        self.done_here: list[Record] = []  # and the path under way, for when the run is interrupted
        self.under_way = Log()

    def tasks(self, method: str) -> Iterator[Task]:
        setting = dict(self.goal.parameters), self._first_method, self.designs
        for number in range(len(self.designs)):
            key = f"start {number} {method} {self.goal.parameters}"
            elsewhere = (
                None if own_functions(self.goal.case.vocabulary) else partial(_elsewhere, *setting, method, number)
            )
            yield Task(key, partial(self.explore, method, number), elsewhere)

    @cached_property
    def _first(self) -> Record:
        return self._search(self._first_method, self.designs[0], self._base)

    def fork(self) -> Patches | None:
        return self._base.fork() if self._base and self._first else None

    def explore(self, method: str, number: int) -> Record:
        first = (method, number) == (self._first_method, 0)
        self.done_here.append(self._first if first else self._search(method, self.designs[number], self.fork()))
        return self.done_here[-1]

    def _search(self, method: str, start: Array, patches: Patches | None) -> Record:
        search = Search(self.goal, method, patches)
        self.under_way = search.log
        with np.errstate(all="ignore"):
            end = search.explore(start)
        obstacle = search.obstacle and search.obstacle.as_data()
        return {
            "end": asdict(end),
            **asdict(search.log),
            "solves": patches.solves if patches else 0,
            "obstacle": obstacle,
        }


def _elsewhere(
    parameters: Mapping[str, float], first_method: str, designs: Array, method: str, number: int, bench: Workbench
) -> Record:
    def starts() -> Starts:
        return Starts(Goal(bench.case, parameters), bench.run, first_method, designs)

    return bench.kept(("starts", *parameters.values()), starts).explore(method, number)
