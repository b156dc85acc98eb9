"""A linear machine at all its angles at once, on the air gap's modes alone.

It takes outputs that are linear in the field, or readings of the gap. Each load and each linear output l is solved for
once, with the sides apart. With g the loads that the gap puts on the sides,  lᵀx = lᵀK⁻¹f + (F K⁻¹ l)ᵀ g.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.galerkin.air_gap import product
from isfem_cli.galerkin.joined import FINE, ROUGH, Joined, value_of
from isfem_cli.galerkin.machine import Machine
from isfem_cli.galerkin.system import System
from isfem_cli.galerkin.turning import TurningAnalysis

_STEP = 1e-5  # of a standard normal
_MOST_VALUES = 250_000_000  # of the modes' fields on one side


def stays_in_the_gap(system: System) -> bool:
    """Whether `RevolutionAnalysis` takes it."""
    plain = not (system.nonlinearity or system.small_signals or any(each.at for each in system.outputs))
    return plain and all(term.form.nominal.ndim < 3 for each in system.outputs for term in each.terms)


class Seen:
    """Some loads and linear readings (..., unknowns) of a machine, as its gap sees them.

    A field is then a combination of theirs with the sides apart, and of the fields of the gap's loads.
    """

    def __init__(self, joined: Joined, loads: Array, readers: Array) -> None:
        self.joined, self.count, self.vectors = joined, len(loads), np.vstack([loads, readers])
        self.fields = joined.sides.factored.solve(self.vectors.T).T
        self._traces = joined.joint.read(self.fields)
        self.loads, self.readers = np.split(joined.sides.condensed(self._traces), [len(loads)])

    def solved(self, angles: Array, loads: Array, tolerance: float = FINE) -> tuple[Array, Array]:
        """From condensed loads (angles, loads, 2 modes): the modes, and the gap's loads g."""
        modes = self.joined.modes(angles.ravel(), loads, tolerance)
        return modes, self.joined.sides.condensed(modes) - loads

    def read(self, strengths: Array, in_gap: Array) -> Array:
        """(..., readers), from the strengths (..., loads) and the gap's loads."""
        direct = self.fields[: self.count] @ self.vectors[self.count :].T
        return strengths @ direct + product(in_gap, self._traces[self.count :].T)

    def against(self, loads: Array) -> Array:
        """(fields + 2 modes, loads): the product of some other loads with each of the fields."""
        in_gap = self.joined.joint.read(self.joined.sides.factored.solve(loads.T).T)
        return np.vstack([self.fields @ loads.T, in_gap.T])


