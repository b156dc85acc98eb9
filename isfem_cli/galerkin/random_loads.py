"""The exact expansion of a linear machine in which only the loads are random, such as its magnets and currents.

The loads scatter in a few ways φ(u). At every angle the field is linear in those, and a reading of the gap quadratic.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.expansion import NOISE
from isfem_cli.galerkin.air_gap import product
from isfem_cli.galerkin.analysis import SystemExpansion
from isfem_cli.galerkin.reading import field_projector
from isfem_cli.galerkin.reduced import ChaosSolution
from isfem_cli.galerkin.revolution import RevolutionAnalysis, Seen
from isfem_cli.galerkin.system import System, Term

_NEGLIGIBLE = 1e-7  # a way of scattering, against the largest
_BATCH_VALUES = 400_000


def only_loads_are_random(system: System) -> bool:
    assert system.joint
    return not (
        system.operator.dimensions or any(each.dimensions for each in (system.joint.shift, *system.joint.angles))
    )


@dataclass(frozen=True)
class _Separated:
    """A random vector as Σ_q weights[q] vectors[q], at some draws."""

    vectors: Array
    weights: Array


class RandomLoadsAnalysis(RevolutionAnalysis):
    """The Galerkin solve of such a machine, whose chaos terms do not couple: it takes one solve for each way."""

    def expansion_cost(self, order: int) -> float:
        return 1.0

    def _separated(self, terms: list[Term], u: Array) -> _Separated:
        size, affine = len(self._nothing), self.system.operator.affine(terms)
        vectors = np.reshape(
            [each.pieces.whole(part, size) for each in affine for part in each.pieces.parts], (-1, size)
        )
        weights = np.vstack([np.zeros((0, len(u))), *(each.weights_at(u) for each in affine)])
        kept = vectors.any(axis=1) & weights.any(axis=1)
        return _Separated(vectors[kept], weights[kept])

    def _drives(self, u: Array) -> Iterator[tuple[Array, Array]]:
        """For the sources and each port, its drive as a product of factors (positions, rank) and (rank, draws)."""
        positions, level = range(self.system.positions), np.ones((1, len(u)))
        yield np.ones((len(positions), 1)), level
        for port in self.system.ports.values():
            drives = [port.drive_at(each) for each in positions]
            if any(each.dimensions for each in drives):
                yield _low_rank(np.array([each(u) for each in drives]))
            else:
                yield np.array([[each.nominal] for each in drives]), level

    def _ways(self, loads: list[_Separated], u: Array) -> tuple[Array, Array]:
        """φ (ways, draws), and the strength of each load's vectors in each: (positions, ways, vectors)."""
        factors, sized = [], [np.zeros((1, len(u)))]
        for (along, patterns), load in zip(self._drives(u), loads, strict=True):
            weights = patterns[:, None] * load.weights
            factors.append((along, weights))
            sizes = np.outer(np.abs(along).max(axis=0), np.linalg.norm(load.vectors, axis=1))
            sized.append((sizes[..., None] * weights).reshape(-1, len(u)))
        ways = _low_rank(np.vstack(sized))[1]
        return ways, np.dstack([np.einsum("pr,rvw->pwv", along, weights @ ways.T) for along, weights in factors])

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        system, joined = self.system, self.at_means.joined
        projector = field_projector(Basis(system.inputs, system.dimensions, order))
        u, pose = projector.u, self.at_means.poses(range(system.positions))
        loads, readers = (
            [self._separated(list(each), u) for each in lists] for lists in (self.at_means.load_terms, self.readings(0))
        )
        ways, strengths = self._ways(loads, u)
        seen = Seen(
            joined, *(np.vstack([loads[0].vectors[:0], *(x.vectors for x in each)]) for each in (loads, readers))
        )
        linear = np.zeros((*strengths.shape[:2], len(seen.readers)))
        squares = np.zeros((len(system.outputs), system.positions, len(ways), len(ways)))
        step = _BATCH_VALUES // (len(ways) * seen.loads.shape[1]) + 1
        for batch in (slice(start, start + step) for start in range(0, system.positions, step)):
            modes, in_gap = seen.solved(pose.angles[batch], product(strengths[batch], seen.loads))
            linear[batch], state = seen.read(strengths[batch], in_gap), pose.of(batch).state(modes)
            for own, output in zip(squares, system.outputs, strict=True):
                if output.gap:
                    own[batch] = product(state, output.gap[0]) @ state.swapaxes(1, 2)
        coefficients = np.zeros((system.positions, len(system.outputs), len(projector.basis)))
        parts = np.split(linear, np.cumsum([len(each.vectors) for each in readers]), axis=2)
        for index, output in enumerate(system.outputs):
            numbers = sum((each(u) for each in system.operator.numbers(self.readings(0)[index])), np.zeros(len(u)))
            own = projector(numbers) + np.tensordot(parts[index], projector(ways[:, None] * readers[index].weights), 2)
            if output.gap:
                own += np.tensordot(squares[index], projector(ways[:, None] * ways * output.gap[1](u)), 2)
            coefficients[:, index] = _tidied(own)

        def solution(position: int) -> ChaosSolution:
            fields = joined.solve(
                float(pose.angles[position, 0]), (strengths[position] @ seen.vectors[: seen.count]).T
            ).T
            return ChaosSolution.of_vectors(projector.basis, fields, _tidied(projector(ways)).T)

        return SystemExpansion(projector.basis, coefficients, solution, len(ways), 0.0)


def _tidied(coefficients: Array) -> Array:
    """(functions, terms), with zeros for the terms that are only rounding noise, and so cost nothing further."""
    sizes = np.abs(coefficients).max(axis=0)
    return coefficients * (sizes > NOISE * sizes.max())


def _low_rank(rows: Array) -> tuple[Array, Array]:
    """Factors (rows, rank) and (rank, columns), of which the second is orthonormal."""
    squares, directions = np.linalg.eigh(rows @ rows.T)
    kept = squares > _NEGLIGIBLE**2 * squares[-1]
    right = np.linalg.qr(rows.T @ directions[:, -max(kept.sum(), 1) :])[0].T
    return rows @ right.T, right
