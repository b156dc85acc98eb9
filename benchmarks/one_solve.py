"""T1, the unit of the solver's cost. No other benchmark reaches past isfem's public interface."""

from collections.abc import Callable, Sequence
from pathlib import Path

from isfem_cli.case.load import load_case
from isfem_cli.fem.lattice import Lattice
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.models.plans import FieldPlans
from isfem_cli.models.workbench import Workbench
from isfem_cli.physics.table import PHYSICS, VOCABULARY
from isfem_cli.running.run import Run


def unknowns_of(path: Path, settings: Sequence[str]) -> int:
    """Of the mesh that the study of a case's first point adapts."""
    return Workbench([load_case(path, VOCABULARY, settings)], Run()).sweeps[0].simulator(0).mesh.unknowns


def one_solve(path: Path, settings: Sequence[str]) -> Callable[[], object]:
    """Mesh a case's first point as its study does. What is returned assembles, factorises and solves on that mesh.

    It reads no output. With saturating steel, it runs all of Newton's method.
    """
    run = Run()
    simulator = Workbench([load_case(path, VOCABULARY, settings)], run).sweeps[0].simulator(0)
    (place,) = FieldPlans(simulator.point, run).planned([simulator.point], {}).values()
    physics, mesh = PHYSICS[place.plan.layout.model.physics], simulator.mesh
    return lambda: analyses_of([physics(place.plan.device, Lattice(mesh.mesh, mesh.order)).system([])])[0].solution(0)