class RevolutionAnalysis(TurningAnalysis):
    """The analysis of a linear machine at many angles, none of which costs anything that grows with the mesh."""

    @cached_property
    def _nothing(self) -> Array:
        return np.zeros(self.system.operator.matrix.shape[0])

    def _readers(self, machine: Machine) -> Array:
        readers = [machine.values.gradient(each, self._nothing) for each in self.readings(0)]
        return np.array(readers).reshape(len(readers), len(self._nothing))

    def _numbers(self, machine: Machine) -> Array:
        return np.array([machine.values.value(each, self._nothing) for each in self.readings(0)])

    def _solved(self, machine: Machine, positions: Sequence[int]) -> tuple[Seen, Array, Array, Array]:
        """The outputs (positions, outputs); and the modes and the combination of fields, each (positions, 1, ...)."""
        seen, pose = (
            Seen(machine.joined, machine.unit_loads, self._readers(machine)),
            machine.poses(positions),
        )
        strengths = np.array([machine.strengths(each) for each in positions])[:, None]
        modes, in_gap = seen.solved(pose.angles, strengths @ seen.loads)
        values, state = self._numbers(machine) + seen.read(strengths, in_gap), pose.state(modes)
        for index, output in enumerate(self.system.outputs):
            if output.gap:
                values[..., index] += machine.number(output.gap[1]) * value_of(output.gap[0], state)
        return seen, values[:, 0], modes, np.concatenate([strengths, np.zeros(values.shape), in_gap], axis=2)

    def values_in(self, machine: Machine, positions: Sequence[int]) -> Array:
        return self._solved(machine, positions)[1]

    def gradients(self, positions: Sequence[int], draw: Array, guess: Array | None = None) -> tuple[Array, Array]:
        operator, modes = self.system.operator, len(self.joint.gap.modes)
        few = 2 * len(positions) * (1 + len(self.system.outputs)) < modes
        if operator.dimensions and (few or len(self._nothing) * modes > _MOST_VALUES):
            return super().gradients(positions, draw, guess)
        dimensions = list(self.system.dimensions)
        u = np.tile(draw, (1 + len(dimensions), 1))
        u[np.arange(1, len(u)), dimensions] += _STEP
        machines = self.machines(u, [term for each in self.readings(0) for term in each])
        number, machine = next(machines, (None, self.at_means))
        if number != 0:
            return self._undefined(positions)
        seen, values, own, x = self._solved(machine, positions)
        adjoint_modes, z = self._adjoints(seen, machine, positions, own)
        near = Differences(draw, _STEP)
        slopes = machine.gap_slopes(positions, own, adjoint_modes, near)
        by_strength = product(z, seen.against(machine.unit_loads))
        for unit, port in enumerate(self.system.ports.values(), 1):
            for rows, position, by_drive in zip(slopes, positions, by_strength[..., unit, None], strict=True):
                if (drive := port.drive_at(position)).dimensions:
                    rows[:, list(drive.dimensions)] += by_drive * near.slopes(drive)
        stiffer = {}
        for number, moved in machines:
            slopes[..., dimensions[number - 1]] += self._change(seen, machine, moved, x[:, 0], z) / _STEP
            if dimensions[number - 1] in operator.dimensions:
                stiffer[dimensions[number - 1]] = (moved.values.matrix - machine.values.matrix) / _STEP
        for side in range(2):
            self._add_stiffening(slopes, seen, side, stiffer, x[:, 0], z)
        return np.dstack([values, slopes]), np.array([next(self._along(machine, positions[:1]))])

    def _adjoints(self, seen: Seen, machine: Machine, positions: Sequence[int], modes: Array) -> tuple[Array, Array]:
        """Their modes and their combinations of fields, each (positions, outputs, ...)."""
        outputs, pose = self.system.outputs, machine.poses(positions)
        state, pulls = pose.state(modes), np.zeros((len(positions), len(outputs), modes.shape[2]))
        for index, output in enumerate(outputs):
            if output.gap:
                pulls[:, [index]] = machine.number(output.gap[1]) * pose.gradient(output.gap[0], state)
        adjoint_modes, in_gap = seen.solved(pose.angles, seen.readers + pulls, ROUGH)
        own = np.broadcast_to(np.eye(len(seen.fields))[seen.count :], (*pulls.shape[:2], len(seen.fields)))
        return adjoint_modes, np.concatenate([own, in_gap + pulls], axis=2)

    def _change(self, seen: Seen, machine: Machine, moved: Machine, x: Array, z: Array) -> Array:
        """(positions, outputs): that of  output + zᵀf  in a nearby draw, but for the drives' and the gap's."""
        changes = np.vstack([moved.unit_loads, self._readers(moved)]) - seen.vectors
        against, changed = np.zeros((x.shape[1], len(changes))), changes.any(axis=1)
        if changed.any():
            against[:, changed] = seen.against(changes[changed])
        loads = x[:, : seen.count] @ against[:, : seen.count].T
        read = self._numbers(moved) - self._numbers(machine) + x @ against[:, seen.count :]
        return read + np.einsum("pof,pf->po", z, loads)

    def _add_stiffening(
        self, slopes: Array, seen: Seen, side: int, stiffer: Mapping[int, Any], x: Array, z: Array
    ) -> None:
        """−zᵀ (∂K/∂u) x on one side. Only the rows that change count."""
        on_side, count, modes = self.joint.in_rotor != side, len(seen.fields), len(self.joint.gap.modes)
        changed = {
            dimension: np.flatnonzero(on_side & (np.diff(each.indptr) > 0)) for dimension, each in stiffer.items()
        }
        if not any(map(len, changed.values())):
            return
        rows, columns = (
            np.unique(np.concatenate(list(changed.values()))),
            np.r_[:count, count + side * modes : count + (side + 1) * modes],
        )
        fields, x, z = (
            np.hstack([seen.fields[:, rows].T, seen.joined.sides.fields(side, rows).T]),
            x[:, columns],
            z[..., columns],
        )
        for dimension, own in changed.items():
            if len(own):
                local = fields[np.searchsorted(rows, own)]
                slopes[..., dimension] -= np.einsum(
                    "pof,pf->po", z, x @ (local.T @ (stiffer[dimension][own][:, own] @ local))
                )
