"""A linear field in time, whose eddy currents and circuits follow the motion."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Kind
from isfem_cli.models.boxes import Boxes
from isfem_cli.models.eddy_circuits import reduced
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.coils import Wiring
from isfem_cli.studies.motion.field import Field, Instant, Rehearsal, Supplies, Values
from isfem_cli.studies.motion.stretches import REACH, doubt_roughness

_STATIONS_A_SWING = 5  # over which the field changes by about itself
_SWINGS = 10  # the least pace, over the time of a flight
_OUTPACED = 4.0  # a flight that is so much quicker than was thought gets its patterns anew
_TOLERATED = 5.0  # by which the rougher circuits may move a flight: in mesh tolerances, of its travel
_SCOUTING = 25.0  # times the mesh's tolerance
_VALUES_AT_ONCE = 500_000


class EddyField(Field):
    """The circuits of the coils that voltages drive, and then those of the eddy currents' patterns."""

    stiff, usual_flights = True, 256

    def __init__(self, boxes: Boxes, ranges: Mapping[str, Array], wiring: Wiring, pace: float, run: Run) -> None:
        """The position comes first in `ranges`. `pace` is the rate at which the field changes, in 1/s."""
        self._position, self._limits = next(iter(ranges.items()))
        lower, upper = np.array(list(ranges.values())).T
        self._box = boxes.point(lower, upper, REACH)
        self._wiring, self._pace, self._run, self._halvings, self._rehearsed = wiring, pace, run, 0, False
        assert self._box.case.file.motion
        self._scouting = pace <= _SWINGS / self._box.nominal.number(self._box.case.file.motion.duration)
        self._reduce()

    def _reduce(self) -> None:
        """Where the sources set no pace, it is rough at first, and only serves to find the flight's."""
        box = replace(self._box, slack=max(self._box.slack, _SCOUTING)) if self._scouting else self._box
        currents, driven = list(self._wiring.parameters.values()), [each.coil for each in self._wiring.circuits]
        self._reduction = found = reduced(
            box, self._position, self._limits, currents, self._pace, self._halvings, self._run
        )
        doubt_roughness(found.misfit, self._run)
        self._circuits = found.circuits
        self._given = {1 + k: self._wiring.parameters[x] for k, x in enumerate(found.coils) if x not in driven}
        self._driven = [1 + found.coils.index(coil) for coil in driven]

    @property
    def mesh(self) -> MeshView:
        return self._reduction.mesh

    @property
    def _count(self) -> int:
        return np.size(self._circuits.table, -1)

    @property
    def _unknown(self) -> list[int]:
        return [*self._driven, *range(1 + len(self._reduction.coils), self._count)]

    def _strengths(self, values: Values, given: Mapping[int, str]) -> Array:
        strengths = np.zeros((len(values[self._position]), self._count, 1))
        strengths[:, 0] = 1
        for index, name in given.items():
            strengths[:, index, 0] = values[name]
        return strengths

    def steady(self, values: Values) -> Array:
        given = {1 + k: self._wiring.parameters[coil] for k, coil in enumerate(self._reduction.coils)}
        fluxes = (
            self._circuits.at(own[self._position], own)[:, 0] @ self._strengths(own, given)
            for _, own in self._pieces(values)
        )
        return np.concatenate(list(fluxes))[:, self._unknown, 0].T

    def _pieces(self, values: Values) -> list[tuple[slice, Values]]:
        count, step = len(values[self._position]), max(_VALUES_AT_ONCE // math.prod(self._circuits.table.shape[2:]), 16)
        pieces = (slice(start, start + step) for start in range(0, count, step))
        return [(rows, {name: x[rows] for name, x in values.items()}) for rows in pieces]

    def at(self, values: Values, supplies: Supplies) -> Instant:
        """With the inductances L and resistances R, the currents solve (L + lag R) i = fluxes + lag v − the rest."""
        unknown, coils, calls = np.array(self._unknown, int), np.arange(len(self._driven)), self._reduction.calls
        rates, currents = np.empty(supplies.fluxes.shape), np.empty(supplies.voltages.shape)
        found = np.empty((len(calls), len(values[self._position])))
        for rows, own in self._pieces(values):
            matrices, strengths = self._circuits.at(own[self._position], own), self._strengths(own, self._given)
            inductances, resistances = (matrices[:, k].take(unknown, axis=1).take(unknown, axis=2) for k in (0, 1))
            resistances[:, coils, coils] += supplies.resistances[:, rows].T
            voltages = np.zeros((len(matrices), len(unknown), 1))
            voltages[:, coils, 0] = supplies.voltages[:, rows].T
            fluxes = supplies.fluxes[:, rows].T[..., None] - (matrices[:, 0] @ strengths)[:, unknown]
            if supplies.lag is not None:
                lag = supplies.lag[rows, None, None]
                inductances, fluxes = inductances + lag * resistances, fluxes + lag * voltages
            strengths[:, unknown] = solved = np.linalg.solve(inductances, fluxes)
            rates[:, rows], currents[:, rows] = (voltages - resistances @ solved)[..., 0].T, solved[:, coils, 0].T
            found[:, rows] = ((matrices[:, 2:] @ strengths[:, None]) * strengths[:, None]).sum(axis=(2, 3)).T

        def read(call: Call, _: Scope) -> Array:
            return found[calls.index(call)]

        return Instant(read, currents, rates)

    def erring(self) -> list[Field]:
        others = [copy(self) for _ in self._reduction.erring]
        for other, circuits in zip(others, self._reduction.erring, strict=True):
            other._circuits = circuits
        return list(others)

    def rehearse(self, rehearsal: Rehearsal) -> None:
        """The nominal flight shows the true pace, and whether the meshes and the patterns will do."""
        if self._rehearsed:
            return
        self._rehearsed, own = True, rehearsal.nominal(self)
        speed = np.abs(own[2]).max() / (_STATIONS_A_SWING * self._reduction.spacing)
        if (pace := max(_SWINGS / own[0, -1], speed)) > _OUTPACED * self._pace or self._scouting:
            self._pace, self._scouting = max(pace, self._pace), False
            self._reduce()
            own = rehearsal.nominal(self)
        allowed = _TOLERATED * self._box.slack * self._box.nominal.number(self._box.case.file.mesh.tolerance)
        errors = [_apart(own, rehearsal.nominal(each)) for each in self.erring()]
        if errors[0] > allowed:
            self._halvings = 1
            self._reduce()
            own = rehearsal.nominal(self)
            errors = [_apart(own, rehearsal.nominal(each)) for each in self.erring()]
        for error, kind, what in zip(errors, (Kind.MESH, Kind.EXPANSION), ("meshes", "patterns"), strict=True):
            if error > allowed:
                text = f"the {what} of the eddy currents may move the flight by {100 * error:.2g} % of its travel"
                self._run.warn(
                    kind, f"{text}: {'raise `mesh.refine`' if kind == Kind.MESH else 'lower `mesh.tolerance`'}"
                )


def pace_of(courses: Sequence[Array], duration: float) -> float:
    """The rate at which some sources change, from their values at even times. That of a sine is its ω."""
    paces = (np.diff(x).std() / x.std() * (len(x) - 1) for x in courses if np.isfinite(x).all() and np.ptp(x))
    return float(max([_SWINGS, *paces])) / duration


def _apart(one: Array, other: Array) -> float:
    """How far the positions of two flights lie apart at any time, against their travel."""
    travel = max(np.ptp(one[1]), np.ptp(other[1]))
    return float(np.abs(np.interp(one[0], other[0], other[1]) - one[1]).max() / travel) if travel else 0.0
