"""The size that a field function would have if nothing in it cancelled."""

from dataclasses import replace
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.galerkin.joined import Pose
from isfem_cli.galerkin.system import Joint, System
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities import QUANTITIES
from isfem_cli.physics.quantities.quantity import Request


def gross(physics: Physics, system: System, request: Request, x: Array) -> float:
    """The sum of what each element adds, without signs; at a point, that of all the field's components.

    It is 0 for a function that is positive anyway.
    """
    if request.vertex is not None:
        alike = [each for each in QUANTITIES.values() if (each.takes, each.unit) == ("point", request.quantity.unit)]
        outputs = (each.output(physics, request) for each in alike or [request.quantity])
        return sum(abs(system.operator.value(each.terms, x)) for each in outputs)
    output = request.output(physics)
    if output.energy or output.own:
        return 0.0
    if output.gap and system.joint:
        return abs(output.gap[1].nominal) * _in_gap(system.joint, output.gap[0], x)
    (terms,) = replace(system, outputs=[output]).readings()
    return sum(
        abs(term.factor.nominal) * np.abs(term.form.by_element(x)).sum()
        for term in terms
        if not (term.drives or any(term.rates))
    )


def _in_gap(joint: Joint, reading: Any, x: Array) -> float:
    """A torque comes from a mode and its partner, and a pull from neighbours, so each stands for those as well."""
    state = Pose(joint, np.asarray(joint.angles[0].nominal), joint.shift.nominal).state(joint.read(x))
    sizes = np.abs(state).reshape(4, -1)
    sizes = np.maximum(sizes, sizes[:, joint.gap.modes.partners])
    sizes = np.max([np.roll(sizes, step, axis=1) for step in (-1, 0, 1)], axis=0).ravel()
    return float(sizes @ abs(reading) @ sizes) / 4
