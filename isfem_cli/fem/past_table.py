"""How far a device drives its steel past the last row of a B-H table, and what the way on from there changes."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.escape import axes
from isfem_cli.fem.device import OWN_INDUCTANCE, Medium, Request
from isfem_cli.fem.functionals import functional_for
from isfem_cli.fem.saturated import SaturatedPart

_RADIUS = 3.0  # standard deviations, of the draw that stands for the scatter
_NEGLIGIBLE = 1e-3  # share of a region's ∫ H·B dV; below it, no second solve is needed
# A field function has moved if it did by this share of its value, and by this share of the parts that cancel in it.
_OF_VALUE, _OF_PARTS = 1e-2, 1e-3


@dataclass(frozen=True)
class PastTable:
    """A part's field functions in one state, for two ways in which its B-H curves may go on."""

    draw: Array | None  # None at the inputs' means
    medium: Medium  # the steel that is furthest past its table
    reached: float  # the mean |B| of what lies past the table
    as_in_vacuum: Array
    gradually: Array


# The points along a `peak` all ask about the same parts.
_KNOWN: WeakKeyDictionary[SaturatedPart, dict[bool, PastTable | None]] = WeakKeyDictionary()


def past_table(part: SaturatedPart, scattering: bool) -> PastTable | None:
    """At the means or, with `scattering`, in the draw that loads the steel most. None where the tables suffice."""
    known = _KNOWN.setdefault(part, {})
    if scattering not in known:
        known[scattering] = _compared(part, scattering)
    return known[scattering]


def _compared(part: SaturatedPart, scattering: bool) -> PastTable | None:
    draw = _hardest_draw(part) if scattering and part.dimensions else None
    values, x = part.solved(draw)
    device = part.physics.device
    gradual = {each: replace(each, curve=each.curve.gradual()) if each.curve else each for each in device.media}
    # For each region: the share of its ∫ H·B dV that the way on decides, and the mean |B| past the table.
    found: dict[int, tuple[float, float]] = {}
    for region, (b, volume) in part.steel(draw).by_region(x).items():
        curve, onward = device.media[region].curve, gradual[device.media[region]].curve
        if curve and onward and (past := b > curve.last).any():
            h = curve.field(b)[0]
            share = np.abs((h - onward.field(b)[0]) * b * volume).sum() / (h * b * volume).sum()
            found[region] = float(share), float(np.average(b[past], weights=volume[past]))
    if not found or found[worst := max(found, key=found.__getitem__)][0] < _NEGLIGIBLE:
        return None
    physics = part.physics.sharing_operator(replace(device, media=[gradual[each] for each in device.media]))
    other = SaturatedPart(physics, part.requests, part.inputs, start=part.job(0)[0].solution).solved(draw)[0]
    noise = [_OF_PARTS * _gross(part, request, x) for request in part.requests]
    moved = np.abs(other - values) > np.maximum(_OF_VALUE * np.abs(values), noise)
    return PastTable(draw, device.media[worst], found[worst][1], values, np.where(moved, other, values))


def _hardest_draw(part: SaturatedPart) -> Array:
    """Each variable counts by how much it raises the steel's load, in the field's linearisation about the means."""
    along = _RADIUS * axes(part.inputs, part.dimensions)
    u = np.vstack([np.zeros(part.inputs.count), along])
    loads = np.zeros(len(u))
    for draw, x in part.linearised(u):
        loads[draw] = part.steel(u[draw]).load(x)
    up, down = np.maximum(loads[1:] - loads[0], 0).reshape(2, -1)
    direction = np.where(up >= down, up, -down)
    return part.inputs.embed(part.dimensions, _RADIUS * direction[None] / (np.linalg.norm(direction) or 1))[0]


def _gross(part: SaturatedPart, request: Request, x: Array) -> float:
    """The size that a field function would have if nothing in it cancelled."""
    if isinstance(request.target, int):
        both = (functional_for(part.physics, Request(each, request.target)) for each in ("b_x", "b_y"))
        return sum(abs(each.nominal(x)) for each in both)
    if request.function in ("energy", OWN_INDUCTANCE):  # these are positive
        return 0.0
    terms = functional_for(part.physics, request).terms
    return sum(abs(term.factor.nominal) * np.abs(term.form.by_element(x)).sum() for term in terms)
