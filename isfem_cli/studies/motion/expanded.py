"""The field of given currents, from a chaos expansion over each stretch of the travel."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Reader
from isfem_cli.models.boxes import Boxes, BoxSource, relative_mesh_errors
from isfem_cli.models.simulator import Simulator
from isfem_cli.models.surrogate import Surrogate
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.field import Field, Instant, Supplies, Values
from isfem_cli.studies.motion.stretches import TOLERATED, Stretches, doubt_roughness, joined


@dataclass(frozen=True)
class _Patch:
    """One stretch's expansion; then the same with its truncation's error, and with each row's mesh error."""

    sources: list[BoxSource]


class ExpandedField(Field):
    """A field without circuits, whose functions are polynomials in the position and the driven parameters."""

    def __init__(self, boxes: Boxes, ranges: Mapping[str, Array], run: Run) -> None:
        self._boxes, self._run, self._variant = boxes, run, 0
        self._stretches = Stretches(boxes, ranges, run, self._build)

    @property
    def mesh(self) -> MeshView | None:
        return self._stretches.mesh

    def at(self, values: Values, supplies: Supplies) -> Instant:
        parts: list[tuple[Array, Reader]] = [
            (rows, patch.sources[self._variant].read(own)) for rows, patch, own in self._stretches.split(values)
        ]
        return Instant(joined(parts), supplies.fluxes, supplies.fluxes)

    def erring(self) -> list[Field]:
        others = [copy(self) for patch in self._stretches.built[:1] for _ in patch.sources[1:]]
        for variant, other in enumerate(others, 1):
            other._variant = variant
        return list(others)

    def _build(self, simulator: Simulator, may_halve: bool) -> _Patch | None:
        surrogate = Surrogate(simulator)
        if (error := surrogate.error or 0) > TOLERATED and may_halve:
            return None
        doubt_roughness(error, self._run)
        own, degrees = surrogate.coefficients, surrogate.basis.total_degrees
        top = own * (degrees >= max(degrees.max(), 1))
        sizes = [np.linalg.norm(each, axis=1, keepdims=True) for each in (own[:, 1:], top)]
        shares = relative_mesh_errors(simulator, np.linalg.norm(own, axis=1))
        variants = [own, own + top * error * sizes[0] / (sizes[1] + 1e-300)]
        variants += [own * (1 + each[:, None]) for each in np.diag(shares)]
        return _Patch(self._boxes.sources(surrogate, variants))
