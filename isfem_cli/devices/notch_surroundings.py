"""A notch's equation knows one endless wall, and coils in endless air. All else must be far enough to matter little."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.notch_checks import AS_GROOVE
from isfem_cli.case.places import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Material, Notch, Region, formulas_in
from isfem_cli.devices.materials import is_air
from isfem_cli.devices.notches import NotchedDevice
from isfem_cli.devices.requests import quantity_of
from isfem_cli.devices.shapes import shape_maker
from isfem_cli.errors import InputError, quoted
from isfem_cli.notches.adaptation import MOST_UNKNOWNS
from isfem_cli.notches.bodies import ALONG
from isfem_cli.notches.grids import Resolution
from isfem_cli.notches.signals import Scene
from isfem_cli.physics.quantities import QUANTITIES

_ECHO = 3.0  # a wall at the distance b changes the signal of coils of radius R by at most this times (R / b)³
_RIM = 0.6  # the same for a plate's rim, with the coils' outer radius; both were measured on grooves
_TOLERATED = 0.01
_ENDS = 3.0  # the least distance from a coil to the end of the wall, in radii
_APART = 8.0  # and from a notch to that end or to another notch, in extents of the notch


def check_notched(point: SweepPoint, readings: Sequence[Reading]) -> None:
    """Refuse the field functions that a notch changes in ways that are not modelled, and all that lies too near."""
    file = point.case.file
    calls = point.names.simulated_calls_in(point.asked)
    reaching = point.reaching(each for _, each in formulas_in([file.notch, file.device]))
    for call, where in readings:
        if not (where.sound or quantity_of(call).of_linkage):
            taken = quoted(name for name, each in QUANTITIES.items() if each.of_linkage)
            fix = f"use {taken}; or write `sound({call.function}(...))` for the part without it"
            raise InputError(f"what a notch does to `{call.function}` is not modelled", calls[call].key, fix)
        for name in (name for name in where.pinned if name in reaching):
            message = f"with a notch, `at` cannot give `{name}` a value that differs from draw to draw"
            raise InputError(message, calls[call].key, "use `peak`, `peak_to_peak` or a fixed value")
    Surroundings(point, NotchedDevice(file, point.nominal)).influence()


class Surroundings:
    """The rest of a notched device, at the inputs' means. Boxes are the lowest r and z, and the highest."""

    def __init__(self, point: SweepPoint, device: NotchedDevice) -> None:
        assert point.case.file.model
        self._point, self._device, self._file, self._model = point, device, point.case.file, point.case.file.model
        self._rings = device.rings[..., 0]

    def influence(self) -> float:
        """A bound on the share by which what is left out changes the notches' signal. It refuses a large one."""
        present = list(self._device.present())
        for name, ring in zip(self._device.wound, self._rings, strict=True) if present else ():
            self._require_unmagnetic(self._device.regions[name])
            self._check_ring(name, ring)
        for (_, first, _, one), (index, second, _, other) in combinations(present, 2):
            self._check_pair(index, one, other, first.within == second.within)
        return max((self._influence_on(f"notch.{i}", notch, scene) for i, notch, _, scene in present), default=0.0)

    def _influence_on(self, key: str, notch: Notch, scene: Scene) -> float:
        region, wall = self._device.regions[notch.within], scene.cut.wall
        self._require_unmagnetic(region)
        if not wall.conductivity * wall.rate > 0:
            raise InputError(
                f"`{region.name}` carries no eddy currents", f"{key}.in", "give a conductivity and a frequency"
            )
        for name in (
            name for name, ring in zip(self._device.wound, scene.rings, strict=True) if ring.gap(wall) < -1e-12
        ):
            raise InputError(
                f"the coil's region `{name}` reaches into the notch's wall", f"region.{name}", "move it clear"
            )
        if Resolution.first(scene.cut, scene.sharpness).unknowns > MOST_UNKNOWNS:
            fix = f"shorten it to the part that the coils reach, {AS_GROOVE}"
            raise InputError("the notch is too large beside the coils, or the skin depth, to be resolved", key, fix)
        influence = self._of_ends(key, region, scene)
        radius = max(max((ring.inner + ring.outer) / 2, ring.gap(wall)) for ring in scene.rings)
        needed = max(radius * (_ECHO / _TOLERATED) ** (1 / 3), _range(scene))
        for what, distance, fix in [*self._walls(scene), *self._bodies(region, scene)]:
            if distance < needed:
                message = f"a notch is modelled with nothing else near, but {what} is {self._length(distance)} away"
                raise InputError(message, key, f"keep it {self._length(needed)} from the notch and the coils, {fix}")
            influence += _ECHO * (radius / distance) ** 3
        return influence

    def _length(self, metres: float) -> str:
        return f"{max(metres, 0) / self._model.metres:.3g} {self._model.length_unit}"

    def _require_unmagnetic(self, region: Region) -> None:
        material, point = self._file.materials.get(region.material, Material()), self._point
        if (
            material.bh
            or material.remanence
            or point.dimensions([material.mu_r])
            or self._device.scope.number(material.mu_r) != 1
        ):
            message = f"a notch is modelled without magnetic parts, but `{region.name}` is one"
            raise InputError(message, f"materials.{region.material}", f"make its `mu_r` 1, {AS_GROOVE}")

    def _box(self, region: Region) -> Array | None:
        """None for a region of no size."""
        if not (draw := shape_maker(region, self._model, self._device.scope)):
            return None
        if region.rectangle and not region.rotate:
            return self._device.box(region)[:, 0]
        shape = draw(self._device.scope)
        start, bends = shape.corners.ravel(), shape.bends.ravel() + 1e-9
        shares = np.expm1(1j * bends * np.linspace(0, 1, 33)[:, None]) / np.expm1(1j * bends)
        points = start + (np.roll(start, -1) - start) * shares
        return np.array([points.real.min(), points.imag.min(), points.real.max(), points.imag.max()])

    def _later(self, name: str) -> list[Region]:
        return self._file.region[list(self._device.regions).index(name) + 1 :]

    def _check_ring(self, name: str, ring: Array) -> None:
        first = self._box(self._file.region[0])
        covered = any(box is not None and _overlap(box, ring) for box in map(self._box, self._later(name)))
        if (
            first is None
            or covered
            or (ring[:2] < first[:2]).any()
            or (ring[2:] > first[2:]).any()
            or (ring[2:] <= ring[:2]).any()
        ):
            message = f"a notch is modelled under whole rectangular coils, but `{name}` is covered, cut or empty"
            raise InputError(message, f"region.{name}", "keep it inside the first region, and clear of later ones")

    def _of_ends(self, key: str, region: Region, scene: Scene) -> float:
        """The influence of a plate's rim. That of a tube's ends is far smaller."""
        box, first, wall = self._device.box(region)[:, 0], self._box(self._file.region[0]), scene.cut.wall
        assert first is not None
        drawn = np.array([*np.maximum(box[:2], first[:2]), *np.minimum(box[2:], first[2:])])
        if (drawn != box)[not wall.tube :: 2].any() or (drawn[0] > 0) != wall.tube:
            shape = "a tube, with a bore" if wall.tube else "a plate, from the axis on"
            fix = "draw it so inside the first region, or name another `face`"
            raise InputError(f"for this face, `{region.name}` must be {shape}", f"{key}.face", fix)
        radius = max(self._rings[:, 2].max(), wall.high * wall.tube, *(ring.gap(wall) for ring in scene.rings))
        for what, inner, needed in (
            ("a coil", _hull(self._rings), _ENDS * radius),
            ("the notch", _swept(scene), _range(scene)),
        ):
            room = min(inner[1] - drawn[1], drawn[3] - inner[3]) if wall.tube else drawn[2] - inner[2]
            if room < needed:
                message = (
                    f"a notch is modelled in an endless wall, but `{region.name}` ends {self._length(room)} from {what}"
                )
                raise InputError(message, key, f"draw it at least {self._length(needed)} further than that reaches")
        return 0.0 if wall.tube else float(_RIM * (radius / drawn[2]) ** 3)

    def _walls(self, scene: Scene) -> Iterator[tuple[str, float, str]]:
        """Left unsaid, the outline is a mirror or a wall only if a part reaches it."""
        first, *others = self._file.region
        box = self._box(first)
        assert box is not None
        if not first.rectangle:  # what a half disc holds for sure
            middle, reach = (box[1] + box[3]) / 2, min(box[2], (box[3] - box[1]) / 2) / np.sqrt(2)
            box = np.array([box[0], middle - reach, reach, middle + reach])
        parts = (self._box(each) for each in others if each.hole or not is_air(self._point, each.material))
        reached = any(x is not None and (x[1] <= box[1] or (x[2:] >= box[2:]).any()) for x in parts)
        if box[0] > 1e-12 * box[2] or not (self._model.open or (self._model.boundary is None and not reached)):
            near = _hull(np.array([*self._rings, _swept(scene)]))
            distance = min(near[1] - box[1], box[3] - near[3], box[2] - near[2] * (not scene.cut.wall.tube))
            yield (
                f"the outline of `{first.name}`",
                0.0 if box[0] > 1e-12 * box[2] else distance,
                'or set `boundary = "open"`',
            )

    def _bodies(self, own: Region, scene: Scene) -> Iterator[tuple[str, float, str]]:
        """One beyond a tube's wall matters only near the notch, so a scan may go on under it."""
        wall_box, wall, later = (
            self._device.box(own)[:, 0],
            scene.cut.wall,
            {each.name for each in self._later(own.name)},
        )
        for region in self._file.region:
            if region is own or region.name in self._device.wound or (box := self._box(region)) is None:
                continue
            airy = not region.hole and all(
                is_air(self._point, x) for x in (region.material, region.sound_material or "air")
            )
            if airy and not (region.name in later and _overlap(box, wall_box)):
                continue
            facing = [
                ring
                for ring in self._rings
                if not wall.tube or (box[0] < wall.low if ring[0] < wall.low else box[2] > wall.high)
            ]
            yield f"`{region.name}`", min(_distance(box, each) for each in (_swept(scene), *facing)), AS_GROOVE

    def _check_pair(self, index: int, one: Scene, other: Scene, in_one_wall: bool) -> None:
        if one.cut.wall.tube:
            gap = _distance(_swept(one), _swept(other))
        else:
            apart = np.abs(np.subtract(one.place, other.place))
            gap = float(np.hypot(*(apart - np.add(one.cut.extents[:2], other.cut.extents[:2])).clip(0)))
        if in_one_wall and gap < (needed := _range(one) + _range(other)):
            message = f"notches that act on each other are not modelled, and two lie {self._length(gap)} apart"
            raise InputError(message, f"notch.{index}", f"keep them {self._length(needed)} apart, or give each a case")


def _range(scene: Scene) -> float:
    """Of the currents that a notch turns aside. In a tube they die away within a few radii."""
    cut = scene.cut
    return min(_APART * max(cut.extents), _ENDS * cut.wall.high if cut.wall.tube else np.inf)


def _swept(scene: Scene) -> Array:
    """The box that the notch fills as it turns about the axis."""
    cut, (x, y) = scene.cut, scene.place
    low, high = sorted([cut.level(0), cut.level(1)])
    if cut.wall.tube:
        half = (cut.width if cut.hoop == ALONG else cut.length) / 2
        return np.array([low, x - half, high, x + half])
    place, half = np.abs([x, y]), np.array([cut.length, cut.width]) / 2
    return np.array([np.hypot(*(place - half).clip(0)), low, np.hypot(*(place + half)), high])


def _hull(boxes: Array) -> Array:
    return np.array([*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)])


def _gaps(one: Array, other: Array) -> Array:
    return np.maximum(one[:2] - other[2:], other[:2] - one[2:])


def _overlap(one: Array, other: Array) -> bool:
    return bool((_gaps(one, other) < -1e-12).all())


def _distance(one: Array, other: Array) -> float:
    return float(np.hypot(*_gaps(one, other).clip(0)))
