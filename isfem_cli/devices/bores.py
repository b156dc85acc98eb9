"""The clear air around the origin, in which multipoles are taken."""

from functools import cached_property

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.escape import axes
from isfem_cli.devices.layout import Layout
from isfem_cli.errors import InputError
from isfem_cli.physics.device import Device
from isfem_cli.physics.quantities.quantity import Bore

_CHECKED_AT, _FARTHEST = 3.7, 6  # standard deviations
_USED = 0.85  # of the clear radius; the rest is for tolerances that act together


class Bores:
    """The clear air around the origin of one device, at the inputs' means and as each variable moves the parts."""

    def __init__(self, point: SweepPoint, layout: Layout, device: Device) -> None:
        self._point, self._layout, self._device = point, layout, device

    @cached_property
    def _clear(self) -> Array:
        """Which regions are plain air."""
        device = self._device
        clear = ~device.magnetic
        clear[[*device.wound_regions, *device.conductors, *self._layout.tracks]] = False
        return clear

    @cached_property
    def _walls(self) -> Array:
        """The outline's edges at which the plain air ends."""
        outline = self._device.outline
        return np.flatnonzero(outline.outer | self._device.zero_edges | ~self._clear[outline.sides].all(axis=0))

    @cached_property
    def _moved(self) -> tuple[Array, Array, float]:
        """Some draws, the clear radius in each, and the farthest that any part travels."""
        point, layout = self._point, self._layout
        directions = axes(point.inputs, layout.dimensions)
        u = np.vstack([_CHECKED_AT * directions, _FARTHEST * directions])
        radii, travel = [], 0.0
        for draws in np.array_split(u, len(u) // 200 + 1):
            edges = layout.place(point, draws).edges
            with np.errstate(all="ignore"):
                radii.append(np.fmin.reduce(edges[self._walls].distance(np.zeros(1)), axis=-1, initial=np.inf))
            shifts = np.abs([edges.start - layout.outline.edges.start, edges.middle - layout.outline.edges.middle])
            travel = max(travel, np.nan_to_num(shifts).max())
        return u, np.concatenate(radii), travel

    def bore(self, call: Call, formula: Formula) -> Bore:
        point, layout = self._point, self._layout
        n, size = (formula.part(each) for each in call.arguments)
        order = point.nominal.number(n)
        if point.dimensions([n]) or order != round(order) or not 1 <= order <= limits.MULTIPOLE_ORDER:
            fix = f"give a fixed whole number from 1, the dipole, to {limits.MULTIPOLE_ORDER}"
            raise InputError(f"`{call.function}` cannot have the order {order:g}", formula.key, fix)
        if not point.nominal.number(size) > 0:
            raise InputError(f"the radius of `{call.function}` must be positive", formula.key, "raise it above 0")
        radius = point.function(size) * layout.model.metres
        free, travel = self._nominal_radius(call.function, radius.nominal, formula.key), 0.0
        if layout.dimensions:
            u, radii, travel = self._moved
            checked = slice(len(u) // 2)
            for draw in u[checked][radii[checked] < radius(u[checked]) * (1 - 1e-9)][:1]:
                name = point.inputs.names[np.abs(draw).argmax()]
                message = f"as `{name}` varies, a part comes inside the circle of `{call.function}`"
                raise InputError(message, formula.key, "take a smaller radius, or bound the law")
            free = min(free, max(radii.min(), radii[checked].min() / 2))
        return Bore(round(order), radius, _USED * free, 1.5 * travel, self._clear)

    def _nominal_radius(self, name: str, radius: float, key: str) -> float:
        device, outline, origin = self._device, self._device.outline, np.zeros(1, dtype=complex)
        distances = outline.edges[self._walls].distance(origin)
        nearest, free = self._walls[distances.argmin()], float(distances.min())
        parts = [each for each in outline.sides[:, nearest].tolist() if each >= 0 and not self._clear[each]]
        own = outline.region_at(origin)[0]
        inside, holding = own >= 0, own >= 0 and not self._clear[own]
        parts = [own] if holding else parts
        if inside and not holding and free >= radius * (1 - 1e-9):
            return free
        within = f"keep its radius below {free / self._layout.model.metres:.4g}"
        if parts and (inside or not free):
            message = f"`{name}` needs a circle that holds only air, but {device.named(parts)} lies inside it"
            raise InputError(message, key, "draw the bore around the origin" if holding or not free else within)
        fix = within if inside and free > outline.tolerance else "draw all of the bore, around the origin"
        raise InputError(f"the circle of `{name}` reaches outside the domain, or over a boundary", key, fix)
