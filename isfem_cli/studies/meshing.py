"""The study of `isfem mesh`."""

from dataclasses import dataclass

from isfem_cli.errors import InputError
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.simulator import Simulator
from isfem_cli.studies.results import Findings, PointResult
from isfem_cli.studies.study import PointStudy


@dataclass(frozen=True)
class Meshing(PointStudy):
    """The study that meshes each sweep point, and solves nothing."""

    command, heading, subjects = "mesh", "Mesh", frozenset()
    at_means = True

    def at(self, simulator: Simulator, precedent: Precedent) -> PointResult:
        if not simulator.mesh:
            fix = "use `isfem solve`, or add [model] and the regions"
            raise InputError("a formula model has no mesh", "model", fix)
        return PointResult(simulator.point.parameters, simulator.mesh, Findings(simulator.point.inputs))
