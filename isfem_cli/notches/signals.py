"""The flux linkage that a notch adds to each coil, at one resolution."""

from collections import OrderedDict
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.notches.bodies import ACROSS, ALONG, DEEP, Cut, Ring
from isfem_cli.notches.equation import Equation, Response, sample_points
from isfem_cli.notches.grids import Resolution
from isfem_cli.notches.incident import Spectrum, stream

_DECAY = 7.0  # the highest wavenumber of the incident field, times its sharpness
_KEPT_VALUES, _KEPT_RESPONSES = 25_000_000, 4000
_AT_ONCE = 500  # scenes


class Scene(NamedTuple):
    """A notch and the coils, in one draw and at one position."""

    cut: Cut
    place: tuple[float, float]  # in a plate, the axis from its centre; in a tube, the height of its centre and 0
    rings: tuple[Ring, ...]

    @property
    def sharpness(self) -> float:
        return min(ring.sharpness(self.cut.wall) for ring in self.rings)


class _Responses:
    """The latest responses. Other positions of the coils ask for the same draws again."""

    def __init__(self) -> None:
        self._known: OrderedDict[tuple[Equation, Cut], Response] = OrderedDict()
        self._values = 0

    def of(self, equation: Equation, cut: Cut) -> Response:
        if (response := self._known.get((equation, cut))) is None:
            response = self._known[equation, cut] = equation.response(cut)
            self._values += response.factors.size
            while self._values > _KEPT_VALUES or len(self._known) > _KEPT_RESPONSES:
                self._values -= self._known.popitem(last=False)[1].factors.size
        return response


_RESPONSES = _Responses()


class Signals:
    """The signals of the notches near one, for whose sizes and coils the grids and the samples are chosen."""

    def __init__(self, cut: Cut, sharpness: float, resolution: Resolution) -> None:
        self.resolution = resolution
        level, extents = resolution.grid, cut.extents
        self._highest = _DECAY * (1 + level / 2) / sharpness
        self._samples = [
            1
            if each == cut.hoop
            else 2 * int(2 + level + (extent > sharpness / 4) + (1.5 + level / 2) * extent / sharpness)
            for each, extent in enumerate(extents[:DEEP])
        ]
        self._samples.append(int(3 + level + 3 * np.sqrt(cut.depth / min(sharpness, cut.wall.skin_depth))))
        self._equation = cache(lambda symmetry: Equation(cut, resolution, symmetry, self._samples))

    def mutuals(self, scenes: Sequence[Scene]) -> Array:
        """(scenes, rings, rings): what a notch adds to the linkage of a ring's turn, for an ampere-turn of another."""
        places = {scene: place for place, scene in enumerate(dict.fromkeys(scenes))}
        distinct = list(places)
        found = [self._of_distinct(distinct[start : start + _AT_ONCE]) for start in range(0, len(distinct), _AT_ONCE)]
        return np.concatenate(found)[[places[scene] for scene in scenes]]

    def _of_distinct(self, scenes: Sequence[Scene]) -> Array:
        streams, hoop = self._streams(scenes), scenes[0].cut.hoop
        even = [each == hoop or (hoop is None and not any(x.place[each] for x in scenes)) for each in (ALONG, ACROSS)]
        alike: dict[Cut, list[int]] = {}
        for index, scene in enumerate(scenes):
            alike.setdefault(scene.cut, []).append(index)
        found = np.zeros((len(scenes), streams.shape[1], streams.shape[1]), dtype=complex)
        for equation in map(self._equation, product(*([0] if each else [0, 1] for each in even))):
            loads = equation.load(streams)
            for cut, indices in alike.items():
                found[indices] += _RESPONSES.of(equation, cut).mutuals(loads[indices])
        return found

    def _streams(self, scenes: Sequence[Scene]) -> Array:
        """(scenes, rings, along, across, deep)."""
        found = np.empty((len(scenes), len(scenes[0].rings), *self._samples), dtype=complex)
        for streams, (cut, (x, y), rings) in zip(
            found.reshape(*found.shape[:2], -1, found.shape[-1]), scenes, strict=True
        ):
            if cut.wall.tube:
                half = (cut.width if cut.hoop == ALONG else cut.length) / 2
                reach = max(abs(x - z) for ring in rings for z in (ring.bottom, ring.top)) + cut.wall.high + half
            else:
                reach = abs(complex(x, y)) + (cut.length + cut.width) / 2 + max(ring.outer for ring in rings)
            spectrum = Spectrum.covering(self._highest, reach)
            places = _places(cut.wall.tube, cut.length, cut.width, x, y, *self._samples[:DEEP])
            levels = _levels(cut.level(0), cut.level(1), self._samples[DEEP])
            for index, ring in enumerate(rings):
                streams[index] = stream(spectrum, cut.wall, ring, places, levels)
        return found


@lru_cache(maxsize=256)
def _places(tube: bool, length: float, width: float, x: float, y: float, along: int, across: int) -> tuple[float, ...]:
    """Of the samples on the face: their heights in a tube, or their radii in a plate."""
    lengthwise, sideways = sample_points(along)[:, None] * length / 2, sample_points(across) * width / 2
    return tuple((x + lengthwise + sideways if tube else np.hypot(lengthwise - x, sideways - y)).ravel().tolist())


@lru_cache(maxsize=256)
def _levels(face: float, bottom: float, count: int) -> tuple[float, ...]:
    return tuple(((face + bottom) / 2 + (bottom - face) / 2 * sample_points(count)).tolist())
