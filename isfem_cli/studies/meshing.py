"""The study of `isfem mesh`."""

from collections.abc import Iterator
from dataclasses import dataclass

from isfem_cli.errors import InputError
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.sweep import Sweep
from isfem_cli.models.workbench import Workbench
from isfem_cli.studies.motion.at_rest import standing
from isfem_cli.studies.results import Findings, PointResult
from isfem_cli.studies.study import Group, PointStudy


@dataclass(frozen=True)
class Meshing(PointStudy):
    """The study that meshes each sweep point, and solves nothing."""

    command, heading, subjects = "mesh", "Mesh", frozenset()
    at_means = True

    def groups(self, bench: Workbench) -> list[Group]:
        return [Group(0, tuple(points)) for points in _sweep(bench).groups()]

    def results(self, bench: Workbench, group: Group) -> Iterator[tuple[int, PointResult]]:
        return _sweep(bench).visit(group.points, self.at, self.at_means)

    def at(self, simulator: Simulator, precedent: Precedent) -> PointResult:
        if not simulator.mesh:
            fix = "use `isfem solve`, or add [model] and the regions"
            raise InputError("a formula model has no mesh", "model", fix)
        return PointResult(simulator.point.parameters, simulator.mesh, Findings(simulator.point.inputs))


def _sweep(bench: Workbench) -> Sweep:
    """A part that flies is meshed where it starts."""
    return Sweep.of(standing(bench.case), bench.parameters, bench.run) if bench.case.file.motion else bench.sweeps[0]
