"""From [[notch]] and [coils] to what a notch's equation takes, in SI and draw by draw."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import CaseFile, Notch, Region
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.escape import axes
from isfem_cli.devices.shapes import moved
from isfem_cli.devices.tails import Positive
from isfem_cli.devices.windings import sides_of
from isfem_cli.errors import InputError
from isfem_cli.notches.bodies import ACROSS, ALONG, Cut, Ring, Wall
from isfem_cli.notches.signals import Scene

_LEAST = 1e-3  # of its nominal value: where a size is held, in the corners that the laws' cuts leave
_CLOSED = 1e-10  # of the wall or the circumference: what is left of either is rounding


class NotchedDevice:
    """A case's notches, their walls and its coils, in the draws of one scope."""

    def __init__(self, file: CaseFile, scope: Scope, count: int = 1) -> None:
        assert file.model
        self.file, self.scope, self._count, self._model = file, scope, count, file.model
        self.regions = {region.name: region for region in file.region}
        self.wound = list(dict.fromkeys(name for coil in file.coils.values() for name in (*coil.go, *coil.back)))

    def _real(self, formula: Formula) -> Array:
        return np.broadcast_to(self.scope.real(formula), self._count)

    def _metres(self, formula: Formula) -> Array:
        return self._real(formula) * self._model.metres

    def box(self, region: Region) -> Array:
        """(4, draws): the lowest r and z of a rectangle, and the highest."""
        x0, y0, x1, y1 = map(self._real, region.rectangle or [])
        ends = np.array([moved(region, self.scope, each) for each in (x0 + 1j * y0, x1 + 1j * y1)]) * self._model.metres
        return np.array([ends.real.min(axis=0), ends.imag.min(axis=0), ends.real.max(axis=0), ends.imag.max(axis=0)])

    @cached_property
    def rings(self) -> Array:
        """(rings, 4, draws)."""
        return np.array([self.box(self.regions[name]) for name in self.wound])

    @cached_property
    def rate(self) -> Array:
        assert self._model.frequency
        return 2 * np.pi * self._real(self._model.frequency)

    @cached_property
    def currents(self) -> Array:
        """(coils, draws)."""
        coils = self.file.coils.values()
        phases = [np.radians(self._real(coil.phase)) if coil.phase else 0.0 for coil in coils]
        sizes = [self._real(coil.current) for coil in coils if coil.current]
        return np.array([size * np.exp(1j * phase) for size, phase in zip(sizes, phases, strict=True)])

    @cached_property
    def turns(self) -> Array:
        """(coils, rings, draws)."""
        areas = (self.rings[:, 2] - self.rings[:, 0]) * (self.rings[:, 3] - self.rings[:, 1])
        turns = np.zeros((len(self.file.coils), *areas.shape))
        for own, coil in zip(turns, self.file.coils.values(), strict=True):
            for names, count, sign in sides_of(coil):
                rings = [self.wound.index(name) for name in names]
                own[rings] = sign * (self._real(count) if count else 1) * areas[rings] / areas[rings].sum(axis=0)
        return turns

    def linkages(self, mutuals: Array) -> Array:
        """(..., coils, draws) with all coils driven, from the rings' mutuals (..., draws, rings, rings)."""
        driving = np.einsum("crd,cd->dr", self.turns, self.currents)
        return np.einsum("crd,...drs,ds->...cd", self.turns, mutuals, driving)

    def faces(self, notch: Notch) -> Array:
        """(2, draws): the heights of a plate's, or the radii of a tube's."""
        return self.box(self.regions[notch.within])[not notch.in_tube :: 2]

    def sizes(self, notch: Notch) -> Array:
        """(5, draws): the length, width and depth; and what it leaves of the wall, and of the way round a tube."""
        (length, width, depth), (low, high) = map(self._metres, notch.sizes), self.faces(notch)
        around = 2 * np.pi * (high if notch.face == "outer" else low)
        whole = np.array([high - low, around if notch.in_tube else high - low])
        left = whole - [depth, (width if notch.direction == "axial" else length) * notch.in_tube]
        return np.array([length, width, depth, *left * (abs(left) > _CLOSED * whole)])

    def scenes(self, notch: Notch, nominal: Array) -> list[Scene]:
        """`nominal` holds its `sizes` at the means."""
        sizes, (low, high) = self.sizes(notch), self.faces(notch)
        length, width, depth, ligament, left = np.fmax(sizes, _LEAST * nominal)
        depth = depth - (ligament - sizes[3])
        hoop = (ACROSS if notch.direction == "axial" else ALONG) if notch.in_tube else None
        length, width = (each - (left - sizes[4]) * (hoop == way) for way, each in ((ALONG, length), (ACROSS, width)))
        given = self.file.materials[self.regions[notch.within].material].conductivity
        assert given and given.value
        walls = np.array([low, high, self._real(given.value).clip(0), self.rate]).T.tolist()
        places = [self._metres(notch.centre), 0 * low] if notch.in_tube else list(map(self._metres, notch.offset))
        kind = notch.face in ("top", "outer"), notch.shape == "elliptical", hoop
        rows = zip(walls, length.tolist(), width.tolist(), depth.tolist(), strict=True)
        cuts = [Cut(Wall(notch.in_tube, *wall), x, y, z, *kind) for wall, x, y, z in rows]
        rings = [tuple(Ring(*each) for each in draw) for draw in self.rings.transpose(2, 0, 1).tolist()]
        return list(map(Scene, cuts, map(tuple, np.transpose(places).tolist()), rings))

    def present(self) -> Iterator[tuple[int, Notch, Array, Scene]]:
        """At the means: each notch that has a size, with its number, its `sizes` and its scene."""
        for index, notch in enumerate(self.file.notch):
            if (sizes := self.sizes(notch))[[0, 2]].all():
                yield index, notch, sizes, self.scenes(notch, sizes)[0]


