"""What a case's notches add to its coils' functions, at each place where a formula reads them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import named_arguments
from isfem_cli.case.places import Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Caution, Kind
from isfem_cli.devices.notch_surroundings import Surroundings
from isfem_cli.devices.notches import NotchedDevice
from isfem_cli.devices.requests import quantity_of
from isfem_cli.geometry.sizing import Demands
from isfem_cli.notches.adaptation import AdaptedNotch, adapted
from isfem_cli.notches.signals import Scene

_KEPT_VALUES = 2_000_000
_WARNED = 2.0  # times the tolerance

# From a notch and its scenes, some mutuals (..., draws, rings, rings).
Question = Callable[[AdaptedNotch, Sequence[Scene]], Array]


def signal(notch: AdaptedNotch, scenes: Sequence[Scene]) -> Array:
    return notch.signals.mutuals(scenes)


def finer_signal(notch: AdaptedNotch, scenes: Sequence[Scene]) -> Array:
    return notch.finer.mutuals(scenes)


class Spot:
    """The notches at some values of the parameters. Their resolution there serves all draws and derivatives."""

    def __init__(self, point: SweepPoint, given: Mapping[str, float], demands: Demands) -> None:
        self._point, self._given, self._demands = point, given, demands
        self._nominal = NotchedDevice(point.case.file, point.scope(None).within(Where(), given))
        self.influence = Surroundings(point, self._nominal).influence()
        self._present = list(self._nominal.present())

    @cached_property
    def _adapted(self) -> dict[int, AdaptedNotch]:
        return {i: adapted(scene, self._demands.tolerance, self._demands.halvings) for i, _, _, scene in self._present}

    @cached_property
    def cautions(self) -> list[Caution]:
        errors = {notch.within: self._adapted[index].error for index, notch, _, _ in self._present}
        text = "the notch in `{}` keeps an error of about {:.1g} % of its peak signal: a finer solve would be too large"
        short = {name: error for name, error in errors.items() if error > _WARNED * self._demands.tolerance}
        return [Caution(Kind.MESH, text.format(name, 100 * error)) for name, error in short.items()]

    def changes(self, ask: Question, u: Array | None, offsets: Mapping[str, float]) -> tuple[Array, Array, Array]:
        """Of each coil's linkage (..., coils, draws); and the currents, and jω."""
        nudges = {name: np.asarray(x) for name, x in offsets.items()}
        scope = self._point.scope(u).within(Where(), self._given, offsets=nudges)
        device = NotchedDevice(self._point.case.file, scope, 1 if u is None else len(u))
        linkages = np.zeros(device.currents.shape, dtype=complex)
        for index, notch, sizes, _ in self._present:
            linkages = linkages + device.linkages(ask(self._adapted[index], device.scenes(notch, sizes)))
        return linkages, device.currents, 1j * device.rate


class NotchSignals:
    """What the simulators of one group share, since a function over a parameter visits the other points' places."""

    def __init__(self) -> None:
        self._spots: dict[tuple, Spot] = {}
        self._changes: dict[tuple, tuple[Array, Array, Array]] = {}
        self._kept = 0

    def spot(self, point: SweepPoint, given: Mapping[str, float], demands: Demands) -> Spot:
        if (key := tuple(sorted({**point.parameters, **given}.items()))) not in self._spots:
            self._spots[key] = Spot(point, given, demands)
        return self._spots[key]

    def change(
        self, call: Call, coils: Sequence[str], spot: Spot, offsets: Mapping[str, float], ask: Question, u: Array | None
    ) -> Array:
        """(..., draws), of one field function."""
        if self._kept > _KEPT_VALUES:
            self._changes, self._kept = {}, 0
        key = spot, tuple(offsets.items()), ask, None if u is None else hashlib.sha1(u.tobytes()).digest()
        if key not in self._changes:
            self._changes[key] = spot.changes(ask, u, offsets)
            self._kept += self._changes[key][0].size + 50
        (linkages, currents, rate), coil = self._changes[key], coils.index(named_arguments(call)[0])
        factor = quantity_of(call).of_linkage
        assert factor
        return linkages[..., coil, :] * factor(rate, currents[coil])
