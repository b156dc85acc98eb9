"""The analysis of a linear system in time: one spatial basis serves all times and draws, by Galerkin's method.

The basis grows from the residuals of (K + jωM) x = f, over the frequencies that matter and over the draws. On it, each
draw's equations part into modes  μ ż + (1 − s μ) z = b(t),  and the modes of all draws take their steps together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.errors import NumericalError
from isfem_cli.galerkin.affine import AffineTerm
from isfem_cli.galerkin.analysis import SystemExpansion
from isfem_cli.galerkin.collocation import Solutions, expansion_of
from isfem_cli.galerkin.stepping import march
from isfem_cli.galerkin.subspace import Subspace
from isfem_cli.galerkin.system import System
from isfem_cli.galerkin.transient import STEADY, TransientAnalysis, pace_of, strengths, value_at
from isfem_cli.linalg.solvers import Factored, with_entries

_BASIS_ERROR, _STEP_ERROR = 0.01, 1.5e-3  # against the outputs' tolerance
_SLOWEST, _QUICKEST = 0.3, 5.0  # frequencies, against the last instant and the youngest
_APART, _TRIED = 12.0, 4  # the ratio of frequencies that one factor serves, and how many of them are tried
_TRAINING, _SKETCH = 12, 4  # draws that are tried in a round, and vectors that each factor adds
_MOST_ROUNDS, _MOST_VECTORS = 60, 800
_BATCH_VALUES = 2_000_000


def _weights(term: AffineTerm, u: Array | None) -> Array:
    """(parts, draws)."""
    return np.real(value_at(term.weights, u)).reshape(len(term.pieces.parts), -1)


def _projected(terms: Sequence[AffineTerm], space: Subspace, u: Array | None, rank: int) -> Array:
    """(draws, vectors) for vectors, of rank 1; (draws, vectors, vectors) for matrices."""
    total = np.zeros((1 if u is None else len(u), *[len(space)] * rank))
    for term in terms:
        total += np.tensordot(_weights(term, u), space.project(term.pieces), (0, 0))
    return total


class _Modes:
    """Some draws of the projected system, in their modes. It is their `Stepper`, for z (draws, modes).

    The first `count` vectors of the space are the unknowns that are only integrals, which are eliminated.
    """

    def __init__(self, analysis: "ReducedTransient", space: Subspace, u: Array | None) -> None:
        self._analysis, self._u, count = analysis, u, len(analysis.integrals)
        stiffness, mass = (_projected(each, space, u, 2) for each in (analysis.stiffness, analysis.mass))
        loads = np.stack([_projected(each, space, u, 1) for each in analysis.loads], axis=2)
        own = np.linalg.solve(mass[:, :count, :count], np.dstack([mass[:, :count, count:], loads[:, :count]]))
        passed, self._direct = np.split(own, [len(space) - count], axis=2)
        conducting = mass[:, count:, count:] - mass[:, count:, :count] @ passed
        shift = 1 / analysis.end
        halves = np.linalg.inv(np.linalg.cholesky(stiffness[:, count:, count:] + shift * conducting)).swapaxes(1, 2)
        self._masses, directions = np.linalg.eigh(halves.swapaxes(1, 2) @ conducting @ halves)
        self._masses = np.maximum(self._masses, 0)
        self._stiffnesses = np.maximum(1 - shift * self._masses, 0)
        self.shapes = halves @ directions  # (draws, field's vectors, modes)
        self._passed = passed @ self.shapes
        self._loads = self.shapes.swapaxes(1, 2) @ (loads[:, count:] - mass[:, count:, :count] @ self._direct)

    def _strengths(self, time: float) -> Array:
        found = strengths(self._analysis.evolution, time, self._u)
        return np.vstack([np.ones(found.shape[1]), found]).T[..., None]

    def solve(self, time: float, alpha: float, beta: Array, guess: Array, jumps: bool) -> Array:
        return ((self._loads @ self._strengths(time))[..., 0] - self._masses * beta) / (
            self._stiffnesses + alpha * self._masses
        )

    def sizes(self, z: Array) -> Array:
        squares = z * z
        return np.sqrt([(squares * self._stiffnesses).sum(axis=1), (squares * self._masses).sum(axis=1)])

    def steady(self) -> Array:
        nothing = np.zeros(self._masses.shape)
        return self.solve(0.0, STEADY / self._analysis.end, nothing, nothing, True)

    def coordinates(self, z: Array, rates: Array, strengths: Array) -> tuple[Array, Array]:
        """x and ẋ on the space, (draws, vectors, instants) each; from the modes', and the loads' strengths."""
        integrals = self._direct @ strengths - self._passed @ rates
        return np.hstack([0 * integrals, self.shapes @ z]), np.hstack([integrals, self.shapes @ rates])

    def responses(self, frequencies: Array) -> tuple[Array, Array, Array]:
        """To each load at each frequency: x and ẋ (draws, vectors, loads × frequencies), and the size of x."""
        s, loads = 1j * frequencies, self._loads.shape[2]
        resisting = self._stiffnesses[..., None] + s * self._masses[..., None]
        z = self._loads[..., None] / resisting[:, :, None]
        sizes = np.sqrt((np.abs(z) ** 2 * np.abs(resisting)[:, :, None]).sum(axis=1)).reshape(len(z), -1)
        z, rates = (each.reshape(*z.shape[:2], -1) for each in (z, z * s))
        return *self.coordinates(z, rates, np.repeat(np.eye(loads), len(s), axis=1)), sizes


@dataclass(frozen=True)
class _Band:
    """Some frequencies, and the factor of K + ωM in their middle."""

    frequencies: Array
    factored: Factored


class ReducedTransient(TransientAnalysis):
    """The analysis of a linear system in time, which factorises a few matrices and takes no step on the mesh."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        operator, drives = system.operator, self.evolution.drives.values()
        self.stiffness, self.mass = operator.affine(self.evolution.stiffness), operator.affine(self.evolution.mass)
        self.loads = [operator.affine(each) for each in (system.sources, *(drive.terms for drive in drives))]
        self.integrals = np.flatnonzero(operator.matrix.diagonal() == 0)
        self._last_space: Subspace | None = None

    @cached_property
    def _bands(self) -> list[_Band]:
        operator, mass = self.system.operator, self.evolution.mass_operator.matrix
        low, high = _SLOWEST / self.end, _QUICKEST / min(self.ages.min(), self.end)
        count = int(np.ceil(np.log(high / low) / np.log(_APART))) if mass.data.any() else 1
        edges, bands = np.geomspace(low, high, count + 1), []
        for first, last in pairwise(edges):
            matrix = with_entries(operator.matrix, operator.matrix.data + np.sqrt(first * last) * mass.data)
            bands.append(_Band(np.geomspace(first, last, _TRIED), operator.factorise(matrix)))
        steady = any(each.before.nominal or each.before.dimensions for each in self.evolution.drives.values())
        if steady or self.system.sources:
            matrix = with_entries(operator.matrix, operator.matrix.data + 1e-4 * low * mass.data)
            bands.append(_Band(np.array([STEADY * low]), operator.factorise(matrix)))
        return bands

    @cached_property
    def _scales(self) -> Array:
        return np.abs(self._bands[0].factored.matrix.diagonal())

    @cached_property
    def _nominal_space(self) -> Subspace:
        space, operator = Subspace(len(self._scales)), self.system.operator
        units = np.zeros((len(self.integrals), len(self._scales)))
        units[np.arange(len(units)), self.integrals] = self._scales[self.integrals] ** -0.5
        space.append(units)
        terms = self.system.sources, *(each.terms for each in self.evolution.drives.values())
        loads = np.array([operator.vector(each) for each in terms])
        for field in (x for band in self._bands for x in band.factored.solve(loads.T).T):
            field[self.integrals] = 0
            space.extend(field[None], self._scales, 1e-8)
        return self._grown(space, None) if len(space) > len(units) else space

    def _grown(self, space: Subspace, u: Array | None) -> Subspace:
        """Until the residuals are small in a sample of these draws. The sample only steers, so it has its own seed."""
        random = np.random.default_rng(0)
        for _ in range(_MOST_ROUNDS):
            tried = u if u is None or len(u) <= _TRAINING else u[random.choice(len(u), _TRAINING, replace=False)]
            modes, fresh = _Modes(self, space, tried), []
            for band in self._bands:
                residuals = self._residuals(space, tried, modes, band, random)
                corrections = band.factored.solve(residuals)
                if (
                    np.sqrt(np.abs(np.einsum("ij,ij->j", corrections, residuals)).mean())
                    > _BASIS_ERROR * self.tolerance
                ):
                    corrections[self.integrals] = 0
                    fresh.append(corrections.T)
            if not sum(space.extend(each, self._scales, 0.02) for each in fresh):
                return space
            if len(space) > _MOST_VECTORS:
                break
        raise NumericalError(
            "no small basis holds the field at all times and in all draws", fix="narrow the widest laws"
        )

    def _residuals(
        self, space: Subspace, u: Array | None, modes: _Modes, band: _Band, random: np.random.Generator
    ) -> Array:
        """(unknowns, columns): random sums over draws, loads and frequencies, each against its solution's size."""
        x, rates, sizes = modes.responses(band.frequencies)
        counted = sizes > 0
        mix = random.standard_normal((2, *sizes.shape, _SKETCH if u is not None else 2))
        mix = (mix[0] + 1j * mix[1]) * (counted / np.where(counted, sizes, 1) / np.sqrt(max(counted.sum(), 1)))[
            ..., None
        ]
        found = np.zeros((len(self._scales), mix.shape[2]))
        by_load = mix.reshape(len(mix), len(self.loads), -1, mix.shape[2]).sum(axis=2).real
        for terms, own in zip(self.loads, by_load.swapaxes(0, 1), strict=True):
            for term in terms:
                found[term.pieces.rows] += np.array(term.pieces.parts).T @ (_weights(term, u) @ own)
        for terms, mixed in ((self.stiffness, (x @ mix).real), (self.mass, (rates @ mix).real)):
            for term in terms:
                found[term.pieces.rows] -= space.image(term.pieces, list(np.tensordot(_weights(term, u), mixed, 1)))
        return found

    def solved(self, u: Array | None) -> tuple[Array, Solutions]:
        """On a basis of their own, so that they do not depend on what was solved before."""
        return self._solved_on(self._nominal_space if u is None else self._serving(self._nominal_space, u), u)

    def _serving(self, space: Subspace, u: Array) -> Subspace:
        finite = np.concatenate([np.zeros(0, dtype=int), *self._batches(u)])
        if not len(finite) or len(space) == len(self.integrals):
            return space
        return self._grown(space.narrowed(np.eye(len(space))), u[finite])

    def _solved_on(self, space: Subspace, u: Array | None) -> tuple[Array, Solutions]:
        count = 1 if u is None else len(u)
        values = np.full((len(self.instants), len(self.system.outputs), count), np.nan)
        batches = [np.zeros(1, dtype=int)] if u is None else self._batches(u)
        shape = count, len(space), len(self.instants)
        kept = np.zeros(shape) if u is None or np.prod(shape) <= 5 * _BATCH_VALUES else None  # else found again
        for batch in batches:
            values[..., batch], coordinates = self._marched(space, None if u is None else u[batch])
            if kept is not None:
                kept[batch] = coordinates

        def solutions(position: int) -> Array:
            found = np.zeros(shape[:2]) if kept is None else kept[..., position]
            for batch in batches if kept is None and u is not None else ():
                found[batch] = self._marched(space, u[batch])[1][..., position]  # type: ignore[index]
            return found @ space.vectors

        return values, solutions

    def _batches(self, u: Array) -> list[Array]:
        """Of the draws at which the system is finite. Those in one switch at the same times."""
        evolution = self.evolution
        with np.errstate(all="ignore"):
            weights = [_weights(each, u) for terms in (self.stiffness, self.mass, *self.loads) for each in terms]
        finite = np.flatnonzero(np.isfinite(np.vstack(weights)).all(axis=0))
        timing = [
            *(each.waveform.pace_dimensions for each in evolution.drives.values()),
            *(each.dimensions for each in evolution.instants),
        ]
        kinds = (
            np.unique(u[finite][:, sorted({j for each in timing for j in each})], axis=0, return_inverse=True)[
                1
            ].ravel()
            if any(timing)
            else 0 * finite
        )
        size = (
            _BATCH_VALUES // (3 * len(self._nominal_space) * (3 * len(self._nominal_space) + len(self.instants)) + 1)
            + 1
        )
        return [
            part
            for kind in np.unique(kinds)
            for part in np.array_split(finite[kinds == kind], (kinds == kind).sum() // size + 1)
            if len(part)
        ]

    def _marched(self, space: Subspace, u: Array | None) -> tuple[Array, Array]:
        """The outputs (positions, outputs, draws), and the coordinates (draws, vectors, positions)."""
        draw, modes = None if u is None else u[0], _Modes(self, space, u)
        instants, steady = self.instants_in(draw), modes.steady()
        z, z_rates = np.zeros((2, *steady.shape, len(instants)))
        pace = pace_of(self.evolution, instants.max(), draw)
        for position, own, rate in march(modes, steady, instants, pace, _STEP_ERROR * self.tolerance):
            z[..., position], z_rates[..., position] = own, rate
        currents = self.given_currents(instants, u)
        fields = modes.coordinates(
            z, z_rates, np.array([np.ones((len(instants), len(z))), *currents.values()]).transpose(2, 0, 1)
        )
        values = np.zeros((len(self.system.outputs), len(instants), len(z)))
        operator = self.system.operator
        for row, terms in zip(values, self.readings(0), strict=True):
            for term in terms:
                left, right = (fields[each] for each in term.rates)
                total = sum(np.real(value_at(each, u)) for each in operator.numbers([term])) + np.zeros(row.shape)
                if affine := operator.affine([term]):
                    is_matrix = affine[0].pieces.matrices
                    own = _projected(affine, space, u, 1 + is_matrix)
                    total += (
                        np.einsum("dvp,dvp->pd", left, own @ right)
                        if is_matrix
                        else np.einsum("dv,dvp->pd", own, right)
                    )
                row += total * np.prod([currents[name] for name in term.drives], axis=0)
        return values.swapaxes(0, 1), fields[0]

    def expansion_cost(self, order: int) -> float:
        return super().expansion_cost(order) / 100

    def _expand(self, order: int, hurried: bool) -> SystemExpansion:
        """Each order starts from the basis of the last."""
        if not self.system.dimensions:
            return super()._expand(order, hurried)
        projector = self.projector(order)
        space = self._last_space = self._serving(self._last_space or self._nominal_space, projector.u)
        return expansion_of(projector, *self._solved_on(space, projector.u), len(space))