def notch_positives(point: SweepPoint) -> list[Positive]:
    """The notches' sizes, and the metal that they leave. It refuses those that are wrong at the means."""
    file, positives = point.case.file, []
    for index, notch in enumerate(file.notch):
        device, key = NotchedDevice(file, point.nominal), f"notch.{index}"
        nominal = device.sizes(notch)[:, 0]
        dimensions = point.dimensions([*notch.sizes, *device.regions[notch.within].shape])
        nearby = _sizes(notch, point, axes(point.inputs, dimensions)) if dimensions else nominal[None]
        _check_sizes(notch, key, nominal, (nearby != 0).any(axis=0))
        if nominal[[0, 2]].all():
            kept = np.flatnonzero(nominal[: 4 + notch.in_tube])
            names = [f"the {name} of" for name in ("length", "width", "depth")] + ["the wall under", "the wall beside"]
            described = [f"{names[each]} the notch in `{notch.within}`" for each in kept]
            positives.append(Positive(partial(_ratios, notch, kept, nominal), dimensions, described.__getitem__))
    return positives


def _sizes(notch: Notch, point: SweepPoint, u: Array) -> Array:
    return NotchedDevice(point.case.file, point.scope(u), len(u)).sizes(notch).T


def _ratios(notch: Notch, kept: Array, nominal: Array, point: SweepPoint, u: Array) -> Array:
    return _sizes(notch, point, u)[:, kept] / nominal[kept]


def _check_sizes(notch: Notch, key: str, nominal: Array, sometimes: Array) -> None:
    """`sometimes` says which of the sizes are other than zero in some draw."""
    for place, name in enumerate(("length", "width", "depth")):
        if nominal[place] < 0:
            raise InputError(f"a notch's {name} cannot be negative", f"{key}.{name}", "drop the sign")
        if not nominal[place] and sometimes[place]:
            fix = "give it a law that stays above zero, and weigh the result by the chance of a flaw; or sweep it"
            raise InputError(f"the notch has no {name} at the means, but has one in some draws", f"{key}.{name}", fix)
    if not nominal[[0, 2]].all():
        return
    if nominal[1] < 1e-7 * nominal[[0, 2]].max():
        fix = "give a tight crack a width such as 1 µm; for the sound part, make the `depth` 0"
        raise InputError("the notch has no width", f"{key}.width", fix)
    if nominal[3] < _LEAST * nominal[2] and (nominal[3] or sometimes[3] or notch.shape == "elliptical"):
        fix = "leave a thousandth of the wall under it; or make it rectangular, and as deep as the wall in every draw"
        raise InputError(f"the notch reaches the back of `{notch.within}`", f"{key}.depth", fix)
    around = f"{key}.{'width' if notch.direction == 'axial' else 'length'}"
    if notch.in_tube and nominal[4] < 0:
        fix = f"for one that runs all round, write 2 * pi times the {notch.face} radius"
        raise InputError("the notch is longer than the way round its tube", around, fix)
    if notch.in_tube and not nominal[4] and sometimes[4]:
        fix = "keep it closed in every draw, or open in every draw"
        raise InputError("the notch runs all round at the inputs' means, but not in every draw", around, fix)
