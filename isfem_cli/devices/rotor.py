"""From [rotor] to the rotor of a device."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.ring import Ring, leaves_the_domain
from isfem_cli.errors import InputError
from isfem_cli.galerkin.air_gap import AirGap, Modes
from isfem_cli.physics.rotor import Rotor

_ALIKE = 1e-5  # two angles, against a whole turn


def rotor_of(point: SweepPoint, layout: Layout, ring: Ring) -> Rotor:
    table, outline = point.case.file.rotor, layout.outline
    assert table
    radii = (ring.inner, ring.outer) if table.side == "inner" else (ring.outer, ring.inner)
    near, far = outline.edges.radii
    own, other = (outline.outer & (np.maximum(far - each, each - near) < 100 * outline.tolerance) for each in radii)
    gap = AirGap(_modes(layout, own, other, ring), *radii)
    return Rotor(gap, (own, other), [angle_of(point)], ring.shift, point.function(table.speed) if table.speed else None)


def angle_of(point: SweepPoint) -> RandomFunction:
    assert point.case.file.rotor
    return point.function(point.case.file.rotor.angle).map(np.radians)


def _modes(layout: Layout, own: Array, other: Array, ring: Ring) -> Modes:
    outline = layout.outline
    shares = [np.abs(outline.bend[each]).sum() / (2 * np.pi) for each in (own, other)]
    if min(shares) > 1 - _ALIKE:
        return Modes(ring.highest)
    sectors, circles = round(1 / max(*shares, _ALIKE)), own | other
    ends = outline.outer & ~circles & np.isin(outline.ends, outline.ends[circles]).any(axis=1)
    conditions = set(layout.conditions[ends])
    if conditions not in ({"periodic"}, {"antiperiodic"}) or ends.sum() != 4:
        raise leaves_the_domain()
    antiperiodic = conditions == {"antiperiodic"}
    if max(abs(each * sectors - 1) for each in shares) > 10 * _ALIKE * sectors or (antiperiodic and sectors % 2):
        message = f"sectors of {360 * shares[0]:.6g}° make no whole machine" + " with alternating signs" * antiperiodic
        raise InputError(
            message, "rotor", "draw one that repeats a whole number of times, and an even one if `antiperiodic`"
        )
    if ring.shift.nominal or ring.shift.dimensions:
        raise InputError("a rotor that is off centre repeats in no sector", "rotor.shift", "draw the whole machine")
    return Modes(max(ring.highest, 4 * sectors), sectors, antiperiodic)
