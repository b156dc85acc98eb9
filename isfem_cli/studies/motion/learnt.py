"""A static field with circuits or saturation, from true solves at the states that the flights come to."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.scope import Reader
from isfem_cli.errors import NumericalError
from isfem_cli.models.boxes import Boxes
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.coils import Circuit
from isfem_cli.studies.motion.field import Field, Instant, OutOfRangeError, Rehearsal, Supplies, Values
from isfem_cli.studies.motion.flux_fit import FluxFit
from isfem_cli.studies.motion.stretches import Stretches, doubt_roughness, joined

_MOST_REHEARSALS = 10
_NEARLY_RIGHT = 10  # in tolerances
_ROUGH = -1  # the variant without the last solves; one from 0 up has that row's mesh error


class LearntField(Field):
    """A static field whose fit in each stretch grows along the flights' own paths."""

    def __init__(self, boxes: Boxes, ranges: Mapping[str, Array], circuits: Sequence[Circuit], run: Run) -> None:
        self._circuits, self._run, self._ranges = circuits, run, ranges
        self._stretches = Stretches(boxes, ranges, run, lambda simulator, _: FluxFit(simulator, circuits, list(ranges)))
        self._variant: int | None = None
        self._heard: dict[FluxFit, list[Array]] | None = None
        self._last = np.zeros((len(circuits), 1))  # the currents from which a new stretch starts

    @property
    def mesh(self) -> MeshView | None:
        return self._stretches.mesh

    def steady(self, values: Values) -> Array:
        fluxes = np.zeros((len(self._circuits), len(next(iter(values.values())))))
        for rows, patch, own in self._stretches.split(values) if self._circuits else ():
            patch.begin(own, np.array([own[each.parameter] for each in self._circuits]))
            fluxes[:, rows] = patch.steady(own)
        if self._variant is not None:
            for rows, patch, _ in self._stretches.split(values):
                fluxes[:, rows] *= self._scales(patch)[patch.linkages]
        return fluxes

    def at(self, values: Values, supplies: Supplies) -> Instant:
        currents, parts = np.empty(supplies.fluxes.shape), []
        for rows, patch, own in self._stretches.split(values):
            patch.begin(own, self._last)
            fluxes, scales = supplies.fluxes[:, rows], self._scales(patch)
            points = patch.points(own, fluxes / scales[patch.linkages])
            found = patch.roughly(points) if self._variant == _ROUGH else patch.found(points)
            currents[:, rows] = patch.amperes(found)
            found *= scales
            found[patch.linkages] = fluxes
            parts.append((rows, _reader(patch, found)))
            if self._heard is not None:
                self._heard.setdefault(patch, []).append(points)
        if np.isfinite(currents).all():
            self._last = currents.mean(axis=1, keepdims=True)
        return Instant(joined(parts), currents, supplies.voltages - supplies.resistances * currents)

    def _scales(self, patch: FluxFit) -> Array:
        scales = np.ones((patch.rows.count, 1))
        if self._variant is not None and self._variant != _ROUGH:
            scales[self._variant] += patch.mesh_errors[self._variant]
        return scales

    def erring(self) -> list[Field]:
        variants = [_ROUGH, *range(self._stretches.built[0].rows.count)] if self._stretches.built else []
        others = [copy(self) for _ in variants]
        for variant, other in zip(variants, others, strict=True):
            other._variant = variant
        return list(others)

    def rehearse(self, rehearsal: Rehearsal) -> None:
        """A fit that was nearly right has led the flights along nearly the right paths, so they need not fly again."""
        for _ in range(_MOST_REHEARSALS):
            heard: dict[FluxFit, list[Array]] = {}
            states = rehearsal.fly()
            self._heard = heard
            try:
                rehearsal.replay(states)
            finally:
                self._heard = None
            heard_at = {patch: np.vstack(points) for patch, points in heard.items()}
            if (worst := max((patch.learn(points) for patch, points in heard_at.items()), default=0)) < _NEARLY_RIGHT:
                break
        for patch, points in heard_at.items():
            for circuit, currents in zip(self._circuits, patch.amperes(patch.found(points)), strict=True):
                low, high = self._ranges[circuit.parameter]
                if currents.min() < low or currents.max() > high:
                    raise OutOfRangeError(
                        circuit.parameter, np.clip(currents, low - 1e3 * (high - low), high + 1e3 * (high - low))
                    )
        if worst >= _NEARLY_RIGHT:
            message = "the fit of the field does not settle along the flights' paths"
            raise NumericalError(message, "motion", "shorten `duration`, narrow the laws, or raise `mesh.tolerance`")
        doubt_roughness(max((patch.error for patch in self._stretches.built), default=0), self._run)


def _reader(patch: FluxFit, found: Array) -> Reader:
    return partial(patch.rows.read, found)
