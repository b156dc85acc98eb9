"""How far the eddy currents that a static field leaves out would matter, to the first order in them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError
from isfem_cli.fem.lattice import Lattice
from isfem_cli.models.boxes import plan_of
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.meshes import Mesher
from isfem_cli.physics.impressed import Impressed, inducing
from isfem_cli.running.run import Run


@dataclass(frozen=True)
class Braking:
    """What each conductor, by name, would do in one state."""

    drags: Mapping[str, float]  # its loss, over the square of the position's rate
    lags: Mapping[str, Mapping[str, float]]  # for each coil: the time by which it delays that coil's flux


def braking_at(point: SweepPoint, position: str, ends: tuple[float, float], run: Run) -> Braking:
    """The point's names must leave the position free. It moves between these ends, which lie close together."""
    ranges = {name: (mean, mean) for name, mean in point.means.items()} | {position: ends}
    plan = plan_of(point.spanning(ranges), run)
    if not (conductors := list(inducing(plan.device).conductors)):
        return Braking({}, {})
    if plan.device.rotor:
        message = (
            f"a static flight leaves out the eddy currents that its rotor induces in {plan.device.named(conductors)}"
        )
        raise InputError(message, "model.physics", "remove the `conductivity` to neglect them")
    mesher = Mesher(run)
    mesh = mesher.start(plan)
    solved = Discretisation(plan, Lattice(mesh.mesh, 2), mesher.motion(plan, mesh).on(mesh))
    physics, analysis = Impressed(plan.device, solved.lattice), solved.analyses[False]
    regions = np.repeat(physics.mesh.region[physics.elements], physics.areas.shape[1])

    def losses(change: Array) -> dict[str, float]:
        voltages = physics.balanced(physics.linkages @ change)
        sums = np.bincount(regions, physics.conductances * voltages**2, len(plan.device.names))
        return {plan.device.names[each]: float(sums[each]) for each in conductors}

    draw = np.eye(plan.point.inputs.count)[plan.point.inputs.names.index(position)]
    way = np.ptp(plan.point.inputs.value(position, np.array([draw, -draw])))
    drags = losses((analysis.solution_in(0, draw) - analysis.solution_in(0, -draw)) / way)
    tangent, lags = analysis.state([0], None).tangent, {}
    for coil, port in analysis.system.ports.items():
        field = tangent.solve(load := analysis.system.operator.vector(port.terms[0]))
        lags[coil] = losses(field / np.sqrt(load @ field)) if load.any() else {}
    return Braking({name: plan.device.depth.nominal * each for name, each in drags.items()}, lags)
