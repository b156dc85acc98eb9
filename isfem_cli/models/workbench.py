"""The cases of a run, as one process holds them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from isfem_cli.case.load import Case, checked_case
from isfem_cli.case.own_functions import own_functions, with_own_functions
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.sweep import sweep_points
from isfem_cli.cautions import Kind
from isfem_cli.models.plans import Parameters
from isfem_cli.models.simulator import Address, Simulator
from isfem_cli.models.sweep import Sweep
from isfem_cli.physics.table import VOCABULARY
from isfem_cli.running.run import Run

Value = TypeVar("Value")
# A case's name, its tables, the files that it names, and the caller's functions.
Recipe = tuple[str, Mapping[str, Any], Mapping[str, bytes], Mapping[str, Callable[..., Any]]]


class Workbench:
    """The cases of a run with their sweeps, and what this process keeps of them between tasks."""

    def __init__(self, cases: Sequence[Case], run: Run) -> None:
        self.cases, self.case, self.run = cases, cases[0], run
        self.sweeps = [
            Sweep(sweep_points(case), partial(SweepPoint.of, case), run, number, case.name * (len(cases) > 1))
            for number, case in enumerate(cases)
        ]
        self._last: dict[Hashable, Any] = {}
        for text in (text for case in cases for text in case.cautions):
            run.warn(Kind.INPUT, text)

    @property
    def parameters(self) -> Sequence[Parameters]:
        """Of each point of the first case's sweep."""
        return self.sweeps[0].parameters

    @property
    def set_up_elsewhere(self) -> Callable[[], "Workbench"]:
        """What makes the same workbench in a worker. It pickles, and needs no file of the user's."""
        recipes = [
            (case.name, case.data, case.files, {name: x.function for name, x in own_functions(case.vocabulary).items()})
            for case in self.cases
        ]
        return partial(_rebuilt, recipes, self.run.seed)

    def kept(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Only the last is kept, since it may hold a mesh and its factor."""
        if key not in self._last:
            self._last.clear()
            self._last[key] = make()
        return self._last[key]

    def simulator(self, address: Address) -> Simulator:
        return self.kept(address, lambda: self.sweeps[address.case].simulator(address.point))


def _rebuilt(recipes: Sequence[Recipe], seed: int) -> Workbench:
    cases = [
        checked_case(dict(data), with_own_functions(VOCABULARY, functions), name, files)
        for name, data, files, functions in recipes
    ]
    return Workbench(cases, Run(seed))
