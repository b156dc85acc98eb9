"""How far a device drives its steel past the last row of a B-H table, and what the way on from there changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.escape import axes
from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.galerkin.choice import analyses_of
from isfem_cli.physics.device import Medium
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities.gross import gross
from isfem_cli.physics.quantities.quantity import Request
from isfem_cli.physics.saturation import Steel

_RADIUS = 3.0  # standard deviations, of the draw that stands for the scatter
_NEGLIGIBLE = 1e-3  # share of a region's ∫ H·B dV; below it, no second solve is needed
# A field function has moved if it did by this share of its value, and by this share of the parts that cancel in it.
_OF_VALUE, _OF_PARTS = 1e-2, 1e-3


@dataclass(frozen=True)
class PastTable:
    """A device's field functions in one state, for two ways in which its B-H curves may go on."""

    draw: Array | None  # None at the inputs' means
    medium: Medium  # the steel that is furthest past its table
    reached: float  # the mean |B| of what lies past the table
    as_in_vacuum: Array  # (positions, requests)
    gradually: Array


def past_table(physics: Physics, analysis: Analysis, requests: Sequence[Request], scattering: bool) -> PastTable | None:
    """At the means or, with `scattering`, in the draw that loads the steel most. None where the tables suffice."""
    system, media = analysis.system, physics.device.media
    if not any(media[region].curve for region in np.unique(physics.mesh.region)):
        return None
    steel = system.nonlinearity
    assert isinstance(steel, Steel)
    positions = range(system.positions)
    position = max(positions, key=lambda each: steel.nominal.load(analysis.solution(each))) if positions[1:] else 0
    draw = _hardest_draw(analysis, position, steel) if scattering and system.dimensions else None
    x = analysis.solution_in(position, draw)
    gradual = {each: replace(each, curve=each.curve.gradual()) if each.curve else each for each in media}
    # For each region: the share of its ∫ H·B dV that the way on decides, and the mean |B| past the table.
    found: dict[int, tuple[float, float]] = {}
    for region, (b, volume) in (steel.nominal if draw is None else steel.at(draw)).by_region(x).items():
        curve, onward = media[region].curve, gradual[media[region]].curve
        if curve and onward and (past := b > curve.last).any():
            h = curve.field(b)[0]
            share = np.abs((h - onward.field(b)[0]) * b * volume).sum() / (h * b * volume).sum()
            found[region] = float(share), float(np.average(b[past], weights=volume[past]))
    if not found or found[worst := max(found, key=found.__getitem__)][0] < _NEGLIGIBLE:
        return None
    (other_way,) = analyses_of([replace(system, nonlinearity=physics.nonlinearity([gradual[each] for each in media]))])
    other_way.start = analysis.solution
    values, other = (
        each.nominal(positions) if draw is None else each.sample(positions, draw[None])[..., 0]
        for each in (analysis, other_way)
    )
    noise = [_OF_PARTS * gross(physics, system, request, x) for request in requests]
    moved = np.abs(other - values) > np.maximum(_OF_VALUE * np.abs(values), noise)
    return PastTable(draw, media[worst], found[worst][1], values, np.where(moved, other, values))


def _hardest_draw(analysis: Analysis, position: int, steel: Steel) -> Array:
    """Each variable counts by how much it raises the steel's load, in the field's linearisation about the means."""
    inputs, dimensions = analysis.system.inputs, analysis.system.dimensions
    u = np.vstack([np.zeros(inputs.count), _RADIUS * axes(inputs, dimensions)])
    loads = np.zeros(len(u))
    state = analysis.state([position], None)
    for draw, step in analysis.steps(position, state, u):
        loads[draw] = steel.at(u[draw]).load(state.solutions[0] + step)
    up, down = np.maximum(loads[1:] - loads[0], 0).reshape(2, -1)
    direction = np.where(up >= down, up, -down)
    return inputs.embed(dimensions, _RADIUS * direction[None] / (np.linalg.norm(direction) or 1))[0]
