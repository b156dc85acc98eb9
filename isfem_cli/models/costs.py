"""What each way of expanding a field costs, in deterministic solves. The rules are rough."""

import numpy as np

from isfem_cli.chaos.basis import term_count
from isfem_cli.chaos.escape import axes
from isfem_cli.chaos.positive_rules import node_count
from isfem_cli.chaos.quadrature import point_count
from isfem_cli.devices.plan import Plan
from isfem_cli.models.answers import field_order
from isfem_cli.models.discretisation import Discretisation

_FLOPS_PER_UNKNOWN = 2e4  # of one solve
_TYPICAL_DRAWS = 22


def galerkin_cost(solved: Discretisation, order: int) -> float:
    """With Q separated terms and r spatial vectors, the mesh is passed Q·r times, and each chaos term costs Q·r²."""
    plan, physics = solved.plan, solved.physics[False]
    order = field_order(plan, order)
    if (own := solved.analyses[False].expansion_cost(order)) is not None:
        return own
    count, moving, unknowns = len(plan.dimensions), len(plan.layout.dimensions), physics.space.size
    motions = (term_count(moving, 2) - 1) * (1 + 6 * _strain(solved))  # a large motion is far from quadratic
    fields = sum(len(each.columns) for each in plan.point.inputs.fields.values())
    separated = 1 + count - moving + 1.5 * motions + term_count(fields, 2) - 1
    vectors = (4 * (count - moving) + 4 * motions) * (3 if physics.rules.phasors else 1)
    dense = (30 * term_count(count, order) + point_count(count, order + 1)) * separated * vectors**2
    cost = separated * vectors / 40 + dense / (_FLOPS_PER_UNKNOWN * unknowns)
    if plan.device.saturating:  # whose one solve is several linear ones
        nodes = node_count(count, order)
        if any(span.count > 3 for span in plan.point.spans.values()):
            return np.inf  # over an unknown's whole range the steel changes too much for one tangent
        return cost / 4 + nodes / 8 * (1 + bool(moving)) + nodes**3 / (_FLOPS_PER_UNKNOWN * unknowns)
    return cost * (1 + plan.scan_length / 20)


def fit_cost(plan: Plan) -> float:
    """Each draw takes a solve, the adjoints of its field functions, and a pass over the elements that move."""
    if plan.device.instants:  # whose slopes take two solves each
        return (
            _TYPICAL_DRAWS
            / 2
            * len(plan.stations)
            * (1 + 2 * len(plan.dimensions))
            * (1 if plan.device.saturating else 0.1)
        )
    functions = len(plan.requests[False]) * (1 if plan.device.positions else plan.scan_length)  # one solve has them all
    return _TYPICAL_DRAWS * len(plan.stations) * (1.5 if plan.device.saturating else 2 + functions / 6)


def _strain(solved: Discretisation) -> float:
    """The largest in any triangle, a standard deviation out."""
    if not (motion := solved.motion):
        return 0.0
    amplitudes = motion.amplitudes(axes(solved.plan.point.inputs, motion.amplitudes.dimensions))
    return float(motion.morph.strain(np.abs(amplitudes).max(axis=1)).max())
