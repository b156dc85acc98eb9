"""Choose a notch's resolution, and estimate the error that it leaves."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import InputError
from isfem_cli.notches.bodies import ACROSS, ALONG, Cut, Ring
from isfem_cli.notches.grids import Resolution
from isfem_cli.notches.signals import Scene, Signals

MOST_UNKNOWNS = 2000
_LAST_LEVEL = 2  # of the grids
_ASPECTS = range(len(Resolution._fields))
_REST = 1.3  # the whole error, over what one step removes
_APART = 0.5  # each step also counts on its own, since they may cancel by chance


class AdaptedNotch:
    """A notch at the resolution that its coils need, wherever they pass it. So no scan changes the choice."""

    def __init__(self, cut: Cut, rings: tuple[Ring, ...], tolerance: float, halvings: int) -> None:
        self._cut, trials = cut, _trials(cut, rings)
        self._sharpness = trials[0].sharpness
        self._known: dict[Resolution, Signals] = {}
        resolution = Resolution.first(cut, self._sharpness)
        while True:
            own = self._at(resolution).mutuals(trials)
            steps = self._steps(resolution, trials)
            self.error = float(np.linalg.norm(_errors(steps), axis=0).max() / np.abs(own).max())  # of the peak
            finer = resolution.finer(int(np.abs(steps).reshape(len(steps), -1).max(axis=1).argmax()))
            if self.error <= tolerance or not _affordable(finer):
                break
            resolution = finer
        resolution = _throughout(resolution, halvings)
        if resolution.unknowns > 2 * MOST_UNKNOWNS or resolution.grid > _LAST_LEVEL + 1:
            raise InputError("the notch cannot be refined so far", "mesh.refine", "lower it, or raise `mesh.tolerance`")
        self.signals = self._at(resolution)
        self._known = {
            each: x for each, x in self._known.items() if each in (resolution, *map(resolution.finer, _ASPECTS))
        }

    def _at(self, resolution: Resolution) -> Signals:
        if resolution not in self._known:
            self._known[resolution] = Signals(self._cut, self._sharpness, resolution)
        return self._known[resolution]

    def _steps(self, resolution: Resolution, scenes: Sequence[Scene]) -> Array:
        own = self._at(resolution).mutuals(scenes)
        return np.array([self._at(resolution.finer(aspect)).mutuals(scenes) - own for aspect in _ASPECTS])

    def errors(self, scenes: Sequence[Scene]) -> Array:
        """Shifts of the mutuals, which add in squares. The first points towards the exact values."""
        return _errors(self._steps(self.signals.resolution, scenes))

    @cached_property
    def finer(self) -> Signals:
        """In every way at once."""
        return self._at(_throughout(self.signals.resolution, 1))


def _throughout(resolution: Resolution, steps: int) -> Resolution:
    return reduce(Resolution.finer, [*_ASPECTS] * steps, resolution)


def _affordable(resolution: Resolution) -> bool:
    return resolution.unknowns <= MOST_UNKNOWNS and resolution.grid <= _LAST_LEVEL


def _errors(steps: Array) -> Array:
    return np.array([_REST * steps.sum(axis=0), *_APART * steps])


def _trials(cut: Cut, rings: tuple[Ring, ...]) -> list[Scene]:
    """The coils over the notch's middle, over its end and, unless it is narrow, beside it."""
    if cut.wall.tube:
        half = cut.extents[ACROSS if cut.hoop == ALONG else ALONG]
        places = [((ring.bottom + ring.top) / 2 + share * half, 0.0) for ring in rings for share in (0, 0.5, 1)]
    else:
        half, radii = cut.length / 2, {(ring.inner + ring.outer) / 2 for ring in rings}
        places = [each for r in sorted(radii) for each in ((0, 0), (r, 0), (half, 0), (half + r, 0))]
        places += [(half, r) for r in sorted(radii) if cut.width > 0.2 * min(half, cut.depth)]
    return [Scene(cut, place, rings) for place in places]


def adapted(scene: Scene, tolerance: float, halvings: int) -> AdaptedNotch:
    """One serves all positions of the coils along the wall."""
    level = scene.rings[0].bottom if scene.cut.wall.tube else 0.0
    rings = (
        ring._replace(bottom=round(ring.bottom - level, 13), top=round(ring.top - level, 13)) for ring in scene.rings
    )
    return _adapted(scene.cut, tuple(rings), tolerance, halvings)


_adapted = lru_cache(maxsize=12)(AdaptedNotch)
