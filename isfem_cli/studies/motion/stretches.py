"""The field along the way, in stretches that one morphed mesh covers, each built when it is reached."""

from collections.abc import Mapping

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Reader
from isfem_cli.cautions import Kind
from isfem_cli.errors import IsfemError, NumericalError
from isfem_cli.models.boxes import Boxes, BoxSource
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run

_DEEPEST = 10
_REACH = 3.7  # standard normals; the expansion runs on a little further
_THINNEST = 0.4  # that a gap may become, against the middle of its stretch
_TOLERATED, _HOPELESS = 0.01, 0.1  # errors, against the spread over a stretch


class Stretches:
    """The simulated calls of a flight, as functions of the position and the driven parameters."""

    def __init__(self, boxes: Boxes, ranges: Mapping[str, Array], run: Run) -> None:
        """The position comes first in `ranges`."""
        self._boxes, self._run, self._position = boxes, run, next(iter(ranges))
        self._lower, self._upper = np.array(list(ranges.values())).T
        self._sources: dict[tuple[float, float], BoxSource | None] = {}
        self.mesh: MeshView | None = None

    def read(self, values: Mapping[str, Array]) -> Reader:
        position = values[self._position]
        parts, waiting = [], [(self._lower[0], self._upper[0], np.arange(len(position)), 0)]
        while waiting:
            low, high, rows, depth = waiting.pop()
            if not len(rows):
                continue
            if (low, high) not in self._sources:
                self._sources[low, high] = self._build(low, high, depth)
            if source := self._sources[low, high]:
                parts.append((rows, source.read({name: x[rows] for name, x in values.items()})))
            else:
                middle, below = (low + high) / 2, position[rows] < (low + high) / 2
                waiting += [(low, middle, rows[below], depth + 1), (middle, high, rows[~below], depth + 1)]
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        return lambda call, scope: np.concatenate([read(call, scope) for _, read in parts])[order]

    def _build(self, low: float, high: float, depth: int) -> BoxSource | None:
        """None where the stretch must be halved."""
        last = depth == _DEEPEST or not self._boxes.shaping[0]
        try:
            simulator = self._boxes.simulator(np.append(low, self._lower[1:]), np.append(high, self._upper[1:]), _REACH)
            if simulator.thinnest_gap() < _THINNEST and depth < 5:
                return None
            surrogate = Surrogate(simulator)
        except IsfemError as error:
            if last:
                error.place = f"{self._position} = {low:g} to {high:g}"
                raise
            return None
        if (surrogate.error or 0) > _TOLERATED:
            if not last and depth < 5:
                return None
            text = f"the field's expansion is rough from {self._position} = {low:g} to {high:g}"
            if (surrogate.error or 0) > _HOPELESS:
                raise NumericalError(text, "motion", "move any switch in a current or a shape into [motion.drive]")
            self._run.warn(Kind.EXPANSION, text)
        for caution in (each for each in simulator.run.warnings if each.kind == Kind.MESH):
            self._run.warn(*caution)
        self.mesh = self.mesh or simulator.mesh
        return self._boxes.source(surrogate)
