"""The travel in stretches that one morphed mesh covers, each built when it is reached."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Reader
from isfem_cli.cautions import Kind
from isfem_cli.errors import IsfemError, NumericalError
from isfem_cli.models.boxes import Boxes, thinnest_gap
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.sweep import simulator_at
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run

Patch = TypeVar("Patch")
_DEEPEST, _DEEPEST_BY_CHOICE = 10, 5
REACH = 3.7  # standard normals; the expansion runs on a little further
_THINNEST = 0.4  # that a gap may become, against the middle of its stretch
TOLERATED, _HOPELESS = 0.01, 0.1  # errors, against the spread over a stretch


class Stretches(Generic[Patch]):
    """The halvings of the travel, with whatever stands for the field in each."""

    def __init__(
        self, boxes: Boxes, ranges: Mapping[str, Array], run: Run, build: Callable[[Simulator, bool], Patch | None]
    ) -> None:
        """The position comes first in `ranges`. `build` is told whether it may ask for two halves, by giving None."""
        self._boxes, self._run, self._position, self._make = boxes, run, next(iter(ranges)), build
        self._lower, self._upper = np.array(list(ranges.values())).T
        self._patches: dict[tuple[float, float], Patch | None] = {}
        self.mesh: MeshView | None = None

    @property
    def built(self) -> list[Patch]:
        return [each for each in self._patches.values() if each]

    def split(self, values: Mapping[str, Array]) -> list[tuple[Array, Patch, Mapping[str, Array]]]:
        """The points in each stretch, with its patch and their values."""
        position = values[self._position]
        parts, waiting = [], [(self._lower[0], self._upper[0], np.arange(len(position)), 0)]
        while waiting:
            low, high, rows, depth = waiting.pop()
            if not len(rows):
                continue
            if (low, high) not in self._patches:
                self._patches[low, high] = self._build(low, high, depth)
            if patch := self._patches[low, high]:
                whole = len(rows) == len(position)
                parts.append((rows, patch, values if whole else {name: x[rows] for name, x in values.items()}))
            else:
                middle, below = (low + high) / 2, position[rows] < (low + high) / 2
                waiting += [(low, middle, rows[below], depth + 1), (middle, high, rows[~below], depth + 1)]
        return parts

    def _build(self, low: float, high: float, depth: int) -> Patch | None:
        """None where the stretch must be halved."""
        last = depth == _DEEPEST or not self._boxes.shaping[0]
        may_halve = not last and depth < _DEEPEST_BY_CHOICE
        try:
            box = self._boxes.point(np.append(low, self._lower[1:]), np.append(high, self._upper[1:]), REACH)
            if may_halve and thinnest_gap(box, self._run.silenced()) < _THINNEST:
                return None
            simulator = simulator_at(box, self._run.silenced())
            patch = self._make(simulator, may_halve)
        except IsfemError as error:
            if last or error.key == "motion":
                error.place = f"{self._position} = {low:g} to {high:g}"
                raise
            return None
        if patch:
            for caution in (each for each in simulator.run.warnings if each.kind == Kind.MESH):
                self._run.warn(*caution)
            self.mesh = self.mesh or simulator.mesh
        return patch


def joined(parts: Sequence[tuple[Array, Reader]]) -> Reader:
    """Of the readers of some points each."""
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return lambda call, scope: np.concatenate([read(call, scope) for _, read in parts])[order]


def doubt_roughness(error: float, run: Run) -> None:
    text = f"the field's expansion is off by about {100 * error:.2g} % along a part of the way"
    if error > _HOPELESS:
        raise NumericalError(text, "motion", "move any switch in a current or a shape into [motion.drive]")
    if error > TOLERATED:
        run.warn(Kind.EXPANSION, text)
